//! What is known of each group while its level is factored.

use super::items::Rank;
use super::shapes::Shapes;
use crate::containers::buffer::Buffer;
use crate::containers::lists::{offsets, take_front};
use crate::precond::hierarchical::recipe::{Compression, Recipe};
use std::ops::Range;

/// The record of one group of n unknowns.
pub(crate) struct Record<'a> {
    pub group: usize,
    /// The n × n block scaling U, or else the diagonal block. A compression replaces it with the
    /// kept and near columns of Q, or with the diagonal block of the skeleton.
    pub square: &'a mut [f64],
    /// For skeletonization without a block scaling: the diagonal of U.
    pub weights: &'a mut [f64],
    /// For skeletonization only: the unknowns, skeleton first.
    pub skeleton: &'a mut [u32],
    /// For orthogonal compression only: the preserved vectors, n apart.
    pub preserved: &'a mut [f64],
    pub rank: &'a mut Rank,
}

/// The records of all groups.
pub(crate) struct Groups {
    pub ranks: Vec<Rank>,
    sizes: Sizes,
    squares: Buffer<f64>,
    weights: Buffer<f64>,
    skeletons: Vec<u32>,
    preserved: Buffer<f64>,
}

struct Sizes {
    /// The running totals of n and of n².
    starts: Vec<usize>,
    square_starts: Vec<usize>,
    /// How many preserved vectors a record has, and how many skeletons: one or none.
    vectors: usize,
    skeletons: usize,
}

impl Groups {
    pub fn new(recipe: &Recipe<'_>, shapes: &Shapes) -> Self {
        let count = shapes.groups();
        let sizes = Sizes {
            starts: offsets((0..count).map(|group| shapes.size(group))),
            square_starts: shapes.square_starts.clone(),
            vectors: recipe.preserved_count(),
            skeletons: if recipe.compression == Compression::Skeleton { 1 } else { 0 },
        };
        let unknowns = sizes.starts[count];
        Self {
            ranks: vec![Rank::default(); count],
            squares: Buffer::zeroed(sizes.square_starts[count]),
            weights: Buffer::zeroed(sizes.skeletons * unknowns),
            skeletons: vec![0; sizes.skeletons * unknowns],
            preserved: Buffer::zeroed(sizes.vectors * unknowns),
            sizes,
        }
    }

    pub fn bytes(&self) -> usize {
        self.squares.bytes() + self.weights.bytes() + self.preserved.bytes() + 32 * self.ranks.len()
    }

    /// Frees what the next level does not need.
    pub fn finish(&mut self) {
        (self.squares, self.weights) = Default::default();
    }

    #[inline(always)]
    pub fn kept(&self, group: usize) -> usize {
        self.ranks[group].kept as usize
    }

    #[inline(always)]
    pub fn square(&self, group: usize) -> &[f64] {
        &self.squares[self.sizes.square_starts[group]..]
    }

    #[inline(always)]
    pub fn weights(&self, group: usize) -> &[f64] {
        &self.weights[self.sizes.starts[group]..]
    }

    #[inline(always)]
    pub fn skeleton(&self, group: usize) -> &[u32] {
        &self.skeletons[self.sizes.starts[group]..]
    }

    #[inline(always)]
    pub fn preserved(&self, group: usize) -> &[f64] {
        &self.preserved[self.sizes.vectors * self.sizes.starts[group]..]
    }

    /// The records of consecutive groups, to be written.
    pub fn records(&mut self, groups: Range<usize>) -> Records<'_> {
        let mut all = Records {
            groups: 0..groups.end,
            sizes: &self.sizes,
            squares: &mut self.squares,
            weights: &mut self.weights,
            skeletons: &mut self.skeletons,
            preserved: &mut self.preserved,
            ranks: &mut self.ranks,
        };
        all.take_front(groups.start);
        all
    }
}

pub(crate) struct Records<'a> {
    pub groups: Range<usize>,
    sizes: &'a Sizes,
    squares: &'a mut [f64],
    weights: &'a mut [f64],
    skeletons: &'a mut [u32],
    preserved: &'a mut [f64],
    ranks: &'a mut [Rank],
}

impl<'a> Records<'a> {
    /// Cuts them into enough tasks to balance the threads. The cuts do not depend on the threads.
    pub fn into_tasks(mut self) -> Vec<Self> {
        let (length, mut tasks) = (self.groups.len().div_ceil(64), Vec::new());
        while !self.groups.is_empty() {
            tasks.push(self.take_front(length.min(self.groups.len())));
        }
        tasks
    }

    /// The sum of n² over these groups.
    pub fn square_entries(&self) -> usize {
        self.sizes.square_starts[self.groups.end] - self.sizes.square_starts[self.groups.start]
    }

    #[inline(always)]
    fn take_front(&mut self, count: usize) -> Self {
        let (sizes, first) = (self.sizes, self.groups.start);
        let unknowns = sizes.starts[first + count] - sizes.starts[first];
        let squares = sizes.square_starts[first + count] - sizes.square_starts[first];
        self.groups.start += count;
        Self {
            groups: first..first + count,
            sizes,
            squares: take_front(&mut self.squares, squares),
            weights: take_front(&mut self.weights, sizes.skeletons * unknowns),
            skeletons: take_front(&mut self.skeletons, sizes.skeletons * unknowns),
            preserved: take_front(&mut self.preserved, sizes.vectors * unknowns),
            ranks: take_front(&mut self.ranks, count),
        }
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    #[inline]
    fn next(&mut self) -> Option<Record<'a>> {
        if self.groups.is_empty() {
            return None;
        }
        let one = self.take_front(1);
        Some(Record {
            group: one.groups.start,
            square: one.squares,
            weights: one.weights,
            skeleton: one.skeletons,
            preserved: one.preserved,
            rank: &mut one.ranks[0],
        })
    }
}
