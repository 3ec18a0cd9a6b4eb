//! The function that an inversion minimizes, and its gradient by the adjoint method.

use crate::discretize::{Discrete, Equation, Stencil, Weights};
use crate::error::{Error, Result};
use crate::field::{Conductivity, Extent, Field, Raster};
use crate::io::measurements::Measurement;
use crate::linalg::preconditioner::BoxedPreconditioner;
use crate::memory::MemoryLimit;
use crate::problem::Model;
use crate::system::System;
use crate::task::trial::Trial;
use std::sync::Arc;

/// An old factorization is kept until solves take this many iterations more than when it was new,
const EXTRA_ITERATIONS: usize = 10;
/// or until log a has moved this far somewhere, which bounds the iterations in advance.
const LARGEST_DRIFT: f64 = 2.5;

self_cell::self_cell!(
    /// A preconditioner, with the system that it may borrow from.
    struct Rebuilt {
        owner: Arc<System>,
        #[covariant]
        dependent: BoxedPreconditioner,
    }
);

/// The experiments: one solve for each source, read at each receiver.
pub(super) struct Survey<'a> {
    pub model: &'a Model,
    pub memory: MemoryLimit,
    /// The first guess of `a`, which is 0 outside the domain. The parameters are m = log(a / guess).
    pub guess: Vec<f64>,
    pub sources: Vec<Weights>,
    pub receivers: Vec<Weights>,
}

/// Solves for a changing `a`, with a factorization that is rebuilt only when it has grown stale.
pub(super) struct Forward<'a, 'b> {
    pub survey: &'a Survey<'a>,
    pub trial: &'a mut Trial<'b>,
    pub factorizations: usize,
    /// The trial's own preconditioner serves until there is one here.
    rebuilt: Option<Rebuilt>,
    built_at: Vec<f64>,
    /// The iterations of the first and of the latest solves since then.
    iterations: Option<(usize, usize)>,
}

#[derive(Clone)]
pub(super) struct Evaluation {
    pub m: Vec<f64>,
    /// Σ (predicted - measured)² / Σ measured²
    pub misfit: f64,
    pub cost: f64,
    pub gradient: Vec<f64>,
}

impl Survey<'_> {
    /// The equation with a = guess × exp(m), and without its sources.
    pub fn equation(&self, m: &[f64]) -> Equation {
        let values = Arc::new(self.guess.iter().zip(m).map(|(guess, m)| guess * m.exp()).collect());
        let raster = Raster {
            name: "the recovered field".into(),
            values,
            extent: Extent::Flat(String::new()),
            coverage: None,
        };
        Equation {
            a: Conductivity::Scalar(Field::Raster(raster)),
            sources: Vec::new(),
            ..self.model.equation.clone()
        }
    }

    pub fn predict(&self, fields: &[Vec<f64>], source: usize, receiver: usize) -> f64 {
        self.receivers[receiver].iter().map(|&(site, weight)| weight * fields[source][site]).sum()
    }
}

pub(super) fn stencil_of<'a>(discrete: &'a Discrete<'_>) -> Result<&'a Stencil<'a>> {
    discrete
        .scheme
        .stencil()
        .ok_or_else(|| Error::unsupported("`Invert` needs a stencil", "use `scheme: FiniteVolume`"))
}

impl<'a, 'b> Forward<'a, 'b> {
    pub fn new(survey: &'a Survey<'a>, trial: &'a mut Trial<'b>) -> Self {
        Self {
            survey,
            trial,
            factorizations: 1,
            rebuilt: None,
            built_at: vec![0.0; survey.guess.len()],
            iterations: None,
        }
    }

    /// u at every cell for each source.
    pub fn fields(&mut self, discrete: &Discrete<'_>, m: &[f64]) -> Result<Vec<Vec<f64>>> {
        let drift =
            m.iter().zip(&self.built_at).fold(0.0, |most, (new, old)| (new - old).abs().max(most));
        if drift > LARGEST_DRIFT
            || self.iterations.is_some_and(|(first, latest)| latest > first + EXTRA_ITERATIONS)
        {
            self.rebuilt = None;
            self.rebuilt = Some(Rebuilt::try_new(discrete.system.clone(), |system| {
                self.trial.rebuild(system)
            })?);
            (self.built_at, self.iterations, self.factorizations) =
                (m.to_vec(), None, self.factorizations + 1);
        }
        let (survey, load) = (self.survey, discrete.scheme.load(0.0)?);
        self.solve(discrete, |k, b| {
            b.copy_from_slice(&load);
            discrete.scheme.numbering().spread(&survey.sources[k], 1.0, b);
        })
    }

    /// Solves for as many right-hand sides as there are sources, as blocks.
    fn solve(
        &mut self,
        discrete: &Discrete<'_>,
        fill: impl FnMut(usize, &mut [f64]),
    ) -> Result<Vec<Vec<f64>>> {
        let (mut fields, preconditioner) =
            (Vec::new(), self.rebuilt.as_ref().map(|rebuilt| &**rebuilt.borrow_dependent() as _));
        let take = |_, x: &[f64]| fields.push(discrete.scheme.numbering().scatter(x));
        let latest = self.trial.on(&discrete.system, preconditioner).solve_many(
            self.survey.sources.len(),
            fill,
            take,
        );
        self.iterations = Some((self.iterations.map_or(latest, |known| known.0), latest));
        self.trial
            .is_sound()
            .then_some(fields)
            .ok_or_else(|| Error::unsupported("a solve failed", "choose a stronger preconditioner"))
    }

    /// The cost is misfit / `unit` + `smoothness` × roughness.
    pub fn evaluate(
        &mut self,
        m: &[f64],
        data: &[Measurement],
        unit: f64,
        smoothness: f64,
    ) -> Result<Evaluation> {
        let (survey, equation) = (self.survey, self.survey.equation(m));
        let discrete = survey.model.space.discretize(&equation, survey.memory)?;
        let (fields, total) =
            (self.fields(&discrete, m)?, data.iter().map(|datum| datum.value.powi(2)).sum::<f64>());
        let residuals: Vec<f64> =
            data.iter().map(|d| survey.predict(&fields, d.source, d.receiver) - d.value).collect();
        let misfit = residuals.iter().map(|residual| residual * residual).sum::<f64>() / total;
        // A λ_k = ∂cost/∂u_k
        let adjoints = self.solve(&discrete, |k, b| {
            b.fill(0.0);
            for (datum, residual) in data.iter().zip(&residuals).filter(|pair| pair.0.source == k) {
                discrete.scheme.numbering().spread(
                    &survey.receivers[datum.receiver],
                    2.0 * residual / total / unit,
                    b,
                );
            }
        })?;
        let stencil = stencil_of(&discrete)?;
        let mut gradient =
            stencil.adjoint_gradient(&fields.into_iter().zip(adjoints).collect::<Vec<_>>())?;
        let cost = misfit / unit + smoothness * stencil.roughness(m, smoothness, &mut gradient);
        Ok(Evaluation { m: m.to_vec(), misfit, cost, gradient })
    }
}
