//! A system as a network: links between unknowns, and what grounds each of them.
//!
//! The diagonal of a matrix is a rounded sum, in which the leak of a conductor to its surroundings
//! is lost at a high contrast. As a network, row i of A x is g_i x_i + Σ w_ij (x_i - x_j), and
//! nothing large cancels. Finite elements have this form too, with weights of either sign.

use super::System;
use crate::linalg::sparse::GRAIN;
use crate::linalg::wide::Wide;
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
    /// Whether `b` is negative somewhere, so that the matrix may be indefinite.
    pub has_gain: bool,
    /// Beside the largest link of its row, a link below this share says nothing of the coefficient:
    /// it comes from the shape of an element.
    pub negligible: f64,
}

impl Grounding {
    pub const NONE: Self =
        Self { leaks: Vec::new(), ties: Vec::new(), has_gain: false, negligible: 0.0 };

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
        let rows = (0..system.size()).into_par_iter().with_min_len(GRAIN);
        let links = rows.map(|i| Self::of_row(system, i)).reduce(|| Self::NONE, Self::joined);
        let (mut largest, mut total) = (links.strongest, 0.0);
        system.for_groundings(|_, conductance| {
            largest = largest.max(conductance.abs());
            total += conductance.abs();
        });
        let least = if total > 0.0 { links.weakest.min(total) } else { links.weakest };
        Self { weakest: links.weakest.min(largest), contrast: (largest / least).max(1.0), ..links }
    }

    fn of_row(system: &System, i: usize) -> Self {
        let negligible = system.grounding().map_or(1e-14, |grounding| grounding.negligible);
        let mut row = Self::NONE;
        system.for_links(i, |_, weight| {
            row.strongest = row.strongest.max(weight.abs());
            row.has_negative_links |= weight < 0.0;
        });
        system.for_links(i, |_, weight| {
            if weight.abs() > negligible * row.strongest {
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
    /// Visits the other unknowns of row `i`, with the weights of the links to them.
    #[inline(always)]
    pub(crate) fn for_links(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        for (j, entry) in self.rows().row(i) {
            if j != i {
                visit(j, -entry);
            }
        }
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
