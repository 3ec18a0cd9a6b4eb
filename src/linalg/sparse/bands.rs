//! A symmetric matrix stored by diagonals. For a stencil on a full grid, a product then reads a
//! third of the bytes that compressed rows do.

use crate::containers::buffer::Buffer;
use crate::linalg::sparse::{GRAIN, Rows};
use crate::simd::dispatch;
use rayon::prelude::*;

/// The main diagonal and those above it of a 27-point stencil.
const MOST_BANDS: usize = 14;

pub(crate) struct Bands {
    /// The distance of each band from the main diagonal, which comes first.
    offsets: Vec<usize>,
    /// For each band, entry (i, i + offset) of every row i.
    values: Vec<Buffer<f64>>,
}

impl Bands {
    /// The bands of a symmetric matrix, if they are few and nearly full.
    pub fn of(rows: Rows<'_>, nonzeros: usize) -> Option<Self> {
        let n = rows.len();
        let merge = |mut offsets: Vec<usize>, offset| {
            if offsets.len() <= MOST_BANDS && !offsets.contains(&offset) {
                offsets.push(offset);
            }
            offsets
        };
        let in_row =
            |offsets, i| rows.row(i).filter_map(|(j, _)| j.checked_sub(i)).fold(offsets, merge);
        let parts = (0..n).into_par_iter().with_min_len(GRAIN).fold(|| vec![0], in_row);
        let mut offsets = parts.reduce(Vec::new, |p, q| q.into_iter().fold(p, merge));
        offsets.sort_unstable();
        if n < GRAIN || offsets.len() > MOST_BANDS || offsets.len() * n > nonzeros {
            return None;
        }
        let band = |&offset: &usize| {
            let mut band = Buffer::zeroed(n - offset);
            band.par_iter_mut()
                .enumerate()
                .with_min_len(GRAIN)
                .for_each(|(i, entry)| *entry = rows.entry(i, i + offset));
            band
        };
        Some(Self { values: offsets.iter().map(band).collect(), offsets })
    }

    /// y = A x. Given the exact `sums` of the rows, it is sum_i x_i + Σ a_ij (x_j - x_i).
    pub fn multiply(&self, sums: Option<&[f64]>, x: &[f64], y: &mut [f64]) {
        const ROWS: usize = 1024;
        let (diagonal, own) = sums.map_or((&*self.values[0], 0.0), |sums| (sums, 1.0));
        y.par_chunks_mut(ROWS).enumerate().with_min_len(4).for_each(|(chunk, y)| {
            let first = chunk * ROWS;
            dispatch!(|_| {
                for ((y, entry), x) in y.iter_mut().zip(&diagonal[first..]).zip(&x[first..]) {
                    *y = entry * x;
                }
                for (&offset, band) in self.offsets.iter().zip(&self.values).skip(1) {
                    if first < band.len() {
                        add_products(y, &band[first..], &x[first + offset..], &x[first..], own);
                    }
                    if offset < first + y.len() {
                        let start = first.saturating_sub(offset);
                        let y = &mut y[start + offset - first..];
                        add_products(y, &band[start..], &x[start..], &x[start + offset..], own);
                    }
                }
            });
        });
    }
}

/// y ← y + band × (there - own × here)
#[inline(always)]
fn add_products(y: &mut [f64], band: &[f64], there: &[f64], here: &[f64], own: f64) {
    for ((y, entry), (there, here)) in y.iter_mut().zip(band).zip(there.iter().zip(here)) {
        *y += entry * (there - own * here);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::sparse::from_rows;
    use crate::linalg::traits::operator::Operator;
    use crate::linalg::vector::random::normal_vector;

    #[test]
    fn the_product_is_that_of_the_rows() {
        let n: usize = 5000;
        let row = |i: usize, entries: &mut Vec<(u32, f64)>| {
            let columns = [-1500, -70, -1, 0, 1, 70, 1500]
                .into_iter()
                .filter_map(|k| i.checked_add_signed(k));
            entries.extend(columns.filter(|&j| j < n).map(|j| (j as u32, ((i * j) as f64).sin())));
        };
        let (matrix, x) = (from_rows((n, n), &row).unwrap(), normal_vector(n, 1, 0));
        let (mut by_bands, mut by_rows) = (vec![f64::NAN; n], vec![0.0; n]);
        let (rows, sums) = (Rows::of(&matrix), &mut vec![0.0; n]);
        matrix.apply(&x, &mut by_rows);
        matrix.apply(&vec![1.0; n], sums);
        for sums in [None, Some(&sums[..])] {
            Bands::of(rows, matrix.nnz()).unwrap().multiply(sums, &x, &mut by_bands);
            assert!(by_bands.iter().zip(&by_rows).all(|(p, q)| (p - q).abs() < 1e-13));
        }
    }
}
