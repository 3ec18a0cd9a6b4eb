//! The check of an answer: how accurate it must be, and what a run is called when it is not.

use super::{Bench, Run};
use crate::accuracy::Refined;
use crate::krylov::{Outcome, Status};
use crate::system::System;

const DEFAULT_ACCURACY: f64 = 1e-6;
/// An answer that misses the default accuracy is still given up to here, with a note.
const TOLERATED: f64 = 1e-3;
/// From this contrast on, rounding may mislead a solver or a factorization.
const HIGH_CONTRAST: f64 = 1e9;
/// And from this one on, it is the likely cause of any failure.
const EXTREME_CONTRAST: f64 = 1e15;

/// The relative error that a run aims at, and the one at which it fails.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    pub goal: f64,
    pub limit: f64,
    /// Whether the goal alone decides when to stop, with no tolerance to meet first.
    pub stops_early: bool,
}

impl Demand {
    pub fn of(bench: &Bench<'_>) -> Self {
        if let Some(accuracy) = bench.accuracy {
            let stops_early = bench.solver.is_none() && bench.tolerance.is_none();
            return Self { goal: accuracy, limit: accuracy, stops_early };
        }
        let tolerance = bench.solver.map_or(bench.tolerance, |solver| solver.tolerance());
        let goal = tolerance.unwrap_or(0.0).max(DEFAULT_ACCURACY);
        Self { goal, limit: goal.max(TOLERATED), stops_early: false }
    }

    /// Why an answer with this error is not accepted, if it is not.
    pub fn complaint(self, error: f64, refined: &Refined, system: &System) -> Option<String> {
        let contrast = system.strengths().contrast;
        let cause = if refined.is_out_of_iterations {
            format!(
                "{} more iterations did not mend it at a contrast of {contrast:.0e}; choose a \
                 stronger preconditioner",
                refined.iterations
            )
        } else if contrast > HIGH_CONTRAST {
            format!(
                "refinement gains no more at a contrast of {contrast:.0e}; try `Cholesky`, or give \
                 the insulator a = 0"
            )
        } else {
            "refinement gains no more: the matrix is nearly singular, the preconditioner too \
             weak, or `accuracy` too near to rounding"
                .into()
        };
        (error > self.limit).then(|| {
            format!("the error is estimated at {error:.0e}, above {:.0e}, and {cause}", self.limit)
        })
    }
}

/// Whether refinement may still make something of a solve. At a high contrast, rounding alone can
/// keep the residual above any tolerance.
pub(super) fn is_worth_refining(outcome: &Outcome, system: &System) -> bool {
    let may_be_rounding = matches!(outcome.status, Status::Stagnated | Status::NotPositiveDefinite);
    outcome.status.is_success()
        || (may_be_rounding && system.strengths().contrast > HIGH_CONTRAST && {
            outcome.status == Status::Stagnated || system.is_known_definite()
        })
}

/// A definite system that fails at an extreme contrast fails because of it, whatever broke first.
pub(super) fn blame_contrast(system: &System, run: &mut Run) {
    use Status::{Breakdown, MaxIterations, NotPositiveDefinite, Stagnated};
    if matches!(run.status, Breakdown | MaxIterations | NotPositiveDefinite | Stagnated)
        && system.is_known_definite()
        && system.strengths().contrast > EXTREME_CONTRAST
    {
        run.message = Some(format!(
            "a contrast of {:.0e} is beyond what double precision holds, and the run ended as \
             {}; bring it below 1e14, or give the insulator a = 0",
            system.strengths().contrast,
            run.status
        ));
        run.status = Status::Inaccurate;
        run.error = Some(1.0);
    }
}

/// What the reader of a report should know of a successful run's check.
pub(super) fn remarks(bench: &Bench<'_>, run: &Run) -> Vec<String> {
    let (demand, mut remarks) = (Demand::of(bench), Vec::new());
    if run.first_error > demand.limit {
        remarks.push(format!(
            "{}: the tolerance left an error of up to {:.0e}, which refinement removed",
            run.preconditioner, run.first_error
        ));
    }
    if let Some(error) = run.error.filter(|&error| run.first_error > 0.0 && error > demand.goal) {
        remarks.push(format!(
            "{}: the error is estimated at {error:.0e}, and could not be brought to {:.0e}",
            run.preconditioner, demand.goal
        ));
    }
    remarks
}
