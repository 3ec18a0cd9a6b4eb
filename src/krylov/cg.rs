//! The preconditioned conjugate gradient method of Hestenes and Stiefel.

use super::lanczos::Lanczos;
use super::residual::RightHandSides;
use super::stopping::{Fault, Limits, Monitor, limit_settings};
use super::{BlockSolver, KrylovSolver, Observer, Outcome, solve_in_turn};

use crate::containers::buffer::Buffer;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::{Preconditioner, Reduction};
use crate::linalg::vector::{dot_lanes, sweep};
use crate::linalg::{LANES, Lanes};
use std::array::from_fn;

/// Conjugate gradients, for a symmetric positive definite matrix and preconditioner.
///
/// It stops on the true ‖b - A x‖₂ / ‖b‖₂, allocates nothing per iteration, and gives the same
/// bits on any number of threads. A block of eight right-hand sides runs side by side.
#[derive(Clone, Debug, Default)]
pub struct Cg {
    limits: Limits,
}

limit_settings!(Cg);
impl KrylovSolver for Cg {
    fn name(&self) -> String {
        "Cg".into()
    }

    fn solve_observed(
        &self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
        observer: Observer<'_>,
    ) -> Outcome {
        self.solve_block(a, preconditioner, b, x, 1, observer).swap_remove(0)
    }

    fn solve_block(
        &self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
        width: usize,
        observer: Observer<'_>,
    ) -> Vec<Outcome> {
        self.block_solver(a, preconditioner)(b, x, width, observer)
    }

    fn block_solver<'a>(
        &'a self,
        a: &'a dyn Operator,
        preconditioner: &'a dyn Preconditioner,
    ) -> BlockSolver<'a> {
        let (mut residuals, mut work) = (Buffer::default(), Work::default());
        Box::new(move |b, x, width, observer| {
            if let Some(refusal) = self.limits.refusal(a, b, x, width) {
                return vec![refusal; width];
            }
            if width != 1 && width != LANES {
                return solve_in_turn(self, a, preconditioner, (b, x), width, observer);
            }
            let (b, r) = (RightHandSides::new(a.ranks(), b, x, width), residuals.scratch(x.len()));
            let initial = b.residual(a, x, r);
            let columns = initial[..width]
                .iter()
                .map(|&residual| Column::new(self.limits, residual))
                .collect();
            State { b, columns, observer }.solve(a, preconditioner, x, r, &mut work)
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
        3
    }
}

/// The scalars of one right-hand side.
struct Column {
    monitor: Monitor,
    lanczos: Lanczos,
    /// rᵀz, or zero before the first iteration after a start.
    rho: f64,
    beta: f64,
    /// The energy of all steps since the start.
    progress: f64,
}

struct State<'a, 'o> {
    b: RightHandSides<'a>,
    columns: Vec<Column>,
    observer: Observer<'o>,
}

/// The vectors besides x and r.
#[derive(Default)]
struct Work {
    directions: [Buffer<f64>; 2],
    /// The change in x and the residual, on a reduced system.
    reduced: [Buffer<f64>; 2],
}

type Map<'a> = &'a dyn Fn(&[f64], &mut [f64]);

impl State<'_, '_> {
    fn solve(
        mut self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        x: &mut [f64],
        r: &mut [f64],
        work: &mut Work,
    ) -> Vec<Outcome> {
        let width = self.columns.len();
        while self.columns.iter().any(|column| !column.monitor.is_finished()) {
            if let Some(reduction) = preconditioner.reduction(a) {
                self.iterate_reduced(reduction, x, r, work);
            } else {
                let multiply = |p: &[f64], q: &mut [f64]| a.apply_block(p, q, width);
                let precondition =
                    |r: &[f64], z: &mut [f64]| preconditioner.apply_block(r, z, width);
                self.iterate([&multiply, &precondition], self.b.units, x, r, &mut work.directions);
            }
            self.check(a, x, r, work);
        }
        let finish = |column: Column| column.monitor.finish(column.lanczos.condition());
        self.columns.into_iter().map(finish).collect()
    }

    /// Iterates from the residual `r`, which is `units` times that of `x`, until every column wants
    /// its residual checked.
    fn iterate(
        &mut self,
        [multiply, precondition]: [Map<'_>; 2],
        units: Lanes,
        x: &mut [f64],
        r: &mut [f64],
        [p, q]: &mut [Buffer<f64>; 2],
    ) {
        // q holds z = M⁻¹ r, and then A p.
        let (p, q) = (p.cleared(x.len()), q.cleared(x.len()));
        while self.columns.iter().any(|column| column.monitor.is_iterating()) {
            precondition(r, q);
            let beta = self.coefficients(dot_lanes(r, q), Column::beta);
            // p ← z + β p
            sweep([p], [q], &|lane, [p], [z]| {
                *p = z + beta[lane] * *p;
                0.0
            });
            multiply(p, q);
            let alpha = self.coefficients(dot_lanes(p, q), Column::alpha);
            let step: Lanes = from_fn(|lane| alpha[lane] / units[lane]);
            // x ← x + α p, r ← r - α A p. A column at rest stays so even if its p is not finite.
            let squares = sweep([x, r], [p, q], &|lane, [x, r], [p, q]| {
                let moves = alpha[lane] != 0.0;
                *x += if moves { step[lane] * p } else { 0.0 };
                *r -= if moves { alpha[lane] * q } else { 0.0 };
                *r * *r
            });
            self.record(alpha, self.b.relative(squares));
            self.notify();
        }
    }

    /// The same on the reduced system, for the change in `x`.
    fn iterate_reduced(
        &mut self,
        reduction: &dyn Reduction,
        x: &mut [f64],
        r: &mut [f64],
        work: &mut Work,
    ) {
        let width = self.columns.len();
        let moves: [bool; LANES] =
            from_fn(|lane| self.columns[lane % width].monitor.is_iterating());
        let [change, reduced] =
            work.reduced.each_mut().map(|vector| vector.cleared(reduction.size() * width));
        reduction.reduce(r, reduced, width);
        let multiply = |p: &[f64], q: &mut [f64]| reduction.multiply(p, q, width);
        let precondition = |r: &[f64], z: &mut [f64]| reduction.precondition(r, z, width);
        self.iterate(
            [&multiply, &precondition],
            [1.0; LANES],
            change,
            reduced,
            &mut work.directions,
        );
        reduction.expand(change, r, width);
        let steps = self.b.units.map(|unit| 1.0 / unit);
        sweep([x], [r], &|lane, [x], [change]| {
            *x += if moves[lane] { steps[lane] * change } else { 0.0 };
            0.0
        });
    }

    fn record(&mut self, alpha: Lanes, residuals: Lanes) {
        for (lane, column) in self.columns.iter_mut().enumerate() {
            if column.monitor.is_iterating() {
                let energy = alpha[lane] * column.rho;
                column.progress += energy;
                let has_stalled = energy < 1e-6 * f64::EPSILON.powi(2) * column.progress;
                column.monitor.record(residuals[lane], has_stalled);
            }
        }
    }

    /// A coefficient for each lane from an inner product. It is zero for columns at rest.
    fn coefficients(&mut self, sums: Lanes, rule: fn(&mut Column, f64) -> f64) -> Lanes {
        let (width, mut coefficients) = (self.columns.len(), [0.0; LANES]);
        for ((column, sum), coefficient) in
            self.columns.iter_mut().zip(self.b.per_vector(sums)).zip(&mut coefficients)
        {
            *coefficient = if column.monitor.is_iterating() { rule(column, sum) } else { 0.0 };
        }
        from_fn(|lane| coefficients[lane % width])
    }

    fn notify(&mut self) {
        let monitors = self.columns.iter().map(|column| &column.monitor);
        let (iterations, residual) = monitors.fold((0, 0.0), |(most, worst), monitor| {
            (monitor.iterations().max(most), monitor.latest().max(worst))
        });
        if (self.observer)(iterations, residual).is_break() {
            for column in self.columns.iter_mut() {
                column.monitor.fail(Fault::Stopped);
            }
        }
    }

    /// Recomputes the residuals. A column that has not finished starts again from its own.
    fn check(&mut self, a: &dyn Operator, x: &[f64], r: &mut [f64], work: &mut Work) {
        let residuals = self.b.residual(a, x, r);
        let mut rounding = [0.0; LANES];
        if self
            .columns
            .iter()
            .zip(residuals)
            .any(|(column, residual)| column.monitor.misses(residual))
        {
            work.reduced = Default::default();
            rounding = self.b.rounding(
                a,
                x,
                work.directions.each_mut().map(|vector| vector.cleared(x.len())),
            );
        }
        for (lane, column) in
            self.columns.iter_mut().enumerate().filter(|c| c.1.monitor.wants_check())
        {
            column.monitor.check(residuals[lane], rounding[lane]);
            column.lanczos.close();
            (column.rho, column.progress) = (0.0, 0.0);
        }
    }
}

impl Column {
    fn new(limits: Limits, residual: f64) -> Self {
        let (monitor, lanczos) =
            (Monitor::new(limits, residual), Lanczos::new(limits.max_iterations));
        Self { monitor, lanczos, rho: 0.0, beta: 0.0, progress: 0.0 }
    }

    /// Whether a product that must be positive is.
    fn accepts(&mut self, product: f64, fault: Fault) -> bool {
        let is_fine = product > 0.0 && product.is_finite();
        if !is_fine {
            self.monitor.fail(if product.is_finite() { fault } else { Fault::NotFinite });
        }
        is_fine
    }

    /// β = rᵀz over the previous rᵀz
    fn beta(&mut self, rho: f64) -> f64 {
        let goes_on = self.accepts(rho, Fault::IndefinitePreconditioner) && self.rho > 0.0;
        (self.beta, self.rho) = (if goes_on { rho / self.rho } else { 0.0 }, rho);
        self.beta
    }

    /// α = rᵀz / pᵀAp
    fn alpha(&mut self, curvature: f64) -> f64 {
        if !self.accepts(curvature, Fault::IndefiniteMatrix) {
            return 0.0;
        }
        self.lanczos.push(self.rho / curvature, self.beta);
        self.rho / curvature
    }
}
