//! A Gaussian field given readings y = H u + noise, where H interpolates at their points.
//!
//! With the prior precision A and noise of standard deviation σ, the posterior has the precision
//! A + HᵀH / σ². That is as sparse as A, so its cost does not grow with the readings.

use crate::accuracy::{Balance, Flows};
use crate::containers::lists::Lists;
use crate::discretize::{Discrete, Load};
use crate::error::Result;
use crate::linalg::sparse::{Rows, from_rows};
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::dot;
use crate::linalg::vector::wide::{Wide, WideVector};
use crate::problem::tasks::Observations;
use crate::system::{System, too_many_entries};
use crate::task::trial::Trial;

pub(super) struct Readings {
    /// The rows of H.
    weights: Lists<(u32, f64)>,
    /// y, less what the held sites give it.
    values: Vec<f64>,
    noise: f64,
}

pub(super) struct Posterior {
    pub system: System,
    /// The relative error that rounding its diagonal makes in what the prior has there.
    pub rounding: f64,
}

/// The prior's equations, with the pull of each reading.
struct Conditioned<'a> {
    prior: Box<dyn Balance + 'a>,
    readings: &'a Readings,
    /// Empty if all are zero.
    values: &'a [f64],
}

impl Balance for Conditioned<'_> {
    fn residual(&self, x: &WideVector, r: &mut [f64]) -> Flows {
        let mut flows = self.prior.residual(x, r);
        for (k, weights) in self.readings.weights.iter().enumerate() {
            let misfit = misfit(weights, self.values.get(k).copied().unwrap_or(0.0), x);
            let pull = misfit / self.readings.noise.powi(2);
            for &(unknown, weight) in weights {
                r[unknown as usize] += weight * pull;
            }
            flows.energy += pull * misfit;
            flows.gross += pull.abs();
        }
        flows
    }
}

fn misfit(weights: &[(u32, f64)], value: f64, x: &WideVector) -> f64 {
    let less = |sum: Wide, &(unknown, weight): &(u32, f64)| {
        sum.plus_product(-weight, x.at(unknown as usize))
    };
    weights.iter().fold(Wide::from(value), less).rounded()
}

impl Readings {
    pub fn new(
        discrete: &Discrete<'_>,
        Observations { places, noise }: &Observations,
    ) -> Result<Self> {
        let (scheme, zero) = (&discrete.scheme, WideVector::filled(discrete.system.size(), 0.0));
        let (held, mut weights, mut values) =
            (discrete.snapshot(&zero, 0.0)?, Lists::default(), Vec::new());
        for (row, (&point, value)) in places.points.iter().zip(&places.values).enumerate() {
            let located = scheme.locate(point).map_err(|error| places.blame(row, error))?;
            values.push(
                value
                    - located.iter().map(|&(site, weight)| weight * held.value(site)).sum::<f64>(),
            );
            let of_unknown =
                |(site, weight)| Some((scheme.numbering().unknown_at(site)? as u32, weight));
            weights.push(
                located.into_iter().filter(|&(_, weight)| weight != 0.0).filter_map(of_unknown),
            );
        }
        Ok(Self { weights, values, noise: *noise })
    }

    pub fn posterior(&self, prior: &System) -> Result<Posterior> {
        let (n, rows) = (prior.size(), self.weights.iter().zip(0u32..));
        let entries =
            rows.flat_map(|(weights, k)| weights.iter().map(move |&(i, weight)| (i, (k, weight))));
        let columns = Lists::bucketed(n, entries);
        let row = |i: usize, entries: &mut Vec<(u32, f64)>| {
            for &(k, own) in &columns[i] {
                entries
                    .extend(self.weights[k as usize].iter().map(|&(j, weight)| (j, own * weight)));
            }
        };
        let (added, precision) =
            (from_rows((n, n), &row).ok_or_else(too_many_entries)?, self.noise.powi(-2));
        // A reading on a single unknown adds to nothing else, and so hides nothing.
        let shared = (0..n).filter(|&i| Rows::of(&added).slices(i).0.len() > 1);
        let excess =
            shared.map(|i| precision * Rows::of(&added).entry(i, i) / prior.rows().entry(i, i));
        let rounding = f64::EPSILON * excess.fold(0.0, f64::max);
        Ok(Posterior { system: prior.plus(precision, Rows::of(&added))?, rounding })
    }

    /// The equations of the posterior mean.
    pub fn condition<'a>(&'a self, prior: Box<dyn Balance + 'a>) -> Box<dyn Balance + 'a> {
        Box::new(Conditioned { prior, readings: self, values: &self.values })
    }

    /// The same matrix with the prior's right-hand side alone.
    pub fn stiffen<'a>(&'a self, prior: Box<dyn Balance + 'a>) -> Box<dyn Balance + 'a> {
        Box::new(Conditioned { prior, readings: self, values: &[] })
    }

    /// log p(y), from the posterior's `mean` and the `log_determinant` of its precision. It factors the
    /// prior too, and gives `None` if that fails.
    pub fn log_likelihood(
        &self,
        trial: &mut Trial<'_>,
        (prior, load): (&Discrete<'_>, &Load),
        mean: &WideVector,
        log_determinant: f64,
    ) -> Option<f64> {
        let factor = trial.rebuild(&prior.system).ok()?;
        let mut prior_mean = prior.start(load);
        trial.on(&prior.system, Some(&*factor)).solve(&*prior.balance(load), &mut prior_mean, &[]);
        let shift: Vec<f64> = (0..mean.len()).map(|i| mean.at(i).minus(prior_mean.at(i))).collect();
        let mut image = vec![0.0; shift.len()];
        prior.system.apply(&shift, &mut image);
        // The mean minimizes this sum, so its own error enters only squared.
        let misfits = self
            .weights
            .iter()
            .zip(&self.values)
            .map(|(weights, &y)| misfit(weights, y, mean) / self.noise);
        let squares = misfits.map(|misfit| misfit * misfit).sum::<f64>() + dot(&shift, &image);
        let normal =
            self.values.len() as f64 * (std::f64::consts::TAU.ln() + 2.0 * self.noise.ln());
        Some(-0.5 * (squares + normal + log_determinant - factor.square_root()?.log_determinant()))
    }
}
