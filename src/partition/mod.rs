//! The cell tree: which leaf cell owns each unknown, and how cells merge level by level.

mod bisection;
mod dissection;
mod graph;
mod grouping;
mod lattice;
mod multilevel;
mod planes;
mod tree;

pub(crate) use dissection::dissection_order;
pub(crate) use grouping::{Grouping, Regrouping};
pub(crate) use lattice::Lattice;
pub(crate) use tree::{Ancestry, CellNames, CellTree};

use crate::domain::Point;
use crate::linalg::sparse::Rows;
use crate::ranks::Ranks;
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
    /// For leaves that keep so little that a level for their pairs would not pay.
    FoursThenPairs,
    /// Two along every axis, as in the paper's quadtrees and octrees.
    AllAxes,
}

impl Merging {
    /// How often the cells at a `depth` are paired to give those at the next.
    fn pairings(self, depth: usize, dimension: usize) -> usize {
        match self {
            Self::AllAxes => dimension,
            Self::FoursThenPairs if depth == 0 => 2,
            Self::FoursThenPairs | Self::Pairs => 1,
        }
    }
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
    pub fn cell_tree(
        &self,
        rows: Rows<'_>,
        ranks: Ranks,
        leaf: usize,
        merging: Merging,
    ) -> CellTree {
        if let Self::Lattice(lattice) = self {
            return lattice.cell_tree(rows, ranks, leaf, merging);
        }
        let dimension = self.dimension(rows);
        bisection::cell_tree(
            rows,
            self.points().map_or(Guide::Graph, Guide::Points),
            leaf.saturating_pow(dimension as u32),
            |depth| merging.pairings(depth, dimension),
        )
    }

    /// Leaves of `side` unknowns a side, or parts of that size.
    pub fn boxes(&self, rows: Rows<'_>, side: usize) -> CellTree {
        match self {
            Self::Lattice(lattice) => lattice.boxes(side),
            _ => self.cell_tree(rows, Ranks::ALONE, side, Merging::Pairs),
        }
    }
}
