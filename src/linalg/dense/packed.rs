//! Symmetric matrices, stored as their lower triangle of 4 × 4 tiles.

use super::product::{SMALL, multiply, update_symmetric};
use super::small::{self, Update};
use super::tiles;
use super::views::{add_scaled, view_mut};
use crate::containers::buffer::Buffer;
use crate::containers::lists::{chunks, take_front};
use faer::MatRef;

/// The form of such a matrix. Its order is padded to a multiple of four, and each column is stored
/// from the top of its diagonal tile down, so that copies and products have no ragged ends. What
/// lies above the diagonal in those tiles is finite and means nothing.
#[derive(Clone, Copy)]
pub(crate) struct Packed {
    side: usize,
}

impl Packed {
    #[inline(always)]
    pub fn of_order(order: usize) -> Self {
        Self { side: order.next_multiple_of(4) }
    }

    /// The padded order.
    #[inline(always)]
    pub fn side(self) -> usize {
        self.side
    }

    #[inline(always)]
    pub fn entries(self) -> usize {
        self.side * (self.side + 4) / 2
    }

    /// Entry (i, j), i ≥ j, lies at `origin(j) + i`. That is less than `origin(i) + j` if i > j.
    #[inline(always)]
    pub fn origin(self, j: usize) -> usize {
        let top = j / 4 * 4;
        top * (2 * self.side + 4 - top) / 2 + (j - top) * (self.side - top) - top
    }

    /// The four columns from `top` on, which is a multiple of four, each from that row down.
    #[inline(always)]
    pub fn strip(self, packed: &mut [f64], top: usize) -> [&mut [f64]; 4] {
        let mut rest = &mut packed[self.origin(top) + top..];
        let mut next = || take_front(&mut rest, self.side - top);
        [next(), next(), next(), next()]
    }

    /// Copies the lower triangle of a square of the padded order.
    pub fn pack(self, square: &[f64], packed: &mut [f64]) {
        tiles::pack(square, self.side, packed);
    }

    /// Fills the lower triangle of a square of the padded order.
    pub fn unpack(self, packed: &[f64], square: &mut [f64]) {
        tiles::unpack::<false>(packed, self.side, square);
    }

    /// Fills all of it.
    pub fn unpack_whole(self, packed: &[f64], square: &mut [f64]) {
        tiles::unpack::<true>(packed, self.side, square);
    }

    /// C ← C - X Xᵀ, or C + X Xᵀ
    pub fn update(
        self,
        packed: &mut [f64],
        update: Update,
        x: MatRef<'_, f64>,
        scratch: &mut Buffer<f64>,
    ) {
        /// Wide enough for `faer` to reach its speed.
        const STRIP: usize = 288;
        let (order, depth) = x.shape();
        if depth <= SMALL && order * depth <= 1 << 14 {
            for columns in chunks(0..order, 4) {
                let top = columns.start;
                let stored = view_mut(&mut packed[self.origin(top) + top..], self.side - top, 4);
                let c = stored.get_mut(..order - top, ..columns.len());
                let (below, across) = (x.get(top.., ..), x.get(columns, ..).transpose());
                small::multiply(c, update, below, across, false);
            }
            return;
        }
        let sign = if matches!(update, Update::Subtract) { -1.0 } else { 1.0 };
        for columns in chunks(0..order, STRIP) {
            let (top, rows, width) = (columns.start, order - columns.start, columns.len());
            let product = scratch.scratch(rows * width);
            let (square, rest) = view_mut(product, rows, width).split_at_row_mut(width);
            let (beside, below) = x.get(top.., ..).split_at_row(width);
            update_symmetric(square, Update::Replace, beside);
            multiply(rest, Update::Replace, below, beside.transpose());
            for (j, column) in columns.zip(product.chunks_exact(rows)) {
                add_scaled(&mut packed[self.origin(j) + j..], sign, &column[j - top..]);
            }
        }
    }
}
