//! The working data of a level, which the phases share.

use super::eliminate::{Row, Run};
use super::layout::Layout;
use super::settings::{Compression, Recipe};
use crate::linalg::buffer::Buffer;
use crate::linalg::dense::NotPositive;
use crate::linalg::lists::{offsets, take_front};
use std::ops::Range;

pub(super) enum Failure {
    NotPositive,
    /// A step needs this many bytes more.
    Memory(usize),
}

impl From<NotPositive> for Failure {
    fn from(_: NotPositive) -> Self {
        Self::NotPositive
    }
}

/// What one thread works in.
#[derive(Default)]
pub(super) struct Scratch {
    pub first: Buffer<f64>,
    pub second: Buffer<f64>,
    pub third: Buffer<f64>,
    pub pivots: Vec<u32>,
    pub pairs: Vec<[u32; 2]>,
    pub runs: Vec<Run>,
    pub rows: Vec<Row>,
}

/// What is known of one group of n unknowns.
pub(super) struct Record<'a> {
    /// The n × n block scaling U, or else the diagonal block. A compression replaces it with Q_keep,
    /// or with the diagonal block of the skeleton.
    pub square: &'a mut [f64],
    /// For skeletonization without a block scaling: the diagonal of U.
    pub weights: &'a mut [f64],
    /// For skeletonization only: the unknowns, skeleton first.
    pub skeleton: &'a mut [u32],
    /// For orthogonal compression only: the preserved vectors, n apart.
    pub preserved: &'a mut [f64],
    pub rank: &'a mut u32,
}

/// The records of all groups.
pub(super) struct Groups {
    /// The number of preserved vectors.
    pub vectors: usize,
    pub ranks: Vec<u32>,
    /// The running totals of n and of n².
    starts: Vec<usize>,
    pub square_starts: Vec<usize>,
    squares: Buffer<f64>,
    weights: Buffer<f64>,
    skeletons: Vec<u32>,
    preserved: Buffer<f64>,
}

impl Groups {
    pub fn new(recipe: &Recipe<'_>, layout: &Layout) -> Self {
        let sizes = || layout.group_sizes.iter().map(|&n| n as usize);
        let (starts, square_starts) = (offsets(sizes()), offsets(sizes().map(|n| n * n)));
        let (total, squares) = (starts[starts.len() - 1], square_starts[starts.len() - 1]);
        let skeletons = usize::from(recipe.compression == Compression::Skeleton);
        Self {
            vectors: recipe.preserved_count(),
            ranks: vec![0; layout.group_sizes.len()],
            starts,
            square_starts,
            squares: Buffer::zeroed(squares),
            weights: Buffer::zeroed(skeletons * total),
            skeletons: vec![0; skeletons * total],
            preserved: Buffer::zeroed(recipe.preserved_count() * total),
        }
    }

    pub fn bytes(&self) -> usize {
        self.squares.bytes() + self.weights.bytes() + self.preserved.bytes() + 32 * self.ranks.len()
    }

    /// Frees what the next level does not need.
    pub fn finish(&mut self) {
        (self.squares, self.weights) = Default::default();
    }

    #[inline]
    pub fn square(&self, group: usize) -> &[f64] {
        &self.squares[self.square_starts[group]..]
    }

    #[inline]
    pub fn weights(&self, group: usize) -> &[f64] {
        &self.weights[self.starts[group]..]
    }

    #[inline]
    pub fn skeleton(&self, group: usize) -> &[u32] {
        &self.skeletons[self.starts[group]..]
    }

    #[inline]
    pub fn preserved(&self, group: usize) -> &[f64] {
        &self.preserved[self.vectors * self.starts[group]..]
    }

    /// The records of consecutive groups, for threads to write.
    pub fn records(&mut self, groups: Range<usize>) -> Records<'_> {
        let skeletons = usize::from(!self.skeletons.is_empty());
        let (start, square) = (self.starts[groups.start], self.square_starts[groups.start]);
        Records {
            starts: &self.starts[groups.start..=groups.end],
            vectors: self.vectors,
            skeletons,
            squares: &mut self.squares[square..],
            weights: &mut self.weights[skeletons * start..],
            skeleton: &mut self.skeletons[skeletons * start..],
            preserved: &mut self.preserved[self.vectors * start..],
            ranks: self.ranks[groups].iter_mut(),
        }
    }
}

pub(super) struct Records<'a> {
    starts: &'a [usize],
    vectors: usize,
    skeletons: usize,
    squares: &'a mut [f64],
    weights: &'a mut [f64],
    skeleton: &'a mut [u32],
    preserved: &'a mut [f64],
    ranks: std::slice::IterMut<'a, u32>,
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        let rank = self.ranks.next()?;
        let n = self.starts[1] - self.starts[0];
        self.starts = &self.starts[1..];
        Some(Record {
            square: take_front(&mut self.squares, n * n),
            weights: take_front(&mut self.weights, self.skeletons * n),
            skeleton: take_front(&mut self.skeleton, self.skeletons * n),
            preserved: take_front(&mut self.preserved, self.vectors * n),
            rank,
        })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.ranks.size_hint()
    }
}
