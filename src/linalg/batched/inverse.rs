//! Entries of (L Lᵀ)⁻¹, from the unit vectors of four steps at a time.

use super::pattern::Paths;
use super::{BatchFactor, FourVectors, Quad};
use crate::containers::buffer::Buffer;
use crate::linalg::{LANES, Lanes};
use crate::simd::{Simd, Stored, dispatch_wide};

pub(crate) struct BatchInverse<'a> {
    steps: &'a [u32],
    /// Four columns after another, in the order of their steps. Each holds the rows of later steps.
    columns: Buffer<Quad>,
}

impl BatchInverse<'_> {
    #[inline(always)]
    pub fn entry(&self, i: u32, j: u32) -> &Lanes {
        let [own, other] = [i, j].map(|row| self.steps[row as usize] as usize);
        let row = if own < other { j } else { i };
        let step = own.min(other);
        &self.columns[step / 4 * self.steps.len() + row as usize][step % 4]
    }
}

impl<T: Stored> BatchFactor<T> {
    pub fn inverse(&self) -> BatchInverse<'_> {
        let (size, mut paths) = (self.size(), self.paths());
        let mut columns = Buffer::<Quad>::zeroed(size * size.div_ceil(4));
        dispatch_wide!(|simd| for (first, x) in
            (0..).step_by(4).zip(columns.chunks_mut(size.max(1)))
        {
            self.solve_units(simd, first, &mut paths, x);
            self.solve_transposed_along(first..size, FourVectors(simd), x);
        });
        BatchInverse { steps: &self.pattern.steps, columns }
    }

    /// Entry j of the diagonal is ‖L⁻¹ e_j‖².
    pub fn inverse_diagonal(&self) -> Vec<Lanes> {
        let (size, mut paths) = (self.size(), self.paths());
        let mut by_step = vec![[[0.0; LANES]; 4]; size.div_ceil(4)];
        let x = &mut Buffer::<Quad>::zeroed(size)[..];
        dispatch_wide!(|simd| for (first, sums) in (0..).step_by(4).zip(&mut by_step) {
            self.solve_units(simd, first, &mut paths, x);
            for row in paths.rows() {
                let entries = std::mem::take(&mut x[row]);
                for (sum, entry) in sums.as_flattened_mut().iter_mut().zip(entries.as_flattened()) {
                    *sum += entry * entry;
                }
            }
        });
        self.pattern.steps.iter().map(|&step| by_step.as_flattened()[step as usize]).collect()
    }

    /// Turns zeros into L⁻¹ e_j for the rows j of four steps, and leaves the `paths` from those.
    #[inline(always)]
    fn solve_units<S: Simd>(&self, simd: S, first: usize, paths: &mut Paths<'_>, x: &mut [Quad]) {
        let rows = (first..self.size()).take(4).map(|step| self.pattern.row(step));
        for (k, row) in rows.clone().enumerate() {
            x[row][k] = [1.0; LANES];
        }
        paths.clear();
        paths.add(rows.map(|row| row as u32));
        self.solve_along(paths.steps(), FourVectors(simd), x);
    }
}
