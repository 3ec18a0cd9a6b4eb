//! A problem with its data read and its settings checked, ready for a task.

use super::fields::{Fields, boundaries};
use super::grid::{GridSettings, check_axes, point};
use super::schema::{self, Sides};
use crate::discretize::{Discrete, Equation, Source, Stencil};
use crate::domain::{Axis, Centering, Grid, GridSites, Point};
use crate::error::{Error, Result};
use crate::field::{Conductivity, Field, Raster};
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

/// The domain, together with the scheme.
#[derive(Clone)]
pub(crate) enum Space {
    Stencil(GridSites),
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

impl Space {
    pub fn dimension(&self) -> usize {
        match self {
            Self::Stencil(sites) => sites.grid.dimension,
        }
    }

    pub fn discretize<'a>(
        &'a self,
        equation: &'a Equation,
        memory: MemoryLimit,
    ) -> Result<Discrete<'a>> {
        match self {
            Self::Stencil(sites) => Stencil::discretize(equation, *sites, memory),
        }
    }
}

impl Model {
    pub(super) fn new(file: &schema::Problem, folder: &Path, memory: MemoryLimit) -> Result<Self> {
        let schema::Domain::Grid { cells, .. } = &file.domain;
        let mut fields = Fields {
            folder,
            cells: cells.as_deref(),
            memory,
            rasters: Vec::new(),
            notes: Vec::new(),
        };
        let (a, mask) =
            (fields.conductivity(file.a.as_ref())?, fields.optional("mask", file.mask.as_ref())?);
        let (b, f) = (
            fields.or_constant("b", file.b.as_ref(), 0.0)?,
            fields.or_constant("f", file.f.as_ref(), 0.0)?,
        );
        let shaped = a.fields().iter().chain(&mask).chain([&b, &f]).find_map(Field::raster);
        let space = space(file, shaped, memory, &mut fields.notes)
            .map_err(|error| error.under("domain"))?;
        if matches!(a, Conductivity::Axes(_)) && a.fields().len() != space.dimension() {
            let cause = format!(
                "`Axes` has {} fields, and the domain is {}D",
                a.fields().len(),
                space.dimension()
            );
            return Err(Error::input(cause, "give one for each axis").under("a"));
        }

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

/// `shaped` is the first file among the fields, which gives the shape of a grid without `cells`.
fn space(
    file: &schema::Problem,
    shaped: Option<&Raster>,
    memory: MemoryLimit,
    notes: &mut Vec<String>,
) -> Result<Space> {
    let schema::Domain::Grid { cells, size, spacing, origin, periodic } = &file.domain;
    let centering = if file.scheme == Some(schema::Scheme::FiniteVolume) {
        Centering::Cells
    } else {
        Centering::Nodes
    };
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
        notes.push("the file's values are taken to lie on the nodes; for pixels or cells, use `scheme: FiniteVolume`".into());
    }
    let cells = &counts[..];
    let (size, spacing, origin) = (size.as_deref(), spacing.as_deref(), origin.as_deref());
    let sites = GridSettings { cells, size, spacing, origin, periodic }.grid()?.sites(centering);
    // The fields and the numbering. On the nodes every site is an unknown, so the matrix too.
    let bytes = sites.len() * if centering == Centering::Nodes { 120 } else { 40 };
    let what = format!("a grid of {cells:?} cells");
    memory
        .require(bytes, &what, "use fewer cells, or raise --memory-limit")
        .map_err(|e| e.under("cells"))?;
    Ok(Space::Stencil(sites))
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
    let Space::Stencil(GridSites { grid, .. }) = *space;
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
