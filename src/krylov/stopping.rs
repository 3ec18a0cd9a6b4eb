//! When to stop, and what to call it. Every verdict rests on a residual recomputed from x.

use super::{Outcome, Status};
use crate::error::{Error, Result};
use crate::linalg::traits::operator::Operator;

/// A recurrence that claims less than this is no longer telling the truth.
const BELOW_ROUNDING: f64 = 1e-17;
/// A residual within this factor of the rounding error of A x is as small as it can be.
pub(super) const ROUNDING_MARGIN: f64 = 16.0;
/// A larger residual is never a success. On a singular system x can grow without bound, and the
/// rounding error with it.
const LARGEST_ROUNDING_LIMIT: f64 = 1e-3;
/// Room for this much history is made in advance.
pub(super) const RESERVED_ITERATIONS: usize = 1 << 12;

/// The two settings that every solver has.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub tolerance: f64,
    pub max_iterations: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { tolerance: 1e-10, max_iterations: 1000 }
    }
}

impl Limits {
    pub fn validate(self) -> Result<()> {
        if !(self.tolerance > 0.0 && self.tolerance < 1.0) {
            let cause = format!("the tolerance {} is out of range", self.tolerance);
            return Err(Error::input(cause, "choose one above 0 and below 1, such as 1e-10")
                .under("tolerance"));
        }
        if self.max_iterations == 0 {
            let error =
                Error::input("no iterations are allowed", "allow at least 1; the default is 1000");
            return Err(error.under("max_iterations"));
        }
        Ok(())
    }

    /// The outcome of a solve that cannot start, if this one cannot.
    pub fn refusal(self, a: &dyn Operator, b: &[f64], x: &[f64], width: usize) -> Option<Outcome> {
        let wanted = a.size() * width;
        let message = match self.validate() {
            Err(error) => format!("{}; {}", error.cause(), error.remedy()),
            Ok(()) if b.len() == wanted && x.len() == wanted => return None,
            Ok(()) => {
                format!("b has {} entries and x has {}; give both {wanted}", b.len(), x.len())
            }
        };
        Some(Outcome { message: Some(message), ..Outcome::new(Status::Unsupported, 0, f64::NAN) })
    }
}

/// Gives a solver with a field `limits` the methods that set them.
macro_rules! limit_settings {
    ($solver:ident $(, $check:ident)?) => {
        impl $solver {
            /// Sets the relative residual to reach. The default is 1e-10.
            #[must_use]
            pub fn with_tolerance(mut self, tolerance: f64) -> Self {
                self.limits.tolerance = tolerance;
                self
            }

            /// Sets the most iterations to take. The default is 1000.
            #[must_use]
            pub fn with_max_iterations(mut self, max_iterations: usize) -> Self {
                self.limits.max_iterations = max_iterations;
                self
            }

            pub(crate) fn validate(&self) -> crate::error::Result<()> {
                $(self.$check()?;)?
                self.limits.validate()
            }
        }
    };
}
pub(super) use limit_settings;

/// Why a recurrence cannot go on.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fault {
    IndefiniteMatrix,
    IndefinitePreconditioner,
    NotFinite,
    /// Two vectors that the recurrence divides by the product of are orthogonal.
    Orthogonal,
    Stopped,
}

/// The course of one right-hand side.
pub(super) struct Monitor {
    limits: Limits,
    history: Vec<f64>,
    /// The true residual at the last check.
    checked: f64,
    stalled: bool,
    fault: Option<Fault>,
    status: Option<Status>,
}

impl Monitor {
    /// Starts from the true residual of the initial guess.
    pub fn new(limits: Limits, residual: f64) -> Self {
        let mut history = Vec::with_capacity(limits.max_iterations.min(RESERVED_ITERATIONS) + 1);
        history.push(residual);
        let mut monitor =
            Self { limits, history, checked: residual, stalled: false, fault: None, status: None };
        if !residual.is_finite() {
            (monitor.fault, monitor.status) = (Some(Fault::NotFinite), Some(Status::Breakdown));
        } else if residual <= limits.tolerance {
            monitor.status = Some(Status::Converged);
        }
        monitor
    }

    pub fn is_finished(&self) -> bool {
        self.status.is_some()
    }

    /// Whether the recurrence has reason to think that it is done, or cannot go on.
    pub fn wants_check(&self) -> bool {
        let small = self.latest() <= self.limits.tolerance.max(BELOW_ROUNDING);
        let exhausted = self.iterations() >= self.limits.max_iterations;
        !self.is_finished() && (small || exhausted || self.stalled || self.fault.is_some())
    }

    pub fn is_iterating(&self) -> bool {
        !self.is_finished() && !self.wants_check()
    }

    pub fn iterations(&self) -> usize {
        self.history.len() - 1
    }

    pub fn latest(&self) -> f64 {
        self.history[self.iterations()]
    }

    /// Counts an iteration. It has `stalled` if it no longer changes x.
    pub fn record(&mut self, residual: f64, stalled: bool) {
        self.history.push(residual);
        self.stalled = stalled;
        if !residual.is_finite() {
            self.fail(Fault::NotFinite);
        }
    }

    pub fn stall(&mut self) {
        self.stalled = true;
    }

    pub fn residual_before(&self, iterations: usize) -> f64 {
        self.history[self.iterations() - iterations]
    }

    /// Takes the true residual at a planned restart, which may be small enough already.
    pub fn end_cycle(&mut self, residual: f64) {
        if !self.wants_check() {
            let last = self.iterations();
            self.history[last] = residual;
            self.stalled = !residual.is_finite();
        }
    }

    pub fn fail(&mut self, fault: Fault) {
        if !self.is_finished() {
            self.fault.get_or_insert(fault);
        }
    }

    /// Whether [`Self::check`] will need the rounding error to judge this true residual.
    pub fn misses(&self, residual: f64) -> bool {
        self.wants_check() && residual > self.limits.tolerance
    }

    /// Judges the true `residual`, given the `rounding` error of A x relative to ‖b‖. Unless that
    /// finishes the solve, the method must restart from the true residual.
    pub fn check(&mut self, residual: f64, rounding: f64) {
        let exhausted = self.iterations() >= self.limits.max_iterations;
        let is_falling = residual < 0.5 * self.checked;
        let is_at_limit = residual <= (ROUNDING_MARGIN * rounding).min(LARGEST_ROUNDING_LIMIT);
        // Far below the rounding error, a restart cannot help.
        let is_hopeless = is_at_limit && self.limits.tolerance < 0.01 * residual;
        self.status = match self.fault {
            _ if residual <= self.limits.tolerance => Some(Status::Converged),
            Some(Fault::Stopped) => Some(Status::Stopped),
            Some(Fault::NotFinite) => Some(Status::Breakdown),
            None if !residual.is_finite() => Some(Status::Breakdown),
            None if is_falling && !exhausted && !is_hopeless => None,
            _ if is_at_limit => Some(Status::RoundingLimit),
            Some(Fault::Orthogonal) => Some(Status::Breakdown),
            Some(_) => Some(Status::NotPositiveDefinite),
            None if exhausted => Some(Status::MaxIterations),
            None => Some(Status::Stagnated),
        };
        (self.checked, self.stalled) = (residual, false);
        let last = self.iterations();
        self.history[last] = residual;
    }

    pub fn finish(self, condition: Option<f64>) -> Outcome {
        let (status, residual) = (self.status.unwrap_or(Status::Stopped), self.checked);
        let message = match (status, self.fault) {
            (Status::Converged, _) => None,
            (Status::RoundingLimit, _) => Some(format!(
                "rounding keeps the residual of this system at {residual:.1e}, above the \
                 tolerance"
            )),
            (Status::MaxIterations, _) => Some(format!(
                "the residual is still {residual:.1e} after {} iterations; raise `max_iterations` \
                 or choose a stronger preconditioner",
                self.iterations()
            )),
            (Status::Stagnated, _) => Some(format!(
                "the residual stopped falling at {residual:.1e}; check that the system has a \
                 solution and the preconditioner is linear, or choose a stronger one"
            )),
            (Status::NotPositiveDefinite, Some(Fault::IndefiniteMatrix)) => Some(
                "the matrix is not positive definite, which CG needs; use `Minres()` if it is \
                 indefinite"
                    .into(),
            ),
            (Status::NotPositiveDefinite, _) => Some(
                "the preconditioner is not positive definite; tighten its settings, choose \
                 another, or use `Gmres()`"
                    .into(),
            ),
            (Status::Breakdown, Some(Fault::Orthogonal)) => {
                Some("the recurrence broke down; use `Gmres()`, which cannot".into())
            }
            (Status::Breakdown, _) => Some(
                "a number is not finite; check the matrix, the right-hand side and the \
                 preconditioner"
                    .into(),
            ),
            _ => Some("the observer stopped the solve".into()),
        };
        Outcome {
            status,
            iterations: self.iterations(),
            residual,
            history: self.history,
            condition,
            message,
        }
    }
}
