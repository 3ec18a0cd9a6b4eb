//! The stabilized biconjugate gradient method of van der Vorst.

use super::restarted::{self, Cycle};
use super::stopping::{Fault, Limits, limit_settings};
use super::{KrylovSolver, Observer, Outcome};
use crate::containers::buffer::Buffer;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::Preconditioner;
use crate::linalg::vector::{add_scaled, copy, sweep};

/// BiCGStab, preconditioned on the right, for any square matrix.
///
/// An iteration takes two products. It stops on the true ‖b - A x‖₂ / ‖b‖₂, and when its
/// recurrence breaks down it starts again from the true residual.
#[derive(Clone, Debug, Default)]
pub struct BiCgStab {
    limits: Limits,
}

limit_settings!(BiCgStab);

impl KrylovSolver for BiCgStab {
    fn name(&self) -> String {
        "BiCgStab".into()
    }

    fn solve_observed(
        &self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
        observer: Observer<'_>,
    ) -> Outcome {
        restarted::solve(self.limits, a, (b, x), observer, |state, work| {
            cycle(a, preconditioner, state, work)
        })
    }

    fn tolerance(&self) -> Option<f64> {
        Some(self.limits.tolerance)
    }

    fn spans_ranks(&self) -> bool {
        true
    }

    fn work_vectors(&self) -> usize {
        6
    }
}

fn cycle(
    a: &dyn Operator,
    preconditioner: &dyn Preconditioner,
    state: &mut Cycle<'_>,
    work: &mut [Buffer<f64>; 5],
) {
    let ([shadow, p, v, z, t], ranks) = (work, a.ranks());
    copy(shadow, &state.r);
    copy(p, &state.r);
    let (mut rho, shadow_norm) = (ranks.dot(shadow, shadow), ranks.norm(shadow));
    loop {
        preconditioner.apply(p, z);
        a.apply(z, v);
        let projection = ranks.dot(shadow, v);
        if !projection.is_finite() {
            return state.monitor.fail(Fault::NotFinite);
        } else if projection == 0.0 {
            return state.monitor.fail(Fault::Orthogonal);
        }
        let alpha = rho / projection;
        state.advance(alpha, z);
        add_scaled(&mut state.r, -alpha, v);

        preconditioner.apply(&state.r, z);
        a.apply(z, t);
        let length = ranks.norm(t);
        let omega = if length > 0.0 { ranks.dot(t, &state.r) / length / length } else { 0.0 };
        state.advance(omega, z);
        add_scaled(&mut state.r, -omega, t);

        let (previous, residual) =
            (std::mem::replace(&mut rho, ranks.dot(shadow, &state.r)), ranks.norm(&state.r));
        if !state.record(residual, false)
            || omega == 0.0
            || rho.abs() <= f64::EPSILON * shadow_norm * residual
        {
            return;
        }
        let beta = rho / previous * alpha / omega;
        sweep([p], [&state.r, v], &|_, [p], [r, v]| {
            *p = r + beta * (*p - omega * v);
            0.0
        });
    }
}
