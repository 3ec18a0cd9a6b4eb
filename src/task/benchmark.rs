//! The task `Benchmark`, the paper's protocol: draw x uniformly from (0, 1) and solve for b = A x.

use super::{Job, Need};
use crate::error::Result;
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::add_scaled;
use crate::linalg::vector::random::{Law, Noise};
use crate::linalg::vector::wide::WideVector;
use crate::problem::tasks::Benchmark;
use crate::system::System;

/// Writes right-hand side number `k` into `b`.
pub(super) fn draw(system: &System, seed: u64, k: usize, b: &mut [f64]) {
    system.apply(&draw_solution(system, seed, k), b);
}

fn draw_solution(system: &System, seed: u64, k: usize) -> Vec<f64> {
    // Stream 0 is that of the random fields, which may have the same seed.
    system.draw(Noise { seed, stream: 1 + k as u64, law: Law::Uniform })
}

/// The largest difference of `x` from what was drawn, whose range is 1.
fn true_error(system: &System, seed: u64, k: usize, x: &[f64]) -> f64 {
    let mut difference = draw_solution(system, seed, k);
    add_scaled(&mut difference, -1.0, x);
    system.null_space().project(&mut difference, 1);
    system.ranks().largest(&difference).min(1.0)
}

pub(super) fn benchmark(job: &mut Job<'_>, settings: Benchmark) -> Result<()> {
    let discrete = job.discretize()?;
    let (system, count) = (&discrete.system, settings.right_hand_sides);
    let best = job.bench.compare(system, Need::Solves(count), &mut job.findings, |trial| {
        let (mut first, mut error) = (WideVector::default(), 0.0);
        let fill = |k, b: &mut [f64]| draw(system, settings.seed, k, b);
        trial.solve_unchecked(count, fill, |k, x| {
            error = true_error(system, settings.seed, k, x).max(error);
            if k == 0 {
                first = WideVector::of(x);
            }
        });
        trial.run.note_error(error);
        if settings.estimate_errors {
            trial.estimate_errors();
        }
        Ok(first)
    })?;
    let Some(mut x) = best else { return Ok(()) };
    discrete.remove_means(&mut x);
    job.present(&discrete, &discrete.snapshot(&x, 0.0)?)?;
    // The right-hand side is not the problem's own, so these two would mean nothing.
    if let Some(solution) = &mut job.findings.solution {
        (solution.flux, solution.error_max, solution.error_l2) = Default::default();
    }
    Ok(())
}
