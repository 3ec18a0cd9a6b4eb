//! Interiors and groups: the unknowns of one level, sorted by the cells that they touch.
//!
//! An unknown touches its own leaf and each earlier leaf that owns one of its neighbours, so two
//! coupled unknowns always share a cell. Those that touch one cell are its interior. The others
//! form a group for each set of cells: a face has two cells, and an edge or a corner more.

use super::CellTree;
use crate::containers::lists::{Lists, chunks};
use crate::linalg::sparse::{GRAIN, Rows};
use rayon::prelude::*;
use std::ops::Range;

/// The groups of one level. Each is owned by the last of its cells, and numbered by owner.
pub(crate) struct Grouping {
    /// The cells of each group, ascending.
    pub cells_of_group: Lists,
    /// The groups of each cell, ascending.
    pub groups_of_cell: Lists,
    /// The first group that each cell owns, and then the number of groups.
    first_owned: Vec<usize>,
}

/// A grouping, and how it was formed from finer items: unknowns, or the groups of the level below.
pub(crate) struct Regrouping {
    pub grouping: Grouping,
    /// The items of each cell's interior.
    pub interiors: Lists,
    /// The items of each group.
    pub members: Lists,
}

impl Grouping {
    pub fn of_leaves(rows: Rows<'_>, tree: &CellTree) -> Regrouping {
        regroup(&tree.owners, tree.leaves, |unknown, cells| {
            let own = tree.owners[unknown];
            let neighbours = rows.slices(unknown).0.iter().map(|&j| tree.owners[j as usize]);
            cells.extend(neighbours.filter(|&cell| cell < own));
            cells.push(own);
        })
    }

    /// The grouping after each cell has merged into its parent.
    pub fn coarsen(&self, parents: &[u32]) -> Regrouping {
        let parents_of =
            |group: usize| self.cells_of_group[group].iter().map(|&c| parents[c as usize]);
        let groups = (0..self.groups()).into_par_iter().with_min_len(GRAIN);
        let owners: Vec<u32> = groups.map(|group| parents_of(group).fold(0, u32::max)).collect();
        let count = parents.iter().max().map_or(0, |&last| last as usize + 1);
        regroup(&owners, count, |group, cells| cells.extend(parents_of(group)))
    }

    pub fn cells(&self) -> usize {
        self.groups_of_cell.len()
    }

    pub fn groups(&self) -> usize {
        self.cells_of_group.len()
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

/// Groups items by the cells that `touched` appends for each. The last of those is its owner.
fn regroup(
    owners: &[u32],
    cells: usize,
    touched: impl Fn(usize, &mut Vec<u32>) + Sync,
) -> Regrouping {
    let items_of_cell = Lists::positions_by_key(cells, owners);
    let ranges: Vec<_> = chunks(0..cells, 256).collect();
    let parts: Vec<Part> =
        ranges.into_par_iter().map(|cells| group_part(cells, &items_of_cell, &touched)).collect();
    let mut whole = Part::default();
    for part in parts {
        whole.interiors.append(&part.interiors);
        whole.members.append(&part.members);
        whole.cells_of_group.append(&part.cells_of_group);
        whole.owned.extend(part.owned);
    }
    let Part { interiors, members, cells_of_group, owned } = whole;
    let groups = cells_of_group.iter().zip(0..);
    let incidences = groups.flat_map(|(cells, group)| cells.iter().map(move |&cell| (cell, group)));
    let groups_of_cell = Lists::bucketed(cells, incidences);
    let first_owned = crate::containers::lists::offsets(owned);
    Regrouping {
        grouping: Grouping { cells_of_group, groups_of_cell, first_owned },
        interiors,
        members,
    }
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
            } else {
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
