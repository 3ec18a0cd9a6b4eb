//! The function that an inversion minimizes, and its gradient by the adjoint method.

use crate::discretize::{Discrete, Equation, Load, Snapshot, Stencil, Weights};
use crate::error::{Error, Result};
use crate::field::{Conductivity, Extent, Field, Raster, Samples};
use crate::io::measurements::Measurement;
use crate::linalg::traits::preconditioner::BoxedPreconditioner;
use crate::linalg::vector::wide::WideVector;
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
    /// Whether the fields are checked and refined, which the steps of an optimizer rarely need.
    pub is_checking: bool,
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
            stretch: None,
            name: "the recovered field".into(),
            values: Samples::Each(values),
            count: m.len(),
            spacing: None,
            extent: Extent::Flat(String::new()),
            coverage: None,
        };
        Equation {
            a: Conductivity::Scalar(Field::Raster(raster)),
            sources: Vec::new(),
            ..self.model.equation.clone()
        }
    }

    /// How far u at a receiver lies above `level`.
    pub fn predict(&self, u: &Snapshot<'_>, receiver: usize, level: f64) -> f64 {
        self.receivers[receiver]
            .iter()
            .map(|&(site, weight)| weight * u.at(site).minus(level))
            .sum()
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
            is_checking: true,
            rebuilt: None,
            built_at: vec![0.0; survey.guess.len()],
            iterations: None,
        }
    }

    /// The solution for each source.
    pub fn fields(&mut self, discrete: &Discrete<'_>, m: &[f64]) -> Result<Vec<WideVector>> {
        let drift =
            m.iter().zip(&self.built_at).fold(0.0, |most, (new, old)| (new - old).abs().max(most));
        if drift > LARGEST_DRIFT
            || self.iterations.is_some_and(|(first, latest)| latest > first + EXTRA_ITERATIONS)
        {
            // If this fails, the next call must not count on the old one.
            self.built_at.fill(f64::INFINITY);
            self.rebuilt = None;
            self.rebuilt = Some(Rebuilt::try_new(discrete.system.clone(), |system| {
                self.trial.rebuild(system)
            })?);
            (self.built_at, self.iterations, self.factorizations) =
                (m.to_vec(), None, self.factorizations + 1);
        }
        let mut shared = discrete.scheme.load(0.0)?;
        shared.sources.resize(discrete.system.size(), 0.0);
        let mut loads = vec![shared; self.survey.sources.len()];
        for (load, source) in loads.iter_mut().zip(&self.survey.sources) {
            discrete.scheme.numbering().spread(source, 1.0, &mut load.sources);
        }
        self.solve(discrete, &loads)
    }

    /// Solves in blocks, for loads that have the same levels.
    fn solve(&mut self, discrete: &Discrete<'_>, loads: &[Load]) -> Result<Vec<WideVector>> {
        let preconditioner =
            self.rebuilt.as_ref().map(|rebuilt| &**rebuilt.borrow_dependent() as _);
        let (mut fields, start) = (Vec::new(), discrete.start(&loads[0]));
        let mut trial = self.trial.on(&discrete.system, preconditioner);
        if self.is_checking {
            trial.solve_each(
                loads.len(),
                |k| discrete.balance(&loads[k]),
                &start,
                |_, x| fields.push(x),
            );
        } else {
            let fill = |k: usize, b: &mut [f64]| {
                discrete.balance(&loads[k]).residual(&start, b);
            };
            trial.solve_unchecked(loads.len(), fill, |_, change| {
                let mut x = WideVector::of(&start.high);
                x.add(change);
                fields.push(x);
            });
        }
        let latest = self.trial.run.last_iterations;
        self.iterations = Some((self.iterations.map_or(latest, |(first, _)| first), latest));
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
        let solutions = self.fields(&discrete, m)?;
        let fields: Vec<_> =
            solutions.iter().map(|x| discrete.snapshot(x, 0.0)).collect::<Result<_>>()?;
        let total: f64 = data.iter().map(|datum| datum.value.powi(2)).sum();
        // A λ_k = ∂cost/∂u_k
        let mut slopes = vec![Load::of_sources(vec![0.0; discrete.system.size()]); fields.len()];
        let mut misfit = 0.0;
        for &Measurement { source, receiver, value } in data {
            let residual = survey.predict(&fields[source], receiver, value);
            misfit += residual * residual / total;
            let (weights, slope) = (&survey.receivers[receiver], 2.0 * residual / total / unit);
            discrete.scheme.numbering().spread(weights, slope, &mut slopes[source].sources);
        }
        let adjoints = self.solve(&discrete, &slopes)?;
        let adjoints = adjoints.iter().map(|x| discrete.scheme.numbering().scatter(&x.high));
        let stencil = stencil_of(&discrete)?;
        let mut gradient =
            stencil.adjoint_gradient(&Vec::from_iter(fields.into_iter().zip(adjoints)))?;
        let cost = misfit / unit + smoothness * stencil.roughness(m, smoothness, &mut gradient);
        Ok(Evaluation { m: m.to_vec(), misfit, cost, gradient })
    }
}
