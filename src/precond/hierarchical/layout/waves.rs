//! The order of work within a level.
//!
//! Each operation takes a cell or a group as soon as its neighbours allow, so only a few layers of
//! cells hold a full front at any time. What depends on other ranks waits for one last wave, so that the
//! ranks work by themselves until then.

use super::shapes::Shapes;
use crate::partition::{Grouping, Merging};
use crate::simd::LANES;
use std::ops::Range;

/// A wave adds at least this many bytes of fronts, and a multiple of this many tasks. Neither may
/// depend on the threads: the waves set the order in which faces are skeletonized.
const WAVE_BYTES: usize = 6 << 20;
const WAVE_TASKS: usize = 8;

/// What each operation can take next, in this order. The lists ascend.
#[derive(Default)]
pub(crate) struct Wave {
    /// Cells whose interiors to eliminate, and those of them whose fronts stay for the last wave.
    pub eliminated: Range<usize>,
    pub lingering: Vec<u32>,
    /// Groups all of whose cells then have their fronts.
    pub assembled: Vec<u32>,
    /// Cells all of whose groups are assembled.
    pub scaled: Vec<u32>,
    /// Groups all of whose cells are scaled.
    pub compressed: Vec<u32>,
    /// Cells all of whose groups are compressed.
    pub restricted: Vec<u32>,
    /// Whether all ranks take it together.
    pub is_shared: bool,
    /// The share of the level that is done after it.
    pub progress: f64,
}

impl Wave {
    pub fn eliminated_list(&self) -> Vec<u32> {
        self.eliminated.clone().map(|cell| cell as u32).collect()
    }
}

/// For each operation, which groups or cells have to wait for other ranks.
struct Waiting {
    assembled: Vec<bool>,
    scaled: Vec<bool>,
    compressed: Vec<bool>,
    restricted: Vec<bool>,
}

impl Waiting {
    fn new(&Shapes { ref grouping, are_sparse, .. }: &Shapes) -> Self {
        let cells_of = |groups: &[bool]| {
            let mut cells = vec![false; grouping.cells()];
            for cell in chosen(0..groups.len(), groups, true)
                .iter()
                .flat_map(|&g| grouping.own_cells_of(g as usize))
            {
                cells[cell] = true;
            }
            cells
        };
        let assembled: Vec<bool> =
            (0..grouping.groups()).map(|group| grouping.is_shared(group)).collect();
        let scaled = if are_sparse { vec![false; grouping.cells()] } else { cells_of(&assembled) };
        let mut compressed = assembled.clone();
        for cell in chosen(0..grouping.cells(), &scaled, true) {
            for &group in &grouping.groups_of_cell[cell as usize] {
                compressed[group as usize] = true;
            }
        }
        Self { restricted: cells_of(&compressed), assembled, scaled, compressed }
    }
}

/// The numbers in a `range` that wait, or those that do not.
fn chosen(range: Range<usize>, waits: &[bool], waiting: bool) -> Vec<u32> {
    range.filter(|&number| waits[number] == waiting).map(|number| number as u32).collect()
}

/// The waves of this rank alone, and the one that the ranks share.
pub(crate) fn waves(shapes: &Shapes, merging: Merging) -> (Vec<Wave>, Wave) {
    let multiple = match merging {
        _ if shapes.are_leaves => WAVE_TASKS * LANES,
        Merging::Pairs | Merging::FoursThenPairs => WAVE_TASKS,
        // These fronts are large enough to set the peak of memory.
        Merging::AllAxes => WAVE_TASKS / 2,
    };
    let (grouping, cells, mut waves) = (&shapes.grouping, shapes.cells(), Vec::new());
    let (waiting, [mut eliminated, mut scaled, mut restricted]) =
        (Waiting::new(shapes), [0..0, 0..0, 0..0]);
    while eliminated.end < cells {
        eliminated = next_cells(shapes, eliminated.end, multiple);
        // A sparse front is never scaled, so no group need wait for that.
        scaled = if shapes.are_sparse {
            eliminated.clone()
        } else {
            ready_cells(grouping, scaled.end..eliminated.end, &waiting.scaled)
        };
        restricted = ready_cells(grouping, restricted.end..scaled.end, &waiting.restricted);
        waves.push(Wave {
            eliminated: eliminated.clone(),
            lingering: chosen(eliminated.clone(), &waiting.restricted, true),
            assembled: chosen(grouping.owned_by(eliminated.clone()), &waiting.assembled, false),
            scaled: chosen(scaled.clone(), &waiting.scaled, false),
            compressed: chosen(grouping.owned_by(scaled.clone()), &waiting.compressed, false),
            restricted: chosen(restricted.clone(), &waiting.restricted, false),
            is_shared: false,
            progress: (eliminated.end + restricted.end) as f64 / (2 * cells) as f64,
        });
    }
    let shared = Wave {
        assembled: chosen(0..grouping.own_groups(), &waiting.assembled, true),
        scaled: chosen(0..cells, &waiting.scaled, true),
        compressed: chosen(0..grouping.own_groups(), &waiting.compressed, true),
        restricted: chosen(0..cells, &waiting.restricted, true),
        is_shared: true,
        ..Wave::default()
    };
    (waves, shared)
}

fn next_cells(shapes: &Shapes, start: usize, multiple: usize) -> Range<usize> {
    let (mut end, mut bytes) = (start, 0);
    while end < shapes.cells() && (bytes < WAVE_BYTES || end % multiple != 0) {
        let order = shapes.of(end).front;
        // The entries of a sparse front take about as much as its squares.
        let entries = if shapes.are_sparse {
            2 * shapes.square_entries(end)
        } else {
            order * (order + 1) / 2
        };
        bytes += entries * size_of::<f64>();
        end += 1;
    }
    start..end
}

/// The first of the cells that are `done` with the last operation whose groups are all owned by such
/// cells or earlier ones. One that `waits` holds up none.
fn ready_cells(grouping: &Grouping, done: Range<usize>, waits: &[bool]) -> Range<usize> {
    let first_open = grouping.owned_by(0..done.end).end;
    let is_open = |&cell: &usize| {
        let last = grouping.groups_of_cell[cell].last();
        !waits[cell] && last.is_some_and(|&group| group as usize >= first_open)
    };
    done.start..done.clone().find(is_open).unwrap_or(done.end)
}
