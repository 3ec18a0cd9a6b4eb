//! A problem with its data read and its settings checked, ready for a task.

use super::fields::{Fields, boundaries};
use super::grid::point;
use super::space::Space;
use super::tasks::Task;
use super::{image, schema};
use crate::discretize::{Equation, Source};
use crate::domain::{Grid, Point};
use crate::error::{Error, Result};
use crate::field::{Field, Raster};
use crate::memory::MemoryLimit;
use crate::ranks::Ranks;
use std::borrow::Cow;
use std::path::Path;

pub(crate) struct Model {
    pub space: Space,
    pub ranks: Ranks,
    pub equation: Equation,
    pub task: Task,
    pub probes: Vec<Point>,
    pub exact: Option<Field>,
    pub notes: Vec<String>,
}

impl Model {
    /// `phases` are those of an image that stands by itself.
    pub(super) fn new(
        file: &schema::Problem,
        folder: &Path,
        phases: Option<&[f64]>,
        memory: MemoryLimit,
        ranks: Ranks,
    ) -> Result<Self> {
        refuse_unused(file)?;
        let cells = if let schema::Domain::Grid { cells, .. } = &file.domain {
            cells.as_deref()
        } else {
            None
        };
        let mut fields =
            Fields { folder, cells, memory, ranks, rasters: Vec::new(), notes: Vec::new() };
        let (a, mask) =
            (fields.conductivity(file.a.as_ref())?, fields.optional("mask", file.mask.as_ref())?);
        let (b, f) = (
            fields.or_constant("b", file.b.as_ref(), 0.0)?,
            fields.or_constant("f", file.f.as_ref(), 0.0)?,
        );
        let shaped = a.fields().iter().chain(&mask).chain([&b, &f]).find_map(Field::raster);
        let mut file = Cow::Borrowed(file);
        if let Some((image, phases)) = shaped.zip(phases) {
            image::check_phases(image, phases, ranks)?;
            if let schema::Domain::Grid { spacing, .. } = &mut file.to_mut().domain {
                let cubes =
                    vec![
                        1.0;
                        cells.map_or_else(|| image.counts(), |cells| Ok(cells.into()))?.len()
                    ];
                *spacing = Some(image.spacing.clone().unwrap_or(cubes));
            }
        }
        let file = &*file;
        let space = Space::new(file, folder, shaped, memory, ranks, &mut fields.notes)
            .map_err(|error| error.under("domain"))?;
        check_directions(file.a.as_ref(), &space).map_err(|error| error.under("a"))?;
        let place = |key, number, at: &[f64]| {
            point(at, space.dimension()).map_err(|e| e.under_item(number).under(key))
        };
        let source = |(number, source): (usize, &schema::Source)| match source.rate {
            rate if rate.is_finite() => {
                Ok(Source { at: place("sources", number, &source.at)?, rate })
            }
            _ => Err(Error::input("a rate is not finite", "give a number")
                .under_item(number)
                .under("sources")),
        };
        let equation = Equation {
            a,
            b,
            f,
            has_capacity: matches!(file.task, schema::Task::Transient { .. }),
            masks: fields.coverage().chain(mask).collect(),
            face_mean: file.face_mean.unwrap_or_default(),
            sources: file.sources.iter().enumerate().map(source).collect::<Result<_>>()?,
            boundaries: boundaries(file.boundary.as_ref())?,
        };
        let probes = file.probes.iter().enumerate().map(|(number, at)| place("probes", number, at));
        let (probes, exact) =
            (probes.collect::<Result<_>>()?, fields.optional("exact", file.exact.as_ref())?);
        let task = Task::new(file, &space, &mut fields).map_err(|error| error.under("task"))?;
        if let Some(grid) = space.grid() {
            let rasters = fields.rasters.iter().map(|(_, raster)| raster);
            fields.notes.extend(rasters.filter_map(|raster| note_on_spacing(file, &grid, raster)));
        }
        Ok(Self { space, ranks, equation, task, probes, exact, notes: fields.notes })
    }
}

/// Says so if the grid's cells are not those of a file.
fn note_on_spacing(file: &schema::Problem, grid: &Grid, raster: &Raster) -> Option<String> {
    let (name, used) = (&raster.name, &grid.spacing[..grid.dimension]);
    let differs = |(p, q): (&f64, &f64)| (p / q - 1.0).abs() > 1e-6;
    let is_unit_box = matches!(file.domain, schema::Domain::Grid { size: None, spacing: None, .. });
    match &raster.spacing {
        Some(own) if own.iter().zip(used).any(differs) => Some(format!(
            "{name}: its own cell size, {own:?}, applies only if the grid gives it as `spacing`"
        )),
        None if is_unit_box && used.iter().any(|size| differs((size, &used[0]))) => Some(format!(
            "{name}: it is squeezed into the unit box, so its cells are longer along some axes than \
             along others; for equal sides, write `Grid(spacing: {:?})`",
            &[1; 3][..grid.dimension]
        )),
        _ => None,
    }
}

/// A matrix is the whole problem, so the fields of an equation would be ignored silently.
fn refuse_unused(file: &schema::Problem) -> Result<()> {
    let given = [
        ("scheme", file.scheme.is_some()),
        ("face_mean", file.face_mean.is_some()),
        ("a", file.a.is_some()),
        ("b", file.b.is_some()),
        ("f", file.f.is_some()),
        ("mask", file.mask.is_some()),
        ("sources", !file.sources.is_empty()),
        ("boundary", file.boundary.is_some()),
        ("probes", !file.probes.is_empty()),
    ];
    match (&file.domain, given.into_iter().find(|field| field.1)) {
        (schema::Domain::Matrix { .. } | schema::Domain::System { .. }, Some((key, _))) => {
            Err(Error::input(
                format!("`{key}` does not apply to a matrix"),
                "remove it; the right-hand side goes in `rhs`",
            )
            .under(key))
        }
        _ => Ok(()),
    }
}

fn check_directions(a: Option<&schema::Field>, space: &Space) -> Result<()> {
    let dimension = space.dimension();
    let (cause, remedy) = match a {
        Some(schema::Field::Axes(fields)) if fields.len() != dimension => (
            format!("`Axes` has {} fields, and the domain is {dimension}D", fields.len()),
            "give one for each axis",
        ),
        Some(schema::Field::Tensor { .. }) if !matches!(space, Space::Elements(_)) => (
            "a stencil cannot take a `Tensor`".into(),
            "use `scheme: FiniteElement`, or `Axes` for a diagonal one",
        ),
        Some(schema::Field::Tensor { zz: None, .. }) if dimension == 3 => {
            ("the tensor has no `zz`".into(), "add it")
        }
        _ => return Ok(()),
    };
    Err(Error::input(cause, remedy))
}
