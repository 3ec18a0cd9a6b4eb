//! What a task can do with one preconditioner. All of it is timed and recorded in the run.

use super::check::{Demand, is_worth_refining};
use super::plan::Attempt;
use super::{Bench, Run};
use crate::accuracy::{Balance, Evidence, Refined, Refiner, Wanted};
use crate::containers::buffer::Buffer;
use crate::error::{Error, Result};
use crate::krylov::{self, Outcome, Status};
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::{BoxedPreconditioner, Preconditioner, SquareRoot};
use crate::linalg::vector::wide::WideVector;
use crate::precond::{self, Context};
use crate::system::System;
use std::ops::ControlFlow;
use std::time::Instant;

/// A solve cannot be asked for more than this, however many others its error adds to.
const FINEST_GOAL: f64 = 1e-13;

/// One preconditioner at work on a task.
pub(super) struct Trial<'a> {
    bench: &'a Bench<'a>,
    attempt: &'a Attempt<'a>,
    system: &'a System,
    preconditioner: &'a dyn Preconditioner,
    refiner: Refiner<'a>,
    /// The solves that the task expects to make.
    expected: usize,
    /// Whether the task uses the factorization by itself.
    wants_square_root: bool,
    pub run: &'a mut Run,
    pub wanted: Wanted,
    /// How many solves add their errors to the answer's, as the steps in time do.
    pub steps: usize,
}

impl<'a> Trial<'a> {
    pub fn new(
        bench: &'a Bench<'a>,
        attempt: &'a Attempt<'a>,
        system: &'a System,
        preconditioner: &'a dyn Preconditioner,
        expected: usize,
        run: &'a mut Run,
    ) -> Self {
        let refiner = Refiner::new(system, attempt.solver, preconditioner);
        let (wanted, steps) = (Wanted::Everything, 1);
        Self {
            bench,
            attempt,
            system,
            preconditioner,
            refiner,
            expected,
            wants_square_root: false,
            run,
            wanted,
            steps,
        }
    }

    /// Whether nothing has failed so far.
    pub fn is_sound(&self) -> bool {
        self.run.status.is_success()
    }

    /// The same run on another system, and perhaps with another preconditioner.
    pub fn on<'b>(
        &'b mut self,
        system: &'b System,
        preconditioner: Option<&'b dyn Preconditioner>,
    ) -> Trial<'b> {
        let preconditioner = preconditioner.unwrap_or(self.preconditioner);
        Trial::new(self.bench, self.attempt, system, preconditioner, self.expected, self.run)
    }

    /// Builds this run's method for another system, which counts as set-up.
    pub fn rebuild<'s>(&mut self, system: &'s System) -> Result<BoxedPreconditioner<'s>> {
        let mut context = Context::new(self.bench.memory.headroom()).with_solves(self.expected);
        if self.wants_square_root {
            context = context.for_square_root();
        }
        let started = Instant::now();
        let built = self.attempt.method.build(system, &context);
        self.run.setup_seconds += started.elapsed().as_secs_f64();
        built.inspect_err(|error| self.run.fail(error))
    }

    /// The preconditioner's square root. Without one the run ends as unsupported.
    pub fn square_root(&mut self) -> Option<&'a dyn SquareRoot> {
        let root = self.preconditioner.square_root();
        self.wants_square_root = true;
        if root.is_none() {
            self.run.fail(&Error::unsupported(
                "it has no square root to sample with",
                "use `OrthoPhif()`, `Phif()` or `Cholesky`",
            ));
        }
        root
    }

    /// Counts `work`, which reports the fraction that it has done, as time spent solving.
    pub fn timed<T>(&mut self, stage: &str, work: impl FnOnce(&dyn Fn(f64)) -> T) -> T {
        let (label, started) = (format!("{}: {stage}", self.run.preconditioner), Instant::now());
        let result = work(&|fraction| (self.bench.progress)(&label, fraction));
        self.run.solve_seconds += started.elapsed().as_secs_f64();
        result
    }

    /// Adds the paper's e_s to the run, and returns it.
    pub fn estimate_solve_error(&mut self, factorization: &dyn SquareRoot) -> f64 {
        (self.bench.progress)(&format!("{}: errors", self.run.preconditioner), 0.0);
        *self.run.solve_error.insert(precond::solve_error(self.system, factorization))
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

    /// Solves for the change that takes `x` to the solution, and checks the result. `guess` is one
    /// of that change, or empty. Returns whether `x` is now a solution.
    pub fn solve(&mut self, balance: &dyn Balance, x: &mut WideVector, guess: &[f64]) -> bool {
        let mut b = Buffer::zeroed(x.len());
        self.residual(balance, x, &mut b);
        let size = self.system.ranks().norm(&b);
        if Demand::of(self.bench).stops_early {
            drop(b);
            self.solve_to_accuracy(balance, x, size);
            return self.is_sound();
        }
        let mut change = Buffer::zeroed(x.len());
        change[..guess.len()].copy_from_slice(guess);
        let (solver, started) = (self.attempt.solver, Instant::now());
        let mut observer = self.observer();
        let outcome =
            solver.solve_observed(self.system, self.preconditioner, &b, &mut change, &mut observer);
        self.run.solve_seconds += started.elapsed().as_secs_f64();
        drop(b);
        x.add(&change);
        drop(change);
        self.check(balance, x, outcome, size);
        self.is_sound()
    }

    /// As [`Self::solve`] for `count` balances, in blocks, each from the same `start`.
    pub fn solve_each<'b>(
        &mut self,
        count: usize,
        balance: impl Fn(usize) -> Box<dyn Balance + 'b>,
        start: &WideVector,
        mut take: impl FnMut(usize, WideVector),
    ) {
        let copy = || {
            let mut x = WideVector::filled(start.len(), 0.0);
            x.copy_from(start);
            x
        };
        if Demand::of(self.bench).stops_early {
            for k in 0..count {
                let mut x = copy();
                self.solve(&*balance(k), &mut x, &[]);
                take(k, x);
            }
            return;
        }
        let (sizes, null_space) = (std::cell::RefCell::new(Vec::new()), self.system.null_space());
        let ranks = self.system.ranks();
        let fill = |k: usize, b: &mut [f64]| {
            balance(k).residual(start, b);
            null_space.project(b, 1);
            sizes.borrow_mut().push(ranks.norm(b));
        };
        self.in_blocks(count, fill, |trial, k, change, outcome| {
            let mut x = copy();
            x.add(change);
            trial.check(&*balance(k), &mut x, outcome, sizes.borrow()[k]);
            take(k, x);
        });
    }

    /// As [`krylov::solve_many`], to the solver's tolerance and with no check.
    pub fn solve_unchecked(
        &mut self,
        count: usize,
        fill: impl FnMut(usize, &mut [f64]),
        mut take: impl FnMut(usize, &[f64]),
    ) {
        self.in_blocks(count, fill, |trial, k, x, outcome| {
            trial.run.record(outcome);
            take(k, x);
        });
    }

    /// The time spent in `fill` and `take` is not counted as solving.
    fn in_blocks(
        &mut self,
        count: usize,
        mut fill: impl FnMut(usize, &mut [f64]),
        mut take: impl FnMut(&mut Self, usize, &[f64], Outcome),
    ) {
        let (mut filling, mut taking, started) = (0.0, 0.0, Instant::now());
        let mut observer = self.observer();
        krylov::solve_many(
            self.attempt.solver,
            self.system,
            self.preconditioner,
            count,
            |k, b| filling += seconds(|| fill(k, b)),
            |k, x, outcome| taking += seconds(|| take(self, k, x, outcome)),
            Some(&mut observer),
        );
        self.run.solve_seconds += started.elapsed().as_secs_f64() - filling - taking;
    }

    /// Refines `x`, which a solve with this `outcome` gave for a right-hand side of this `size`.
    fn check(
        &mut self,
        balance: &dyn Balance,
        x: &mut WideVector,
        mut outcome: Outcome,
        size: f64,
    ) {
        if is_worth_refining(&outcome, self.system)
            && self.system.ranks().largest(&x.high).is_finite()
        {
            let started = Instant::now();
            let refined = self.refine(balance, x, Evidence::of(&outcome), &mut |_| ());
            self.run.first_error = self.run.first_error.max(refined.first_error);
            if !outcome.status.is_success() {
                outcome.residual = self.relative_residual(balance, x, size);
                outcome.status = Status::RoundingLimit;
                outcome.message =
                    Some("rounding stopped the solver, and refinement went on".into());
            }
            self.judge(balance, x, &refined, &mut outcome);
            self.run.check_seconds += started.elapsed().as_secs_f64();
        } else if let Some(objection) = balance.objection(&x.high) {
            outcome.message = Some(objection);
        }
        self.run.record(outcome);
    }

    /// Refinement from the start, whose last round is the check.
    fn solve_to_accuracy(&mut self, balance: &dyn Balance, x: &mut WideVector, size: f64) {
        let (started, mut observer) = (Instant::now(), self.observer());
        let (mut history, mut times) = (vec![1.0], vec![0.0]);
        let refined = self.refine(balance, x, Evidence::NONE, &mut |residual| {
            history.push(residual / size);
            times.push(started.elapsed().as_secs_f64());
            let _ = observer(history.len() - 1, residual / size);
        });
        let iterations = (refined.iterations - refined.last_iterations).min(times.len() - 1);
        history.truncate(iterations + 1);
        let residual = self.relative_residual(balance, x, size);
        let mut outcome =
            Outcome { history, ..Outcome::new(Status::Converged, iterations, residual) };
        self.judge(balance, x, &refined, &mut outcome);
        self.run.solve_seconds += times[iterations];
        self.run.check_seconds += started.elapsed().as_secs_f64() - times[iterations];
        self.run.record(outcome);
    }

    fn refine(
        &mut self,
        balance: &dyn Balance,
        x: &mut WideVector,
        evidence: Evidence,
        observer: &mut dyn FnMut(f64),
    ) -> Refined {
        let goal = (Demand::of(self.bench).goal / self.steps as f64).max(FINEST_GOAL);
        self.refiner.refine(balance, x, (self.wanted, goal), evidence, observer)
    }

    fn judge(
        &mut self,
        balance: &dyn Balance,
        x: &WideVector,
        refined: &Refined,
        outcome: &mut Outcome,
    ) {
        let objection = balance.objection(&x.high);
        let error = match objection {
            Some(_) => 1.0,
            None => (refined.error * self.steps as f64).min(1.0),
        };
        self.run.note_error(error);
        let demand = Demand::of(self.bench);
        if let Some(message) = objection.or_else(|| demand.complaint(error, refined, self.system)) {
            outcome.status = Status::Inaccurate;
            outcome.message = Some(message);
        }
    }

    fn residual(&self, balance: &dyn Balance, x: &WideVector, r: &mut [f64]) {
        balance.residual(x, r);
        self.system.null_space().project(r, 1);
    }

    fn relative_residual(&self, balance: &dyn Balance, x: &WideVector, size: f64) -> f64 {
        let mut r = Buffer::zeroed(x.len());
        self.residual(balance, x, &mut r);
        if size > 0.0 { self.system.ranks().norm(&r) / size } else { 0.0 }
    }

    /// Shows the solves that are done, and the digits gained in those at hand.
    fn observer(&self) -> impl FnMut(usize, f64) -> ControlFlow<()> + use<'a> {
        const USUAL_DIGITS: f64 = 12.0;
        let label = format!("{}: solve", self.run.preconditioner);
        let (bench, expected, mut done, mut last) = (self.bench, self.expected, self.run.solves, 0);
        move |iterations, residual| {
            // A count that starts again belongs to the next block.
            if iterations <= std::mem::replace(&mut last, iterations) {
                done += krylov::batch_width(expected.saturating_sub(done));
            }
            let part = (-residual.log10() / USUAL_DIGITS).clamp(0.0, 1.0);
            (bench.progress)(&label, ((done as f64 + part) / expected as f64).min(1.0));
            ControlFlow::Continue(())
        }
    }
}

fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}
