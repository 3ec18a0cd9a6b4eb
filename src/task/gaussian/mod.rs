//! The task `Gaussian`: the matrix as the precision of a random field, perhaps given some readings.

mod kriging;
mod samples;

use super::trial::Trial;
use super::{Findings, Job, Need};
use crate::discretize::{Discrete, Load};
use crate::domain::{Array, Point};
use crate::error::{Error, Result};
use crate::linalg::LANES;
use crate::linalg::traits::preconditioner::SquareRoot;
use crate::linalg::vector::wide::WideVector;
use crate::linalg::vector::{dot, sum};
use crate::memory::MemoryLimit;
use crate::problem::tasks::Gaussian;
use kriging::Readings;
use serde::Serialize;

/// Samples and variances are off by the solve error; above this, that draws a warning.
const LOOSE: f64 = 1e-2;
/// The rounding of a selected inversion, which the solve error of an exact factor may fall below.
const ROUNDING: f64 = 1e-14;

/// What is known of a Gaussian field whose precision is the matrix. Given readings, it is the posterior.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// log det of the precision, from its factorization.
    pub log_determinant: f64,
    /// The samples drawn.
    pub samples: usize,
    /// The mean over the unknowns of their variances.
    pub mean_variance: f64,
    /// A bound on its error. If it comes from two samples or more, its standard error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_variance_error: Option<f64>,
    /// Whether the variances come from the samples, as the factorization could not give them.
    pub is_sampled: bool,
    /// The variance at each probe, from a solve.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub probe_variances: Vec<f64>,
    /// The paper's e_s, which bounds the relative error of the covariance.
    pub solve_error: f64,
    /// The logarithm of the readings' probability density under the prior and the noise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_likelihood: Option<f64>,
}

/// The field, as each factorization is to describe it.
struct Study<'a> {
    settings: &'a Gaussian,
    prior: &'a Discrete<'a>,
    load: Load,
    readings: Option<Readings>,
    probes: &'a [Point],
    memory: MemoryLimit,
    /// The samples to keep.
    keep: usize,
    /// The relative error of the variances that the solve error does not see.
    rounding: f64,
}

struct Description {
    statistics: Statistics,
    mean: WideVector,
    variances: Vec<f64>,
    /// The relative error of each of those.
    error: f64,
    samples: Vec<Vec<f64>>,
}

pub(super) fn gaussian(job: &mut Job<'_>, settings: &Gaussian) -> Result<()> {
    let prior = job.discretize()?;
    let (scheme, n, memory) = (&prior.scheme, prior.system.size(), job.bench.memory);
    if !prior.system.null_space().is_empty() || scheme.numbering().has_idle_sites() {
        let cause = "the precision matrix is singular, so the field has no finite variance";
        let remedy = "add a positive `b`, or a Dirichlet or Robin boundary to every piece";
        return Err(Error::input(cause, remedy).under("task"));
    }
    let usual = if scheme.has_geometry() { 4 } else { 10_000_000 / n + 1 };
    let keep =
        if job.wants_arrays() { settings.keep.unwrap_or(usual).min(settings.samples) } else { 0 };
    memory.require(24 * keep * n, "writing the samples", "lower `keep`")?;
    let (mut readings, mut posterior) = (None, None);
    if let Some(observations) = &settings.observations {
        let found = Readings::new(&prior, observations).map_err(|error| error.under("task"))?;
        prior.system.require_matrix(memory)?;
        posterior = Some(found.posterior(&prior.system)?);
        readings = Some(found);
    }
    let rounding = posterior.as_ref().map_or(0.0, |posterior| posterior.rounding);
    if rounding > LOOSE {
        let cause = "the noise is so small that the prior is lost in rounding beside the readings";
        let remedy = format!("make it at least {:.0e} times as large", (1e6 * rounding).sqrt());
        return Err(Error::input(cause, remedy).under("noise").under("task"));
    }
    let (load, probes) = (scheme.load(0.0)?, &job.model.probes);
    let study = Study { settings, prior: &prior, load, readings, probes, memory, keep, rounding };
    let system = posterior.as_ref().map_or(&*prior.system, |posterior| &posterior.system);
    let need = Need::SquareRoot(settings.samples.max(1));
    let best = job.bench.compare(system, need, &mut job.findings, |trial| study.describe(trial))?;
    warn_of_loose_runs(&mut job.findings);
    let Some(description) = best.flatten() else { return Ok(()) };
    job.present(&prior, &prior.snapshot(&description.mean, 0.0)?)?;
    if job.wants_arrays() {
        study.write(job, &description)?;
    }
    job.findings.gaussian = Some(description.statistics);
    Ok(())
}

fn warn_of_loose_runs(Findings { runs, notes, .. }: &mut Findings) {
    for run in runs {
        if let Some(error) = run.solve_error.filter(|&error| error > LOOSE) {
            notes.push(format!(
                "warning: {} is too loose for sampling: its e_s is {error:.1e}, and its variances \
                 may be off by as much; tighten the tolerance",
                run.preconditioner
            ));
        }
    }
}

impl Study<'_> {
    /// `None` if the run has failed.
    fn describe(&self, trial: &mut Trial<'_>) -> Result<Option<Description>> {
        let Some(root) = trial.square_root() else { return Ok(None) };
        let Some(mut found) = self.variances(trial, root) else { return Ok(None) };
        let mut balance = self.prior.balance(&self.load);
        if let Some(readings) = &self.readings {
            balance = readings.condition(balance);
        }
        trial.solve(&*balance, &mut found.mean, &[]);
        found.statistics.probe_variances = self.probe_variances(trial)?;
        if let Some(readings) = &self.readings {
            found.statistics.log_likelihood = readings.log_likelihood(
                trial,
                (self.prior, &self.load),
                &found.mean,
                root.log_determinant(),
            );
        }
        Ok(Some(found))
    }

    /// The samples, and the variances by selected inversion or else from those. The mean is yet to come.
    fn variances(&self, trial: &mut Trial<'_>, root: &dyn SquareRoot) -> Option<Description> {
        let (n, count) = (self.prior.system.size(), self.settings.samples);
        // The blocks of the inverse take about as much as the factor.
        let room = self.memory.require(
            trial.run.bytes.unwrap_or(0),
            "the selected inversion",
            "raise --memory-limit",
        );
        let exact =
            trial.timed("variances", |_| room.as_ref().ok().and_then(|()| root.inverse_diagonal()));
        if exact.is_none() && count == 0 {
            let remedy =
                "draw some `samples`, or use `OrthoPhif(order: First)`, `Phif()` or `Cholesky`";
            trial.run.fail(&room.err().unwrap_or_else(|| {
                Error::unsupported("it cannot give the diagonal of its inverse", remedy)
            }));
            return None;
        }
        let drawn = trial.timed("sampling", |progress| {
            samples::draw(root, n, self.settings, self.keep, progress)
        });
        let (solve_error, is_sampled) = (trial.estimate_solve_error(root), exact.is_none());
        // A sampled variance is a mean of squares of normal numbers, so its own spread is known.
        let error = if is_sampled {
            (2.0 / count as f64).sqrt()
        } else {
            solve_error + self.rounding + ROUNDING
        };
        let variances = exact.unwrap_or(drawn.variances);
        let mean_variance = sum(&variances) / n.max(1) as f64;
        let statistics = Statistics {
            log_determinant: root.log_determinant(),
            samples: count,
            mean_variance,
            mean_variance_error: if is_sampled {
                drawn.standard_error
            } else {
                Some(error * mean_variance)
            },
            is_sampled,
            solve_error,
            ..Statistics::default()
        };
        Some(Description {
            statistics,
            mean: self.prior.start(&self.load),
            variances,
            error,
            samples: drawn.kept,
        })
    }

    /// wᵀ A⁻¹ w, where w interpolates at a probe.
    fn probe_variances(&self, trial: &mut Trial<'_>) -> Result<Vec<f64>> {
        let (scheme, n, mut variances) = (&self.prior.scheme, self.prior.system.size(), Vec::new());
        for batch in self.probes.chunks(LANES) {
            let mut loads = vec![Load::of_sources(vec![0.0; n]); batch.len()];
            for (&probe, load) in batch.iter().zip(&mut loads) {
                scheme.numbering().spread(&scheme.locate(probe)?, 1.0, &mut load.sources);
            }
            let balance = |k: usize| match &self.readings {
                Some(readings) => readings.stiffen(self.prior.balance(&loads[k])),
                None => self.prior.balance(&loads[k]),
            };
            let take = |k: usize, x: WideVector| variances.push(dot(&loads[k].sources, &x.high));
            trial.solve_each(loads.len(), balance, &WideVector::filled(n, 0.0), take);
        }
        Ok(variances)
    }

    fn write(&self, job: &mut Job<'_>, found: &Description) -> Result<()> {
        let (scheme, mean) = (&self.prior.scheme, self.prior.snapshot(&found.mean, 0.0)?);
        let errors: Vec<f64> =
            found.variances.iter().map(|variance| found.error * variance).collect();
        let deviations: Vec<f64> =
            found.variances.iter().map(|variance| variance.max(0.0).sqrt()).collect();
        let mut arrays = vec![
            scheme.unknown_array("variance", vec![&found.variances]),
            scheme.unknown_array("variance_error", vec![&errors]),
        ];
        if self.readings.is_some() {
            arrays.push(scheme.unknown_array("standard_deviation", vec![&deviations]));
        }
        if scheme.has_geometry() {
            for (sample, k) in found.samples.iter().zip(1..) {
                let (mean, is_posterior) = (&mean, self.readings.is_some());
                let mean = move |site| if is_posterior { mean.value(site) } else { 0.0 };
                arrays.push(self.sample_array(k, sample, mean));
            }
        } else if self.keep > 0 {
            arrays.push(
                scheme.unknown_array("samples", found.samples.iter().map(Vec::as_slice).collect()),
            );
        }
        job.write(self.prior, arrays);
        if let Some(observations) = &self.settings.observations {
            job.mark(&observations.places.points);
        }
        if self.keep < self.settings.samples {
            job.findings
                .notes
                .push(format!("the first {} samples are written; `keep` sets how many", self.keep));
        }
        Ok(())
    }

    fn sample_array<'s>(
        &'s self,
        k: usize,
        sample: &'s [f64],
        mean: impl Fn(usize) -> f64 + Sync + 's,
    ) -> Array<'s> {
        let numbering = self.prior.scheme.numbering();
        let fill = move |site, value: &mut [f64]| {
            value[0] =
                mean(site) + numbering.unknown_at(site).map_or(0.0, |unknown| sample[unknown]);
        };
        self.prior.scheme.site_array(&format!("sample_{k}"), 1, Box::new(fill))
    }
}
