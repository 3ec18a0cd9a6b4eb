//! The task `Benchmark`, the paper's protocol: draw x uniformly from (0, 1) and solve for b = A x.

use super::{Job, Need};
use crate::discretize::Snapshot;
use crate::error::Result;
use crate::linalg::operator::Operator;
use crate::linalg::random::fill_uniform;
use crate::problem::Benchmark;
use crate::system::System;

/// Writes right-hand side number `k` into `b`, and the x that it comes from into `x`.
pub(super) fn draw(system: &System, seed: u64, k: usize, x: &mut [f64], b: &mut [f64]) {
    // Stream 0 is that of the random fields, which may have the same seed.
    fill_uniform(x, seed, 1 + k as u64);
    system.apply(x, b);
}

pub(super) fn benchmark(job: &mut Job<'_>, settings: Benchmark) -> Result<()> {
    let discrete = job.discretize()?;
    let (system, count) = (&discrete.system, settings.right_hand_sides);
    let best = job.bench.compare(system, Need::Solves(count), &mut job.findings, |trial| {
        let (mut drawn, mut first) = (vec![0.0; system.size()], Vec::new());
        let fill = |k, b: &mut [f64]| draw(system, settings.seed, k, &mut drawn, b);
        trial.solve_many(count, fill, |k, x| {
            if k == 0 {
                first = x.to_vec();
            }
        });
        if settings.estimate_errors {
            trial.estimate_errors();
        }
        Ok(first)
    })?;
    let Some(mut x) = best else { return Ok(()) };
    discrete.remove_means(&mut x);
    job.present(&discrete, Snapshot::steady(&discrete.expand(&x, 0.0)?))?;
    // The right-hand side is not the problem's own, so these two would mean nothing.
    if let Some(solution) = &mut job.findings.solution {
        (solution.flux, solution.error_max, solution.error_l2) = Default::default();
    }
    Ok(())
}
