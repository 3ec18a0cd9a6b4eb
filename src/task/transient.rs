//! The task `Transient`: M du/dt + A u = load(t), with one matrix σ M + A for every step.

use super::trial::Trial;
use super::{Job, Need};
use crate::discretize::{Discrete, Snapshot};
use crate::error::Result;
use crate::field::Range;
use crate::io::output::Folder;
use crate::io::series::Series;
use crate::linalg::operator::Operator;
use crate::linalg::sparse::{Matrix, Rows};
use crate::linalg::vector::{add_scaled, scale, update};
use crate::problem::{Model, Stepping, Transient};
use serde::Serialize;

/// With more steps than this, the history of the probes is thinned.
const MOST_RECORDS: usize = 100_000;

/// The course of a transient run.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct History {
    /// The time at the last step.
    pub time: f64,
    /// ∫ capacity × u at the start.
    pub heat_initial: f64,
    /// The same at the last step.
    pub heat_final: f64,
    /// The times at which the probes were read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub times: Vec<f64>,
    /// For each probe, its value at those times.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<Vec<f64>>,
}

struct March<'a> {
    model: &'a Model,
    settings: &'a Transient,
    discrete: &'a Discrete<'a>,
    /// Over all sites, since held values store heat too.
    mass: Matrix,
    sigma: f64,
    initial: Vec<f64>,
}

/// The last values, M du/dt there, and how they came about.
struct End {
    u: Vec<f64>,
    storage: Vec<f64>,
    history: History,
}

pub(super) fn transient(job: &mut Job<'_>, settings: &Transient) -> Result<()> {
    let (model, discrete) = (job.model, job.discretize()?);
    let in_task = |error: crate::Error| error.under("task");
    let mass = discrete.scheme.mass(&settings.capacity).map_err(in_task)?;
    let initial =
        discrete.sample("initial", Range::Any, &settings.initial, 0.0).map_err(in_task)?;
    let numbering = discrete.scheme.numbering();
    let initial = discrete.expand(&numbering.gather(|site| initial.at(site)), 0.0)?;
    let sigma = match settings.method {
        Stepping::BackwardEuler => 1.0,
        Stepping::Bdf2 => 1.5,
        Stepping::CrankNicolson => 2.0,
    } / settings.step;
    let system = discrete.system.plus(|unknown| {
        let row = Rows::of(&mass).row(numbering.sites[unknown] as usize);
        row.filter_map(|(site, entry)| Some((numbering.unknown_at(site)?, sigma * entry)))
    })?;
    let march = March { model, settings, discrete: &discrete, mass, sigma, initial };
    // The first run that gets to the end leaves the series.
    let mut folder = job
        .folder
        .as_deref_mut()
        .filter(|_| settings.write_every > 0 && discrete.scheme.has_geometry());
    let end =
        job.bench.compare(&system, Need::Solves(settings.steps), &mut job.findings, |trial| {
            let end = march.run(trial, folder.as_deref_mut())?;
            folder.take_if(|_| end.is_some());
            Ok(end)
        })?;
    let Some(End { u, storage, history }) = end.flatten() else { return Ok(()) };
    job.present(
        &discrete,
        Snapshot { time: history.time, storage: Some(&storage), ..Snapshot::steady(&u) },
    )?;
    job.findings.transient = Some(history);
    Ok(())
}

impl March<'_> {
    /// Each step solves (σ M + A) u = load + M w + ρ (load - A u) at the last step, where
    ///
    /// | | σ dt | w | ρ |
    /// |---|---|---|---|
    /// | backward Euler | 1 | σ uⁿ | 0 |
    /// | Crank–Nicolson | 2 | σ uⁿ | 1 |
    /// | BDF2 | 3/2 | (2 uⁿ - uⁿ⁻¹/2) / dt | 0 |
    /// | its first step, the θ-method with the same matrix | 3/2 | σ uⁿ | 1/2 |
    fn run(&self, trial: &mut Trial<'_>, mut folder: Option<&mut Folder>) -> Result<Option<End>> {
        let (&Transient { step: dt, steps, method, write_every, .. }, scheme) =
            (self.settings, &self.discrete.scheme);
        let (numbering, mut series) = (scheme.numbering(), Series::default());
        let (mut u, mut earlier, mut load) =
            (self.initial.clone(), self.initial.clone(), scheme.load(0.0)?);
        let (mut w, mut stored) = (vec![0.0; u.len()], vec![0.0; u.len()]);
        let mut history = History {
            probes: vec![Vec::new(); self.model.probes.len()],
            heat_initial: self.heat(&u),
            ..History::default()
        };
        for step in 0..=steps {
            let snapshot = Snapshot { time: step as f64 * dt, ..Snapshot::steady(&u) };
            let is_due = |every: usize| step % every == 0 || step == steps;
            if is_due(steps.div_ceil(MOST_RECORDS)) {
                self.read_probes(snapshot, &mut history)?;
            }
            if let Some(folder) = folder.as_deref_mut().filter(|_| is_due(write_every)) {
                series.append(folder, step, snapshot.time, scheme.dataset(snapshot)?)?;
            }
            if step == steps {
                break;
            }
            let (time, is_two_step) =
                ((step + 1) as f64 * dt, method == Stepping::Bdf2 && step > 0);
            let (rho, mut b) =
                (if is_two_step { 0.0 } else { self.sigma * dt - 1.0 }, vec![0.0; load.len()]);
            if method != Stepping::BackwardEuler && !is_two_step {
                self.discrete.system.apply(&numbering.gather(|site| u[site]), &mut b);
                update(&mut b, &load, |image, load| rho * (load - image));
            }
            if self.model.equation.depends_on_time() {
                load = scheme.load(time)?;
            }
            // The new held values are known, so their part of σ M u moves to the right.
            stored.fill(0.0);
            scheme.hold(&mut stored, time)?;
            update(&mut w, &u, |_, u| if is_two_step { 2.0 / dt } else { self.sigma } * u);
            add_scaled(&mut w, if is_two_step { -0.5 / dt } else { 0.0 }, &earlier);
            add_scaled(&mut w, -self.sigma, &stored);
            self.mass.apply(&w, &mut stored);
            add_scaled(&mut b, 1.0, &load);
            add_scaled(&mut b, 1.0, &numbering.gather(|site| stored[site]));
            let mut x = numbering.gather(|site| 2.0 * u[site] - earlier[site]);
            if !trial.solve(&b, &mut x) {
                return Ok(None);
            }
            earlier = std::mem::replace(&mut u, self.discrete.expand(&x, time)?);
        }
        add_scaled(&mut earlier, -1.0, &u);
        scale(&mut earlier, -1.0 / dt);
        self.mass.apply(&earlier, &mut stored);
        let history = History { time: steps as f64 * dt, heat_final: self.heat(&u), ..history };
        Ok(Some(End { u, storage: stored, history }))
    }

    fn heat(&self, u: &[f64]) -> f64 {
        self.discrete
            .scheme
            .numbering()
            .sum(|site| Rows::of(&self.mass).row(site).map(|(j, entry)| entry * u[j]).sum())
    }

    fn read_probes(&self, snapshot: Snapshot<'_>, history: &mut History) -> Result<()> {
        history.times.extend((!history.probes.is_empty()).then_some(snapshot.time));
        let mut probes = history.probes.iter_mut().zip(&self.model.probes);
        probes.try_for_each(|(values, &at)| {
            self.discrete.scheme.value_at(at, snapshot).map(|value| values.push(value))
        })
    }
}
