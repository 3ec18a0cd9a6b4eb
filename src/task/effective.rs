//! The task `Effective`: the mean flux through a box under a unit mean gradient.
//!
//! The value is taken from the energy, whose error is the square of the solver's.

use super::Job;
use crate::accuracy::Wanted;
use crate::discretize::{Boundary, Condition, Discrete, Equation, Snapshot, Stencil};
use crate::domain::{Axis, Grid};
use crate::error::{Error, Result};
use crate::field::{Field, Formula};
use crate::problem::Sides;
use serde::Serialize;
use std::collections::BTreeMap;

/// The effective coefficient of a box. The maps are by axis: `"x"`, `"y"`, `"z"`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Effective {
    /// The coefficient along each axis that was asked for. It is exactly 0 if nothing percolates.
    #[serde(flatten)]
    pub along: BTreeMap<String, f64>,
    /// With periodic sides, the tensor over those axes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tensor: Vec<Vec<f64>>,
    /// The share of the box in which `a` is not zero, isolated pores included.
    pub conducting_fraction: f64,
    /// If `a` takes one nonzero value: a × `conducting_fraction` / the coefficient.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub tortuosity: BTreeMap<String, Option<f64>>,
    /// With insulated sides, |inflow - outflow| over their mean.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub mismatch: BTreeMap<String, f64>,
}

pub(super) fn effective(
    job: &mut Job<'_>,
    grid: &Grid,
    axes: &[usize],
    sides: Sides,
) -> Result<()> {
    let mut effective = Effective::default();
    let is_solved = match sides {
        Sides::Insulated => between_plates(job, grid, axes, &mut effective)?,
        Sides::Periodic => periodic(job, grid, axes, &mut effective)?,
    };
    job.findings.effective = is_solved.then_some(effective);
    Ok(())
}

/// The equation with only `a` and the mask left, and u falling from 1 to 0 along `axis`, if any.
pub(super) fn conduction(equation: &Equation, axis: Option<usize>) -> Equation {
    let plate = |side: usize, value| Boundary {
        name: Grid::SIDES[side].into(),
        condition: Condition::Dirichlet(Formula::constant(value)),
    };
    let boundaries =
        axis.map_or(Vec::new(), |axis| vec![plate(2 * axis, 1.0), plate(2 * axis + 1, 0.0)]);
    Equation {
        b: Field::constant(0.0),
        f: Field::constant(0.0),
        sources: Vec::new(),
        boundaries,
        ..equation.clone()
    }
}

/// An `accuracy` is that of the effective values alone. By default the fields are right too.
fn wanted(job: &Job<'_>) -> Wanted {
    if job.bench.accuracy.is_some() { Wanted::LeastEnergy } else { Wanted::Everything }
}

fn between_plates(
    job: &mut Job<'_>,
    grid: &Grid,
    axes: &[usize],
    effective: &mut Effective,
) -> Result<bool> {
    let (space, memory) = (&job.model.space, job.bench.memory);
    for &axis in axes {
        let (equation, known) =
            (conduction(&job.model.equation, Some(axis)), job.findings.notes.len());
        let discrete = job.assemble(|| space.discretize(&equation, memory))?;
        job.findings.notes[known..]
            .iter_mut()
            .for_each(|note| *note = format!("along {}, {note}", Axis::NAMES[axis]));
        let Some(x) = job.solve_once(&discrete, &discrete.scheme.load(0.0)?, wanted(job))? else {
            return Ok(false);
        };
        let (snapshot, mut value) = (&discrete.snapshot(&x, 0.0)?, 0.0);
        if discrete.joins_boundaries {
            let flows = discrete.scheme.boundary_flows(snapshot)?;
            let (inflow, outflow) = (-flows[0].1, flows[1].1);
            effective.mismatch.insert(
                Axis::NAMES[axis].into(),
                2.0 * (inflow - outflow).abs() / (inflow + outflow).abs(),
            );
            value = discrete.scheme.energy(snapshot)? * grid.length(axis).powi(2) / grid.volume();
        }
        record(job, &discrete, grid, (axis, snapshot), value, effective)?;
    }
    Ok(true)
}

fn periodic(
    job: &mut Job<'_>,
    grid: &Grid,
    axes: &[usize],
    effective: &mut Effective,
) -> Result<bool> {
    let (space, memory, equation) =
        (&job.model.space, job.bench.memory, conduction(&job.model.equation, None));
    let discrete = job.assemble(|| space.discretize(&equation, memory))?;
    let cell = unit_cell(&discrete)?;
    let best =
        job.solve_each(&discrete.system, axes.len(), |k| cell.sloped(axes[k]), wanted(job))?;
    let Some(solutions) = best else { return Ok(false) };
    let mut snapshots = Vec::new();
    for (x, &axis) in solutions.iter().zip(axes) {
        let mut snapshot = discrete.snapshot(x, 0.0)?;
        snapshot.slope = Some(axis);
        snapshots.push(snapshot);
    }
    let snapshot = |k: usize| &snapshots[k];
    let percolates = cell.percolates();
    let entry = |p: usize, q: usize| match percolates[axes[p]] && percolates[axes[q]] {
        true => cell.mutual_energy(snapshot(p.min(q)), snapshot(p.max(q))) / grid.volume(),
        false => 0.0,
    };
    effective.tensor =
        (0..axes.len()).map(|p| (0..axes.len()).map(|q| entry(p, q)).collect()).collect();
    for (k, &axis) in axes.iter().enumerate() {
        record(job, &discrete, grid, (axis, snapshot(k)), effective.tensor[k][k], effective)?;
    }
    job.findings.notes.push(
        "u is the periodic part of the potential; the flux includes the unit mean gradient".into(),
    );
    Ok(true)
}

pub(super) fn unit_cell<'a>(discrete: &'a Discrete<'_>) -> Result<&'a Stencil<'a>> {
    discrete.scheme.stencil().ok_or_else(|| {
        Error::input("periodic sides need a stencil", "use `scheme: FiniteVolume`")
            .under("sides")
            .under("task")
    })
}

/// Enters the coefficient along one axis. The first axis gives the solution of the report, and
/// the others add their arrays under names such as `u_y`.
fn record(
    job: &mut Job<'_>,
    discrete: &Discrete<'_>,
    grid: &Grid,
    (axis, snapshot): (usize, &Snapshot<'_>),
    value: f64,
    effective: &mut Effective,
) -> Result<()> {
    let (name, scheme) = (Axis::NAMES[axis], &discrete.scheme);
    if effective.along.is_empty() {
        effective.conducting_fraction =
            scheme.numbering().sum(|site| scheme.volume(site)) / grid.volume();
        job.present(discrete, snapshot)?;
    } else if job.wants_arrays() {
        let mut arrays = scheme.arrays(snapshot)?;
        arrays.retain(|array| array.name != "a");
        for array in &mut arrays {
            array.name = format!("{}_{name}", array.name);
        }
        job.write(discrete, arrays);
    }
    if value == 0.0 {
        job.findings.notes.push(format!(
            "nothing percolates along {name}: the direction is blocked, and its value is exactly 0"
        ));
    }
    if let Some(a) = scheme.uniform_conductivity() {
        effective
            .tortuosity
            .insert(name.into(), (value > 0.0).then(|| a * effective.conducting_fraction / value));
    }
    effective.along.insert(name.into(), value);
    Ok(())
}
