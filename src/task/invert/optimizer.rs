//! Runs `argmin`'s L-BFGS on a function that gives its value and gradient together.

use super::objective::Evaluation;
use crate::error::Result;
use argmin::core::{CostFunction, Error, Executor, Gradient, State, TerminationReason};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use std::cell::RefCell;

const MEMORY: usize = 30;
/// A trial step that changes `a` by more than e to this power is refused.
const FARTHEST: f64 = 30.0;

pub(super) struct Minimum {
    pub best: Evaluation,
    /// The misfit of the best point so far, after each evaluation.
    pub history: Vec<f64>,
    pub iterations: usize,
    pub reason: String,
}

struct Search<F> {
    evaluate: F,
    /// `argmin` asks for the value and the gradient apart, and again at a point that it accepts.
    latest: Evaluation,
    best: Evaluation,
    history: Vec<f64>,
}

struct Shared<'a, F>(&'a RefCell<Search<F>>);

impl<F: FnMut(&[f64]) -> Result<Evaluation>> Shared<'_, F> {
    fn at<T>(&self, m: &[f64], read: impl Fn(&Evaluation) -> T) -> Result<T, Error> {
        let search = &mut *self.0.borrow_mut();
        if search.latest.m != m {
            if !m.iter().all(|m| m.abs() < FARTHEST) {
                return Err(Error::msg("a step left the range of sensible values"));
            }
            search.latest =
                (search.evaluate)(m).map_err(|error| Error::msg(error.cause().to_owned()))?;
            if search.latest.cost < search.best.cost {
                search.best = search.latest.clone();
            }
            search.history.push(search.best.misfit);
        }
        Ok(read(&search.latest))
    }
}

impl<F: FnMut(&[f64]) -> Result<Evaluation>> CostFunction for Shared<'_, F> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, m: &Vec<f64>) -> Result<f64, Error> {
        self.at(m, |evaluation| evaluation.cost)
    }
}

impl<F: FnMut(&[f64]) -> Result<Evaluation>> Gradient for Shared<'_, F> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, m: &Vec<f64>) -> Result<Vec<f64>, Error> {
        self.at(m, |evaluation| evaluation.gradient.clone())
    }
}

/// The cost must be near 1 at the `start`, because `argmin`'s tolerances are absolute.
pub(super) fn minimize(
    start: Evaluation,
    max_iterations: usize,
    evaluate: impl FnMut(&[f64]) -> Result<Evaluation>,
) -> Minimum {
    let (m, history) = (start.m.clone(), vec![start.misfit]);
    let search = RefCell::new(Search { evaluate, latest: start.clone(), best: start, history });
    let run = || {
        let solver = LBFGS::new(MoreThuenteLineSearch::new(), MEMORY)
            .with_tolerance_grad(1e-9)?
            .with_tolerance_cost(1e-11)?;
        let result = Executor::new(Shared(&search), solver)
            .configure(|state| state.param(m).max_iters(max_iterations as u64))
            .run()?;
        let reason = match result.state().get_termination_reason() {
            Some(TerminationReason::SolverConverged) => {
                "the cost or its gradient stopped changing".into()
            }
            Some(TerminationReason::MaxItersReached) => "it reached `max_iterations`".into(),
            // A failure within a line search comes back this way, not as an error.
            other => format!(
                "it could not go on: {}",
                other.map_or("no reason was given", TerminationReason::text)
            ),
        };
        Ok::<_, Error>((result.state().get_iter() as usize, reason))
    };
    let (iterations, reason) =
        run().unwrap_or_else(|error| (0, format!("it could not go on: {error}")));
    let Search { best, history, .. } = search.into_inner();
    Minimum { best, history, iterations, reason }
}
