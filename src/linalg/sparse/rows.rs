//! The sparse matrix, and its threaded products.

use crate::containers::lists::{offsets, split_by};
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::Values;
use crate::linalg::vector::map_columns;
use crate::linalg::{LANES, Lanes};
use crate::simd::dispatch;
use rayon::prelude::*;
use sprs::{CsMatBase, CsMatI, SpIndex};
use std::ops::Deref;

/// The sparse matrix of a [`System`](crate::System): compressed rows with 32-bit indices.
pub type Matrix = CsMatI<f64, u32>;

/// Rows handled by one task.
pub(crate) const GRAIN: usize = 2048;

/// The arrays of a matrix stored by rows.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a, I = u32, P = u32> {
    starts: &'a [P],
    columns: &'a [I],
    values: &'a [f64],
}

impl<'a> Rows<'a> {
    pub fn of(matrix: &'a Matrix) -> Self {
        let (starts, columns, values) = matrix.view().into_raw_storage();
        Self { starts, columns, values }
    }

    pub fn len(self) -> usize {
        self.starts.len() - 1
    }

    /// The entry at (`i`, `j`), or zero.
    pub fn entry(self, i: usize, j: usize) -> f64 {
        let (columns, values) = self.slices(i);
        columns.binary_search(&(j as u32)).map_or(0.0, |k| values[k])
    }

    /// y = A x as sum_i x_i + Σ a_ij (x_j - x_i), from the exact sum of each row.
    pub fn multiply_differences<V: Values>(self, sums: &[f64], x: &[V], y: &mut [V]) {
        y.par_chunks_mut(GRAIN).enumerate().for_each(|(chunk, y)| {
            dispatch!(|_| for (y, i) in y.iter_mut().zip(chunk * GRAIN..) {
                let mut sum = x[i].times(sums[i]);
                for (j, value) in self.row(i) {
                    sum = sum.plus(value, x[j].plus(-1.0, x[i]));
                }
                *y = sum;
            });
        });
    }

    pub fn diagonal(self) -> Vec<f64> {
        (0..self.len()).into_par_iter().with_min_len(GRAIN).map(|i| self.entry(i, i)).collect()
    }
}

impl<'a, I: SpIndex, P: SpIndex> Rows<'a, I, P> {
    #[inline(always)]
    pub fn slices(self, i: usize) -> (&'a [I], &'a [f64]) {
        let range = self.starts[i].index()..self.starts[i + 1].index();
        (&self.columns[range.clone()], &self.values[range])
    }

    /// The column and value of each entry of row `i`.
    #[inline(always)]
    pub fn row(self, i: usize) -> impl DoubleEndedIterator<Item = (usize, f64)> + Clone + 'a {
        let (columns, values) = self.slices(i);
        columns.iter().zip(values).map(|(j, value)| (j.index(), *value))
    }

    fn multiply(self, x: &[f64], y: &mut [f64]) {
        y.par_chunks_mut(GRAIN).enumerate().for_each(|(chunk, y)| {
            for (y, i) in y.iter_mut().zip(chunk * GRAIN..) {
                *y = self.row(i).fold(0.0, |sum, (j, value)| sum + value * x[j]);
            }
        });
    }

    fn multiply_lanes(self, x: &[Lanes], y: &mut [Lanes]) {
        y.par_chunks_mut(GRAIN).enumerate().for_each(|(chunk, y)| {
            dispatch!(|simd| for (y, i) in y.iter_mut().zip(chunk * GRAIN..) {
                let mut sum = [0.0; LANES];
                for (j, value) in self.row(i) {
                    sum = sum.plus_fused(simd, value, x[j]);
                }
                *y = sum;
            });
        });
    }
}

impl<I, P, Starts, Columns, Data> Operator for CsMatBase<f64, I, Starts, Columns, Data, P>
where
    I: SpIndex,
    P: SpIndex,
    Starts: Deref<Target = [P]>,
    Columns: Deref<Target = [I]>,
    Data: Deref<Target = [f64]>,
{
    fn size(&self) -> usize {
        self.rows()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.apply_block(x, y, 1);
    }

    fn apply_block(&self, x: &[f64], y: &mut [f64], width: usize) {
        let starts = self.proper_indptr();
        let outer = Rows { starts: &starts, columns: self.indices(), values: self.data() };
        match (self.is_csr(), width) {
            (true, LANES) => outer.multiply_lanes(x.as_chunks().0, y.as_chunks_mut().0),
            (true, _) => map_columns(x, y, width, |x, y| outer.multiply(x, y)),
            (false, _) => map_columns(x, y, width, |x, y| {
                y.fill(0.0);
                for (j, x) in x.iter().enumerate() {
                    for (i, value) in outer.row(j) {
                        y[i] += value * x;
                    }
                }
            }),
        }
    }
}

/// Appends the entries of a row, with their columns.
type RowBuilder<'a> = &'a (dyn Fn(usize, &mut Vec<(u32, f64)>) + Sync);

/// Builds a matrix on threads. `row(i, entries)` appends row `i` in any order, and entries in one
/// column are summed. Gives `None` if there are more entries than 32 bits can count.
pub(crate) fn from_rows((rows, columns): (usize, usize), row: RowBuilder<'_>) -> Option<Matrix> {
    let mut starts = vec![0u32; rows + 1];
    let (mut indices, mut values) = (Vec::new(), Vec::new());
    // A band of rows at a time, so that the pieces are still in cache when they are joined.
    let band = 8 * GRAIN * rayon::current_num_threads();
    for (number, lengths) in starts[1..].chunks_mut(band).enumerate() {
        let build = |(chunk, lengths): (usize, &mut [u32])| {
            let (mut piece, mut entries) = (Vec::with_capacity(8 * GRAIN), Vec::new());
            for (length, i) in lengths.iter_mut().zip(number * band + chunk * GRAIN..) {
                entries.clear();
                row(i, &mut entries);
                sum_duplicates(&mut entries);
                *length = entries.len() as u32;
                piece.extend_from_slice(&entries);
            }
            piece
        };
        let pieces: Vec<Vec<(u32, f64)>> =
            lengths.par_chunks_mut(GRAIN).enumerate().map(build).collect();
        let (old, added) = (indices.len(), *offsets(pieces.iter().map(Vec::len)).last()?);
        u32::try_from(old + added).ok()?;
        indices.resize(old + added, 0);
        values.resize(old + added, 0.0);
        let lengths = || pieces.iter().map(Vec::len);
        let parts: Vec<_> = split_by(&mut indices[old..], lengths())
            .zip(split_by(&mut values[old..], lengths()))
            .collect();
        parts.into_par_iter().zip(&pieces).for_each(|((indices, values), piece)| {
            for ((index, value), entry) in indices.iter_mut().zip(values).zip(piece) {
                (*index, *value) = *entry;
            }
        });
    }
    for i in 0..rows {
        starts[i + 1] += starts[i];
    }
    indices.shrink_to_fit();
    values.shrink_to_fit();
    Matrix::try_new((rows, columns), starts, indices, values).ok()
}

/// Sorts a row by column and adds up entries in the same column, in the order given.
pub(crate) fn sum_duplicates(entries: &mut Vec<(u32, f64)>) {
    if entries.is_sorted_by(|p, q| p.0 < q.0) {
        return;
    }
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|later, kept| {
        let same = later.0 == kept.0;
        if same {
            kept.1 += later.1;
        }
        same
    });
}
