//! One round of refinement: solves A d = r roughly, adds d, and says how much error is left.

use super::gauge::Gauge;
use crate::containers::buffer::Buffer;
use crate::krylov::{KrylovSolver, Lanczos};
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::Preconditioner;
use crate::linalg::vector::{add_scaled, scale, sweep, unit_scale, update};
use crate::system::{Islands, System};
use std::cell::Cell;
use std::ops::ControlFlow;

/// The run's preconditioner, with a shift for each island added.
pub(super) struct Reinforced<'a> {
    system: &'a System,
    inner: &'a dyn Preconditioner,
    islands: Islands,
    /// The factor that brings the preconditioner to the scale of A⁻¹, which it need not have.
    weight: Cell<Option<f64>>,
}

impl<'a> Reinforced<'a> {
    pub fn new(system: &'a System, inner: &'a dyn Preconditioner, islands: Islands) -> Self {
        Self { system, inner, islands, weight: Cell::new(None) }
    }

    fn weight(&self, r: &[f64], z: &[f64]) -> f64 {
        if self.weight.get().is_none() {
            let (mut image, ranks) = (Buffer::zeroed(z.len()), self.system.ranks());
            self.system.apply(z, &mut image);
            self.weight.set(
                Some((ranks.dot(r, z) / ranks.dot(z, &image)).abs()).filter(|w| w.is_normal()),
            );
        }
        self.weight.get().unwrap_or(1.0)
    }
}

impl Preconditioner for Reinforced<'_> {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.inner.apply(r, z);
        if !self.islands.is_empty() {
            scale(z, self.weight(r, z));
            self.islands.add_shifts(r, z);
            self.system.null_space().project(z, 1);
        }
    }
}

/// What is known of the eigenvalues of M⁻¹A.
#[derive(Clone, Copy)]
pub(super) struct Spectrum {
    least: f64,
    most: f64,
    /// A condition number from an earlier solve.
    condition: f64,
}

impl Spectrum {
    pub fn new(condition: f64) -> Self {
        Self { least: f64::INFINITY, most: 0.0, condition }
    }

    pub fn condition(self) -> f64 {
        self.condition.max(self.most / self.least)
    }

    fn widen(&mut self, lanczos: &Lanczos) {
        if let Some([least, most]) = lanczos.extremes() {
            (self.least, self.most) = (self.least.min(least), self.most.max(most));
        }
    }

    fn least(self) -> f64 {
        self.most / self.condition()
    }
}

/// What a round starts from.
pub(super) struct Round<'a> {
    pub system: &'a System,
    pub preconditioner: &'a Reinforced<'a>,
    pub gauge: &'a Gauge<'a>,
    /// The error to reach.
    pub goal: f64,
    /// The factor by which the residual must fall at least.
    pub fall: f64,
    pub most_iterations: usize,
    /// Hears the norm of the residual after each iteration.
    pub observer: &'a mut dyn FnMut(f64),
}

pub(super) struct Correction {
    /// The error before the correction: its own size, and what it leaves.
    pub error: f64,
    pub iterations: usize,
}

/// A round that gains more than this is no longer following the true residual.
const MOST_GAIN: f64 = 1e-10;

impl Round<'_> {
    /// Conjugate gradients, which add the correction to `x`. With z = M⁻¹r and the least eigenvalue
    /// λ of M⁻¹A, the error that is left is about z / λ, and its energy at most rᵀz / λ.
    ///
    /// Gives `None` if A or M turns out not to be positive definite.
    pub fn descend(
        &mut self,
        r: &mut [f64],
        x: &mut [f64],
        spectrum: &mut Spectrum,
    ) -> Option<Correction> {
        let (gauge, ranks) = (self.gauge, self.system.ranks());
        let unit = unit_scale(ranks.largest(r));
        scale(r, unit);
        let [mut p, mut q] = [(); 2].map(|()| Buffer::zeroed(r.len()));
        let mut lanczos = Lanczos::new(self.most_iterations);
        self.preconditioner.apply(r, &mut q);
        let first = ranks.dot(r, &q);
        let (mut rho, mut beta, mut moved, mut gained, mut iterations) = (first, 0.0, 0.0, 0.0, 0);
        loop {
            update(&mut p, &q, |p, z| z + beta * p);
            self.system.apply(&p, &mut q);
            let alpha = rho / ranks.dot(&p, &q);
            if !(rho > 0.0 && alpha > 0.0 && alpha.is_finite()) {
                return None;
            }
            let squares = sweep([x, r], [&p, &q], &|_, [x, r], [p, q]| {
                *x += alpha / unit * p;
                *r -= alpha * q;
                *r * *r
            });
            (self.observer)(ranks.sum(squares.iter().sum()).sqrt() / unit);
            iterations += 1;
            moved += alpha / unit * gauge.size(&p);
            gained += alpha * rho;
            lanczos.push(alpha, beta);
            self.preconditioner.apply(r, &mut q);
            let next = ranks.dot(r, &q);
            (beta, rho) = (next / rho, next);

            // Finding the eigenvalues costs more as the iterations grow, so it is done less often.
            let is_spent = iterations >= self.most_iterations || rho.abs() <= 1e-60 * first;
            if is_spent || iterations % (1 + iterations / 16) == 0 {
                spectrum.widen(&lanczos);
                let size = gauge.size(&q) / spectrum.least() / unit;
                let energy = rho.abs() / spectrum.least();
                let left = gauge.error(size, energy.sqrt() / unit);
                let error = gauge.error(moved + size, (gained + energy).sqrt() / unit);
                let is_enough = error <= self.goal || left <= self.worth_leaving(error);
                if is_spent || (is_enough && rho <= self.fall.powi(2) * first) {
                    return Some(Correction { error, iterations });
                }
            }
        }
    }

    /// An `error` above 1 means that the gauge is wrong too, and is measured by its own size.
    fn worth_leaving(&self, error: f64) -> f64 {
        (0.25 * self.goal * error.max(1.0)).max(MOST_GAIN * error)
    }

    /// The same with any solver and any matrix. What is left is the correction times the share of
    /// the residual that remains, and times the iterations, by which a slow solver may understate it.
    pub fn solve(&mut self, solver: &dyn KrylovSolver, r: &[f64], x: &mut [f64]) -> Correction {
        let [mut d, mut rest, mut z] = [(); 3].map(|()| Buffer::zeroed(r.len()));
        let ranks = self.system.ranks();
        let (enough, size) = (1e-2 * self.fall, ranks.norm(r));
        let mut observe = |iterations, residual: f64| {
            (self.observer)(residual * size);
            if residual <= enough || iterations >= self.most_iterations {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let outcome =
            solver.solve_observed(self.system, self.preconditioner, r, &mut d, &mut observe);
        let iterations = outcome.iterations.max(1);
        self.system.apply(&d, &mut rest);
        update(&mut rest, r, |image, r| r - image);
        let [before, after] = [r, &rest].map(|residual| {
            self.preconditioner.apply(residual, &mut z);
            ranks.largest(&z)
        });
        let remaining = (after / before).max(ranks.norm(&rest) / size);
        if !remaining.is_finite() || !ranks.largest(&d).is_finite() {
            return Correction { error: f64::INFINITY, iterations };
        }
        add_scaled(x, 1.0, &d);
        let margin = 1.0 + remaining * iterations as f64;
        // Only a network has an energy that is sure to be positive.
        let energy = self.system.grounding().map_or(0.0, |_| ranks.dot(&d, r).abs());
        let error = self.gauge.error(margin * self.gauge.size(&d), margin * energy.sqrt());
        Correction { error: if remaining < 0.5 { error } else { error.max(1.0) }, iterations }
    }
}
