//! The equations that a solution must satisfy, in forms whose residual keeps its digits.

use crate::linalg::sparse::{GRAIN, Rows};
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::largest;
use crate::linalg::vector::wide::{Wide, WideSlice, WideVector};
use crate::ranks::Ranks;
use crate::simd::dispatch;
use crate::system::{Grounding, System};
use rayon::prelude::*;

/// A x = b, with b in the terms that it was made of.
pub(crate) trait Balance {
    /// Overwrites `r` with b - A x.
    fn residual(&self, x: &WideVector, r: &mut [f64]) -> Flows;

    /// Why `x` means nothing although it solves the equations, and what to do.
    fn objection(&self, _x: &[f64]) -> Option<String> {
        None
    }
}

/// What must be accurate.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    /// u, the energy and the fluxes.
    Everything,
    /// The energy, which the solution minimizes, so that its error is the square of the solution's.
    LeastEnergy,
}

/// The sizes against which errors in the energy and the fluxes are measured.
#[derive(Clone, Copy, Default)]
pub(crate) struct Flows {
    pub energy: f64,
    /// The largest net flow through a wall.
    pub largest: f64,
    /// All that enters or leaves anywhere.
    pub gross: f64,
    /// How far the unknowns at the walls lie from their levels, on average.
    pub reach: f64,
    /// The least energy that is reported, if that is a difference between this solution and another.
    pub least_reported: Option<f64>,
}

impl Flows {
    /// Fills `r` with what `row` returns, and adds up what it tallies, in an order that does not
    /// depend on the threads.
    pub fn tally(r: &mut [f64], row: impl Fn(usize, &mut Self) -> f64 + Sync) -> Self {
        let part = |(chunk, r): (usize, &mut [f64])| {
            let mut flows = Self::default();
            dispatch!(|_| for (r, i) in r.iter_mut().zip(chunk * GRAIN..) {
                *r = row(i, &mut flows);
            });
            flows
        };
        let parts: Vec<Self> = r.par_chunks_mut(GRAIN).enumerate().map(part).collect();
        Self {
            energy: parts.iter().map(|part| part.energy).sum(),
            gross: parts.iter().map(|part| part.gross).sum(),
            ..Self::default()
        }
    }

    /// The flow along a link. Its energy is tallied by half, as it is met from both ends.
    #[inline(always)]
    pub fn through_link(&mut self, weight: f64, rise: f64) -> f64 {
        self.energy += 0.5 * weight.abs() * rise * rise;
        weight * rise
    }

    /// What all ranks have tallied.
    pub fn over(self, ranks: Ranks) -> Self {
        let [energy, gross] = ranks.sums([self.energy, self.gross]);
        Self { energy, gross, ..self }
    }
}

/// Row i is source - leak × x_i + Σ w (x_j - x_i) + Σ g (level - x_i).
pub(crate) struct NetworkBalance<'a> {
    pub system: &'a System,
    /// Empty if there are none.
    pub sources: &'a [f64],
    /// The value at the far end of each tie. Empty if all are zero.
    pub levels: &'a [f64],
}

impl NetworkBalance<'_> {
    /// Row `i` without its ties and its crossings. The sum is exact, so that what leaves one unknown
    /// arrives at the other.
    #[inline(always)]
    fn row(&self, i: usize, x: WideSlice<'_>, grounding: &Grounding, flows: &mut Flows) -> Wide {
        let (here, source) = (x.at(i), self.sources.get(i).copied().unwrap_or(0.0));
        let mut net = Wide::from(source).plus_product(-grounding.leak(i), here);
        flows.gross += net.rounded().abs();
        self.system.for_links(
            i,
            #[inline(always)]
            |j, weight| net = net.plus(flows.through_link(weight, x.at(j).minus(here))),
        );
        net
    }
}

impl Balance for NetworkBalance<'_> {
    fn residual(&self, x: &WideVector, r: &mut [f64]) -> Flows {
        let (x, none, ranks) = (x.view(), Grounding::NONE, self.system.ranks());
        let (grounding, seam) = (self.system.grounding().unwrap_or(&none), self.system.seam());
        let mut flows = Flows::tally(
            r,
            #[inline(always)]
            |i, flows| self.row(i, x, grounding, flows).rounded(),
        );
        let ghosts = seam.exchange.fetch(|i| x.at(i));
        for (i, crossings) in seam.rows() {
            let mut net = self.row(i, x, grounding, &mut Flows::default());
            for crossing in crossings {
                let rise = ghosts[crossing.ghost as usize].minus(x.at(i));
                net = net.plus(flows.through_link(crossing.weight, rise));
            }
            r[i] = net.rounded();
        }
        let mut inflows = vec![0.0; grounding.walls];
        let (mut through_ties, mut tied) = (0.0, f64::MIN_POSITIVE);
        for (k, tie) in grounding.ties.iter().enumerate() {
            let (i, wall) = (tie.unknown as usize, tie.wall as usize);
            let rise = -x.at(i).minus(self.levels.get(k).copied().unwrap_or(0.0));
            let inflow = tie.conductance * rise;
            r[i] += inflow;
            flows.energy += (inflow * rise).abs();
            through_ties += inflow.abs();
            tied += tie.conductance.abs();
            inflows[wall] += inflow;
        }
        flows.gross += through_ties;
        let [through_ties, tied] = ranks.sums([through_ties, tied]);
        ranks.sum_each(&mut inflows);
        Flows { reach: through_ties / tied, largest: largest(&inflows), ..flows.over(ranks) }
    }
}

/// A matrix of which nothing more is known. Its residual is summed in twice the precision.
pub(crate) struct MatrixBalance<'a> {
    pub rows: Rows<'a>,
    /// Empty if it is zero.
    pub b: &'a [f64],
}

impl Balance for MatrixBalance<'_> {
    fn residual(&self, x: &WideVector, r: &mut [f64]) -> Flows {
        let x = x.view();
        Flows::tally(
            r,
            #[inline(always)]
            |i, flows| {
                let b = self.b.get(i).copied().unwrap_or(0.0);
                flows.energy += (b * x.at(i).high).abs();
                let mut net = Wide::from(b);
                for (j, entry) in self.rows.row(i) {
                    net = net.plus_product(-entry, x.at(j));
                }
                net.rounded()
            },
        )
    }
}
