//! A system as a network: links between unknowns, and what grounds each of them.
//!
//! The diagonal of a matrix is a rounded sum, in which the leak of a conductor to its surroundings
//! is lost at a high contrast. As a network, row i of A x is g_i x_i + Σ w_ij (x_i - x_j), and
//! nothing large cancels. Finite elements have this form too, with weights of either sign.

use super::System;
use crate::containers::buffer::Buffer;
use crate::linalg::sparse::{GRAIN, Rows};
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::Values;
use crate::linalg::vector::wide::Wide;
use crate::simd::dispatch;
use rayon::prelude::*;

/// A conductance between an unknown and a value that a boundary prescribes.
#[derive(Clone, Copy)]
pub(crate) struct Tie {
    pub unknown: u32,
    /// The boundary, among those of the equation.
    pub wall: u32,
    pub conductance: f64,
}

/// The row sums of a matrix, in the parts that they were assembled from.
pub(crate) struct Grounding {
    /// The conductance from each unknown to the level zero. It is empty if there is none.
    pub leaks: Vec<f64>,
    pub ties: Vec<Tie>,
    /// One more than the last wall that any rank has a tie to, or 0.
    pub walls: usize,
    /// Whether `b` is negative somewhere, so that the matrix may be indefinite.
    pub has_gain: bool,
    /// A link below this says nothing of the coefficient: it comes from the shape of an element.
    pub negligible: f64,
}

impl Grounding {
    pub const NONE: Self =
        Self { leaks: Vec::new(), ties: Vec::new(), walls: 0, has_gain: false, negligible: 0.0 };

    pub fn count_walls(ties: &[Tie]) -> usize {
        ties.iter().map(|tie| tie.wall as usize + 1).max().unwrap_or(0)
    }

    #[inline(always)]
    pub fn leak(&self, unknown: usize) -> f64 {
        self.leaks.get(unknown).copied().unwrap_or(0.0)
    }

    pub fn row_sums(&self, size: usize) -> Vec<f64> {
        let mut sums = if self.leaks.is_empty() { vec![0.0; size] } else { self.leaks.clone() };
        for tie in &self.ties {
            sums[tie.unknown as usize] += tie.conductance;
        }
        sums
    }
}

/// How strong the links of a network are.
#[derive(Clone, Copy)]
pub(crate) struct Strengths {
    pub weakest: f64,
    pub strongest: f64,
    /// The strongest link or grounding, over the weakest link or over all groundings together.
    pub contrast: f64,
    pub has_negative_links: bool,
}

impl Strengths {
    const NONE: Self =
        Self { weakest: f64::INFINITY, strongest: 0.0, contrast: 1.0, has_negative_links: false };

    pub(super) fn of(system: &System) -> Self {
        let links = match system.lattice() {
            Some(links) => links
                .weights()
                .par_chunks(GRAIN)
                .map(Self::of_weights)
                .reduce(|| Self::NONE, Self::joined),
            None => {
                let rows = (0..system.size()).into_par_iter().with_min_len(GRAIN);
                rows.map(|i| Self::of_row(system, i)).reduce(|| Self::NONE, Self::joined)
            }
        };
        let crossings: Vec<f64> = system.seam().crossings.iter().map(|c| c.weight).collect();
        let links = links.joined(Self::of_weights(&crossings));
        let (mut largest, mut total) = (links.strongest, 0.0);
        system.for_groundings(|_, conductance| {
            largest = largest.max(conductance.abs());
            total += conductance.abs();
        });
        let ranks = system.ranks();
        let [largest, strongest] = ranks.maxima([largest, links.strongest]);
        let (links, total) =
            (Self { weakest: ranks.min(links.weakest), strongest, ..links }, ranks.sum(total));
        let least = if total > 0.0 { links.weakest.min(total) } else { links.weakest };
        Self { weakest: links.weakest.min(largest), contrast: (largest / least).max(1.0), ..links }
    }

    fn of_weights(weights: &[f64]) -> Self {
        let weakest =
            weights.iter().copied().filter(|&weight| weight > 0.0).fold(f64::INFINITY, f64::min);
        Self { weakest, strongest: weights.iter().copied().fold(0.0, f64::max), ..Self::NONE }
    }

    fn of_row(system: &System, i: usize) -> Self {
        let mut row = Self::NONE;
        system.for_links(i, |_, weight| {
            row.strongest = row.strongest.max(weight.abs());
            row.has_negative_links |= weight < 0.0;
        });
        let negligible =
            system.grounding().map_or(1e-14 * row.strongest, |grounding| grounding.negligible);
        system.for_links(i, |_, weight| {
            if weight.abs() > negligible {
                row.weakest = row.weakest.min(weight.abs());
            }
        });
        row
    }

    fn joined(self, other: Self) -> Self {
        Self {
            weakest: self.weakest.min(other.weakest),
            strongest: self.strongest.max(other.strongest),
            has_negative_links: self.has_negative_links || other.has_negative_links,
            ..self
        }
    }
}

impl System {
    /// Visits the other unknowns of row `i` with the weights of the links to them, and perhaps `i`
    /// itself with a weight of zero. The links to other ranks are in the [seam](Self::seam).
    #[inline(always)]
    pub(crate) fn for_links(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        let Some(explicit) = self.explicit.get() else {
            if let Some(links) = self.lattice() {
                links.for_links(i, visit);
            }
            return;
        };
        for (j, entry) in Rows::of(&explicit.matrix).row(i) {
            if j != i {
                visit(j, -entry);
            }
        }
    }

    /// y = A x for a stencil, without its matrix.
    pub(super) fn multiply_links<V: Values>(&self, x: &[V], y: &mut [V]) {
        let (Some(links), Some(grounding)) = (self.lattice(), self.grounding()) else { return };
        y.par_chunks_mut(GRAIN).enumerate().for_each(|(chunk, y)| {
            dispatch!(|_| links.multiply(|i| grounding.leak(i), x, chunk * GRAIN, y));
        });
        for tie in &grounding.ties {
            let i = tie.unknown as usize;
            y[i] = y[i].plus(tie.conductance, x[i]);
        }
    }

    /// The largest |r_i| / Σ_j |a_ij|. Some unknown is about this wrong at least, if `r` is the residual.
    pub(crate) fn largest_shift(&self, r: &[f64]) -> f64 {
        let mut groundings = Buffer::<f64>::zeroed(r.len());
        self.for_groundings(|i, conductance| groundings[i] += conductance.abs());
        for crossing in &self.seam().crossings {
            groundings[crossing.unknown as usize] += 2.0 * crossing.weight;
        }
        let groundings = &groundings[..];
        let in_part = |(chunk, r): (usize, &[f64])| {
            let mut largest = 0f64;
            dispatch!(|_| for (r, i) in r.iter().zip(chunk * GRAIN..) {
                // Its links can only make the shift smaller, and one of them usually settles it.
                let mut size = groundings[i];
                if r.abs() > largest * (size + self.some_link(i)) {
                    self.for_links(i, |_, weight| size += 2.0 * weight.abs());
                    largest = largest.max(r.abs() / size);
                }
            });
            largest
        };
        self.ranks().max(r.par_chunks(GRAIN).enumerate().map(in_part).reduce(|| 0.0, f64::max))
    }

    /// The weights of those links of an unknown that are at hand, or zero.
    #[inline(always)]
    fn some_link(&self, i: usize) -> f64 {
        self.lattice()
            .map_or(0.0, |links| 2.0 * (0..3).map(|axis| links.upward(i, axis)).sum::<f64>())
    }

    /// Visits the parts of the row sums, with their unknowns. An unknown may come several times.
    pub(crate) fn for_groundings(&self, mut visit: impl FnMut(usize, f64)) {
        let Some(grounding) = self.grounding() else {
            for i in 0..self.size() {
                let entries = self.rows().row(i);
                visit(
                    i,
                    entries.fold(Wide::default(), |sum, (_, entry)| sum.plus(entry)).rounded(),
                );
            }
            return;
        };
        for (i, &leak) in grounding.leaks.iter().enumerate() {
            visit(i, leak);
        }
        for tie in &grounding.ties {
            visit(tie.unknown as usize, tie.conductance);
        }
    }
}
