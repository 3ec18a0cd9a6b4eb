//! The V-cycle.

use super::rows::{Entry, Sparse};
use super::smoother::{Smoother, minus_row};
use crate::containers::buffer::Buffer;
use crate::containers::lists::take_front;
use crate::containers::pool::Pool;
use crate::linalg::dense::{self, LogProduct, view, view_mut};
use crate::linalg::sparse::GRAIN;
use crate::linalg::traits::preconditioner::{Details, Level, Preconditioner};
use crate::linalg::vector::Values;
use crate::linalg::vector::map_columns;
use crate::linalg::{LANES, Lanes};
use crate::simd::dispatch;
use rayon::prelude::*;

/// The interpolation P, and R = Pᵀ.
pub(super) struct Transfer {
    pub p: Sparse,
    pub r: Sparse,
}

pub(super) struct Stage {
    pub unknowns: usize,
    pub smoother: Smoother,
    /// A last stage has none if its matrix is so dominant that smoothing is enough.
    pub transfer: Option<Transfer>,
}

pub(super) struct Hierarchy {
    stages: Vec<Stage>,
    /// U with U Uᵀ the inverse of the coarsest matrix, and its order.
    coarsest: (Vec<f64>, usize),
    table: Vec<Level>,
    work: Pool<Buffer<f64>>,
}

impl Stage {
    pub fn bytes(&self) -> usize {
        self.smoother.bytes()
            + self.transfer.as_ref().map_or(0, |transfer| transfer.p.bytes() + transfer.r.bytes())
    }
}

/// y_i ← rule(i, row i of the matrix)
fn for_rows<V: Values>(matrix: &Sparse, y: &mut [V], rule: impl Fn(usize, &[Entry]) -> V + Sync) {
    y.par_chunks_mut(GRAIN).zip(matrix.bands()).enumerate().for_each(|(band, (y, rows))| {
        dispatch!(|_| for ((y, row), i) in y.iter_mut().zip(rows.iter()).zip(band * GRAIN..) {
            *y = rule(i, row);
        });
    });
}

impl Hierarchy {
    /// `None` if the `last` matrix is not positive definite.
    pub fn new(stages: Vec<Stage>, last: &Sparse, mut table: Vec<Level>) -> Option<Self> {
        let n = last.len();
        let (mut l, mut u) = (vec![0.0; n * n], vec![0.0; n * n]);
        (0..n).for_each(|i| {
            last.row(i).iter().for_each(|entry| l[i * n + entry.column as usize] = entry.value)
        });
        dense::factor_columns(view_mut(&mut l, n, n), &mut LogProduct::default()).ok()?;
        dense::invert_transposed(view(&l, n, n), &mut u);
        table.extend((n > 0).then(|| Level {
            unknowns: n,
            nonzeros: Some(last.entries()),
            bytes: size_of_val(&u[..]),
            ..Level::default()
        }));
        Some(Self { stages, coarsest: (u, n), table, work: Pool::default() })
    }

    fn run<V: Values>(&self, b: &[V], x: &mut [V]) {
        let mut work = self.work.borrow();
        let slots = 3 * self.table.iter().map(|level| level.unknowns).sum::<usize>() - 2 * b.len();
        let work = bytemuck::cast_slice_mut(work.scratch(slots * V::WIDTH));
        rayon::scope(|_| self.cycle(&self.stages, b, x, work));
    }

    fn cycle<V: Values>(&self, stages: &[Stage], b: &[V], x: &mut [V], mut work: &mut [V]) {
        let Some((stage, coarser)) = stages.split_first() else { return self.solve_coarsest(b, x) };
        let r = take_front(&mut work, stage.unknowns);
        stage.smoother.forward(b, x, r);
        if let Some(transfer) = &stage.transfer {
            let [coarse_b, coarse_x] = [(); 2].map(|()| take_front(&mut work, transfer.r.len()));
            // Restricting -r makes the correction come out negated, ready for `minus_row`.
            for_rows(&transfer.r, coarse_b, |_, row| minus_row(V::zeroed(), row, r));
            self.cycle(coarser, coarse_b, coarse_x, work);
            for_rows(&transfer.p, r, |i, row| minus_row(x[i], row, coarse_x));
        } else {
            r.copy_from_slice(x);
        }
        stage.smoother.backward(b, r, x);
    }

    fn solve_coarsest<V: Values>(&self, b: &[V], x: &mut [V]) {
        let (u, n) = &self.coarsest;
        x.fill(V::zeroed());
        for column in (0..*n).map(|j| &u[j * n..][..=j]) {
            let weight =
                column.iter().zip(b).fold(V::zeroed(), |sum, (&entry, &b)| sum.plus(entry, b));
            for (x, &entry) in x.iter_mut().zip(column) {
                *x = x.plus(entry, weight);
            }
        }
    }
}

impl Preconditioner for Hierarchy {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.run(r, z);
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        if width == LANES {
            return self.run::<Lanes>(r.as_chunks().0, z.as_chunks_mut().0);
        }
        map_columns(r, z, width, |r, z| self.run(r, z));
    }

    fn bytes(&self) -> usize {
        self.table.iter().map(|level| level.bytes).sum()
    }

    fn details(&self) -> Details {
        Details { levels: self.table.clone(), ..Details::default() }
    }
}
