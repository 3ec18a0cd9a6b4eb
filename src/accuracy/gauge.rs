//! Turns a change in the unknowns into a relative error of what is reported.

use super::{Flows, Wanted};
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::{largest, sum};
use crate::ranks::Ranks;
use crate::system::{System, Tie};

/// A range below this share of the values is no range, and an error far below it changes no digit.
const LEAST_RANGE: f64 = 1e-12;
/// Nor is one below this share of the distance to the walls' levels, whose rounding is larger.
const LEAST_REACH: f64 = 1e-8;
/// Below this, the digits of a correction underflow.
const LEAST_VALUE: f64 = 1e-270;
/// A flux or an energy counts as at least this share of what else flows, since it may be zero.
const LEAST_SHARE: f64 = 1e-3;

/// The sizes of an approximate solution.
pub(super) struct Gauge<'a> {
    wanted: Wanted,
    ranks: Ranks,
    ties: &'a [Tie],
    walls: usize,
    range: f64,
    flux: f64,
    energy: f64,
    /// The error that rounding the sources leaves, which no residual shows.
    rounding: f64,
}

impl<'a> Gauge<'a> {
    pub fn new(system: &'a System, x: &[f64], flows: Flows, wanted: Wanted) -> Self {
        let [least, most] = system.ranks().extremes(x);
        let range = (most - least)
            .max(LEAST_RANGE * most.max(-least))
            .max(LEAST_REACH * flows.reach)
            .max(LEAST_VALUE);
        let trickle = LEAST_SHARE * system.strengths().weakest * range;
        let (energy, rounding) = match flows.least_reported {
            Some(least) => (least, f64::EPSILON * (flows.energy / least).sqrt()),
            None => (flows.energy.max(trickle * range), 0.0),
        };
        Self {
            wanted,
            ties: system.grounding().map_or(&[], |grounding| &grounding.ties),
            walls: system.grounding().map_or(0, |grounding| grounding.walls),
            ranks: system.ranks(),
            range,
            flux: flows.largest.max(LEAST_SHARE * flows.gross).max(trickle).max(LEAST_VALUE),
            energy,
            rounding,
        }
    }

    /// The most that adding `change` does to u or to the flux through a wall.
    pub fn size(&self, change: &[f64]) -> f64 {
        let mut fluxes = vec![0.0; self.walls];
        for tie in self.ties {
            fluxes[tie.wall as usize] += tie.conductance * change[tie.unknown as usize];
        }
        self.ranks.sum_each(&mut fluxes);
        self.of_value(self.ranks.largest(change)).max(largest(&fluxes) / self.flux)
    }

    pub fn of_value(&self, change: f64) -> f64 {
        change / self.range
    }

    pub fn of_flow(&self, flow: f64) -> f64 {
        if self.walls == 0 { 0.0 } else { flow / self.flux }
    }

    /// What flows in and not out again, by the residual `r`.
    pub fn imbalance(&self, r: &[f64]) -> f64 {
        self.of_flow(self.ranks.sum(sum(r)).abs())
    }

    /// The error of what is wanted, if the error e has this [`size`](Self::size) and √(eᵀA e).
    pub fn error(&self, size: f64, energy_norm: f64) -> f64 {
        // In units where the energy underflows, it is not worth reporting either.
        let relative =
            if self.energy.is_normal() { energy_norm / self.energy.sqrt() } else { size };
        match self.wanted {
            Wanted::Everything => size.max(2.0 * relative).max(self.rounding),
            Wanted::LeastEnergy => relative * relative,
        }
    }
}
