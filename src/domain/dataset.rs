//! Values on a domain, ready to be written or drawn.

use super::{Grid, Mesh};
use std::sync::Arc;

pub(crate) struct Dataset {
    pub shape: Shape,
    pub arrays: Vec<Array>,
    /// Which cells lie outside the domain, if any do.
    pub hidden: Option<Vec<bool>>,
}

pub(crate) enum Shape {
    Grid(Grid),
    Mesh(Arc<Mesh>),
    /// The rows of a matrix. An array then holds one column after another.
    Rows(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Location {
    Points,
    Cells,
}

pub(crate) struct Array {
    pub name: String,
    pub location: Location,
    pub components: usize,
    pub values: Vec<f64>,
}
