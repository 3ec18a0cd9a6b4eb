//! The cell tree: which leaf cell owns each unknown, and how cells merge level by level.

mod bisection;
mod dissection;
mod graph;
mod grouping;
mod lattice;
mod multilevel;

pub(crate) use dissection::dissection_order;
pub(crate) use grouping::{Grouping, Regrouping};
pub(crate) use lattice::Lattice;

use crate::domain::Point;
use crate::linalg::NONE;
use crate::linalg::sparse::Rows;
use bisection::Guide;
use std::sync::OnceLock;

/// What is known of where the unknowns lie.
#[derive(Clone, Debug)]
pub(crate) enum Geometry {
    /// Only the matrix graph, whose dimension is estimated when it is first needed.
    Graph(OnceLock<usize>),
    /// A dimension, and the position of each unknown.
    Points(usize, Vec<Point>),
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
    pub fn dimension(&self, rows: Rows<'_>) -> usize {
        match self {
            Self::Graph(dimension) => *dimension.get_or_init(|| bisection::dimension(rows)),
            Self::Points(dimension, _) => *dimension,
            Self::Lattice(lattice) => lattice.dimension(),
        }
    }

    pub fn is_lattice(&self) -> bool {
        matches!(self, Self::Lattice(_))
    }

    pub fn points(&self) -> Option<&[Point]> {
        if let Self::Points(_, points) = self { Some(points) } else { None }
    }

    /// Where an unknown lies, in any units.
    pub fn position(&self, unknown: usize) -> Option<Point> {
        match self {
            Self::Lattice(lattice) => {
                (unknown < lattice.sites.len()).then(|| lattice.index_of(unknown).map(|i| i as f64))
            }
            _ => self.points()?.get(unknown).copied(),
        }
    }

    /// A tree whose leaves are about `leaf` steps a side, or hold as many unknowns as such a box.
    pub fn cell_tree(&self, rows: Rows<'_>, leaf: usize, merging: Merging) -> CellTree {
        if let Self::Lattice(lattice) = self {
            return lattice.cell_tree(rows, leaf, merging).without_empty_cells();
        }
        let dimension = self.dimension(rows) as u32;
        let merged = if merging == Merging::Pairs { 1 } else { dimension };
        bisection::cell_tree(
            rows,
            self.points().map_or(Guide::Graph, Guide::Points),
            leaf.saturating_pow(dimension),
            merged,
        )
        .without_empty_cells()
    }

    /// Leaves of `side` unknowns a side, or parts of that size.
    pub fn boxes(&self, rows: Rows<'_>, side: usize) -> CellTree {
        match self {
            Self::Lattice(lattice) => lattice.boxes(side).without_empty_cells(),
            _ => self.cell_tree(rows, side, Merging::Pairs),
        }
    }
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
    for &label in labels.iter() {
        numbers[label as usize] = 0;
    }
    let mut used = 0;
    for number in numbers.iter_mut().filter(|number| **number == 0) {
        *number = used;
        used += 1;
    }
    if (used as usize) < count {
        for label in labels.iter_mut() {
            *label = numbers[*label as usize];
        }
    }
    numbers
}
