//! Terms that do not fit the regular layout of a level, as a sparse matrix of their own.

use super::rows::for_parts;
use crate::containers::buffer::Buffer;
use crate::linalg::sparse::GRAIN;
use crate::linalg::vector::Values;
use crate::ranks::Exchange;
use bytemuck::{Pod, Zeroable};

/// An entry of that matrix. Most are links between two unknowns of one colour: across an odd periodic
/// side, and on coarse levels between the pieces of one block. An `other` beyond the end of the vector
/// that it multiplies is a ghost, counted from there.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Stray {
    pub row: u32,
    pub other: u32,
    pub weight: f64,
}

pub(super) struct Strays {
    /// Sorted by row.
    list: Buffer<Stray>,
    /// The first stray of each part of [`GRAIN`] rows. It is empty if there are too few for threads.
    starts: Vec<usize>,
    ghosts: Exchange,
}

impl Strays {
    pub fn new(mut list: Vec<Stray>, rows: usize) -> Self {
        list.sort_by_key(|stray| stray.row);
        let mut starts = Vec::new();
        if list.len() > GRAIN {
            let start = |part| list.partition_point(|stray| (stray.row as usize) < part * GRAIN);
            starts.extend((0..=rows.div_ceil(GRAIN)).map(start));
        }
        Self { list: Buffer::joining(&[&list]), starts, ghosts: Exchange::default() }
    }

    pub fn with_ghosts(self, ghosts: Exchange) -> Self {
        Self { ghosts, ..self }
    }

    pub fn ghosts(&self) -> &Exchange {
        &self.ghosts
    }

    /// Fetches the ghosts of `x`, and returns what gives w x for a stray.
    pub fn pulls<V: Values>(&self, x: &[V]) -> impl Fn(Stray) -> V + Sync {
        let ghosts = self.ghosts.fetch(|place| x[place]);
        #[inline(always)]
        move |stray| {
            let other = stray.other as usize;
            x.get(other).unwrap_or_else(|| &ghosts[other - x.len()]).times(stray.weight)
        }
    }

    pub fn list(&self) -> &[Stray] {
        &self.list
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.list[..]) + size_of_val(&self.starts[..]) + self.ghosts.bytes()
    }

    /// w x for each stray.
    pub fn pull<V: Values>(&self, x: &[V], pulls: &mut [V]) {
        let pull_of = self.pulls(x);
        for_parts(&mut pulls[..self.len()], |part, pulls| {
            for (pull, stray) in pulls.iter_mut().zip(&self.list[part * GRAIN..]) {
                *pull = pull_of(*stray);
            }
        });
    }

    /// Adds each stray's pull to its row, times the `factor` of that row.
    pub fn add_pulls<V: Values>(
        &self,
        factor: impl Fn(usize) -> f64 + Sync,
        pulls: &[V],
        out: &mut [V],
    ) {
        self.update_rows(out, |old, number, stray| {
            old.plus(factor(stray.row as usize), pulls[number])
        });
    }

    /// out ← out + factor N x, where N holds the strays.
    pub fn add_product<V: Values>(&self, factor: f64, x: &[V], out: &mut [V]) {
        let pull_of = self.pulls(x);
        self.update_rows(out, |old, _, stray| old.plus(factor, pull_of(stray)));
    }

    /// out ← out + N x - `pulls`: how much the pulls have changed since they were taken.
    pub fn add_changes<V: Values>(&self, x: &[V], pulls: &[V], out: &mut [V]) {
        let pull_of = self.pulls(x);
        self.update_rows(out, |old, number, stray| {
            old.plus(1.0, pull_of(stray).plus(-1.0, pulls[number]))
        });
    }

    pub fn update_rows<V: Values>(
        &self,
        out: &mut [V],
        update: impl Fn(V, usize, Stray) -> V + Sync,
    ) {
        let run = |first_row: usize, numbers: std::ops::Range<usize>, out: &mut [V]| {
            for (&stray, number) in self.list[numbers.clone()].iter().zip(numbers) {
                let entry = &mut out[stray.row as usize - first_row];
                *entry = update(*entry, number, stray);
            }
        };
        if self.starts.is_empty() {
            run(0, 0..self.len(), out);
        } else {
            for_parts(out, |part, out| {
                run(part * GRAIN, self.starts[part]..self.starts[part + 1], out);
            });
        }
    }
}
