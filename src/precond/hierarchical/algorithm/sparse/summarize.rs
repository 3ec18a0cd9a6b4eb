//! The diagonal blocks of sparse fronts, and their products with the preserved vectors.

use super::SparseBatch;
use crate::containers::lists::Lists;
use crate::linalg::batched::{BatchInverse, Entry, FourVectors};
use crate::precond::hierarchical::algorithm::assemble::{Leaves, of_lane};
use crate::precond::hierarchical::algorithm::summary::{gather_preserved, start_of_squares};
use crate::precond::hierarchical::layout::{Items, Shapes};
use crate::precond::hierarchical::recipe::Recipe;
use crate::simd::{LANES, dispatch_wide};
use std::ops::Range;

impl SparseBatch {
    pub(super) fn summarize(
        &self,
        recipe: &Recipe<'_>,
        leaves: &Leaves<'_>,
        cells: Range<usize>,
        fronts: &mut [&mut [f64]],
    ) {
        for front in fronts.iter_mut() {
            front.fill(0.0);
        }
        self.multiply_preserved(recipe, leaves, cells.clone(), fronts);
        let inverse = self.factor.inverse();
        for (cell, front) in cells.zip(fronts) {
            let blocks = &mut front[start_of_squares(recipe, leaves.shapes, cell)..];
            self.sum_diagonal_blocks(leaves.shapes, cell, &inverse, blocks);
        }
    }

    /// E v, with A_II⁻¹ applied to four of the vectors at a time.
    fn multiply_preserved(
        &self,
        recipe: &Recipe<'_>,
        leaves: &Leaves<'_>,
        cells: Range<usize>,
        fronts: &mut [&mut [f64]],
    ) {
        let (shapes, items) = (leaves.shapes, Items { remains: None, arrivals: leaves.arrivals });
        let sides: Vec<usize> = cells.clone().map(|cell| shapes.form(cell).side()).collect();
        let widest = sides.iter().copied().max().unwrap_or(0);
        let (mut v, mut x) =
            (vec![0.0; LANES * widest], vec![[[0.0; LANES]; 4]; self.factor.size()]);
        for first in (0..recipe.preserved_count()).step_by(4) {
            let vectors = first..recipe.preserved_count().min(first + 4);
            x.fill([[0.0; LANES]; 4]);
            for k in vectors.clone() {
                for (lane, cell) in cells.clone().enumerate() {
                    for block in shapes.blocks(cell) {
                        let on_group = &mut v[lane * widest..][block.rows()];
                        gather_preserved(
                            recipe,
                            items,
                            &shapes.members[block.group],
                            k..k + 1,
                            on_group,
                        );
                    }
                    let (v, image) = (&v[lane * widest..], &mut fronts[lane][k * sides[lane]..]);
                    for &Entry { row, column, value, .. } in of_lane(&self.boundaries, lane) {
                        image[row as usize] += value * v[column as usize];
                        image[column as usize] +=
                            if row == column { 0.0 } else { value * v[row as usize] };
                    }
                    for &Entry { row, column, value, .. } in of_lane(&self.couplings, lane) {
                        x[column as usize][k % 4][lane] += value * v[row as usize];
                    }
                }
            }
            dispatch_wide!(|simd| {
                self.factor.solve(FourVectors(simd), &mut x);
                self.factor.solve_transposed(FourVectors(simd), &mut x);
            });
            for k in vectors {
                for (lane, (front, side)) in fronts.iter_mut().zip(&sides).enumerate() {
                    let image = &mut front[k * side..];
                    for &Entry { row, column, value, .. } in of_lane(&self.couplings, lane) {
                        image[row as usize] -= value * x[column as usize][k % 4][lane];
                    }
                }
            }
        }
    }

    /// Their lower triangles, one block after another.
    fn sum_diagonal_blocks(
        &self,
        shapes: &Shapes,
        cell: usize,
        inverse: &BatchInverse<'_>,
        blocks: &mut [f64],
    ) {
        /// Entry (i, j) of this row's block, if j is this row, lies at `origin + i`.
        #[derive(Clone, Copy)]
        struct Row {
            block: u32,
            origin: usize,
        }
        let (lane, mut first) = (cell % LANES, 0);
        let mut rows = Vec::with_capacity(shapes.of(cell).front);
        for (block, number) in shapes.blocks(cell).zip(0..) {
            let row = |j| Row { block: number, origin: first + j * block.size - block.start };
            rows.extend((0..block.size).map(row));
            first += block.size * block.size;
        }
        for &Entry { row, column, value, .. } in of_lane(&self.boundaries, lane) {
            let own = rows[column as usize];
            if rows[row as usize].block == own.block {
                blocks[own.origin + row as usize] += value;
            }
        }
        let couplings = of_lane(&self.couplings, lane).iter();
        let count = shapes.grouping.groups_of_cell[cell].len();
        let by_block = Lists::bucketed(count, couplings.map(|e| (rows[e.row as usize].block, *e)));
        for entries in by_block.iter() {
            for (k, p) in entries.iter().enumerate() {
                for q in &entries[k..] {
                    let entry = inverse.entry(p.column, q.column)[lane];
                    // Two entries in one row meet twice on the diagonal.
                    let twice = if p.row == q.row && p.column != q.column { 2.0 } else { 1.0 };
                    let place = rows[p.row.min(q.row) as usize].origin + p.row.max(q.row) as usize;
                    blocks[place] -= twice * p.value * entry * q.value;
                }
            }
        }
    }
}
