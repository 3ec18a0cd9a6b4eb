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
    /// The n × n scaling U, and after an orthogonal compression Q_keep.
    pub basis: &'a mut [f64],
    /// For skeletonization only: the n × n diagonal block, and afterwards that of the skeleton.
    pub diagonal: &'a mut [f64],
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
    bases: Buffer<f64>,
    diagonals: Buffer<f64>,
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
            bases: Buffer::zeroed(squares),
            diagonals: Buffer::zeroed(skeletons * squares),
            skeletons: vec![0; skeletons * total],
            preserved: Buffer::zeroed(recipe.preserved_count() * total),
        }
    }

    pub fn bytes(&self) -> usize {
        self.bases.bytes() + self.diagonals.bytes() + self.preserved.bytes() + 32 * self.ranks.len()
    }

    /// Frees what the next level does not need.
    pub fn finish(&mut self) {
        (self.bases, self.diagonals) = Default::default();
    }

    #[inline]
    pub fn basis(&self, group: usize) -> &[f64] {
        &self.bases[self.square_starts[group]..]
    }

    #[inline]
    pub fn diagonal(&self, group: usize) -> &[f64] {
        &self.diagonals[self.square_starts[group]..]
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
            bases: &mut self.bases[square..],
            diagonals: &mut self.diagonals[skeletons * square..],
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
    bases: &'a mut [f64],
    diagonals: &'a mut [f64],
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
            basis: take_front(&mut self.bases, n * n),
            diagonal: take_front(&mut self.diagonals, self.skeletons * n * n),
            skeleton: take_front(&mut self.skeleton, self.skeletons * n),
            preserved: take_front(&mut self.preserved, self.vectors * n),
            rank,
        })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.ranks.size_hint()
    }
}
