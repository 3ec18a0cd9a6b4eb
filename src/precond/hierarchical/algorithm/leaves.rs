//! Elimination of the leaves' interiors, which are still sparse, [`LANES`] leaves at a time.

use super::assemble::{Assembled, Leaves};
use super::level::{Active, Failure, Level};
use super::sparse::SparseBatch;
use crate::containers::buffer::Buffer;
use crate::containers::lists::{Lists, chunks};
use crate::linalg::batched::{BatchFactor, Entry, FourVectors, Orderings, Quad};
use crate::linalg::dense::{Packed, Pivots};
use crate::precond::hierarchical::factor::{Batch, LeafBatch, OuterRows};
use crate::precond::hierarchical::layout::{Shapes, Wave};
use crate::simd::{LANES, Simd, Stored, dispatch_wide};
use rayon::prelude::*;
use std::ops::Range;

/// Several huge pages, so that little of the last is wasted.
const JOINED_BYTES: usize = 12 << 20;

pub(super) fn eliminate_leaves<T: Stored>(
    level: &mut Level<'_, T>,
    wave: &Wave,
) -> Result<(), Failure> {
    let Level { inputs, arrivals, active, steps, memory, .. } = level;
    let (Active { shapes, slots, fronts, sparse, .. }, recipe) = (active, inputs.recipe);
    let leaves = Leaves { matrix: inputs.matrix, arrivals, shapes, slots, routes: &steps.routes };
    let batches: Vec<_> = chunks(wave.eliminated.clone(), LANES).collect();
    let (count, is_last) = (batches.len(), wave.eliminated.end == shapes.cells());
    let orderings = Orderings::default();
    let run = |(fronts, cells): (&mut [&mut [f64]], Range<usize>)| {
        let mut assembled = leaves.assemble(cells.clone());
        let Assembled { occupancy, interiors, .. } = &assembled;
        let ordering = orderings.of(occupancy.size(), interiors);
        memory.require(2 * count * ordering.bytes())?;
        let mut pivots = Pivots::new(recipe.least_pivot);
        let factor = BatchFactor::new(&ordering, occupancy, interiors, &mut pivots)?;
        for (row, lane) in factor.negatives() {
            let before = occupancy.rows(lane).take_while(|&other| other < row).count();
            pivots.negatives.push((slots.of_interiors[cells.start + lane] + before) as u32);
        }
        if !shapes.are_sparse {
            form_fronts(shapes, &mut assembled, &factor, fronts);
        }
        let batch = Batch {
            occupancy: assembled.occupancy.clone(),
            couplings: leaves.stored_couplings(cells, &assembled.couplings),
            outer_rows: if recipe.reduces {
                leaves.outer_rows(&assembled)
            } else {
                OuterRows::default()
            },
            factor,
        };
        let unformed = shapes
            .are_sparse
            .then(|| SparseBatch::new(recipe, &leaves, assembled, batch.factor.clone(), fronts));
        let is_rounded = size_of::<T>() < size_of::<f64>() && !recipe.reduces;
        let batch =
            if is_rounded { LeafBatch::Single(batch.round()) } else { LeafBatch::Double(batch) };
        Ok((batch, pivots, unformed))
    };
    let done: Result<Vec<_>, Failure> =
        fronts.split(&wave.eliminated_list()).par_chunks_mut(LANES).zip(batches).map(run).collect();
    drop(orderings);
    for (batch, pivots, unformed) in done? {
        memory.charge(batch.bytes())?;
        level.pivots.append(pivots);
        steps.leaves.push(batch);
        if let Some(unformed) = unformed {
            sparse.push(unformed);
        }
    }
    memory.require(sparse.bytes())?;
    let loose = &mut steps.leaves[steps.joined_leaves..];
    if is_last || loose.iter().map(LeafBatch::bytes).sum::<usize>() >= JOINED_BYTES {
        LeafBatch::join(loose);
        steps.joined_leaves = steps.leaves.len();
    }
    Ok(())
}

/// Writes the Schur complements into the `fronts`. It leaves the couplings in the order of their rows.
fn form_fronts(
    shapes: &Shapes,
    assembled: &mut Assembled,
    factor: &BatchFactor<f64>,
    fronts: &mut [&mut [f64]],
) {
    let forms: Vec<Packed> = assembled.cells.clone().map(|cell| shapes.form(cell)).collect();
    for (front, form) in fronts.iter_mut().zip(&forms) {
        front[..form.entries()].fill(0.0);
    }
    for &Entry { lane, row, column, value } in &assembled.boundaries {
        fronts[lane as usize][forms[lane as usize].origin(column as usize) + row as usize] += value;
    }
    let widest = forms.iter().map(|form| form.side()).max().unwrap_or(0);
    let by_tile = Lists::bucketed(
        widest / 4,
        assembled.couplings.iter().map(|entry| (entry.row / 4, *entry)),
    );
    dispatch_wide!(|simd| subtract_schur_updates(simd, factor, &by_tile, &forms, fronts));
    assembled.couplings.copy_from_slice(by_tile.items());
}

/// A_BB ← A_BB - A_BI A_II⁻¹ A_IB, four columns at a time. `by_tile` has A_BI by fours of its rows.
#[inline(always)]
fn subtract_schur_updates<S: Simd>(
    simd: S,
    factor: &BatchFactor<f64>,
    by_tile: &Lists<Entry>,
    forms: &[Packed],
    fronts: &mut [&mut [f64]],
) {
    let x = &mut Buffer::<Quad>::zeroed(factor.size())[..];
    let side = 4 * by_tile.len();
    let sums = &mut Buffer::<[f64; 4]>::zeroed(LANES * side)[..];
    // From the rows of x that this tile is coupled to, and from those that it or a later one is.
    let (mut reached, mut wanted) = (factor.paths(), factor.paths());
    for tile in (0..by_tile.len()).rev().filter(|&tile| !by_tile[tile].is_empty()) {
        let (top, coupled) = (4 * tile, by_tile[tile].iter().map(|entry| entry.column));
        reached.clear();
        reached.add(coupled.clone());
        wanted.add(coupled);
        for row in wanted.rows() {
            x[row] = [[0.0; LANES]; 4];
        }
        for entry in &by_tile[tile] {
            x[entry.column as usize][entry.row as usize - top][entry.lane as usize] = entry.value;
        }
        factor.solve_along(reached.steps(), FourVectors(simd), x);
        for (row, lane) in factor.negatives() {
            for column in &mut x[row] {
                column[lane] = -column[lane];
            }
        }
        factor.solve_transposed_along(wanted.steps(), FourVectors(simd), x);

        // The update is summed by rows, each of which is one vector, and then transposed.
        for entry in by_tile.items_of(tile..by_tile.len()) {
            let (lane, x) = (entry.lane as usize % LANES, &x[entry.column as usize]);
            let sum = &mut sums[lane * side + entry.row as usize];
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
