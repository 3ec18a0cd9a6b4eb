//! Iterative refinement: corrects a solution until the last correction is small enough.

use super::correction::{Reinforced, Round, Spectrum};
use super::gauge::Gauge;
use super::{Balance, Wanted};
use crate::containers::buffer::Buffer;
use crate::krylov::{KrylovSolver, Outcome};
use crate::linalg::sparse::GRAIN;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::Preconditioner;
use crate::linalg::vector::sweep;
use crate::linalg::vector::wide::WideVector;
use crate::system::{Islands, System};
use rayon::prelude::*;

const MOST_ROUNDS: usize = 16;
const MOST_ITERATIONS: usize = 1000;
/// Up to this contrast, an island hides no more than a smooth error does.
const HARMLESS_CONTRAST: f64 = 1e2;

/// What the solve that gave a solution has shown of its preconditioner.
#[derive(Clone, Copy)]
pub(crate) struct Evidence {
    iterations: usize,
    residual: f64,
    condition: f64,
}

impl Evidence {
    pub const NONE: Self = Self { iterations: 0, residual: 1.0, condition: 1.0 };

    /// A condition number beyond the square of the iterations comes from a few stray eigenvalues.
    pub fn of(outcome: &Outcome) -> Self {
        let most = (outcome.iterations as f64 + 1.0).powi(2);
        let condition = outcome.condition.map_or(most, |condition| condition.min(most));
        Self { iterations: outcome.iterations, residual: outcome.residual, condition }
    }

    /// Whether a wrong island would have shown in the residual, and still the solve went fast.
    fn rules_out_islands(self, contrast: f64) -> bool {
        contrast <= HARMLESS_CONTRAST
            || (contrast * self.residual.max(1e-11) <= 1e-4 && self.condition <= 1e3)
    }
}

pub(crate) struct Refined {
    /// The estimated error, up to 1.
    pub error: f64,
    /// The same for the solution as it came.
    pub first_error: f64,
    pub iterations: usize,
    /// Those of the last round, which only confirmed the answer if it is accurate.
    pub last_iterations: usize,
    pub is_out_of_iterations: bool,
}

/// Refines solutions of one system, and remembers what that teaches it.
pub(crate) struct Refiner<'a> {
    system: &'a System,
    solver: &'a dyn KrylovSolver,
    inner: &'a dyn Preconditioner,
    preconditioner: Reinforced<'a>,
    knows_islands: bool,
    /// `None` once conjugate gradients have proved unfit.
    spectrum: Option<Spectrum>,
    r: Buffer<f64>,
}

impl<'a> Refiner<'a> {
    pub fn new(
        system: &'a System,
        solver: &'a dyn KrylovSolver,
        preconditioner: &'a dyn Preconditioner,
    ) -> Self {
        Self {
            system,
            solver,
            inner: preconditioner,
            preconditioner: Reinforced::new(system, preconditioner, Islands::default()),
            knows_islands: false,
            spectrum: solver.needs_symmetry().then(|| Spectrum::new(1.0)),
            r: Buffer::default(),
        }
    }

    /// Corrects `x` until the error in what is `wanted` is below the `goal`, or it gives up.
    /// `observer` hears the norm of the residual after each iteration.
    pub fn refine(
        &mut self,
        balance: &dyn Balance,
        x: &mut WideVector,
        (wanted, goal): (Wanted, f64),
        evidence: Evidence,
        observer: &mut dyn FnMut(f64),
    ) -> Refined {
        let (system, budget) = (self.system, MOST_ITERATIONS.max(2 * evidence.iterations));
        let mut r = std::mem::take(&mut self.r);
        if r.len() != x.len() {
            r = Buffer::zeroed(x.len());
        }
        let (mut errors, mut iterations, mut last_iterations) = (Vec::new(), 0, 0);
        while errors.len() < MOST_ROUNDS && iterations < budget {
            let flows = balance.residual(x, &mut r);
            system.null_space().project(&mut r, 1);
            let gauge = Gauge::new(system, &x.high, flows, wanted);
            if let Some(bound) = self.bound(&gauge, &r).filter(|&bound| bound <= goal) {
                errors.push(bound);
                last_iterations = 0;
                break;
            }
            self.learn(evidence);
            let plain = self.plain_error(&gauge, &r);
            let last = errors.last().map_or(0.0, |&last: &f64| last.min(1.0));
            let mut round = Round {
                system,
                preconditioner: &self.preconditioner,
                gauge: &gauge,
                goal,
                fall: (0.25 * goal / plain.min(1.0)).clamp(1e-6, 0.5),
                most_iterations: budget - iterations,
                observer,
            };
            let correction = match &mut self.spectrum {
                Some(spectrum) => round.descend(&mut r, &mut x.low, spectrum),
                None => {
                    round.fall = round.fall.min(goal / last).max(1e-6);
                    Some(round.solve(self.solver, &r, &mut x.low))
                }
            };
            x.normalize();
            let Some(correction) = correction else {
                self.spectrum = None;
                continue;
            };
            iterations += correction.iterations;
            last_iterations = correction.iterations;
            errors.push(if correction.error.is_nan() { 1.0 } else { correction.error.max(plain) });
            if errors[errors.len() - 1] <= goal {
                break;
            }
        }
        self.r = r;
        let shown = |error: Option<&f64>| error.map_or(1.0, |error| error.clamp(f64::EPSILON, 1.0));
        Refined {
            error: shown(errors.last()),
            first_error: shown(errors.first()),
            iterations,
            last_iterations,
            is_out_of_iterations: iterations >= budget,
        }
    }

    fn learn(&mut self, evidence: Evidence) {
        let system = self.system;
        let may_have_islands =
            system.is_symmetric() && !evidence.rules_out_islands(system.strengths().contrast);
        let mut condition = evidence.condition;
        if may_have_islands && !self.knows_islands {
            self.preconditioner = Reinforced::new(system, self.inner, Islands::of(system));
            self.knows_islands = true;
        } else if let Some(spectrum) = self.spectrum {
            condition = condition.max(spectrum.condition());
        }
        self.spectrum = self.spectrum.map(|_| Spectrum::new(condition));
    }

    /// A bound that costs no solve. Where every unknown leaks and no link is negative, as in a time
    /// step, the maximum principle keeps the error below r / leak.
    fn bound(&self, gauge: &Gauge<'_>, r: &[f64]) -> Option<f64> {
        let ranks = self.system.ranks();
        if ranks.largest(r) == 0.0 {
            return Some(0.0);
        }
        let leaks = &self.system.grounding()?.leaks;
        if ranks.any(leaks.len() < r.len()) || self.system.strengths().has_negative_links {
            return None;
        }
        let shift = |(r, &leak): (&f64, &f64)| if leak > 0.0 { r.abs() / leak } else { f64::MAX };
        let pairs = r.par_iter().zip(leaks).with_min_len(4 * GRAIN);
        let shift = ranks.max(pairs.map(shift).reduce(|| 0.0, f64::max));
        let flow = ranks.sum(sweep([], [r], &|_, [], [r]| r.abs()).iter().sum());
        let size = gauge.of_value(shift).max(gauge.of_flow(flow));
        (flow > 0.0).then(|| gauge.error(size, shift.sqrt() * flow.sqrt()))
    }

    /// The error that the residual shows without the preconditioner, which may be blind to it: how
    /// far each unknown is from its own equation, and how far inflow is from outflow.
    fn plain_error(&self, gauge: &Gauge<'_>, r: &[f64]) -> f64 {
        let spread = self.spectrum.map_or(1.0, |spectrum| spectrum.condition().min(1e4));
        let shift = gauge.of_value(self.system.largest_shift(r));
        gauge.error(gauge.imbalance(r).max(spread * shift), 0.0)
    }
}
