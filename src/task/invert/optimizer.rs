//! Runs `argmin`'s L-BFGS on a function that gives its value and gradient together.

use super::objective::Evaluation;
use crate::linalg::vector::{dot, largest};
use argmin::core::{CostFunction, Error, Executor, Gradient, State, TerminationReason};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use std::cell::RefCell;

const MEMORY: usize = 30;
/// A trial step that changes `a` anywhere by more than e to this power is too long.
const LONGEST_STEP: f64 = 8.0;
/// The cost of a step that is too long, where that at the start is 1. An error would end the search.
const TOO_LONG: f64 = 10.0;

pub(super) struct Minimum {
    pub best: Evaluation,
    /// The misfit of the best point so far, after each evaluation.
    pub history: Vec<f64>,
    pub iterations: usize,
    pub reason: String,
}

/// One run of L-BFGS, in the variables y of m = origin + scale × y.
struct Search<'a> {
    evaluate: &'a mut dyn FnMut(&[f64]) -> Option<Evaluation>,
    minimum: &'a mut Minimum,
    origin: Vec<f64>,
    scale: f64,
    /// `argmin` asks for the value and the gradient apart, and again at a point that it accepts.
    latest: Evaluation,
}

impl Search<'_> {
    fn at(&mut self, y: &[f64]) -> &Evaluation {
        let m: Vec<f64> = self.origin.iter().zip(y).map(|(m, y)| m + self.scale * y).collect();
        if self.latest.m == m {
            return &self.latest;
        }
        let best = &mut self.minimum.best;
        let step: Vec<f64> = m.iter().zip(&best.m).map(|(new, old)| new - old).collect();
        let evaluation = if largest(&step) <= LONGEST_STEP { (self.evaluate)(&m) } else { None };
        self.latest = evaluation.filter(|found| found.cost.is_finite()).unwrap_or_else(|| {
            // A parabola that rises from the best point sends the line search back towards it.
            let slope = 2.0 * TOO_LONG / dot(&step, &step);
            let gradient = step.iter().map(|step| slope * step).collect();
            Evaluation { m, misfit: f64::INFINITY, cost: TOO_LONG, gradient }
        });
        if self.latest.cost < best.cost {
            *best = self.latest.clone();
        }
        self.minimum.history.push(best.misfit);
        &self.latest
    }
}

struct Shared<'a>(RefCell<Search<'a>>);

impl CostFunction for Shared<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, y: &Vec<f64>) -> Result<f64, Error> {
        Ok(self.0.borrow_mut().at(y).cost)
    }
}

impl Gradient for Shared<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, y: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let search = &mut *self.0.borrow_mut();
        let scale = search.scale;
        Ok(search.at(y).gradient.iter().map(|slope| scale * slope).collect())
    }
}

/// The cost must be near 1 at the `start`, because `argmin`'s tolerances are absolute. `evaluate`
/// gives `None` where it fails.
pub(super) fn minimize(
    start: Evaluation,
    max_iterations: usize,
    mut evaluate: impl FnMut(&[f64]) -> Option<Evaluation>,
) -> Minimum {
    let history = vec![start.misfit];
    let mut minimum = Minimum { best: start, history, iterations: 0, reason: String::new() };
    loop {
        let before = minimum.best.cost;
        match descend(&mut minimum, max_iterations, &mut evaluate) {
            Ok(reason) => minimum.reason = reason.into(),
            // The line search gave up. Without the curvature that misled it, it may go on.
            Err(_) if minimum.best.cost < 0.99 * before && minimum.iterations < max_iterations => {
                continue;
            }
            Err(error) => minimum.reason = format!("it could not go on: {error}"),
        }
        return minimum;
    }
}

/// Runs L-BFGS from the best point so far, and says why it stopped.
fn descend(
    minimum: &mut Minimum,
    max_iterations: usize,
    evaluate: &mut dyn FnMut(&[f64]) -> Option<Evaluation>,
) -> Result<&'static str, Error> {
    const SETTLED: &str = "the cost or its gradient stopped changing";
    let (start, left) = (minimum.best.clone(), max_iterations - minimum.iterations);
    // The first step is -scale² × gradient. It goes to where the tangent reaches zero, but changes
    // `a` by no more than a factor e.
    let to_zero = start.cost / dot(&start.gradient, &start.gradient);
    let scale = to_zero.min(1.0 / largest(&start.gradient)).sqrt();
    if !scale.is_normal() {
        return Ok(SETTLED);
    }
    let (origin, y) = (start.m.clone(), vec![0.0; start.m.len()]);
    let search = Search { evaluate, minimum, origin, scale, latest: start };
    let solver = LBFGS::new(MoreThuenteLineSearch::new(), MEMORY)
        .with_tolerance_grad(1e-9)?
        .with_tolerance_cost(1e-11)?;
    let executor = Executor::new(Shared(RefCell::new(search)), solver);
    let state = executor.configure(|state| state.param(y).max_iters(left as u64)).run()?.state;
    minimum.iterations += state.get_iter() as usize;
    match state.get_termination_reason() {
        Some(TerminationReason::SolverConverged) => Ok(SETTLED),
        Some(TerminationReason::MaxItersReached) => Ok("it reached `max_iterations`"),
        // A failure within a line search comes back this way, not as an error.
        other => Err(Error::msg(other.map_or("no reason", TerminationReason::text).to_owned())),
    }
}
