//! Grids, meshes and matrices.

use crate::domain::Axis;
use crate::problem::schema;
use crate::system::System;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Where a problem is posed: a [`Grid`], a mesh, or a linear system that is given.
#[derive(Clone, Debug)]
pub struct Domain(pub(super) schema::Domain);

impl Domain {
    /// A Gmsh file.
    pub fn mesh_file(path: impl Into<PathBuf>) -> Self {
        Self(schema::Domain::Mesh { path: Some(path.into()), contents: None })
    }

    /// The text of a Gmsh file.
    pub fn mesh_text(contents: impl Into<String>) -> Self {
        Self(schema::Domain::Mesh { path: None, contents: Some(contents.into()) })
    }

    /// Matrix Market files. Without `rhs`, the right-hand side is all ones.
    pub fn matrix_files(
        path: impl Into<PathBuf>,
        rhs: Option<&Path>,
        coordinates: Option<&Path>,
    ) -> Self {
        let (rhs, coordinates) = (rhs.map(Path::to_owned), coordinates.map(Path::to_owned));
        Self(schema::Domain::Matrix { path: path.into(), rhs, coordinates })
    }

    /// A system of your own, with one right-hand side after another.
    pub fn system(system: System, right_hand_sides: Vec<f64>) -> Self {
        Self(schema::Domain::System { system: Arc::new(system), right_hand_sides })
    }
}

/// A box of equal cells in 2D or 3D. All its lists start with x.
///
/// The default takes its cells from the first array or file among `a`, `mask`, `b` and `f`.
#[derive(Clone, Debug, Default)]
pub struct Grid {
    cells: Option<Vec<usize>>,
    size: Option<Vec<f64>>,
    spacing: Option<Vec<f64>>,
    origin: Option<Vec<f64>>,
    periodic: Option<Vec<Axis>>,
}

impl Grid {
    /// The unit box, cut into so many cells along each axis.
    pub fn new(cells: impl Into<Vec<usize>>) -> Self {
        Self { cells: Some(cells.into()), ..Self::default() }
    }
}

setters!(Grid {
    /// Sets the sides of the box.
    fn with_size(size: impl Into<Vec<f64>>);
    /// Sets the sides of a cell, in place of those of the box.
    fn with_spacing(spacing: impl Into<Vec<f64>>);
    /// Sets the lowest corner.
    fn with_origin(origin: impl Into<Vec<f64>>);
    /// Joins the two ends of each of these axes.
    fn with_periodic(periodic: impl Into<Vec<Axis>>);
});

impl From<Grid> for Domain {
    fn from(Grid { cells, size, spacing, origin, periodic }: Grid) -> Self {
        let periodic = periodic.unwrap_or_default();
        Self(schema::Domain::Grid { cells, size, spacing, origin, periodic })
    }
}
