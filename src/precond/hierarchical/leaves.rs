//! Elimination of the leaves' interiors, [`LANES`] leaves at a time.
//!
//! A leaf is still sparse. It keeps the envelope factor L of its interior A_II and the entries of
//! its coupling A_BI, a fifth of the dense A_BI L⁻ᵀ that other cells keep.

use super::layout::Layout;
use super::state::Failure;
use super::steps::{CellAction, Chunk};
use crate::linalg::LANES;
use crate::linalg::dense::{LogProduct, column_start};
use crate::linalg::envelope::{Entry, Envelope, Half, LaneByLane};
use crate::linalg::lists::Lists;
use crate::linalg::panel::Values;
use crate::linalg::simd::{Simd, Stored, dispatch};
use crate::precond::definite::Definite;
use bytemuck::cast_slice_mut;
use std::ops::Range;

pub(super) struct LeafBatch<T> {
    factor: Envelope<T>,
    sizes: [u32; LANES],
    couplings: Box<[Coupling<T>]>,
}

/// An entry of A_BI.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
struct Coupling<T> {
    /// The interior unknown: its row times [`LANES`], plus its leaf's lane.
    place: u32,
    /// The boundary unknown: its row in the front while factoring, and then its slot.
    outer: u32,
    value: T,
}

/// What the leaves are assembled from.
pub(super) struct Leaves<'a> {
    pub matrix: &'a Definite<'a>,
    pub layout: &'a Layout,
    pub chunks: &'a [Chunk],
    /// The slot of each unknown.
    pub slots: &'a [u32],
    /// Where each cell's front starts in the `boundaries` of all chunks.
    pub boundary_starts: &'a [usize],
}

impl Leaves<'_> {
    /// Eliminates the interiors of `cells` and leaves their Schur complements in `fronts`.
    pub fn eliminate<T: Stored>(
        &self,
        cells: Range<usize>,
        fronts: &mut [&mut [f64]],
        most_bytes: usize,
        determinant: &mut LogProduct,
    ) -> Result<LeafBatch<T>, Failure> {
        let chunk = &self.chunks[self.chunks.partition_point(|c| c.cell_range.end <= cells.start)];
        let sizes: Vec<usize> = cells.clone().map(|cell| self.layout.shape(cell).0).collect();
        let orders: Vec<usize> = cells.clone().map(|cell| self.layout.shape(cell).1).collect();
        let mut entries = Vec::with_capacity(4 * sizes.iter().sum::<usize>());
        let mut couplings = Vec::with_capacity(orders.iter().sum());
        for (cell, front) in cells.clone().zip(&mut *fronts) {
            front.fill(0.0);
            self.assemble(chunk, cell, front, &mut entries, &mut couplings);
        }
        let bytes = Envelope::bytes_for(&sizes, &entries);
        if 2 * bytes > most_bytes {
            return Err(Failure::Memory(2 * bytes));
        }
        let factor = Envelope::factor(&sizes, &entries, determinant)?;
        let widest = orders.iter().copied().max().unwrap_or(0);
        let by_row = Lists::bucketed(widest, couplings.iter().map(|entry| (entry.outer, *entry)));
        let mut fronts: Vec<_> =
            fronts.iter_mut().map(|front| &mut front[..]).zip(orders).collect();
        dispatch!(|simd| subtract_schur_updates(simd, &factor, &by_row, &mut fronts));

        let first = self.boundary_starts[chunk.cell_range.start];
        let stored = by_row.items().iter().map(|&Coupling { place, outer, value }| {
            let start = self.boundary_starts[cells.start + place as usize % LANES] - first;
            Coupling {
                place,
                outer: chunk.boundaries[start + outer as usize],
                value: T::round(value),
            }
        });
        let sizes = std::array::from_fn(|lane| sizes.get(lane).map_or(0, |&size| size as u32));
        Ok(LeafBatch { factor: factor.round(), sizes, couplings: stored.collect() })
    }

    /// Sorts the rows that a leaf owns into A_II, A_BI and its front. An entry between two leaves
    /// belongs to the earlier one.
    fn assemble(
        &self,
        chunk: &Chunk,
        cell: usize,
        front: &mut [f64],
        entries: &mut Vec<Entry>,
        couplings: &mut Vec<Coupling<f64>>,
    ) {
        let (layout, lane) = (self.layout, (cell % LANES) as u32);
        let ((n, m), first_interior) = (layout.shape(cell), layout.interior_slots[cell]);
        let owned: usize = layout.grouping.owned_by(cell..cell + 1).map(|g| layout.size(g)).sum();
        let first_outer =
            layout.blocks(cell).next().map_or(usize::MAX, |b| layout.group_slots[b.group]);
        let row_in_front = |slot: usize| match slot - first_outer {
            row if row < owned => row,
            _ => layout.row_of(cell, slot),
        };
        let neighbours = |slot: usize| {
            let unknown = chunk.sources[slot - chunk.first_slot] as usize;
            self.matrix.row(unknown).map(|(j, value)| (self.slots[j] as usize, value))
        };
        for row in 0..n {
            for (slot, value) in neighbours(first_interior + row) {
                let (row, column) = (row as u32, slot - first_interior);
                if column >= n {
                    let (place, outer) = (row * LANES as u32 + lane, row_in_front(slot) as u32);
                    couplings.push(Coupling { place, outer, value });
                } else if column <= row as usize {
                    entries.push(Entry { lane, row, column: column as u32, value });
                }
            }
        }
        for column in 0..owned {
            let own = first_outer + column;
            for (slot, value) in neighbours(own).filter(|&(slot, _)| slot >= own) {
                front[column_start(m, column) + row_in_front(slot) - column] += value;
            }
        }
    }
}

/// A_BB ← A_BB - A_BI A_II⁻¹ A_IB, a column at a time.
#[inline(always)]
fn subtract_schur_updates<S: Simd>(
    simd: S,
    factor: &Envelope<f64>,
    by_row: &Lists<Coupling<f64>>,
    fronts: &mut [(&mut [f64], usize)],
) {
    let mut x = vec![[0.0; LANES]; factor.size()];
    for j in (0..by_row.len()).filter(|&j| !by_row[j].is_empty()) {
        x.fill([0.0; LANES]);
        by_row[j].iter().for_each(|entry| x.as_flattened_mut()[entry.place as usize] = entry.value);
        let first = by_row[j].iter().map(|entry| entry.place as usize / LANES).min();
        factor.solve_from(first.unwrap_or(0), LaneByLane(simd), &mut x);
        factor.solve_transposed(LaneByLane(simd), &mut x);
        let mut columns: [&mut [f64]; LANES] = Default::default();
        for (column, (front, order)) in columns.iter_mut().zip(&mut *fronts).filter(|c| j < c.1.1) {
            *column = &mut front[column_start(*order, j) - j..];
        }
        for entry in &by_row.items()[by_row.range(j).start..] {
            let place = entry.place as usize;
            columns[place % LANES][entry.outer as usize] -= entry.value * x.as_flattened()[place];
        }
    }
}

impl<T: Stored> LeafBatch<T> {
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.factor.bytes() + size_of_val(&*self.couplings)
    }

    /// The cell steps of these leaves, whose interiors start at `values[first]`. Returns how many
    /// interior unknowns they have.
    #[inline(always)]
    pub fn apply<S: Simd, V: Values>(
        &self,
        simd: S,
        action: CellAction,
        values: &mut [V],
        first: usize,
        scratch: &mut [V],
    ) -> usize {
        let t = &mut scratch[..LANES * self.factor.size()];
        let interior = first..first + self.sizes.iter().sum::<u32>() as usize;
        t.fill(V::zeroed());
        match action {
            // y = L⁻¹ x, b ← b - A_BI L⁻ᵀ y
            CellAction::SolveOutward => {
                self.pair(&mut values[interior.clone()], t, |x, t| *t = *x);
                self.solve(simd, t);
                self.pair(&mut values[interior.clone()], t, |x, t| *x = *t);
                self.solve_transposed(simd, t);
                self.add_to_boundary(-1.0, t, values);
            }
            // x = L⁻ᵀ (y - L⁻¹ A_IB b)
            CellAction::SolveInward => {
                self.add_from_boundary(values, t);
                self.solve(simd, t);
                self.pair(&mut values[interior.clone()], t, |y, t| *t = y.plus(-1.0, *t));
                self.solve_transposed(simd, t);
                self.pair(&mut values[interior.clone()], t, |x, t| *x = *t);
            }
            // b ← b + A_BI L⁻ᵀ y, x = L y
            CellAction::MultiplyOutward => {
                self.pair(&mut values[interior.clone()], t, |y, t| *t = *y);
                self.solve_transposed(simd, t);
                self.add_to_boundary(1.0, t, values);
                self.pair(&mut values[interior.clone()], t, |y, t| *t = *y);
                self.factor.multiply(false, t.as_chunks_mut().0);
                self.pair(&mut values[interior.clone()], t, |x, t| *x = *t);
            }
            // y = Lᵀ x + L⁻¹ A_IB b
            CellAction::MultiplyInward => {
                self.add_from_boundary(values, t);
                self.solve(simd, t);
                self.pair(&mut values[interior.clone()], t, std::mem::swap);
                self.factor.multiply(true, t.as_chunks_mut().0);
                self.pair(&mut values[interior.clone()], t, |y, t| *y = y.plus(1.0, *t));
            }
        }
        interior.len()
    }

    /// Visits each interior value together with its place in the scratch.
    #[inline(always)]
    fn pair<V: Values>(
        &self,
        mut interiors: &mut [V],
        t: &mut [V],
        visit: impl Fn(&mut V, &mut V),
    ) {
        for (lane, &size) in self.sizes.iter().enumerate() {
            let interior = crate::linalg::lists::take_front(&mut interiors, size as usize);
            let rows = t.as_chunks_mut::<LANES>().0;
            interior.iter_mut().zip(rows).for_each(|(x, row)| visit(x, &mut row[lane]));
        }
    }

    #[inline(always)]
    fn add_to_boundary<V: Values>(&self, sign: f64, t: &[V], values: &mut [V]) {
        for &Coupling { place, outer, value } in &self.couplings {
            let outer = &mut values[outer as usize];
            *outer = outer.plus(sign * value.into(), t[place as usize]);
        }
    }

    #[inline(always)]
    fn add_from_boundary<V: Values>(&self, values: &[V], t: &mut [V]) {
        for &Coupling { place, outer, value } in &self.couplings {
            t[place as usize] = t[place as usize].plus(value.into(), values[outer as usize]);
        }
    }

    /// t ← L⁻¹ t
    #[inline(always)]
    fn solve<S: Simd, V: Values>(&self, simd: S, t: &mut [V]) {
        if V::WIDTH == 1 {
            return self.factor.solve(LaneByLane(simd), cast_slice_mut(t));
        }
        for half in 0..2 {
            self.factor.solve(Half(simd, half), t.as_chunks_mut().0);
        }
    }

    /// t ← L⁻ᵀ t
    #[inline(always)]
    fn solve_transposed<S: Simd, V: Values>(&self, simd: S, t: &mut [V]) {
        if V::WIDTH == 1 {
            return self.factor.solve_transposed(LaneByLane(simd), cast_slice_mut(t));
        }
        for half in 0..2 {
            self.factor.solve_transposed(Half(simd, half), t.as_chunks_mut().0);
        }
    }
}
