//! The task `Gaussian`: the matrix as the precision of a random field, sampled as x = G⁻ᵀ z.

use super::trial::Trial;
use super::{Findings, Job, Need};
use crate::containers::buffer::Buffer;
use crate::discretize::{Discrete, Load};
use crate::error::{Error, Result};
use crate::linalg::traits::preconditioner::{Factor, SquareRoot};
use crate::linalg::vector::random::fill_normal;
use crate::linalg::vector::wide::WideVector;
use crate::linalg::vector::{dot, dot_lanes, extract_column};
use crate::linalg::{LANES, sparse::GRAIN};
use crate::problem::tasks::Gaussian;
use rayon::prelude::*;
use serde::Serialize;

/// The covariance of the samples is off by the solve error; above this, that draws a warning.
const LOOSE: f64 = 1e-2;

/// What is known of a Gaussian field whose precision is the matrix.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// log det of the matrix, from its factorization.
    pub log_determinant: f64,
    /// The samples drawn.
    pub samples: usize,
    /// The mean over the unknowns of their variances, estimated from the samples.
    pub mean_variance: f64,
    /// Its standard error, given two samples or more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_variance_error: Option<f64>,
    /// The variance at each probe, from a solve.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub probe_variances: Vec<f64>,
    /// The paper's e_s, which bounds the relative error of the samples' covariance.
    pub solve_error: f64,
}

#[derive(Default)]
struct Drawn {
    statistics: Statistics,
    mean: WideVector,
    variances: Vec<f64>,
    kept: Vec<Vec<f64>>,
}

pub(super) fn gaussian(job: &mut Job<'_>, settings: Gaussian) -> Result<()> {
    let discrete = job.discretize()?;
    let (system, scheme, n) = (&discrete.system, &discrete.scheme, discrete.system.size());
    if !system.null_space().is_empty() || scheme.numbering().has_idle_sites() {
        let cause = "the precision matrix is singular, so the field has no finite variance";
        return Err(Error::input(
            cause,
            "add a positive `b`, or a Dirichlet or Robin boundary to every piece",
        )
        .under("task"));
    }
    let usual = if scheme.has_geometry() { 4 } else { 10_000_000 / n + 1 };
    let keep =
        if job.wants_arrays() { settings.keep.unwrap_or(usual).min(settings.samples) } else { 0 };
    job.bench.memory.require(24 * keep * n, "writing the samples", "lower `keep`")?;
    let (load, probes) = (scheme.load(0.0)?, &job.model.probes);
    let drawn = job.bench.compare(
        system,
        Need::SquareRoot(settings.samples),
        &mut job.findings,
        |trial| {
            let Some(root) = trial.square_root() else { return Ok(Drawn::default()) };
            let mut drawn = trial.timed(|progress| draw(root, n, settings, keep, progress));
            drawn.statistics.solve_error = trial.estimate_solve_error(root);
            drawn.mean = discrete.start(&load);
            trial.solve(&*discrete.balance(&load), &mut drawn.mean, &[]);
            drawn.statistics.probe_variances = variances_at(probes, &discrete, trial)?;
            Ok(drawn)
        },
    )?;
    let Findings { runs, notes, .. } = &mut job.findings;
    for (name, error) in runs
        .iter()
        .filter_map(|run| Some((&run.preconditioner, run.solve_error.filter(|&e| e > LOOSE)?)))
    {
        notes.push(format!(
            "warning: {name} is too loose for sampling: its e_s is {error:.1e}, and its variances \
             may be off by as much; tighten the tolerance"
        ));
    }
    let Some(drawn) = drawn else { return Ok(()) };
    job.present(&discrete, &discrete.snapshot(&drawn.mean, 0.0)?)?;
    if job.wants_arrays() {
        // Each variance is a mean of squares of normal numbers, so its own spread is known.
        let errors: Vec<f64> = drawn
            .variances
            .iter()
            .map(|variance| variance * (2.0 / settings.samples as f64).sqrt())
            .collect();
        let mut arrays = vec![
            scheme.unknown_array("variance", vec![&drawn.variances]),
            scheme.unknown_array("variance_error", vec![&errors]),
        ];
        let samples = drawn.kept.iter().map(Vec::as_slice);
        if scheme.has_geometry() {
            let named = |(sample, k)| scheme.unknown_array(&format!("sample_{k}"), vec![sample]);
            arrays.extend(samples.zip(1..).map(named));
        } else if keep > 0 {
            arrays.push(scheme.unknown_array("samples", samples.collect()));
        }
        job.write(&discrete, arrays);
        job.findings.notes.extend(
            (keep < settings.samples)
                .then(|| format!("the first {keep} samples are written; `keep` sets how many")),
        );
    }
    job.findings.gaussian = Some(drawn.statistics);
    Ok(())
}

/// Samples with zero mean, a block at a time. Sample k depends only on the seed and on k.
fn draw(
    root: &dyn SquareRoot,
    n: usize,
    settings: Gaussian,
    keep: usize,
    progress: &dyn Fn(f64),
) -> Drawn {
    let [mut z, mut x] = [(); 2].map(|()| Buffer::zeroed(n * LANES));
    let (mut variances, mut kept, count) = (vec![0.0; n], Vec::new(), settings.samples as f64);
    let (mut mean, mut spread) = (0.0, 0.0);
    for first in (0..settings.samples).step_by(LANES) {
        progress(first as f64 / count);
        let used = LANES.min(settings.samples - first);
        fill_normal(&mut z, settings.seed, 1 + first as u64);
        root.multiply(Factor::GInverseTranspose, &z, &mut x, LANES);
        let rows = variances.par_iter_mut().zip(x.par_chunks(LANES)).with_min_len(GRAIN);
        rows.for_each(|(variance, row)| {
            *variance += row[..used].iter().map(|x| x * x).sum::<f64>() / count
        });
        // Welford's running mean and spread of each sample's mean square.
        for (lane, square) in
            dot_lanes(&x, &x)[..used].iter().map(|sum| sum / n.max(1) as f64).enumerate()
        {
            let gap = square - mean;
            mean += gap / (first + lane + 1) as f64;
            spread += gap * (square - mean);
            if first + lane < keep {
                let mut sample = vec![0.0; n];
                extract_column(&x, LANES, lane, &mut sample);
                kept.push(sample);
            }
        }
    }
    let statistics = Statistics {
        log_determinant: root.log_determinant(),
        samples: settings.samples,
        mean_variance: mean,
        mean_variance_error: (count > 1.0).then(|| (spread / (count - 1.0) / count).sqrt()),
        ..Statistics::default()
    };
    Drawn { statistics, variances, kept, ..Drawn::default() }
}

/// wᵀ A⁻¹ w, where w interpolates at a probe.
fn variances_at(
    probes: &[crate::domain::Point],
    discrete: &Discrete<'_>,
    trial: &mut Trial<'_>,
) -> Result<Vec<f64>> {
    let (n, mut variances) = (discrete.system.size(), Vec::new());
    for batch in probes.chunks(LANES) {
        let mut loads = vec![Load::of_sources(vec![0.0; n]); batch.len()];
        for (&probe, load) in batch.iter().zip(&mut loads) {
            discrete.scheme.numbering().spread(
                &discrete.scheme.locate(probe)?,
                1.0,
                &mut load.sources,
            );
        }
        let take = |k: usize, x: WideVector| variances.push(dot(&loads[k].sources, &x.high));
        let zero = WideVector::filled(n, 0.0);
        trial.solve_each(loads.len(), |k| discrete.balance(&loads[k]), &zero, take);
    }
    Ok(variances)
}
