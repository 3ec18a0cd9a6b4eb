//! The cell tree: which leaf cell owns each unknown, and how cells merge level by level.

mod grouping;
mod lattice;

pub(crate) use grouping::{Grouping, Regrouping};
pub(crate) use lattice::Lattice;

use crate::error::Result;
use crate::linalg::NONE;
use crate::linalg::sparse::Rows;

/// What is known of where the unknowns lie.
#[derive(Clone, Debug)]
pub(crate) enum Geometry {
    Unknown,
    Lattice(Lattice),
}

/// How many cells merge into one at each level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Merging {
    Pairs,
    /// Two along every axis, as in the paper's quadtrees and octrees.
    AllAxes,
}

pub(crate) struct CellTree {
    /// The leaf that owns each unknown.
    pub owners: Vec<u32>,
    pub leaves: usize,
    /// For each level below the root, the parent of each cell.
    pub parents: Vec<Vec<u32>>,
}

impl Geometry {
    pub fn dimension(&self) -> usize {
        match self {
            Self::Unknown => 3,
            Self::Lattice(lattice) => lattice.dimension(),
        }
    }

    /// A tree whose leaves are about `leaf` steps a side.
    pub fn cell_tree(&self, rows: Rows<'_>, leaf: usize, merging: Merging) -> Result<CellTree> {
        match self {
            Self::Lattice(lattice) => {
                Ok(lattice.cell_tree(rows, leaf, merging).without_empty_cells())
            }
            Self::Unknown => Err(needs_grid()),
        }
    }

    /// Boxes of `side` unknowns a side: the box of each unknown, and the number of boxes.
    pub fn boxes(&self, _rows: Rows<'_>, side: usize) -> Result<(Vec<u32>, usize)> {
        match self {
            Self::Lattice(lattice) => {
                let tree = lattice.boxes(side).without_empty_cells();
                Ok((tree.owners, tree.leaves))
            }
            Self::Unknown => Err(needs_grid()),
        }
    }
}

fn needs_grid() -> crate::Error {
    crate::Error::unsupported(
        "this method needs to know the grid that the unknowns lie on",
        "give its shape with `System::with_grid`",
    )
}

impl CellTree {
    fn without_empty_cells(mut self) -> Self {
        let mut numbers = renumber(&mut self.owners, self.leaves);
        self.leaves = numbers.iter().filter(|&&number| number != NONE).count();
        for parents in &mut self.parents {
            let count = parents.iter().max().map_or(0, |&last| last as usize + 1);
            let mut is_kept = numbers.iter().map(|&number| number != NONE);
            parents.retain(|_| is_kept.next() == Some(true));
            numbers = renumber(parents, count);
        }
        self.parents.retain(|parents| parents.len() > 1);
        self
    }
}

/// Closes the gaps among `labels`, which are below `count`. Returns the new number of each label.
fn renumber(labels: &mut [u32], count: usize) -> Vec<u32> {
    let mut numbers = vec![NONE; count];
    labels.iter().for_each(|&label| numbers[label as usize] = 0);
    let used =
        numbers.iter_mut().filter(|number| **number == 0).zip(0..).map(|(n, i)| *n = i).count();
    if used < count {
        labels.iter_mut().for_each(|label| *label = numbers[*label as usize]);
    }
    numbers
}
