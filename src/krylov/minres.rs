//! The minimal residual method of Paige and Saunders.

use super::restarted::{self, Cycle};
use super::stopping::{Fault, Limits, limit_settings};
use super::{KrylovSolver, Observer, Outcome};
use crate::containers::buffer::Buffer;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::Preconditioner;
use crate::linalg::vector::{add_scaled, copy, scale, sweep};
use crate::ranks::Ranks;

/// MINRES, for a symmetric matrix that may be indefinite, and a positive definite preconditioner.
///
/// It minimizes the residual in the norm of M⁻¹, and stops on the true ‖b - A x‖₂ / ‖b‖₂.
#[derive(Clone, Debug, Default)]
pub struct Minres {
    limits: Limits,
}

limit_settings!(Minres);

impl KrylovSolver for Minres {
    fn name(&self) -> String {
        "Minres".into()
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

    fn needs_symmetry(&self) -> bool {
        true
    }

    fn tolerance(&self) -> Option<f64> {
        Some(self.limits.tolerance)
    }

    fn spans_ranks(&self) -> bool {
        true
    }

    fn work_vectors(&self) -> usize {
        7
    }
}

/// The Lanczos vectors are v, with z = M⁻¹ v and vᵀz = 1; the search directions are w.
fn cycle(
    a: &dyn Operator,
    preconditioner: &dyn Preconditioner,
    state: &mut Cycle<'_>,
    work: &mut [Buffer<f64>; 6],
) {
    let ([v_old, v, v_new, z, w_old, w], ranks) = (work, a.ranks());
    [&mut *v_old, w_old, w].into_iter().for_each(|vector| vector.fill(0.0));
    copy(v, &state.r);
    let Some(mut phi) = normalize(ranks, preconditioner, state, v, z) else { return };
    let (first_phi, mut beta, mut cosine, mut sine, mut delta_bar, mut epsilon) =
        (phi, 0.0, -1.0, 0.0, 0.0, 0.0);
    loop {
        a.apply(z, v_new);
        add_scaled(v_new, -beta, v_old);
        let alpha = ranks.dot(z, v_new);
        add_scaled(v_new, -alpha, v);
        // The last rotation acts on the new column of the tridiagonal matrix.
        let (delta, gamma_bar) =
            (cosine * delta_bar + sine * alpha, sine * delta_bar - cosine * alpha);
        sweep([w_old], [z, w], &|_, [w_old], [z, w]| {
            *w_old = z - epsilon * *w_old - delta * w;
            0.0
        });
        std::mem::swap(w_old, w);
        std::mem::swap(v_old, v);
        std::mem::swap(v, v_new);
        let Some(next_beta) = normalize(ranks, preconditioner, state, v, z) else { return };
        (beta, epsilon, delta_bar) = (next_beta, sine * next_beta, -cosine * next_beta);
        let gamma = gamma_bar.hypot(beta);
        if gamma == 0.0 {
            return state.monitor.stall();
        }
        (cosine, sine) = (gamma_bar / gamma, beta / gamma);
        scale(w, 1.0 / gamma);
        state.advance(cosine * phi, w);
        phi *= sine;
        let squares = sweep([&mut state.r], [v], &|_, [r], [v]| {
            *r = sine * sine * *r - phi * cosine * v;
            *r * *r
        });
        if !state
            .record(ranks.sum(squares.iter().sum()).sqrt(), phi < 1e-3 * f64::EPSILON * first_phi)
        {
            return;
        }
    }
}

/// Sets z = M⁻¹ v and divides both by β = √(vᵀz), unless the preconditioner is at fault.
fn normalize(
    ranks: Ranks,
    preconditioner: &dyn Preconditioner,
    state: &mut Cycle<'_>,
    v: &mut [f64],
    z: &mut [f64],
) -> Option<f64> {
    preconditioner.apply(v, z);
    let square = ranks.dot(v, z);
    if square < 0.0 || !square.is_finite() {
        state.monitor.fail(if square < 0.0 {
            Fault::IndefinitePreconditioner
        } else {
            Fault::NotFinite
        });
        return None;
    } else if square > 0.0 {
        [v, z].into_iter().for_each(|vector| scale(vector, 1.0 / square.sqrt()));
    }
    Some(square.sqrt())
}
