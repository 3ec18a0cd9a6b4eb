//! Elimination of the leaves' interiors, which are still sparse, [`LANES`] leaves at a time.

use super::level::{Active, Failure, Level};
use crate::containers::buffer::Buffer;
use crate::containers::lists::{Lists, chunks};
use crate::linalg::dense::envelope::{Entry, Envelope, FourVectors};
use crate::linalg::dense::{Packed, Pivots};
use crate::precond::definite::Definite;
use crate::precond::hierarchical::factor::{Batch, Coupling, LeafBatch, Link, OuterRows, Routes};
use crate::precond::hierarchical::layout::{Arrivals, Shapes, Slots, Wave};
use crate::simd::{LANES, Lanes, Simd, Stored, dispatch_wide};
use rayon::prelude::*;
use std::ops::Range;

/// Several huge pages, so that little of the last is wasted.
const JOINED_BYTES: usize = 12 << 20;

pub(super) fn eliminate_leaves<T: Stored>(
    level: &mut Level<'_, T>,
    wave: &Wave,
) -> Result<(), Failure> {
    let Level {
        inputs, arrivals, active: Active { shapes, slots, fronts, .. }, steps, memory, ..
    } = level;
    let (cells, reduces) = (wave.eliminated.clone(), inputs.recipe.reduces);
    let leaves =
        Leaves { matrix: inputs.matrix, arrivals, shapes, slots, routes: &steps.routes, reduces };
    let batches: Vec<_> = chunks(cells.clone(), LANES).collect();
    let (count, is_last) = (batches.len(), cells.end == shapes.cells());
    let run = |(fronts, cells): (&mut [&mut [f64]], Range<usize>)| {
        let assembled = leaves.assemble(cells, fronts);
        memory.require(2 * count * Envelope::bytes_for(&assembled.sizes, &assembled.interiors))?;
        let mut pivots = Pivots::new(inputs.recipe.least_pivot);
        let factor = Envelope::factor(&assembled.sizes, &assembled.interiors, &mut pivots)?;
        for (row, lane) in factor.negatives() {
            pivots
                .negatives
                .push((leaves.slots.of_interiors[assembled.cells.start + lane] + row) as u32);
        }
        let batch = leaves.eliminate(assembled, factor, fronts);
        let is_rounded = size_of::<T>() < size_of::<f64>() && !reduces;
        let batch =
            if is_rounded { LeafBatch::Single(batch.round()) } else { LeafBatch::Double(batch) };
        Ok((batch, pivots))
    };
    let done: Result<Vec<_>, Failure> =
        fronts.split(&wave.eliminated_list()).par_chunks_mut(LANES).zip(batches).map(run).collect();
    for (batch, pivots) in done? {
        memory.charge(batch.bytes())?;
        level.pivots.append(pivots);
        steps.leaves.push(batch);
    }
    let loose = &mut steps.leaves[steps.joined_leaves..];
    if is_last || loose.iter().map(LeafBatch::bytes).sum::<usize>() >= JOINED_BYTES {
        LeafBatch::join(loose);
        steps.joined_leaves = steps.leaves.len();
    }
    Ok(())
}

/// What the leaves are assembled from.
struct Leaves<'a> {
    matrix: &'a Definite<'a>,
    arrivals: &'a Arrivals,
    shapes: &'a Shapes,
    slots: &'a Slots,
    routes: &'a Routes,
    reduces: bool,
}

/// The entries of some leaves, apart from those of A_BB, which are in their fronts.
struct Assembled {
    cells: Range<usize>,
    sizes: Vec<usize>,
    /// The lower triangle of A_II.
    interiors: Vec<Entry>,
    /// A_BI
    couplings: Vec<FrontEntry>,
    outer_rows: OuterRows,
}

/// An entry between a `row` of the interior and one of the front, of the leaf in `lane`.
#[derive(Clone, Copy, Default)]
struct FrontEntry {
    lane: u32,
    row: u32,
    front_row: u32,
    value: f64,
}

impl Leaves<'_> {
    fn assemble(&self, cells: Range<usize>, fronts: &mut [&mut [f64]]) -> Assembled {
        let sizes: Vec<usize> = cells.clone().map(|cell| self.shapes.of(cell).interior).collect();
        let rows: usize = cells.clone().map(|cell| self.shapes.of(cell).front).sum();
        let mut assembled = Assembled {
            cells: cells.clone(),
            interiors: Vec::with_capacity(4 * sizes.iter().sum::<usize>()),
            couplings: Vec::with_capacity(rows),
            outer_rows: OuterRows::default(),
            sizes,
        };
        if self.reduces {
            assembled.outer_rows.diagonal.reserve(rows / 2);
            assembled.outer_rows.links.reserve(2 * rows);
        }
        for (cell, front) in cells.zip(fronts) {
            self.assemble_leaf(cell, front, &mut assembled);
        }
        assembled
    }

    /// Visits the entries of an unknown's row, with the slots of their columns.
    #[inline(always)]
    fn for_entries(&self, unknown: u32, mut visit: impl FnMut(usize, f64)) {
        let slots = &self.slots.of_items;
        if let Some(number) = (unknown as usize).checked_sub(self.arrivals.first) {
            for &(j, value) in &self.arrivals.rows[number] {
                visit(slots[j as usize] as usize, value);
            }
        } else {
            for (j, value) in self.matrix.row(unknown as usize) {
                visit(slots[j] as usize, value);
            }
        }
    }

    /// Sorts the rows that a leaf owns into A_II, A_BI and A_BB. An entry between two leaves belongs
    /// to the earlier one.
    fn assemble_leaf(&self, cell: usize, front: &mut [f64], assembled: &mut Assembled) {
        let (shapes, slots, lane) = (self.shapes, self.slots, (cell % LANES) as u32);
        let (n, first_interior) = (shapes.of(cell).interior, slots.of_interiors[cell]);
        let owned_groups = shapes.grouping.owned_by(cell..cell + 1);
        let owned = shapes.members.items_of(owned_groups.clone());
        let first_owned = slots.of_groups.get(owned_groups.start).copied().unwrap_or(0);
        let row_in_front = |slot: usize| match slot - first_owned {
            row if row < owned.len() => row,
            _ => slots.row_of(shapes, cell, slot),
        };

        for (row, &unknown) in (0..).zip(&shapes.interiors[cell]) {
            self.for_entries(
                unknown,
                #[inline(always)]
                |slot, value| {
                    let column = slot - first_interior;
                    if column >= n {
                        let front_row = row_in_front(slot) as u32;
                        assembled.couplings.push(FrontEntry { lane, row, front_row, value });
                    } else if column <= row as usize {
                        assembled.interiors.push(Entry { lane, row, column: column as u32, value });
                    }
                },
            );
        }

        let (form, front_slots) = (shapes.form(cell), slots.of_front(shapes, self.routes, cell));
        let OuterRows { first_slot, diagonal, links } = &mut assembled.outer_rows;
        if diagonal.is_empty() && !owned.is_empty() {
            *first_slot = front_slots[0] as usize;
        }
        front[..form.entries()].fill(0.0);
        for (column, &unknown) in owned.iter().enumerate() {
            let entries = &mut front[form.origin(column)..];
            self.for_entries(
                unknown,
                #[inline(always)]
                |slot, value| {
                    if slot < first_owned + column {
                        return;
                    }
                    let row = row_in_front(slot);
                    entries[row] += value;
                    if self.reduces && row > column {
                        links.push(Link { slots: [front_slots[column], front_slots[row]], value });
                    }
                },
            );
            if self.reduces {
                diagonal.push(entries[column]);
            }
        }
    }

    /// Turns the `fronts` into Schur complements, and returns the step.
    fn eliminate(
        &self,
        assembled: Assembled,
        factor: Envelope<f64>,
        fronts: &mut [&mut [f64]],
    ) -> Batch<f64> {
        let Assembled { cells, sizes, couplings, mut outer_rows, .. } = assembled;
        let forms: Vec<Packed> = cells.clone().map(|cell| self.shapes.form(cell)).collect();
        let widest = forms.iter().map(|form| form.side()).max().unwrap_or(0);
        let by_tile = Lists::bucketed(
            widest / 4,
            couplings.iter().map(|entry| (entry.front_row / 4, *entry)),
        );
        dispatch_wide!(|simd| subtract_schur_updates(simd, &factor, &by_tile, &forms, fronts));

        let front_slots: Vec<&[u32]> =
            cells.map(|cell| self.slots.of_front(self.shapes, self.routes, cell)).collect();
        let stored = |entry: &FrontEntry| Coupling {
            place: entry.row * LANES as u32 + entry.lane,
            outer: front_slots[entry.lane as usize][entry.front_row as usize],
            value: entry.value,
        };
        outer_rows.diagonal.shrink_to_fit();
        outer_rows.links.shrink_to_fit();
        Batch {
            factor,
            sizes: std::array::from_fn(|lane| sizes.get(lane).map_or(0, |&size| size as u32)),
            couplings: by_tile.items().iter().map(stored).collect(),
            outer_rows,
        }
    }
}

/// A_BB ← A_BB - A_BI A_II⁻¹ A_IB, four columns at a time. `by_tile` has A_BI by fours of its rows.
#[inline(always)]
fn subtract_schur_updates<S: Simd>(
    simd: S,
    factor: &Envelope<f64>,
    by_tile: &Lists<FrontEntry>,
    forms: &[Packed],
    fronts: &mut [&mut [f64]],
) {
    let first_row = |entries: &[FrontEntry]| entries.iter().map(|entry| entry.row as usize).min();
    let x = &mut Buffer::<[Lanes; 4]>::zeroed(factor.size())[..];
    let side = 4 * by_tile.len();
    let sums = &mut Buffer::<[f64; 4]>::zeroed(LANES * side)[..];
    // The first row of x that this tile or a later one is coupled to.
    let mut first_wanted = usize::MAX;
    for tile in (0..by_tile.len()).rev() {
        let Some(first) = first_row(&by_tile[tile]) else { continue };
        let top = 4 * tile;
        first_wanted = first_wanted.min(first);
        x.fill([[0.0; LANES]; 4]);
        for entry in &by_tile[tile] {
            x[entry.row as usize][entry.front_row as usize - top][entry.lane as usize] =
                entry.value;
        }
        factor.solve_from(first, FourVectors(simd), x);
        for (row, lane) in factor.negatives() {
            for column in &mut x[row] {
                column[lane] = -column[lane];
            }
        }
        factor.solve_transposed_from(first_wanted, FourVectors(simd), x);

        // The update is summed by rows, each of which is one vector, and then transposed.
        for entry in by_tile.items_of(tile..by_tile.len()) {
            let (lane, x) = (entry.lane as usize % LANES, &x[entry.row as usize]);
            let sum = &mut sums[lane * side + entry.front_row as usize];
            let x = simd.load(&[x[0][lane], x[1][lane], x[2][lane], x[3][lane]]);
            *sum = bytemuck::cast(simd.mul_sub_from(simd.splat(entry.value), x, simd.load(sum)));
        }
        for ((sums, front), form) in sums.chunks_mut(side).zip(&mut *fronts).zip(forms) {
            if top < form.side() {
                let mut strip = form.strip(front, top);
                for (k, rows) in
                    sums[top..form.side()].as_chunks_mut::<4>().0.iter_mut().enumerate()
                {
                    let columns = simd.transpose(bytemuck::cast(std::mem::take(rows)));
                    for (column, added) in strip.iter_mut().zip(columns) {
                        let entries = &mut column.as_chunks_mut::<4>().0[k];
                        *entries = bytemuck::cast(simd.add(simd.load(entries), added));
                    }
                }
            }
        }
    }
}
