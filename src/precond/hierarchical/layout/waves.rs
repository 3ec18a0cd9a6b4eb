//! The order of work within a level.
//!
//! Each operation takes a cell or a group as soon as its neighbours allow, so only a few layers of
//! cells hold a full front at any time.

use super::shapes::Shapes;
use crate::partition::{Grouping, Merging};
use crate::simd::LANES;
use std::ops::Range;

/// A wave adds at least this many bytes of fronts, and a multiple of this many tasks. Neither may
/// depend on the threads: the waves set the order in which faces are skeletonized.
const WAVE_BYTES: usize = 6 << 20;
const WAVE_TASKS: usize = 8;

/// What each operation can take next, in this order.
#[derive(Clone, Default)]
pub(crate) struct Wave {
    /// Cells whose interiors to eliminate.
    pub eliminated: Range<usize>,
    /// Groups all of whose cells then have their fronts.
    pub assembled: Range<usize>,
    /// Cells all of whose groups are assembled.
    pub scaled: Range<usize>,
    /// Groups all of whose cells are scaled.
    pub compressed: Range<usize>,
    /// Cells all of whose groups are compressed.
    pub restricted: Range<usize>,
}

impl Wave {
    /// The share of a level of so many `cells` that is done after it.
    pub fn progress(&self, cells: usize) -> f64 {
        (self.eliminated.end + self.restricted.end) as f64 / (2 * cells) as f64
    }
}

pub(crate) fn waves(shapes: &Shapes, merging: Merging) -> Vec<Wave> {
    let multiple = match merging {
        _ if shapes.are_leaves => WAVE_TASKS * LANES,
        Merging::Pairs => WAVE_TASKS,
        // These fronts are large enough to set the peak of memory.
        Merging::AllAxes => WAVE_TASKS / 2,
    };
    let (grouping, mut waves, mut last) = (&shapes.grouping, Vec::new(), Wave::default());
    while last.eliminated.end < shapes.cells() {
        let eliminated = next_cells(shapes, last.eliminated.end, multiple);
        let scaled = ready_cells(grouping, last.scaled.end, eliminated.end);
        last = Wave {
            assembled: grouping.owned_by(eliminated.clone()),
            compressed: grouping.owned_by(scaled.clone()),
            restricted: ready_cells(grouping, last.restricted.end, scaled.end),
            eliminated,
            scaled,
        };
        waves.push(last.clone());
    }
    waves
}

fn next_cells(shapes: &Shapes, start: usize, multiple: usize) -> Range<usize> {
    let (mut end, mut bytes) = (start, 0);
    while end < shapes.cells() && (bytes < WAVE_BYTES || end % multiple != 0) {
        let order = shapes.of(end).front;
        bytes += order * (order + 1) / 2 * size_of::<f64>();
        end += 1;
    }
    start..end
}

/// The cells from `start` on whose groups are all owned by the first `done` cells.
fn ready_cells(grouping: &Grouping, start: usize, done: usize) -> Range<usize> {
    let first_open = grouping.owned_by(0..done).end;
    let is_open = |&cell: &usize| {
        grouping.groups_of_cell[cell].last().is_some_and(|&group| group as usize >= first_open)
    };
    start..(start..done).find(is_open).unwrap_or(done)
}
