//! What a task can do with one preconditioner. All of it is timed and recorded in the run.

use super::{Bench, Run};
use crate::error::{Error, Result};
use crate::krylov::{self, KrylovSolver};
use crate::linalg::preconditioner::{BoxedPreconditioner, Preconditioner, SquareRoot};
use crate::precond::{self, Context, Method, Projected};
use crate::system::System;
use std::cell::Cell;
use std::ops::ControlFlow;
use std::time::Instant;

/// One preconditioner at work on a task.
pub(super) struct Trial<'a> {
    pub bench: &'a Bench<'a>,
    pub system: &'a System,
    pub method: &'a dyn Method,
    pub solver: &'a dyn KrylovSolver,
    pub preconditioner: &'a dyn Preconditioner,
    /// The solves that the task expects to make.
    pub expected: usize,
    pub run: &'a mut Run,
}

impl<'a> Trial<'a> {
    /// Whether nothing has failed so far.
    pub fn is_sound(&self) -> bool {
        self.run.status.is_success()
    }

    pub fn solves(&self) -> usize {
        self.run.solves
    }

    /// The same run on another system, and perhaps with another preconditioner.
    pub fn on<'b>(
        &'b mut self,
        system: &'b System,
        preconditioner: Option<&'b dyn Preconditioner>,
    ) -> Trial<'b> {
        let Self { bench, method, solver, expected, .. } = *self;
        Trial {
            bench,
            system,
            method,
            solver,
            preconditioner: preconditioner.unwrap_or(self.preconditioner),
            expected,
            run: self.run,
        }
    }

    /// Builds this run's method for another system, which counts as set-up.
    pub fn rebuild<'s>(&mut self, system: &'s System) -> Result<BoxedPreconditioner<'s>> {
        let (context, started) =
            (Context::new(self.bench.memory.headroom()).with_solves(self.expected), Instant::now());
        let built = self.method.build(system, &context);
        self.run.setup_seconds += started.elapsed().as_secs_f64();
        built.inspect_err(|error| self.run.fail(error))
    }

    /// The preconditioner's square root. Without one the run ends as unsupported.
    pub fn square_root(&mut self) -> Option<&'a dyn SquareRoot> {
        let root = self.preconditioner.square_root();
        if root.is_none() {
            self.run.fail(&Error::unsupported(
                "it has no square root to sample with",
                "use `OrthoPhif()`, `Phif()` or `Cholesky`",
            ));
        }
        root
    }

    /// Counts `work`, which reports the fraction that it has done, as time spent solving.
    pub fn timed<T>(&mut self, work: impl FnOnce(&dyn Fn(f64)) -> T) -> T {
        let (label, started) = (format!("{}: sampling", self.run.preconditioner), Instant::now());
        let result = work(&|fraction| (self.bench.progress)(&label, fraction));
        self.run.solve_seconds += started.elapsed().as_secs_f64();
        result
    }

    /// Adds the paper's e_s to the run, and returns it.
    pub fn estimate_solve_error(&mut self, factorization: &dyn SquareRoot) -> f64 {
        (self.bench.progress)(&format!("{}: errors", self.run.preconditioner), 0.0);
        *self.run.solve_error.insert(precond::solve_error(self.system, factorization))
    }
    /// Improves the guess in `x`. Returns whether that is now a solution.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> bool {
        let projected = Projected::new(self.preconditioner, self.system.null_space());
        let (done, started) = (Cell::new(self.run.solves), Instant::now());
        let outcome =
            self.solver.solve_observed(self.system, &projected, b, x, &mut self.observer(&done));
        self.run.solve_seconds += started.elapsed().as_secs_f64();
        self.run.record(outcome);
        self.run.status.is_success()
    }

    /// As [`krylov::solve_many`]. The time spent in `fill` and `take` is not counted. Returns the
    /// most iterations that any took.
    pub fn solve_many(
        &mut self,
        count: usize,
        mut fill: impl FnMut(usize, &mut [f64]),
        mut take: impl FnMut(usize, &[f64]),
    ) -> usize {
        let projected = Projected::new(self.preconditioner, self.system.null_space());
        let (done, outside) = (Cell::new(self.run.solves), Cell::new(0.0));
        let untimed = |work: &mut dyn FnMut()| {
            let started = Instant::now();
            work();
            outside.set(outside.get() + started.elapsed().as_secs_f64());
        };
        let (mut run, mut most, started) = (self.run.clone(), 0, Instant::now());
        krylov::solve_many(
            self.solver,
            self.system,
            &projected,
            count,
            |k, b| untimed(&mut || fill(k, b)),
            |k, x, outcome| {
                most = outcome.iterations.max(most);
                run.record(outcome);
                done.set(run.solves);
                untimed(&mut || take(k, x));
            },
            Some(&mut self.observer(&done)),
        );
        run.solve_seconds += started.elapsed().as_secs_f64() - outside.get();
        *self.run = run;
        most
    }

    /// Adds the paper's e_a and e_s to the run, if the preconditioner is a factorization.
    pub fn estimate_errors(&mut self) {
        let Some(factorization) = self.preconditioner.square_root() else { return };
        // The factorization of a singular matrix differs from it on purpose.
        if self.system.null_space().is_empty() {
            self.estimate_solve_error(factorization);
            self.run.apply_error = Some(precond::apply_error(self.system, factorization));
        }
    }

    /// Shows the solves that are `done`, and the digits gained in the one at hand.
    fn observer(&self, done: &Cell<usize>) -> impl FnMut(usize, f64) -> ControlFlow<()> {
        const USUAL_DIGITS: f64 = 12.0;
        let label = format!("{}: solve", self.run.preconditioner);
        move |_, residual| {
            let part = (-residual.log10() / USUAL_DIGITS).clamp(0.0, 1.0);
            (self.bench.progress)(&label, (done.get() as f64 + part) / self.expected as f64);
            ControlFlow::Continue(())
        }
    }
}
