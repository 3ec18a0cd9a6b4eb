//! The record of one preconditioner's run.

use crate::domain::Point;
use crate::error::{Error, ErrorKind};
use crate::krylov::{Outcome, Status};
use crate::linalg::traits::preconditioner::Level;
use crate::ranks::Traffic;
use serde::Serialize;

/// How one preconditioner fared: a row of the comparison table.
///
/// With several right-hand sides, `iterations`, `residual` and `error` are the largest of any.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// The method, with its settings.
    pub preconditioner: String,
    /// The Krylov method.
    pub solver: String,
    /// How it ended.
    pub status: Status,
    /// Why it did not converge, and what to try.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// The iterations taken, if it came to any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub iterations: Option<usize>,
    /// ‖b - A x‖₂ / ‖b‖₂, recomputed from the final x.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub residual: Option<f64>,
    /// The estimated relative error of its answer, after the check. In a benchmark, the true one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
    /// The relative residual at each iteration of the longest solve.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<f64>,
    /// The estimated condition number of the preconditioned matrix.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub condition: Option<f64>,
    /// The right-hand sides that it solved for.
    pub solves: usize,
    /// The time from the assembled matrix to the first iteration.
    pub setup_seconds: f64,
    /// The time for all right-hand sides.
    pub solve_seconds: f64,
    /// The time for checking the answers, and refining them.
    pub check_seconds: f64,
    /// The memory that the preconditioner keeps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bytes: Option<usize>,
    /// The paper's |S_L|.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub root_size: Option<usize>,
    /// A row for each level of a hierarchy.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<Level>,
    /// The paper's e_a.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub apply_error: Option<f64>,
    /// The paper's e_s.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solve_error: Option<f64>,
    /// log det F, for a factorization of a matrix that is not singular.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_determinant: Option<f64>,
    /// Among several ranks, what they sent during the set-up.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub setup_traffic: Vec<Traffic>,
    /// The same for all that followed it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub solve_traffic: Vec<Traffic>,
    /// The method as it was asked for, before it chose any settings.
    #[serde(skip)]
    pub(super) requested: String,
    /// The estimated error before any refinement.
    #[serde(skip)]
    pub(super) first_error: f64,
    #[serde(skip)]
    pub(super) last_iterations: usize,
    /// The time for building the matrix of a stencil, which counts as assembly.
    #[serde(skip)]
    pub(super) matrix_seconds: f64,
    /// Where the active unknowns lie at a few of the levels.
    #[serde(skip)]
    pub(crate) active: Vec<(usize, Vec<Point>)>,
}

impl Run {
    pub(super) fn new(preconditioner: String, solver: String) -> Self {
        Self {
            requested: format!("{preconditioner} {solver}"),
            active: Vec::new(),
            preconditioner,
            solver,
            status: Status::Converged,
            message: None,
            iterations: None,
            residual: None,
            error: None,
            first_error: 0.0,
            matrix_seconds: 0.0,
            last_iterations: 0,
            check_seconds: 0.0,
            history: Vec::new(),
            condition: None,
            solves: 0,
            setup_seconds: 0.0,
            solve_seconds: 0.0,
            bytes: None,
            root_size: None,
            levels: Vec::new(),
            apply_error: None,
            solve_error: None,
            log_determinant: None,
            setup_traffic: Vec::new(),
            solve_traffic: Vec::new(),
        }
    }

    /// Set-up and solves together.
    pub fn total_seconds(&self) -> f64 {
        self.setup_seconds + self.solve_seconds
    }

    /// Keeps the worst status, and of equally bad ones the first.
    fn worsen(&mut self, status: Status, message: Option<String>) {
        if self.status.is_success() && status != Status::Converged && status != self.status {
            (self.status, self.message) = (status, message);
        }
    }

    pub(super) fn fail(&mut self, error: &Error) {
        let status = match error.kind() {
            ErrorKind::NotPositiveDefinite => Status::NotPositiveDefinite,
            ErrorKind::OutOfMemory => Status::OutOfMemory,
            _ => Status::Unsupported,
        };
        self.worsen(status, Some(format!("{}; {}", error.cause(), error.remedy())));
    }

    /// Forgets how the run fared since it was as in `earlier`, but not the work that it did.
    pub(super) fn retract_to(&mut self, earlier: Self) {
        let Self { solves, setup_seconds, solve_seconds, check_seconds, .. } = *self;
        *self = Self { solves, setup_seconds, solve_seconds, check_seconds, ..earlier };
    }

    pub(super) fn note_error(&mut self, error: f64) {
        self.error = Some(self.error.map_or(error, |known| known.max(error)));
    }

    pub(super) fn record(&mut self, outcome: Outcome) {
        self.worsen(outcome.status, outcome.message);
        self.solves += 1;
        self.last_iterations = outcome.iterations;
        if self.iterations < Some(outcome.iterations) {
            (self.iterations, self.history) = (Some(outcome.iterations), outcome.history);
        }
        if self.residual.is_none_or(|worst| outcome.residual > worst || outcome.residual.is_nan()) {
            self.residual = Some(outcome.residual);
        }
        if self.condition < outcome.condition {
            self.condition = outcome.condition;
        }
    }
}
