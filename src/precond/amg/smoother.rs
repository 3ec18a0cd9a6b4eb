//! Hybrid Gauss–Seidel: sweeps within blocks of rows, and Jacobi between them.
//!
//! The blocks depend on the matrix alone, so the bits do not depend on the threads. Where a row
//! leans on other blocks its diagonal is enlarged, the ℓ₁ rule of Baker, Falgout, Kolev and Yang,
//! which keeps the sweep convergent.

use super::rows::{Entry, Sparse};
use crate::containers::lists::Lists;
use crate::linalg::vector::Values;
use crate::simd::dispatch;
use rayon::prelude::*;

/// The rows in each block of a matrix.
pub(super) fn block_length(rows: usize, entries: usize) -> usize {
    const MOST_BLOCKS: usize = 16;
    rows.div_ceil((entries >> 16).next_power_of_two().min(MOST_BLOCKS)).max(1)
}

pub(super) struct Smoother {
    blocks: Vec<Block>,
    length: usize,
}

struct Block {
    /// The triangles within the block, with columns counted from its first row.
    lower: Lists<Entry>,
    upper: Lists<Entry>,
    /// The row and the entry of all else: couplings to other blocks, and what the diagonal has
    /// been enlarged by, negated.
    outer: Vec<(u32, Entry)>,
    inverse_diagonal: Vec<f64>,
}

/// start - Σ entry × x
#[inline(always)]
pub(super) fn minus_row<V: Values>(start: V, row: &[Entry], x: &[V]) -> V {
    row.iter().fold(start, |sum, entry| sum.plus(-entry.value, x[entry.column as usize]))
}

impl Smoother {
    /// `None` if a diagonal entry is not positive.
    pub fn new(a: &Sparse) -> Option<Self> {
        let length = block_length(a.len(), a.entries());
        let blocks = (0..a.len())
            .into_par_iter()
            .step_by(length)
            .map(|first| Block::new(a, first, length.min(a.len() - first)));
        Some(Self { blocks: blocks.collect::<Option<_>>()?, length })
    }

    pub fn bytes(&self) -> usize {
        let bytes = |b: &Block| {
            b.lower.bytes()
                + b.upper.bytes()
                + size_of_val(&b.outer[..])
                + size_of_val(&b.inverse_diagonal[..])
        };
        self.blocks.iter().map(bytes).sum()
    }

    /// A forward sweep from zero into `x`, and the residual that it leaves into `r`. The sweep has
    /// settled the lower triangle, so together they read the matrix once.
    pub fn forward<V: Values>(&self, b: &[V], x: &mut [V], r: &mut [V]) {
        x.par_chunks_mut(self.length).zip(b.par_chunks(self.length)).zip(&self.blocks).for_each(
            |((x, b), block)| {
                dispatch!(|_| for (i, row) in block.lower.iter().enumerate() {
                    x[i] = minus_row(b[i], row, x).times(block.inverse_diagonal[i]);
                });
            },
        );
        r.par_chunks_mut(self.length).zip(x.par_chunks(self.length)).zip(&self.blocks).for_each(
            |((r, own), block)| {
                dispatch!(|_| for (r, row) in r.iter_mut().zip(block.upper.iter()) {
                    *r = minus_row(V::zeroed(), row, own);
                });
                block.subtract_outer(x, r);
            },
        );
    }

    /// A backward sweep from `old` into `x`: the transpose of the forward one.
    pub fn backward<V: Values>(&self, b: &[V], old: &[V], x: &mut [V]) {
        let inputs = b.par_chunks(self.length).zip(old.par_chunks(self.length));
        x.par_chunks_mut(self.length).zip(inputs).zip(&self.blocks).for_each(
            |((x, (b, own)), block)| {
                x.copy_from_slice(b);
                block.subtract_outer(old, x);
                dispatch!(|_| for i in (0..x.len()).rev() {
                    x[i] = minus_row(minus_row(x[i], &block.lower[i], own), &block.upper[i], x)
                        .times(block.inverse_diagonal[i]);
                });
            },
        );
    }
}

impl Block {
    fn new(a: &Sparse, first: usize, n: usize) -> Option<Self> {
        let room = (first..first + n).map(|i| a.row(i).len().saturating_sub(1)).sum::<usize>() / 2;
        let half = || Lists::with_capacity(n, room);
        let mut block = Self {
            lower: half(),
            upper: half(),
            outer: Vec::new(),
            inverse_diagonal: Vec::with_capacity(n),
        };
        for i in 0..n as u32 {
            let local = a
                .row(first + i as usize)
                .iter()
                .map(|e| Entry { column: e.column.wrapping_sub(first as u32), ..*e });
            block.lower.push(local.clone().filter(|entry| entry.column < i));
            // Descending, so that the value found last is needed last.
            block.upper.push(
                local.clone().rev().filter(|entry| entry.column > i && entry.column < n as u32),
            );
            let (diagonal, mut leaning) = (a.diagonal(first + i as usize), 0.0);
            for entry in local.filter(|entry| entry.column >= n as u32) {
                leaning += 0.5 * entry.value.abs();
                block
                    .outer
                    .push((i, Entry { column: entry.column.wrapping_add(first as u32), ..entry }));
            }
            let added = if 3.0 * leaning > diagonal { leaning } else { 0.0 };
            block.outer.extend(
                (added > 0.0).then_some((i, Entry { column: first as u32 + i, value: -added })),
            );
            block.inverse_diagonal.push((diagonal > 0.0).then(|| 1.0 / (diagonal + added))?);
        }
        Some(block)
    }

    fn subtract_outer<V: Values>(&self, x: &[V], y: &mut [V]) {
        for &(i, Entry { column, value }) in &self.outer {
            y[i as usize] = y[i as usize].plus(-value, x[column as usize]);
        }
    }
}
