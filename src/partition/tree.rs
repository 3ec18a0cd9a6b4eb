//! A cell tree, of which a rank lists only the cells that concern it.
//!
//! A cell has a *name*, which is the same on all ranks, and on each rank a *number* without gaps.

use super::planes::Planes;
use crate::linalg::NONE;

pub(crate) struct CellTree {
    /// The number of the leaf that owns each unknown.
    pub owners: Vec<u32>,
    /// The name of each leaf, ascending.
    pub leaves: Vec<u32>,
    pub ancestry: Ancestry,
}

/// How cells merge, and where they are worked on. The leaves have the depth 0.
pub(crate) enum Ancestry {
    /// For each depth, the parent of each cell. There is one rank.
    Listed(Vec<Vec<u32>>),
    Planes(Planes),
}

impl CellTree {
    /// Leaves out the `leaves` that own no unknown.
    pub(super) fn new(mut owners: Vec<u32>, leaves: Vec<u32>, ancestry: Ancestry) -> Self {
        let (mut numbers, mut used) = (vec![NONE; leaves.len()], Vec::new());
        for &owner in &owners {
            numbers[owner as usize] = 0;
        }
        for (number, &name) in numbers.iter_mut().zip(&leaves).filter(|(number, _)| **number == 0) {
            *number = used.len() as u32;
            used.push(name);
        }
        if used.len() < leaves.len() {
            for owner in &mut owners {
                *owner = numbers[*owner as usize];
            }
        }
        Self { owners, leaves: used, ancestry }
    }
}

impl Ancestry {
    /// The most levels that there can be.
    pub fn levels(&self) -> usize {
        match self {
            Self::Listed(parents) => parents.len() + 1,
            Self::Planes(planes) => planes.levels(),
        }
    }

    pub fn parent(&self, depth: usize, name: u32) -> u32 {
        match self {
            Self::Listed(parents) => parents[depth][name as usize],
            Self::Planes(planes) => planes.parent(depth, name),
        }
    }

    pub fn rank(&self, depth: usize, name: u32) -> usize {
        match self {
            Self::Listed(_) => 0,
            Self::Planes(planes) => planes.rank(depth, name),
        }
    }

    /// One of six colours for the face between two cells, which differs from those of their others.
    pub fn colour(&self, depth: usize, names: [u32; 2]) -> usize {
        match self {
            Self::Listed(_) => 0,
            Self::Planes(planes) => planes.colour(depth, names),
        }
    }
}

/// The cells of one level that a rank knows: first its own, and then the *ghosts*, which are those of
/// other ranks that share a group with them.
pub(crate) struct CellNames {
    names: Vec<u32>,
    own: usize,
}

impl CellNames {
    /// From names in any order, with repeats.
    pub fn new(mut names: Vec<u32>, is_own: impl Fn(u32) -> bool) -> Self {
        names.sort_unstable();
        names.dedup();
        let (mut names, ghosts): (Vec<u32>, Vec<u32>) = names.into_iter().partition(|&n| is_own(n));
        let own = names.len();
        names.extend(ghosts);
        Self { names, own }
    }

    pub fn own(&self) -> usize {
        self.own
    }

    /// With the ghosts.
    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn name(&self, number: usize) -> u32 {
        self.names[number]
    }

    /// The number of a cell, or [`Self::len`] if it is not known here.
    pub fn number(&self, name: u32) -> u32 {
        let (own, ghosts) = self.names.split_at(self.own);
        let among_ghosts = |_| self.own + ghosts.binary_search(&name).unwrap_or(ghosts.len());
        own.binary_search(&name).unwrap_or_else(among_ghosts) as u32
    }
}
