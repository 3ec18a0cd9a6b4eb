//! The comparison loop: make each attempt that is due, and keep the best answer.

use super::choice::Need;
use super::plan::{Attempt, Plan, When};
use super::trial::Trial;
use super::{Findings, Run};
use crate::error::Result;
use crate::krylov::{KrylovSolver, Status};
use crate::memory::MemoryLimit;
use crate::precond::Method;
use crate::system::System;

/// What is compared, and under which conditions.
pub(crate) struct Bench<'a> {
    pub methods: Vec<&'a dyn Method>,
    pub solver: Option<&'a dyn KrylovSolver>,
    /// The tolerance of the solvers that stand in if there is none.
    pub tolerance: Option<f64>,
    /// The relative error that the problem asks for.
    pub accuracy: Option<f64>,
    /// With no methods given, whether to compare all that suit the matrix, and not just to solve.
    pub wants_line_up: bool,
    /// Which arrays to keep in memory, by name.
    pub keeps: Option<&'a dyn Fn(&str) -> bool>,
    pub memory: MemoryLimit,
    /// Hears what is being done, and the fraction of it that is.
    pub progress: &'a dyn Fn(&str, f64),
}

/// What a successful run gave.
struct Answer<T> {
    result: T,
    /// Samples are only as good as the factorization, so for them this comes before the error.
    solve_error: Option<f64>,
    error: Option<f64>,
}

impl<T> Answer<T> {
    fn is_better_than(&self, other: &Self) -> bool {
        (self.solve_error, self.error) < (other.solve_error, other.error)
    }
}

impl Bench<'_> {
    /// Runs `work` with each preconditioner, and adds a run for each to `findings`. Returns what
    /// `work` gave in the successful run with the smallest error.
    pub(super) fn compare<T>(
        &self,
        system: &System,
        need: Need,
        findings: &mut Findings,
        mut work: impl FnMut(&mut Trial<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let plan = Plan::new(self, system, need);
        let (mut best, mut is_indefinite, mut first_free) = (None::<Answer<T>>, false, 0);
        for attempt in plan.attempts(self, system, need)? {
            let is_due = match attempt.when {
                When::Always => true,
                When::Unsolved => best.is_none(),
                When::Definite => best.is_none() && !is_indefinite,
                When::Indefinite => best.is_none() && is_indefinite,
            };
            if !is_due {
                continue;
            }
            findings.notes.extend(attempt.note.clone());
            let place = place_of(&attempt, &mut findings.runs, first_free);
            first_free = place + 1;
            let run = &mut findings.runs[place];
            let result = attempt.make(self, system, need, run, &mut findings.notes, &mut work)?;
            is_indefinite |= run.status == Status::NotPositiveDefinite;
            if let Some(result) = result {
                let solve_error = run.solve_error.filter(|_| matches!(need, Need::SquareRoot(_)));
                let answer = Answer { result, solve_error, error: run.error };
                if best.as_ref().is_none_or(|best| answer.is_better_than(best)) {
                    best = Some(answer);
                }
            }
        }
        findings.error = match &best {
            Some(best) => best.error.into_iter().chain(findings.error).reduce(f64::max),
            None => {
                let missed = findings.runs.iter().filter(|run| run.status == Status::Inaccurate);
                missed.filter_map(|run| run.error).reduce(f64::min)
            }
        };
        Ok(best.map(|best| best.result))
    }
}

/// Where the run of an attempt stands. A task with several systems continues the same runs.
fn place_of(attempt: &Attempt<'_>, runs: &mut Vec<Run>, first_free: usize) -> usize {
    let fresh = Run::new(attempt.method.name(), attempt.solver.name());
    if let Some(place) = (first_free..runs.len()).find(|&k| runs[k].requested == fresh.requested) {
        return place;
    }
    runs.push(fresh);
    runs.len() - 1
}
