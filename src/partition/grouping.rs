//! Interiors and groups: the unknowns of one level, sorted by the cells that they touch.
//!
//! An unknown touches its own leaf and each earlier leaf that owns one of its neighbours, so two
//! coupled unknowns always share a cell. Those that touch one cell are its interior. The others
//! form a group for each set of cells: a face has two cells, and an edge or a corner more.

use super::CellNames;
use crate::containers::lists::{Lists, chunks, offsets};
use crate::linalg::sparse::Rows;
use rayon::prelude::*;
use std::ops::Range;

/// The groups of one level. Each is owned by the cell with the last name, and numbered by owner. So
/// the *foreign* groups, which ghost cells own, come after this rank's own.
pub(crate) struct Grouping {
    /// The cells of each group, ascending.
    pub cells_of_group: Lists,
    /// The groups of each cell, ascending.
    pub groups_of_cell: Lists,
    /// The first group that each cell owns, and then the number of groups.
    first_owned: Vec<usize>,
    own_cells: usize,
}

/// A grouping, and how it was formed from finer items: unknowns, or the groups of the level below.
pub(crate) struct Regrouping {
    pub grouping: Grouping,
    /// The items of each cell's interior.
    pub interiors: Lists,
    /// The items of each group.
    pub members: Lists,
}

impl Regrouping {
    /// Groups items by the cells that `touched` appends for each, one of which is its owner. An item
    /// that touches none is left out, and its owner may be the number of cells.
    pub fn new(
        owners: &[u32],
        cells: &CellNames,
        touched: impl Fn(usize, &mut Vec<u32>) + Sync,
    ) -> Self {
        let items_of_cell = Lists::positions_by_key(cells.len() + 1, owners);
        let ranges: Vec<_> = chunks(0..cells.len(), 256).collect();
        let parts: Vec<Part> = ranges
            .into_par_iter()
            .map(|cells| group_part(cells, &items_of_cell, &touched))
            .collect();
        let mut whole = Part::default();
        for part in parts {
            whole.interiors.append(&part.interiors);
            whole.members.append(&part.members);
            whole.cells_of_group.append(&part.cells_of_group);
            whole.owned.extend(part.owned);
        }
        let Part { interiors, members, cells_of_group, owned } = whole;
        let grouping = Grouping {
            groups_of_cell: cells_of_group.transposed(cells.len()),
            cells_of_group,
            first_owned: offsets(owned),
            own_cells: cells.own(),
        };
        Self { grouping, interiors, members }
    }

    /// Appends the leaves that an unknown touches.
    #[inline(always)]
    pub fn leaves_touched(rows: Rows<'_>, owners: &[u32], unknown: usize, touched: &mut Vec<u32>) {
        let own = owners[unknown];
        let neighbours = rows.slices(unknown).0.iter().map(|&j| owners[j as usize]);
        touched.extend(neighbours.filter(|&cell| cell < own));
        touched.push(own);
    }
}

impl Grouping {
    /// For each of this rank's own groups, the last of the `parents` of its cells.
    pub fn last_parents(&self, parents: &[u32]) -> Vec<u32> {
        let last =
            |cells: &[u32]| cells.iter().map(|&cell| parents[cell as usize]).fold(0, u32::max);
        self.cells_of_group.iter().take(self.own_groups()).map(last).collect()
    }

    /// Appends the cells that a group touches once each has merged into its parent.
    #[inline(always)]
    pub fn parents_touched(&self, parents: &[u32], group: usize, touched: &mut Vec<u32>) {
        touched.extend(self.cells_of_group[group].iter().map(|&cell| parents[cell as usize]));
    }

    /// Those of this rank.
    pub fn cells(&self) -> usize {
        self.own_cells
    }

    /// With the foreign ones.
    pub fn groups(&self) -> usize {
        self.cells_of_group.len()
    }

    pub fn own_groups(&self) -> usize {
        self.first_owned[self.own_cells]
    }

    /// The cells of a group that are this rank's own.
    #[inline(always)]
    pub fn own_cells_of(&self, group: usize) -> impl Iterator<Item = usize> {
        let cells = self.cells_of_group[group].iter().map(|&cell| cell as usize);
        cells.take_while(|&cell| cell < self.own_cells)
    }

    /// Whether a group also touches a cell of another rank.
    #[inline]
    pub fn is_shared(&self, group: usize) -> bool {
        self.cells_of_group[group].last().is_some_and(|&cell| cell as usize >= self.own_cells)
    }

    /// The groups that these cells own.
    #[inline]
    pub fn owned_by(&self, cells: Range<usize>) -> Range<usize> {
        self.first_owned[cells.start]..self.first_owned[cells.end]
    }

    pub fn is_face(&self, group: usize) -> bool {
        self.cells_of_group[group].len() == 2
    }
}

/// The part of a [`Regrouping`] that belongs to some consecutive cells.
#[derive(Default)]
struct Part {
    interiors: Lists,
    members: Lists,
    cells_of_group: Lists,
    owned: Vec<usize>,
}

fn group_part(cells: Range<usize>, items: &Lists, touched: &impl Fn(usize, &mut Vec<u32>)) -> Part {
    let (mut part, mut sets, mut set) = (Part::default(), Lists::default(), Vec::new());
    let (mut interior, mut shared) = (Vec::new(), Vec::new());
    for cell in cells {
        sets.clear();
        for &item in &items[cell] {
            touched(item as usize, &mut set);
            set.sort_unstable();
            set.dedup();
            if set.len() == 1 {
                interior.push(item);
            } else if set.len() > 1 {
                shared.push((sets.len(), item));
                sets.push(set.iter().copied());
            }
            set.clear();
        }
        part.interiors.push(interior.drain(..));
        shared.sort_by(|p, q| sets[p.0].cmp(&sets[q.0]));
        let before = part.members.len();
        for group in shared.chunk_by(|p, q| sets[p.0].iter().eq(&sets[q.0])) {
            part.members.push(group.iter().map(|member| member.1));
            part.cells_of_group.push(sets[group[0].0].iter().copied());
        }
        part.owned.push(part.members.len() - before);
        shared.clear();
    }
    part
}
