//! Incomplete factorizations without fill: IC(0) and ILU(0).

use super::definite::{Definite, indefinite_matrix};
use super::{Context, Method, OnRanks};
use crate::containers::lists::Lists;
use crate::error::{Error, Result};
use crate::linalg::traits::preconditioner::{BoxedPreconditioner, Details, Preconditioner};
use crate::linalg::vector::Values;
use crate::linalg::vector::map_columns;
use crate::linalg::{LANES, Lanes};
use crate::system::System;

/// Incomplete Cholesky factorization without fill. Where a pivot is not positive it starts again
/// with a larger diagonal, as Manteuffel proposed.
#[derive(Clone, Copy, Debug, Default)]
pub struct IncompleteCholesky;

/// Incomplete LU factorization without fill, for any square matrix. Where a pivot vanishes it
/// starts again with a larger diagonal.
#[derive(Clone, Copy, Debug, Default)]
pub struct IncompleteLu;

/// A pivot below this share of its diagonal entry has broken down.
const LEAST_PIVOT: f64 = 1e-13;

impl Method for IncompleteCholesky {
    fn name(&self) -> String {
        "IncompleteCholesky".into()
    }

    fn on_ranks(&self) -> OnRanks {
        OnRanks::Refused
    }

    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>> {
        // On a symmetric matrix, ILU(0) with positive pivots is IC(0) in the form L D Lᵀ.
        let matrix = Definite::new(system)?;
        let row = |i| matrix.unscaled_row(i);
        Ok(Box::new(
            Triangles::shifted(system, context, row, |pivot| pivot)?
                .ok_or_else(indefinite_matrix)?,
        ))
    }
}

impl Method for IncompleteLu {
    fn name(&self) -> String {
        "IncompleteLu".into()
    }

    fn on_ranks(&self) -> OnRanks {
        OnRanks::Refused
    }

    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>> {
        let singular = || {
            Error::unsupported("no shift gives the matrix nonzero pivots", "look for an empty row")
        };
        Ok(Box::new(
            Triangles::shifted(system, context, |i| system.rows().row(i), f64::abs)?
                .ok_or_else(singular)?,
        ))
    }
}

/// L with a unit diagonal, and U.
struct Triangles {
    lower: Lists<(u32, f64)>,
    upper: Lists<(u32, f64)>,
    inverse_pivots: Vec<f64>,
    shift: f64,
}

impl Triangles {
    /// Factors with the least shift for which the `size` of every pivot is large enough.
    fn shifted<Row: Iterator<Item = (usize, f64)>>(
        system: &System,
        context: &Context<'_>,
        row: impl Fn(usize) -> Row,
        size: fn(f64) -> f64,
    ) -> Result<Option<Self>> {
        context.require_memory(16 * system.matrix().nnz() + 32 * system.size())?;
        let mut shifts = [0.0].into_iter().chain((0..20).map(|k| 1e-3 * f64::from(1 << k)));
        Ok(shifts.find_map(|shift| Self::factor(system, &row, size, shift)))
    }

    fn factor<Row: Iterator<Item = (usize, f64)>>(
        system: &System,
        row: impl Fn(usize) -> Row,
        size: fn(f64) -> f64,
        shift: f64,
    ) -> Option<Self> {
        let (n, half) = (system.size(), || {
            Lists::with_capacity(
                system.size(),
                system.matrix().nnz().saturating_sub(system.size()) / 2,
            )
        });
        let mut factors =
            Self { lower: half(), upper: half(), inverse_pivots: Vec::with_capacity(n), shift };
        let mut work = vec![0.0; n];
        for i in 0..n {
            // Updates outside the pattern land in `work` too, but are overwritten before use.
            work[i] = 0.0;
            for (j, value) in row(i) {
                work[j] = value;
            }
            let reference = if work[i] == 0.0 {
                row(i).fold(0.0, |most, entry| entry.1.abs().max(most))
            } else {
                work[i]
            };
            work[i] += shift * reference;
            for (k, _) in row(i).take_while(|entry| entry.0 < i) {
                work[k] *= factors.inverse_pivots[k];
                for &(j, value) in factors.upper[k].iter() {
                    work[j as usize] -= work[k] * value;
                }
            }
            factors.inverse_pivots.push(
                (size(work[i]) > LEAST_PIVOT * reference.abs() && work[i].is_finite())
                    .then(|| 1.0 / work[i])?,
            );
            factors
                .lower
                .push(row(i).filter(|entry| entry.0 < i).map(|(j, _)| (j as u32, work[j])));
            factors
                .upper
                .push(row(i).filter(|entry| entry.0 > i).map(|(j, _)| (j as u32, work[j])));
        }
        Some(factors)
    }

    fn solve<V: Values>(&self, r: &[V], z: &mut [V]) {
        for (i, row) in self.lower.iter().enumerate() {
            z[i] = row.iter().fold(r[i], |sum, &(j, value)| sum.plus(-value, z[j as usize]));
        }
        for i in (0..z.len()).rev() {
            let sum = self.upper[i]
                .iter()
                .rfold(z[i], |sum, &(j, value)| sum.plus(-value, z[j as usize]));
            z[i] = sum.times(self.inverse_pivots[i]);
        }
    }
}

impl Preconditioner for Triangles {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.solve(r, z);
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        if width == LANES {
            return self.solve::<Lanes>(r.as_chunks().0, z.as_chunks_mut().0);
        }
        map_columns(r, z, width, |r, z| self.solve(r, z));
    }

    fn bytes(&self) -> usize {
        self.lower.bytes() + self.upper.bytes() + size_of_val(&self.inverse_pivots[..])
    }

    fn details(&self) -> Details {
        let note = || {
            format!("a pivot broke down, so the diagonal was enlarged by {} of itself", self.shift)
        };
        Details { notes: Vec::from_iter((self.shift > 0.0).then(note)), ..Details::default() }
    }
}
