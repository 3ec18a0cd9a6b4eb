//! Terms that do not fit the regular layout of a level, as a sparse matrix of their own.

use super::rows::for_parts;
use crate::containers::buffer::Buffer;
use crate::linalg::sparse::GRAIN;
use crate::linalg::vector::Values;
use bytemuck::{Pod, Zeroable};

/// An entry of that matrix. Most are links between two unknowns of one colour: across an odd periodic
/// side, and on coarse levels between the pieces of one block.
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
}

impl Strays {
    pub fn new(mut list: Vec<Stray>, rows: usize) -> Self {
        list.sort_by_key(|stray| stray.row);
        let mut starts = Vec::new();
        if list.len() > GRAIN {
            let start = |part| list.partition_point(|stray| (stray.row as usize) < part * GRAIN);
            starts.extend((0..=rows.div_ceil(GRAIN)).map(start));
        }
        Self { list: Buffer::joining(&[&list]), starts }
    }

    pub fn list(&self) -> &[Stray] {
        &self.list
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.list[..]) + size_of_val(&self.starts[..])
    }

    /// w x for each stray.
    pub fn pull<V: Values>(&self, x: &[V], pulls: &mut [V]) {
        for_parts(&mut pulls[..self.len()], |part, pulls| {
            for (pull, stray) in pulls.iter_mut().zip(&self.list[part * GRAIN..]) {
                *pull = x[stray.other as usize].times(stray.weight);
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
        self.update_rows(out, |old, _, stray| {
            old.plus(factor * stray.weight, x[stray.other as usize])
        });
    }

    /// out ← out + N x - `pulls`: how much the pulls have changed since they were taken.
    pub fn add_changes<V: Values>(&self, x: &[V], pulls: &[V], out: &mut [V]) {
        self.update_rows(out, |old, number, stray| {
            old.plus(1.0, x[stray.other as usize].times(stray.weight).plus(-1.0, pulls[number]))
        });
    }

    fn update_rows<V: Values>(&self, out: &mut [V], update: impl Fn(V, usize, Stray) -> V + Sync) {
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
