//! What a level is formed from: the unknowns, or what the level below kept of its groups.

use super::arrivals::Arrivals;
use super::memory::Fronts;
use crate::containers::lists::Lists;
use std::ops::Range;

/// What a level leaves to the next: the kept unknowns of its groups, and its cells' fronts over them.
pub(crate) struct Remains {
    /// The children of each of the next level's cells.
    pub children: Lists,
    /// The items of each child in the order of its front, and the children that each item touches.
    pub items_of_child: Lists,
    pub children_of_item: Lists,
    /// The unknowns of each item, and where those of this rank's own lie in the finer vector.
    pub sizes: Vec<u32>,
    pub first_slots: Vec<usize>,
    /// The preserved vectors on those, one after another.
    pub preserved: Lists<f64>,
    pub fronts: Fronts,
    /// The place of each child's front among the `fronts`.
    pub front_of: Vec<u32>,
}

/// This rank's own, and then those that have arrived.
#[derive(Clone, Copy)]
pub(crate) struct Items<'a> {
    /// The finest level has none, and its items are unknowns.
    pub remains: Option<&'a Remains>,
    pub arrivals: &'a Arrivals,
}

impl Items<'_> {
    pub(super) fn len(self) -> usize {
        self.arrivals.first + self.arrivals.list.len()
    }

    #[inline(always)]
    pub(super) fn size(self, item: u32) -> u32 {
        self.remains.map_or(1, |remains| remains.sizes[item as usize])
    }

    /// The slots of an item in the finer vector, unless it has arrived.
    #[inline(always)]
    pub(super) fn slots(self, item: u32) -> Option<Range<u32>> {
        if item as usize >= self.arrivals.first {
            return None;
        }
        let start = self.remains.map_or(item, |remains| remains.first_slots[item as usize] as u32);
        Some(start..start + self.size(item))
    }

    /// The number of unknowns in each of some lists of items.
    pub(super) fn sizes(self, lists: &Lists) -> Vec<u32> {
        let size = |items: &[u32]| match self.remains {
            None => items.len() as u32,
            Some(_) => items.iter().map(|&item| self.size(item)).sum(),
        };
        lists.iter().map(size).collect()
    }
}
