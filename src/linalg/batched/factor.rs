//! The stored factor of a batch, and the solves with it.

use super::numeric::{factor_columns, row_sizes, scatter};
use super::ordering::Ordering;
use super::pairing::Pairing;
use super::pattern::{Paths, Pattern};
use super::{Entry, Occupancy};
use crate::containers::buffer::Buffer;
use crate::linalg::dense::{NotPositive, Pivots};
use crate::linalg::vector::Values;
use crate::linalg::{LANES, Lanes};
use crate::simd::{Simd, Stored, dispatch_wide};
use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

/// A clone shares its numbers.
#[derive(Clone)]
pub(crate) struct BatchFactor<T> {
    pub(super) pattern: Arc<Pattern>,
    /// The columns of L in turn, each starting with the inverse of its diagonal entry.
    values: Range<usize>,
    /// What holds them, and perhaps those of the batches that are used before and after it.
    buffer: Arc<Buffer<[T; LANES]>>,
    /// The negative entries of S: each one's row times [`LANES`], plus its lane.
    negatives: Box<[u32]>,
}

impl BatchFactor<f64> {
    /// Factors the matrices for which the `ordering` was found, and hands over their `pivots`.
    pub fn new(
        ordering: &Ordering,
        occupancy: &Occupancy,
        entries: &[Entry],
        pivots: &mut Pivots,
    ) -> Result<Self, NotPositive> {
        let (pattern, earlier) = ordering.filled();
        let mut buffer = scatter(pattern, occupancy, entries);
        let row_sizes =
            if pivots.may_be_negative() { row_sizes(earlier.len(), entries) } else { Vec::new() };
        let signs = dispatch_wide!(|simd| {
            factor_columns(simd, (pattern, earlier), &mut buffer, &row_sizes, pivots)
        })?;
        let signs = signs.as_flattened();
        Ok(Self {
            pattern: pattern.clone(),
            values: 0..buffer.len(),
            buffer: Arc::new(buffer),
            negatives: (0..signs.len() as u32).filter(|&k| signs[k as usize] < 0.0).collect(),
        })
    }

    pub fn round<T: Stored>(self) -> BatchFactor<T> {
        let mut buffer = Buffer::<[T; LANES]>::zeroed(self.values.len());
        T::store(buffer.as_flattened_mut(), self.values().as_flattened());
        BatchFactor {
            pattern: self.pattern,
            values: 0..buffer.len(),
            buffer: Arc::new(buffer),
            negatives: self.negatives,
        }
    }
}

impl<T: Stored> BatchFactor<T> {
    #[inline(always)]
    pub fn size(&self) -> usize {
        self.pattern.steps.len()
    }

    /// With its share of the pattern.
    pub fn bytes(&self) -> usize {
        let pattern = self.pattern.bytes().div_ceil(Arc::strong_count(&self.pattern));
        pattern + size_of_val(self.values()) + size_of_val(&*self.negatives)
    }

    /// The row and the lane of each negative entry of S.
    #[inline(always)]
    pub fn negatives(&self) -> impl Iterator<Item = (usize, usize)> {
        self.negatives.iter().map(|&place| (place as usize / LANES, place as usize % LANES))
    }

    /// From no row yet.
    pub fn paths(&self) -> Paths<'_> {
        Paths::new(&self.pattern)
    }

    #[inline(always)]
    fn values(&self) -> &[[T; LANES]] {
        &self.buffer[self.values.clone()]
    }

    /// Moves factors that are used in this order into one buffer, which can have huge pages.
    pub fn join(factors: Vec<&mut Self>) {
        let parts: Vec<_> = factors.iter().map(|factor| factor.values()).collect();
        let (buffer, mut start) = (Arc::new(Buffer::joining(&parts)), 0);
        for factor in factors {
            factor.values = start..start + factor.values.len();
            factor.buffer = buffer.clone();
            start = factor.values.end;
        }
    }

    /// x ← L⁻¹ x
    #[inline(always)]
    pub fn solve<Row>(&self, pairing: impl Pairing<Row>, x: &mut [Row]) {
        self.solve_along(0..self.size(), pairing, x);
    }

    /// The same, if the result is zero outside these ascending `steps`.
    #[inline(always)]
    pub fn solve_along<Row>(
        &self,
        steps: impl Iterator<Item = usize>,
        pairing: impl Pairing<Row>,
        x: &mut [Row],
    ) {
        let (columns, values) = (&self.pattern.columns, self.values());
        for step in steps {
            let (rows, entries) = (&columns[step], &values[columns.range(step)]);
            let own = &mut x[rows[0] as usize];
            let solved = pairing.times(&entries[0], pairing.load(own));
            pairing.store(solved, own);
            for (&row, entry) in rows[1..].iter().zip(&entries[1..]) {
                let x = &mut x[row as usize];
                pairing.store(pairing.minus(pairing.load(x), entry, solved), x);
            }
        }
    }

    /// x ← L⁻ᵀ x
    #[inline(always)]
    pub fn solve_transposed<Row>(&self, pairing: impl Pairing<Row>, x: &mut [Row]) {
        self.solve_transposed_along(0..self.size(), pairing, x);
    }

    /// The same for the rows of these ascending `steps`, which depend on no others.
    #[inline(always)]
    pub fn solve_transposed_along<Row>(
        &self,
        steps: impl DoubleEndedIterator<Item = usize>,
        pairing: impl Pairing<Row>,
        x: &mut [Row],
    ) {
        let (columns, values) = (&self.pattern.columns, self.values());
        // These entries are in the cache by now, which leaves time to fetch the next batch.
        let prefetch = |entry| {
            pairing
                .simd()
                .prefetch(std::ptr::from_ref::<[T; LANES]>(entry).wrapping_add(values.len()).cast())
        };
        for step in steps.rev() {
            let (rows, entries) = (&columns[step], &values[columns.range(step)]);
            let mut sum = pairing.load(&x[rows[0] as usize]);
            for (&row, entry) in rows[1..].iter().zip(&entries[1..]).rev() {
                prefetch(entry);
                sum = pairing.minus(sum, entry, pairing.load(&x[row as usize]));
            }
            prefetch(&entries[0]);
            pairing.store(pairing.times(&entries[0], sum), &mut x[rows[0] as usize]);
        }
    }

    /// x ← L x, or Lᵀ x. Only error estimates need these, so they are plain loops.
    pub fn multiply<V: Values>(&self, transposed: bool, x: &mut [[V; LANES]]) {
        let mut product = vec![[V::zeroed(); LANES]; x.len()];
        let mut values = self.values().iter();
        for rows in self.pattern.columns.iter() {
            let j = rows[0] as usize;
            for (i, entry) in rows.iter().map(|&i| i as usize).zip(&mut values) {
                let entry: Lanes = entry.map(|entry| entry.into());
                let entry = if i == j { entry.map(f64::recip) } else { entry };
                let (to, from) = if transposed { (j, i) } else { (i, j) };
                product[to] = from_fn(|lane| product[to][lane].plus(entry[lane], x[from][lane]));
            }
        }
        x.copy_from_slice(&product);
    }
}
