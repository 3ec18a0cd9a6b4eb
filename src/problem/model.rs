//! A problem with its data read and its settings checked, ready for a task.

use super::fields::{Fields, boundaries};
use super::grid::{check_axes, point};
use super::schema::{self, Sides};
use super::space::Space;
use crate::discretize::{Equation, Source};
use crate::domain::{Axis, Grid, Point};
use crate::error::{Error, Result};
use crate::field::Field;
use crate::memory::MemoryLimit;
use std::path::Path;

pub(crate) struct Model {
    pub space: Space,
    pub equation: Equation,
    pub task: Task,
    pub probes: Vec<Point>,
    pub exact: Option<Field>,
    pub notes: Vec<String>,
}

pub(crate) enum Task {
    Solve,
    Benchmark(Benchmark),
    Effective { grid: Grid, axes: Vec<usize>, sides: Sides },
}

#[derive(Clone, Copy)]
pub(crate) struct Benchmark {
    pub right_hand_sides: usize,
    pub seed: u64,
    pub estimate_errors: bool,
}

impl Model {
    pub(super) fn new(file: &schema::Problem, folder: &Path, memory: MemoryLimit) -> Result<Self> {
        refuse_unused(file)?;
        let cells = if let schema::Domain::Grid { cells, .. } = &file.domain {
            cells.as_deref()
        } else {
            None
        };
        let mut fields = Fields { folder, cells, memory, rasters: Vec::new(), notes: Vec::new() };
        let (a, mask) =
            (fields.conductivity(file.a.as_ref())?, fields.optional("mask", file.mask.as_ref())?);
        let (b, f) = (
            fields.or_constant("b", file.b.as_ref(), 0.0)?,
            fields.or_constant("f", file.f.as_ref(), 0.0)?,
        );
        let shaped = a.fields().iter().chain(&mask).chain([&b, &f]).find_map(Field::raster);
        let space = Space::new(file, folder, shaped, memory, &mut fields.notes)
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
            has_capacity: false,
            masks: fields.coverage().chain(mask).collect(),
            face_mean: file.face_mean.unwrap_or_default(),
            sources: file.sources.iter().enumerate().map(source).collect::<Result<_>>()?,
            boundaries: boundaries(file.boundary.as_ref())?,
        };
        let probes = file.probes.iter().enumerate().map(|(number, at)| place("probes", number, at));
        let (probes, exact) =
            (probes.collect::<Result<_>>()?, fields.optional("exact", file.exact.as_ref())?);
        let task = task(file, &space, &mut fields.notes).map_err(|error| error.under("task"))?;
        Ok(Self { space, equation, task, probes, exact, notes: fields.notes })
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
        (schema::Domain::Matrix { .. }, Some((key, _))) => Err(Error::input(
            format!("`{key}` does not apply to a matrix"),
            "remove it; the right-hand side goes in `rhs`",
        )
        .under(key)),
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

fn task(file: &schema::Problem, space: &Space, notes: &mut Vec<String>) -> Result<Task> {
    Ok(match file.task {
        schema::Task::Effective { ref axes, sides } => {
            if file.b.is_some()
                || file.f.is_some()
                || file.boundary.is_some()
                || !file.sources.is_empty()
            {
                notes.push("`Effective` sets its own conditions, so `b`, `f`, `sources` and `boundary` are not used".into());
            }
            effective(space, axes.as_deref(), sides.unwrap_or_default())?
        }
        schema::Task::Solve {} => Task::Solve,
        schema::Task::Benchmark { right_hand_sides, seed, estimate_errors } => {
            Task::Benchmark(Benchmark {
                right_hand_sides: count("right_hand_sides", right_hand_sides.unwrap_or(1))?,
                seed: seed.unwrap_or(1),
                estimate_errors: estimate_errors.unwrap_or(false),
            })
        }
    })
}

fn effective(space: &Space, axes: Option<&[Axis]>, sides: Sides) -> Result<Task> {
    let grid = space.grid().ok_or_else(|| {
        Error::input(
            "`Effective` needs a grid",
            "on a mesh, hold two boundaries and read their flux",
        )
    })?;
    let listed = axes.unwrap_or(&[Axis::X, Axis::Y, Axis::Z][..grid.dimension]);
    check_axes(listed, grid.dimension).map_err(|error| error.under("axes"))?;
    let axes: Vec<usize> =
        (0..3).filter(|&k| listed.iter().any(|&axis| axis as usize == k)).collect();
    if axes.is_empty() {
        return Err(Error::input(
            "no axis is listed",
            "write `axes: [X]`, or leave it out for all",
        )
        .under("axes"));
    }
    if sides == Sides::Insulated && axes.iter().any(|&axis| grid.periodic[axis]) {
        let remedy = "write `sides: Periodic`, or take the axis out of the grid's `periodic`";
        return Err(Error::input("u cannot be held at the two ends of a periodic axis", remedy));
    }
    Ok(Task::Effective { grid, axes, sides })
}

fn count(key: &str, value: usize) -> Result<usize> {
    if (1..=1_000_000_000).contains(&value) {
        return Ok(value);
    }
    Err(Error::input(format!("`{key}` is {value}"), "choose a number from 1 to a billion")
        .under(key))
}
