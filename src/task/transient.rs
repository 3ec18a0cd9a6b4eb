//! The task `Transient`: M du/dt + A u = load(t), with one matrix σ M + A for every step.

use super::trial::Trial;
use super::{Job, Need};
use crate::accuracy::{Balance, Flows};
use crate::discretize::{Discrete, Snapshot};
use crate::error::Result;
use crate::field::Range;
use crate::io::output::Folder;
use crate::io::series::Series;
use crate::linalg::sparse::{GRAIN, Matrix, Rows, from_rows};
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::wide::WideVector;
use crate::linalg::vector::{add_scaled, scale, update};
use crate::problem::tasks::Transient;
use crate::problem::{Model, Stepping};
use crate::system::too_many_entries;
use rayon::prelude::*;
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
    /// Its part among the unknowns.
    inner_mass: Matrix,
    sigma: f64,
    initial: WideVector,
}

/// The last values, M du/dt there, and how they came about.
struct End {
    x: WideVector,
    storage: Vec<f64>,
    history: History,
}

/// The equations of one step: the steady ones, less σ M times the change, plus what is known.
struct Step<'a> {
    steady: &'a dyn Balance,
    march: &'a March<'a>,
    before: &'a WideVector,
    known: &'a [f64],
}

impl Balance for Step<'_> {
    fn residual(&self, x: &WideVector, r: &mut [f64]) -> Flows {
        let (flows, mass) = (self.steady.residual(x, r), Rows::of(&self.march.inner_mass));
        let (x, before) = (x.view(), self.before.view());
        r.par_iter_mut().enumerate().with_min_len(GRAIN).for_each(|(i, r)| {
            let stored = mass.row(i).map(|(j, entry)| entry * x.at(j).minus(before.at(j)));
            *r += self.known[i] - self.march.sigma * stored.sum::<f64>();
        });
        flows
    }
}

pub(super) fn transient(job: &mut Job<'_>, settings: &Transient) -> Result<()> {
    let (model, discrete) = (job.model, job.discretize()?);
    let in_task = |error: crate::Error| error.under("task");
    let mass = discrete.scheme.mass(&settings.capacity).map_err(in_task)?;
    let initial =
        discrete.sample("initial", Range::Any, &settings.initial, 0.0).map_err(in_task)?;
    let numbering = discrete.scheme.numbering();
    let initial = WideVector::of(&numbering.gather(|site| initial.at(site)));
    let sigma = match settings.method {
        Stepping::BackwardEuler => 1.0,
        Stepping::Bdf2 => 1.5,
        Stepping::CrankNicolson => 2.0,
    } / settings.step;
    let inner_row = |unknown: usize, entries: &mut Vec<(u32, f64)>| {
        let row = Rows::of(&mass).row(numbering.sites[unknown] as usize);
        entries.extend(row.filter_map(|(site, m)| Some((numbering.unknown_at(site)? as u32, m))));
    };
    let shape = (initial.len(), initial.len());
    let inner_mass = from_rows(shape, &inner_row).ok_or_else(too_many_entries)?;
    let system = discrete.system.plus(sigma, Rows::of(&inner_mass))?;
    let march = March { model, settings, discrete: &discrete, mass, inner_mass, sigma, initial };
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
    let Some(End { x, storage, history }) = end.flatten() else { return Ok(()) };
    let mut snapshot = discrete.snapshot(&x, history.time)?;
    snapshot.storage = Some(&storage);
    job.present(&discrete, &snapshot)?;
    job.findings.transient = Some(history);
    Ok(())
}

impl March<'_> {
    /// Each step solves for its change δ. With the steady residual R(u) = load - A u, that is
    /// σ M δ = R(uⁿ + δ) + ρ R(uⁿ) + κ M δⁿ⁻¹, where
    ///
    /// | | σ dt | ρ | κ dt |
    /// |---|---|---|---|
    /// | backward Euler | 1 | 0 | 0 |
    /// | Crank–Nicolson | 2 | 1 | 0 |
    /// | BDF2 | 3/2 | 0 | 1/2 |
    /// | its first step, the θ-method with the same matrix | 3/2 | 1/2 | 0 |
    fn run(&self, trial: &mut Trial<'_>, mut folder: Option<&mut Folder>) -> Result<Option<End>> {
        let &Transient { step: dt, steps, method, write_every, .. } = self.settings;
        let (discrete, scheme) = (self.discrete, &self.discrete.scheme);
        let (numbering, mut series) = (scheme.numbering(), Series::default());
        let [mut x, mut before] = [(); 2].map(|()| WideVector::of(&self.initial.high));
        // The last two changes, at all sites.
        let [mut change, mut earlier, mut stored] = [(); 3].map(|()| vec![0.0; self.mass.rows()]);
        let (mut load, mut known) = (scheme.load(0.0)?, vec![0.0; x.len()]);
        let probes = vec![Vec::new(); self.model.probes.len()];
        let mut history = History { probes, time: steps as f64 * dt, ..History::default() };
        trial.steps = steps;
        for step in 0..=steps {
            let now = discrete.snapshot(&x, step as f64 * dt)?;
            let is_due = |every: usize| step % every == 0 || step == steps;
            if is_due(steps.div_ceil(MOST_RECORDS)) {
                self.read_probes(&now, &mut history)?;
            }
            if let Some(folder) = folder.as_deref_mut().filter(|_| is_due(write_every)) {
                series.append(folder, step, now.time, &scheme.dataset(scheme.arrays(&now)?))?;
            }
            if step == steps {
                break;
            }
            let (time, is_two_step) =
                ((step + 1) as f64 * dt, method == Stepping::Bdf2 && step > 0);
            if method == Stepping::BackwardEuler || is_two_step {
                known.fill(0.0);
            } else {
                discrete.balance(&load).residual(&x, &mut known);
                scale(&mut known, self.sigma * dt - 1.0);
            }
            let mut held_changes = Vec::new();
            if self.model.equation.depends_on_time() {
                load = scheme.load(time)?;
                let pairs = scheme.held_values(time)?.into_iter().zip(&now.held);
                held_changes.extend(pairs.map(|((site, new), (_, old))| (site, new - old)));
            }
            // κ δⁿ⁻¹, and the change of the held values, which is known and so moves to the right.
            let kappa = if is_two_step { 0.5 / dt } else { 0.0 };
            update(&mut earlier, &change, |_, change| kappa * change);
            for &(site, change) in &held_changes {
                earlier[site] -= self.sigma * change;
            }
            self.mass.apply(&earlier, &mut stored);
            add_scaled(&mut known, 1.0, &numbering.gather(|site| stored[site]));

            before.copy_from(&x);
            let steady = &*discrete.balance(&load);
            let balance = Step { steady, march: self, before: &before, known: &known };
            if !trial.solve(&balance, &mut x, &numbering.gather(|site| change[site])) {
                return Ok(None);
            }
            std::mem::swap(&mut earlier, &mut change);
            let (new, old) = (x.view(), before.view());
            change.par_iter_mut().enumerate().with_min_len(GRAIN).for_each(|(site, change)| {
                *change = numbering.unknown_at(site).map_or(0.0, |i| new.at(i).minus(old.at(i)));
            });
            for (site, held) in held_changes {
                change[site] = held;
            }
        }
        // du/dt at the end, to the order of the method.
        let bend = if method == Stepping::BackwardEuler || steps == 1 { 0.0 } else { 0.5 };
        update(&mut change, &earlier, |last, earlier| (last + bend * (last - earlier)) / dt);
        self.mass.apply(&change, &mut stored);
        let (first, last) =
            (discrete.snapshot(&self.initial, 0.0)?, discrete.snapshot(&x, history.time)?);
        history.heat_initial = self.heat(|site| first.value(site));
        history.heat_final =
            history.heat_initial + self.heat(|site| last.at(site).minus(first.at(site)));
        Ok(Some(End { x, storage: stored, history }))
    }

    fn heat(&self, u: impl Fn(usize) -> f64 + Sync) -> f64 {
        let at = |site| Rows::of(&self.mass).row(site).map(|(j, entry)| entry * u(j)).sum();
        self.discrete.scheme.numbering().sum(at)
    }

    fn read_probes(&self, snapshot: &Snapshot<'_>, history: &mut History) -> Result<()> {
        if !history.probes.is_empty() {
            history.times.push(snapshot.time);
        }
        for (values, &at) in history.probes.iter_mut().zip(&self.model.probes) {
            values.push(self.discrete.scheme.value_at(at, snapshot)?);
        }
        Ok(())
    }
}
