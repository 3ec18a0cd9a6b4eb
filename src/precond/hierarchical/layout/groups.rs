//! What is known of each group while its level is factored.

use super::shapes::Shapes;
use crate::containers::buffer::Buffer;
use crate::containers::lists::{Lists, offsets, take_front};
use crate::precond::hierarchical::recipe::{Compression, Recipe};
use crate::ranks::{Parcel, Reader};
use std::ops::Range;

/// What a compression made of a group. Its unknowns are then in the order kept, near, and the rest.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rank {
    pub kept: u32,
    /// Those that are dropped, but whose coupling second order stores.
    pub near: u32,
}

impl Rank {
    pub fn keeping(kept: usize) -> Self {
        Self { kept: kept as u32, near: 0 }
    }
}

/// The record of one group of n unknowns.
pub(crate) struct Record<'a> {
    pub group: usize,
    /// The n × n block scaling U, or else the diagonal block. A compression replaces it with the
    /// kept and near columns of Q, or with the diagonal block of the skeleton.
    pub square: &'a mut [f64],
    /// For skeletonization only: the diagonal of U or, with a block scaling, that of the scaled block.
    pub weights: &'a mut [f64],
    /// For skeletonization only: the unknowns, skeleton first.
    pub skeleton: &'a mut [u32],
    /// For orthogonal compression only: the preserved vectors, n apart.
    pub preserved: &'a mut [f64],
    pub rank: &'a mut Rank,
}

impl Record<'_> {
    pub(super) fn write(&self, parcel: &mut Parcel) {
        for numbers in [&self.square, &self.weights, &self.preserved] {
            parcel.put(numbers);
        }
        parcel.put(self.skeleton);
        parcel.put(&[[self.rank.kept, self.rank.near]]);
    }

    pub(super) fn read(&mut self, reader: &mut Reader<'_>) {
        for numbers in [&mut self.square, &mut self.weights, &mut self.preserved] {
            numbers.copy_from_slice(reader.take());
        }
        self.skeleton.copy_from_slice(reader.take());
        [self.rank.kept, self.rank.near] = reader.take_one();
    }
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

    /// For each of the first so many `groups`, the preserved vectors on what it has kept.
    pub fn kept_preserved(&self, groups: usize) -> Lists<f64> {
        let (vectors, kept) = (self.sizes.vectors, (0..groups).map(|group| self.kept(group)));
        let mut lists = Lists::with_capacity(groups, vectors * kept.sum::<usize>());
        for group in 0..groups {
            let (n, all) =
                (self.sizes.starts[group + 1] - self.sizes.starts[group], self.preserved(group));
            lists.push((0..vectors).flat_map(|k| &all[k * n..][..self.kept(group)]).copied());
        }
        lists
    }

    /// The records of some groups, in ascending order, to be written.
    pub fn records<'a>(&'a mut self, wanted: &'a [u32]) -> Records<'a> {
        Records {
            wanted,
            first: 0,
            sizes: &self.sizes,
            squares: &mut self.squares,
            weights: &mut self.weights,
            skeletons: &mut self.skeletons,
            preserved: &mut self.preserved,
            ranks: &mut self.ranks,
        }
    }
}

pub(crate) struct Records<'a> {
    wanted: &'a [u32],
    /// The group with which the slices start.
    first: usize,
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
        let parts = self.wanted.chunks(self.wanted.len().div_ceil(64).max(1));
        parts.map(|part| self.cut_off(part)).collect()
    }

    /// Where the squares of a task lie among those of all groups.
    pub fn square_span(&self) -> Range<usize> {
        let start = self.sizes.square_starts[self.first];
        start..start + self.squares.len()
    }

    /// Cuts off the records from the first of some `groups` to the last, and drops those before.
    #[inline(always)]
    fn cut_off(&mut self, groups: &'a [u32]) -> Self {
        if groups[0] as usize > self.first {
            self.take_front(groups[0] as usize);
        }
        Self { wanted: groups, ..self.take_front(groups[groups.len() - 1] as usize + 1) }
    }

    #[inline(always)]
    fn take_front(&mut self, end: usize) -> Self {
        let (sizes, first) = (self.sizes, std::mem::replace(&mut self.first, end));
        let unknowns = sizes.starts[end] - sizes.starts[first];
        Self {
            wanted: &[],
            first,
            sizes,
            squares: take_front(
                &mut self.squares,
                sizes.square_starts[end] - sizes.square_starts[first],
            ),
            weights: take_front(&mut self.weights, sizes.skeletons * unknowns),
            skeletons: take_front(&mut self.skeletons, sizes.skeletons * unknowns),
            preserved: take_front(&mut self.preserved, sizes.vectors * unknowns),
            ranks: take_front(&mut self.ranks, end - first),
        }
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    #[inline]
    fn next(&mut self) -> Option<Record<'a>> {
        let next = self.wanted.split_off(..1)?;
        let one = self.cut_off(next);
        Some(Record {
            group: one.first,
            square: one.squares,
            weights: one.weights,
            skeleton: one.skeletons,
            preserved: one.preserved,
            rank: &mut one.ranks[0],
        })
    }
}
