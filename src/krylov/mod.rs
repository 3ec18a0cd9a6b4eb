//! Krylov methods: their trait, their outcome, and the built-in ones.

mod bicgstab;
mod cg;
mod gmres;
mod lanczos;
mod many;
mod minres;
mod residual;
mod restarted;
mod stopping;
mod verified;

pub use bicgstab::BiCgStab;
pub use cg::Cg;
pub use gmres::Gmres;
pub(crate) use lanczos::Lanczos;
pub(crate) use many::batch_width;
pub use many::solve_many;
pub use minres::Minres;
pub(crate) use verified::Verified;

use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::Preconditioner;
use crate::linalg::vector::{extract_column, insert_column};
use serde::Serialize;
use std::ops::ControlFlow;

/// Is told the iteration count and the relative residual, and may stop the solve.
pub type Observer<'a> = &'a mut dyn FnMut(usize, f64) -> ControlFlow<()>;

/// Takes b, x, the width and the observer of [`KrylovSolver::solve_block`], for one block after another.
pub type BlockSolver<'a> =
    Box<dyn FnMut(&[f64], &mut [f64], usize, Observer<'_>) -> Vec<Outcome> + 'a>;

/// An iterative solver for A x = b.
///
/// The operator and the preconditioner are separate, so an old factorization can serve a new
/// matrix.
pub trait KrylovSolver {
    /// The name in tables and reports.
    fn name(&self) -> String;

    /// Improves the guess in `x` until ‖b - A x‖₂ / ‖b‖₂ meets the solver's tolerance, and calls
    /// `observer` after each iteration.
    fn solve_observed(
        &self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
        observer: Observer<'_>,
    ) -> Outcome;

    /// [`solve_observed`](Self::solve_observed) with nobody watching.
    fn solve(
        &self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
    ) -> Outcome {
        self.solve_observed(a, preconditioner, b, x, &mut |_, _| ControlFlow::Continue(()))
    }

    /// Solves for `width` interleaved right-hand sides: entry `i` of vector `k` is at
    /// `i * width + k`. [`solve_many`] is the easy way to call it.
    fn solve_block(
        &self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
        width: usize,
        observer: Observer<'_>,
    ) -> Vec<Outcome> {
        solve_in_turn(self, a, preconditioner, (b, x), width, observer)
    }

    /// What [`solve_many`] calls for each block. A solver may override it to keep its work vectors
    /// from one block to the next, since fresh memory is slow.
    fn block_solver<'a>(
        &'a self,
        a: &'a dyn Operator,
        preconditioner: &'a dyn Preconditioner,
    ) -> BlockSolver<'a> {
        Box::new(move |b, x, width, observer| {
            self.solve_block(a, preconditioner, b, x, width, observer)
        })
    }

    /// Whether the method is only for symmetric matrices.
    fn needs_symmetry(&self) -> bool {
        false
    }

    /// The relative residual at which it stops, if it has one. A looser one than 1e-6 also loosens
    /// the accuracy that a [`Comparison`](crate::Comparison) refines to.
    fn tolerance(&self) -> Option<f64> {
        None
    }

    /// Whether it sums its inner products over the operator's [ranks](Operator::ranks). If it does not,
    /// a comparison on several ranks refuses it.
    fn spans_ranks(&self) -> bool {
        false
    }

    /// How many vectors a solve allocates for each right-hand side, for the memory limit.
    fn work_vectors(&self) -> usize {
        4
    }
}

fn solve_in_turn(
    solver: &(impl KrylovSolver + ?Sized),
    a: &dyn Operator,
    preconditioner: &dyn Preconditioner,
    (b, x): (&[f64], &mut [f64]),
    width: usize,
    observer: Observer<'_>,
) -> Vec<Outcome> {
    if width == 1 {
        return vec![solver.solve_observed(a, preconditioner, b, x, observer)];
    }
    let (mut one_b, mut one_x) = (vec![0.0; a.size()], vec![0.0; a.size()]);
    let solve = |lane| {
        extract_column(b, width, lane, &mut one_b);
        extract_column(x, width, lane, &mut one_x);
        let outcome = solver.solve_observed(a, preconditioner, &one_b, &mut one_x, observer);
        insert_column(x, width, lane, &one_x);
        outcome
    };
    (0..width).map(solve).collect()
}

/// How a solve, or a whole run, ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "String")]
#[non_exhaustive]
pub enum Status {
    /// The residual, recomputed from x, meets the tolerance.
    Converged,
    /// The tolerance lies below what double precision can reach for this system, and the backward
    /// error is at the level of rounding. This is a success.
    RoundingLimit,
    /// The iteration limit came first.
    MaxIterations,
    /// The residual stopped falling well above the level of rounding.
    Stagnated,
    /// A number was not finite, or the recurrence could not go on.
    Breakdown,
    /// The matrix or the preconditioner is not positive definite.
    NotPositiveDefinite,
    /// The run does not fit in the memory limit.
    OutOfMemory,
    /// The method does not apply to this system.
    Unsupported,
    /// The observer stopped the solve.
    Stopped,
    /// The solver finished, but the answer could not be brought to the accuracy that is wanted.
    Inaccurate,
}

impl Status {
    /// Whether x is a solution: [`Converged`](Self::Converged) or
    /// [`RoundingLimit`](Self::RoundingLimit).
    pub fn is_success(self) -> bool {
        matches!(self, Self::Converged | Self::RoundingLimit)
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::RoundingLimit => "rounding_limit",
            Self::MaxIterations => "max_iterations",
            Self::Stagnated => "stagnated",
            Self::Breakdown => "breakdown",
            Self::NotPositiveDefinite => "not_positive_definite",
            Self::OutOfMemory => "out_of_memory",
            Self::Unsupported => "unsupported",
            Self::Stopped => "stopped",
            Self::Inaccurate => "inaccurate",
        })
    }
}

impl From<Status> for String {
    fn from(status: Status) -> Self {
        status.to_string()
    }
}

/// The result of solving for one right-hand side.
#[derive(Clone, Debug)]
#[must_use = "the solve may have failed: look at its status"]
#[non_exhaustive]
pub struct Outcome {
    /// How it ended.
    pub status: Status,
    /// The iterations that it took.
    pub iterations: usize,
    /// ‖b - A x‖₂ / ‖b‖₂, recomputed from the final x.
    pub residual: f64,
    /// The relative residual at the start and after each iteration, as the method knew it.
    pub history: Vec<f64>,
    /// An estimate of the condition number of the preconditioned matrix.
    pub condition: Option<f64>,
    /// Why it did not converge, and what to try.
    pub message: Option<String>,
}

impl Outcome {
    /// An outcome without a history, a condition number or a message.
    pub fn new(status: Status, iterations: usize, residual: f64) -> Self {
        Self { status, iterations, residual, history: Vec::new(), condition: None, message: None }
    }
}
