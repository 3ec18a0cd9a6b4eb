//! Reads the domain of a problem, and joins it to a scheme.

use super::grid::GridSettings;
use super::schema::{self, Domain, Scheme, Sides};
use crate::discretize::{Discrete, ElementSpace, Equation, FiniteElements, Given, Stencil};
use crate::domain::{Axis, Centering, Grid, GridSites};
use crate::error::{Error, Result};
use crate::field::Raster;
use crate::io::{gmsh, market};
use crate::memory::MemoryLimit;
use crate::ranks::Ranks;
use crate::system::System;
use std::path::Path;

/// The domain, together with the scheme.
pub(crate) enum Space {
    Stencil(GridSites),
    Elements(ElementSpace),
    Matrix(Given),
}

impl Space {
    /// `shaped` is the first file among the fields, which gives the shape of a grid without `cells`.
    pub(super) fn new(
        file: &schema::Problem,
        folder: &Path,
        shaped: Option<&Raster>,
        memory: MemoryLimit,
        ranks: Ranks,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        match (&file.domain, file.scheme) {
            (Domain::Grid { .. }, scheme) => {
                let sites = grid_sites(file, shaped, memory, ranks, notes)?;
                Ok(if scheme == Some(Scheme::FiniteElement) {
                    Self::Elements(ElementSpace::of_grid(sites.grid))
                } else {
                    Self::Stencil(sites)
                })
            }
            (Domain::Mesh { path, contents }, None | Some(Scheme::FiniteElement)) => {
                let mesh = match (path, contents) {
                    (Some(path), None) => gmsh::read(&folder.join(path), memory, notes),
                    (None, Some(text)) => gmsh::parse(text.clone().into_bytes(), notes)
                        .map_err(|error| error.about("contents")),
                    _ => Err(Error::input(
                        "a mesh needs either `path` or `contents`",
                        "write `Mesh(path: \"part.msh\")`",
                    )),
                };
                Ok(Self::Elements(ElementSpace::of_mesh(mesh?)))
            }
            (Domain::Mesh { .. }, _) => Err(Error::input(
                "a stencil needs a grid",
                "on a mesh, use `scheme: FiniteElement`",
            )),
            (Domain::Matrix { path, rhs, coordinates }, _) => {
                let [rhs, coordinates] =
                    [rhs, coordinates].map(|path| path.as_ref().map(|path| folder.join(path)));
                given(&folder.join(path), rhs.as_deref(), coordinates.as_deref(), memory, notes)
                    .map(Self::Matrix)
            }
            (Domain::System { system, right_hand_sides }, _) => {
                check_right_hand_sides(system, right_hand_sides).map_err(|e| e.under("rhs"))?;
                Given::new(system.clone(), right_hand_sides.clone(), notes).map(Self::Matrix)
            }
        }
    }

    /// The number of coordinates that a place has. For a matrix without any it is 0.
    pub fn dimension(&self) -> usize {
        match self {
            Self::Stencil(sites) => sites.grid.dimension,
            Self::Elements(space) => space.mesh.dimension,
            Self::Matrix(given) => given
                .system
                .geometry()
                .points()
                .map_or(0, |points| 2 + usize::from(points.iter().any(|p| p[2] != 0.0))),
        }
    }

    pub fn grid(&self) -> Option<Grid> {
        match self {
            Self::Stencil(sites) => Some(sites.grid),
            Self::Elements(space) => space.grid,
            Self::Matrix(_) => None,
        }
    }

    pub fn discretize<'a>(
        &'a self,
        equation: &'a Equation,
        memory: MemoryLimit,
    ) -> Result<Discrete<'a>> {
        match self {
            Self::Stencil(sites) => Stencil::discretize(equation, *sites, memory),
            Self::Elements(space) => FiniteElements::discretize(equation, space, memory),
            Self::Matrix(given) => Ok(given.discretize()),
        }
    }
}

fn given(
    path: &Path,
    rhs: Option<&Path>,
    coordinates: Option<&Path>,
    memory: MemoryLimit,
    notes: &mut Vec<String>,
) -> Result<Given> {
    let mut system = System::new(&market::read_sparse(path, memory)?)
        .map_err(|error| error.about(path.display()))?;
    let n = system.size();
    if let Some(path) = coordinates {
        let columns =
            market::read_dense(path, n, memory).map_err(|error| error.under("coordinates"))?;
        if columns.len() > 3 * n {
            return Err(Error::input(
                format!("{} has {} columns", path.display(), columns.len() / n),
                "give x, y and perhaps z",
            )
            .under("coordinates"));
        }
        let points: Vec<[f64; 3]> = (0..n)
            .map(|i| std::array::from_fn(|a| columns.get(a * n + i).copied().unwrap_or(0.0)))
            .collect();
        system = system.with_coordinates(&points)?;
    }
    let right_hand_sides =
        rhs.map_or_else(|| Ok(vec![1.0; n]), |path| market::read_dense(path, n, memory));
    Given::new(system.into(), right_hand_sides.map_err(|error| error.under("rhs"))?, notes)
}

fn check_right_hand_sides(system: &System, values: &[f64]) -> Result<()> {
    let (n, count) = (system.size(), values.len());
    if count == 0 || !count.is_multiple_of(n) {
        let cause = format!("the right-hand sides have {count} values, and the matrix {n} rows");
        return Err(Error::input(cause, "give a value for each row, in each of them"));
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(k) => Err(Error::input(
            format!("entry {} of right-hand side {} is {}", k % n, k / n, values[k]),
            "every entry must be a finite number",
        )),
        None => Ok(()),
    }
}

fn grid_sites(
    file: &schema::Problem,
    shaped: Option<&Raster>,
    memory: MemoryLimit,
    ranks: Ranks,
    notes: &mut Vec<String>,
) -> Result<GridSites> {
    let Domain::Grid { cells, size, spacing, origin, periodic } = &file.domain else {
        unreachable!("only a grid has sites")
    };
    let is_nodal = matches!(file.scheme, None | Some(Scheme::FiniteDifference));
    let centering = if is_nodal { Centering::Nodes } else { Centering::Cells };
    let is_unit_cell =
        matches!(file.task, schema::Task::Effective { sides: Some(Sides::Periodic), .. });
    let mut counts = match (cells, shaped) {
        (Some(cells), _) => cells.clone(),
        (None, Some(raster)) => raster.counts()?,
        (None, None) => {
            return Err(Error::input(
                "the grid has no `cells`",
                "add `cells: [64, 64]`, or take `a` from a file",
            ));
        }
    };
    // One layer of an image may be meant as a slab.
    if cells.is_none()
        && counts.len() == 2
        && size.as_ref().or(spacing.as_ref()).is_some_and(|lengths| lengths.len() == 3)
    {
        counts.push(1);
    }
    let all = [Axis::X, Axis::Y, Axis::Z];
    let periodic = if is_unit_cell { &all[..counts.len().min(3)] } else { periodic };
    if cells.is_none() && centering == Centering::Nodes {
        counts.iter_mut().zip(all).for_each(|(count, axis)| {
            *count -= usize::from(*count > 1 && !periodic.contains(&axis))
        });
        notes.push(
            "the file's values are taken to lie on the nodes; for pixels or cells, use `scheme: \
             FiniteVolume`"
                .into(),
        );
    }
    let cells = &counts[..];
    let (size, spacing, origin) = (size.as_deref(), spacing.as_deref(), origin.as_deref());
    let grid = GridSettings { cells, size, spacing, origin, periodic }.grid(ranks.count())?;
    let mut sites = grid.sites(centering);
    sites.ranks = ranks;
    // The fields and the numbering. Only finite volumes may have few unknowns, and a file's values are
    // in memory already.
    let fields = [&file.a, &file.b, &file.f, &file.mask];
    let bytes = sites.total() / ranks.count()
        * match file.scheme {
            Some(Scheme::FiniteVolume) if fields.into_iter().flatten().all(is_stored) => 2,
            Some(Scheme::FiniteVolume) => 24,
            _ => 150,
        };
    let what = format!("a grid of {cells:?} cells");
    ranks
        .agree(memory.require(bytes, &what, "use fewer cells, or raise --memory-limit"))
        .map_err(|e| e.under("cells"))?;
    Ok(sites)
}

/// Whether a field takes no memory beyond that of the file that it comes from.
fn is_stored(field: &schema::Field) -> bool {
    match field {
        schema::Field::Constant(_) | schema::Field::File { .. } | schema::Field::Array(_) => true,
        schema::Field::Labels { of, .. } | schema::Field::Threshold { of, .. } => is_stored(of),
        schema::Field::Axes(fields) => fields.iter().all(is_stored),
        _ => false,
    }
}
