//! The order in which a cell of more than two children eliminates its interior.
//!
//! The face between two children is coupled to those two alone. Taking the children in pairs, then
//! the pairs in pairs, is nested dissection within the cell: for eight children it does 40% of the
//! work of a dense elimination and stores 60% of the entries.

use crate::containers::lists::{Lists, push_run};
use std::ops::Range;

/// An elimination that comes before a cell's last. It counts rows through the cell's interior and
/// then through its front.
pub(crate) struct Stage {
    pub interior: Range<usize>,
    /// The later rows that this interior is coupled to, ascending.
    pub coupled: Vec<Range<usize>>,
}

impl Stage {
    /// The number of rows that it updates.
    pub fn coupled_rows(&self) -> usize {
        self.coupled.iter().map(Range::len).sum()
    }
}

/// The children of one cell, with the groups of their level.
pub(super) struct Family<'a> {
    pub children: &'a [u32],
    pub children_of_item: &'a Lists,
    /// The unknowns that each group kept.
    pub sizes: &'a [u32],
}

impl Family<'_> {
    /// Sorts the groups of a cell's `interior` by stage. `front` has those of its front, in order.
    pub fn plan(
        &self,
        interior: &mut [u32],
        front: impl Iterator<Item = u32> + Clone,
    ) -> Vec<Stage> {
        interior.sort_by_cached_key(|&group| self.subtree(group));
        let (mut stages, mut done, mut first_row) = (Vec::new(), 0, 0);
        for groups in interior.chunk_by(|&p, &q| self.subtree(p) == self.subtree(q)) {
            done += groups.len();
            if done == interior.len() {
                break;
            }
            let (height, number) = self.subtree(groups[0]);
            let rows = first_row..first_row + groups.iter().map(|&g| self.rank(g)).sum::<usize>();
            let (mut coupled, mut row) = (Vec::<Range<usize>>::new(), rows.end);
            for group in interior[done..].iter().copied().chain(front.clone()) {
                let end = row + self.rank(group);
                if self.places(group).any(|place| place >> height == number) {
                    push_run(&mut coupled, row..end);
                }
                row = end;
            }
            first_row = rows.end;
            stages.push(Stage { interior: rows, coupled });
        }
        stages
    }

    fn rank(&self, group: u32) -> usize {
        self.sizes[group as usize] as usize
    }

    /// The places, among the children, of those that a group touches.
    fn places(&self, group: u32) -> impl Iterator<Item = usize> {
        let cells = self.children_of_item[group as usize].iter();
        cells.filter_map(|cell| self.children.binary_search(cell).ok())
    }

    /// The height and the number of the least binary subtree of children that holds a group.
    fn subtree(&self, group: u32) -> (u32, usize) {
        let first = self.places(group).next().unwrap_or(0);
        let differing = self.places(group).fold(0, |bits, place| bits | (place ^ first));
        let height = usize::BITS - differing.leading_zeros();
        (height, first >> height)
    }
}
