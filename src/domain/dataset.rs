//! Values on a domain, ready to be written or drawn. They are computed as they are asked for.

use super::{Cells, Centering, Grid, Mesh, Tiling};
use crate::ranks::Ranks;
use std::sync::Arc;

pub(crate) struct Dataset<'a> {
    pub shape: Shape,
    pub arrays: Vec<Array<'a>>,
    /// Whether a cell lies outside the domain, if any does.
    pub is_hidden: Option<Box<dyn Fn(usize) -> bool + Sync + 'a>>,
    /// Among several ranks, what the shape is a part of.
    pub piece: Option<Piece>,
}

/// One rank's box of a grid.
#[derive(Clone)]
pub(crate) struct Piece {
    pub whole: Grid,
    pub tiling: Arc<Tiling>,
    pub ranks: Ranks,
}

impl Piece {
    pub fn cells(&self) -> &Cells {
        &self.tiling.boxes()[self.ranks.rank()]
    }
}

#[derive(Clone)]
pub(crate) enum Shape {
    Grid(Grid),
    Mesh(Arc<Mesh>),
    /// The rows of a matrix. The components of an array are then its columns.
    Rows(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Location {
    Points,
    Cells,
}

/// Writes the components at a point or a cell.
pub(crate) type Fill<'a> = Box<dyn Fn(usize, &mut [f64]) + Sync + 'a>;

pub(crate) struct Array<'a> {
    pub name: String,
    pub location: Location,
    pub components: usize,
    pub fill: Fill<'a>,
}

impl Dataset<'_> {
    /// A shape with no arrays, that is shown whole.
    pub fn of(shape: Shape) -> Self {
        Self { shape, arrays: Vec::new(), is_hidden: None, piece: None }
    }
}

impl Shape {
    pub fn count(&self, location: Location) -> usize {
        match (self, location) {
            (Self::Grid(grid), Location::Points) => grid.corners().len(),
            (Self::Grid(grid), Location::Cells) => grid.sites(Centering::Cells).len(),
            (Self::Mesh(mesh), Location::Points) => mesh.points.len(),
            (Self::Mesh(mesh), Location::Cells) => mesh.cells,
            (Self::Rows(rows), _) => *rows,
        }
    }
}
