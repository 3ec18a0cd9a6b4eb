//! A problem with its data read and its settings checked, ready for a task.

use super::fields::{Fields, boundaries};
use super::grid::{GridSettings, point};
use super::schema;
use crate::discretize::{Discrete, Equation, Source, Stencil};
use crate::domain::{Centering, GridSites, Point};
use crate::error::{Error, Result};
use crate::field::Field;
use crate::memory::MemoryLimit;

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
    pub(super) fn new(file: &schema::Problem, memory: MemoryLimit) -> Result<Self> {
        let mut fields = Fields::default();
        let a = fields.conductivity(file.a.as_ref())?;
        let space = space(file, memory).map_err(|error| error.under("domain"))?;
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
            b: fields.or_constant("b", file.b.as_ref(), 0.0)?,
            f: fields.or_constant("f", file.f.as_ref(), 0.0)?,
            mask: fields.optional("mask", file.mask.as_ref())?,
            face_mean: file.face_mean.unwrap_or_default(),
            sources: file.sources.iter().enumerate().map(source).collect::<Result<_>>()?,
            boundaries: boundaries(file.boundary.as_ref())?,
        };
        let probes = file.probes.iter().enumerate().map(|(number, at)| place("probes", number, at));
        let (probes, exact) =
            (probes.collect::<Result<_>>()?, fields.optional("exact", file.exact.as_ref())?);
        let task = task(&file.task).map_err(|error| error.under("task"))?;
        Ok(Self { space, equation, task, probes, exact, notes: Vec::new() })
    }
}

fn space(file: &schema::Problem, memory: MemoryLimit) -> Result<Space> {
    let schema::Domain::Grid { cells, size, spacing, origin, periodic } = &file.domain;
    let centering = if file.scheme == Some(schema::Scheme::FiniteVolume) {
        Centering::Cells
    } else {
        Centering::Nodes
    };
    let cells = cells
        .as_deref()
        .ok_or_else(|| Error::input("the grid has no `cells`", "add `cells: [64, 64]`"))?;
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

fn task(written: &schema::Task) -> Result<Task> {
    Ok(match *written {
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

fn count(key: &str, value: usize) -> Result<usize> {
    if (1..=1_000_000_000).contains(&value) {
        return Ok(value);
    }
    Err(Error::input(format!("`{key}` is {value}"), "choose a number from 1 to a billion")
        .under(key))
}
