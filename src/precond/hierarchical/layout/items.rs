//! What a level is formed from: the unknowns, or what the level below kept of its groups.

use crate::containers::lists::Lists;
use crate::partition::Grouping;
use std::ops::Range;

/// What a compression made of a group. Its unknowns are then in the order kept, near, and the rest.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rank {
    pub kept: u32,
    /// Those that are dropped, but whose coupling second order stores.
    pub near: u32,
}

impl Rank {
    pub fn keeping(kept: usize) -> Self {
        Self { kept: kept as u32, near: 0 }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Items<'a> {
    Unknowns(usize),
    Groups {
        grouping: &'a Grouping,
        first_slots: &'a [usize],
        ranks: &'a [Rank],
        /// The cells of the level below, by parent.
        children: &'a Lists,
    },
}

impl Items<'_> {
    pub(super) fn len(self) -> usize {
        match self {
            Self::Unknowns(count) => count,
            Self::Groups { ranks, .. } => ranks.len(),
        }
    }

    /// The slots of an item in the finer vector.
    #[inline(always)]
    pub(super) fn slots(self, item: u32) -> Range<u32> {
        match self {
            Self::Unknowns(_) => item..item + 1,
            Self::Groups { first_slots, ranks, .. } => {
                let start = first_slots[item as usize] as u32;
                start..start + ranks[item as usize].kept
            }
        }
    }

    /// The number of unknowns in each of some lists of items.
    pub(super) fn sizes(self, lists: &Lists) -> Vec<u32> {
        let size = |items: &[u32]| match self {
            Self::Unknowns(_) => items.len() as u32,
            Self::Groups { ranks, .. } => items.iter().map(|&item| ranks[item as usize].kept).sum(),
        };
        lists.iter().map(size).collect()
    }
}
