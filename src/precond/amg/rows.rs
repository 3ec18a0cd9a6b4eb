//! Sparse rows that threads build in bands. The bands are never joined, and rows are not sorted.

use crate::containers::lists::Lists;
use crate::containers::pool::Pool;
use crate::linalg::{NONE, sparse::GRAIN};
use rayon::prelude::*;

#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub(super) struct Entry {
    pub column: u32,
    pub value: f64,
}

pub(super) struct Banded<T> {
    bands: Vec<Lists<T>>,
}

pub(super) type Sparse = Banded<Entry>;
pub(super) type Pattern = Banded<u32>;

/// A row being summed, with the place in it of each column.
#[derive(Default)]
pub(super) struct Accumulator {
    pub entries: Vec<Entry>,
    /// Stale places are told from true ones by looking, so nothing has to be cleared.
    places: Vec<u32>,
    /// The places and values that `distribute` found.
    shares: Vec<(u32, f64)>,
}

/// A row of a product of matrices being summed.
#[derive(Default)]
struct ProductRow {
    /// The sum in every column. It is zero between rows.
    sums: Vec<f64>,
    /// The last row that reached each column.
    last_rows: Vec<u32>,
    /// The columns that this row has reached.
    reached: Vec<u32>,
}

impl Accumulator {
    #[inline]
    pub fn get(&mut self, column: u32) -> Option<&mut Entry> {
        self.entries
            .get_mut(self.places[column as usize] as usize)
            .filter(|entry| entry.column == column)
    }

    /// Shares `amount` among the columns that are present, in proportion to the negative entries
    /// that `row` has in them. Returns whether it has any.
    pub fn distribute(&mut self, amount: f64, row: &[Entry]) -> bool {
        let (Some(last), mut count) = (self.entries.len().checked_sub(1), 0) else { return false };
        self.shares.resize(self.shares.len().max(row.len()), (0, 0.0));
        // Without a branch, which could not be predicted.
        for &Entry { column, value } in row {
            let place = self.places[column as usize].min(last as u32);
            self.shares[count] = (place, value);
            count += usize::from((self.entries[place as usize].column == column) & (value < 0.0));
        }
        let share = amount / self.shares[..count].iter().map(|share| share.1).sum::<f64>();
        for &(place, value) in &self.shares[..count] {
            self.entries[place as usize].value += share * value;
        }
        count > 0
    }

    #[inline]
    pub fn add(&mut self, column: u32, value: f64) {
        if let Some(entry) = self.get(column) {
            entry.value += value;
        } else {
            self.places[column as usize] = self.entries.len() as u32;
            self.entries.push(Entry { column, value });
        }
    }
}

impl<T: Copy + Default + Send + Sync> Banded<T> {
    /// `row(i, accumulator, lists)` pushes row `i`. The accumulator is empty, and takes `columns`.
    pub fn build(
        rows: usize,
        columns: usize,
        row: impl Fn(usize, &mut Accumulator, &mut Lists<T>) + Sync,
    ) -> Self {
        Self::build_with(rows, |i, accumulator: &mut Accumulator, lists| {
            accumulator.places.resize(columns, NONE);
            accumulator.entries.clear();
            row(i, accumulator, lists);
        })
    }

    /// `row(i, scratch, lists)` pushes row `i`.
    fn build_with<Scratch: Default + Send>(
        rows: usize,
        row: impl Fn(usize, &mut Scratch, &mut Lists<T>) + Sync,
    ) -> Self {
        let pool = Pool::<(Scratch, Lists<T>)>::default();
        let band = |first: usize| {
            let (scratch, lists) = &mut *pool.borrow();
            lists.clear();
            for i in first..rows.min(first + GRAIN) {
                row(i, scratch, lists);
            }
            lists.clone()
        };
        Self { bands: (0..rows).into_par_iter().step_by(GRAIN).map(band).collect() }
    }

    pub fn len(&self) -> usize {
        self.bands.last().map_or(0, |last| (self.bands.len() - 1) * GRAIN + last.len())
    }

    pub fn entries(&self) -> usize {
        self.bands.iter().map(|band| band.items().len()).sum()
    }

    pub fn bytes(&self) -> usize {
        self.bands.iter().map(Lists::bytes).sum()
    }

    /// The rows in bands of [`GRAIN`].
    pub fn bands(&self) -> &[Lists<T>] {
        &self.bands
    }

    #[inline(always)]
    pub fn row(&self, i: impl TryInto<usize>) -> &[T] {
        let i = i.try_into().unwrap_or(usize::MAX);
        &self.bands[i / GRAIN][i % GRAIN]
    }
}

impl Sparse {
    pub fn diagonal(&self, i: usize) -> f64 {
        self.row(i).iter().find(|entry| entry.column as usize == i).map_or(0.0, |entry| entry.value)
    }

    pub fn transposed(&self, columns: usize) -> Self {
        let rows = self.bands.iter().flat_map(Lists::iter).zip(0..);
        let entries = rows.flat_map(|(row, i)| {
            row.iter().map(move |e| (e.column, Entry { column: i, value: e.value }))
        });
        let by_column = Lists::bucketed(columns, entries);
        Self::build_with(columns, |j, (), rows| rows.push(by_column[j].iter().copied()))
    }

    /// self × right, which has `columns`.
    pub fn times(&self, right: &Self, columns: usize) -> Self {
        Self::build_with(self.len(), |i, ProductRow { sums, last_rows, reached }, rows| {
            sums.resize(columns, 0.0);
            last_rows.resize(columns, NONE);
            let mut count = 0;
            for &Entry { column: k, value } in self.row(i) {
                let row = right.row(k);
                reached.resize(reached.len().max(count + row.len()), 0);
                // Without a branch, which could not be predicted.
                for entry in row {
                    let last = std::mem::replace(&mut last_rows[entry.column as usize], i as u32);
                    sums[entry.column as usize] += value * entry.value;
                    reached[count] = entry.column;
                    count += usize::from(last != i as u32);
                }
            }
            let take =
                |&column: &u32| Entry { column, value: std::mem::take(&mut sums[column as usize]) };
            rows.push(reached[..count].iter().map(take));
        })
    }
}
