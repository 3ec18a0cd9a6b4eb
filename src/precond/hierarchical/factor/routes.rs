//! How a sweep moves values into, within and out of a level.
//!
//! The level's vector is cut into chunks of consecutive cells, one task each. A chunk's *slots* hold
//! `[interiors | owned groups | halo | scratch]`, where the halo has copies of the groups that its
//! cells touch and a later chunk owns. Chunks depend on the matrix alone, not on the threads.

use crate::linalg::vector::Values;
use crate::simd::{LANES, dispatch};
use std::ops::Range;

#[derive(Default)]
pub(crate) struct Routes {
    pub chunks: Vec<Chunk>,
    pub halo: Halo,
}

/// The steps of consecutive cells and of the groups that they own, without their numbers.
#[derive(Default)]
pub(crate) struct Chunk {
    pub cell_range: Range<usize>,
    pub group_range: Range<usize>,
    pub first_slot: usize,
    /// The owned slots of all earlier chunks.
    pub first_outer: usize,
    pub first_panel: usize,
    pub first_transform: usize,
    pub interior_slots: usize,
    pub halo_slots: usize,
    pub scratch_slots: usize,
    /// The slot in the finer vector of each interior and owned slot.
    pub sources: Vec<u32>,
    /// The slots of each cell step's boundary in turn, counted from the chunk's first.
    pub boundaries: Vec<u32>,
    pub cells: Vec<CellStep>,
    pub groups: Vec<GroupStep>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct CellStep {
    pub interior: u32,
    pub front: u32,
    /// Where its interior, its boundary and its panels start within the chunk.
    pub first_slot: u32,
    pub first_boundary: u32,
    pub first_panel: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct GroupStep {
    pub size: u32,
    pub kept: u32,
    /// Where the kept unknowns lie in the coarser vector.
    pub target: u32,
}

/// Slots that are copies of others.
#[derive(Default)]
pub(crate) struct Halo(Vec<Twin>);

#[derive(Clone, Copy)]
pub(super) struct Twin {
    pub copy: u32,
    pub original: u32,
}

impl Halo {
    /// Makes the slots from `first_copy` on copies of the `originals`.
    pub fn add(&mut self, first_copy: usize, originals: Range<usize>) {
        for (copy, original) in (first_copy..).zip(originals) {
            self.0.push(Twin { copy: copy as u32, original: original as u32 });
        }
    }

    pub(super) fn twins(&self) -> &[Twin] {
        &self.0
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.twins())
    }

    pub(super) fn fill<V: Values>(&self, values: &mut [V]) {
        for twin in &self.0 {
            values[twin.copy as usize] = values[twin.original as usize];
        }
    }

    pub(super) fn clear<V: Values>(&self, values: &mut [V]) {
        for twin in &self.0 {
            values[twin.copy as usize] = V::zeroed();
        }
    }

    /// Adds each copy to its original.
    pub(super) fn collect<V: Values>(&self, values: &mut [V]) {
        for twin in &self.0 {
            let (original, copy) = (twin.original as usize, twin.copy as usize);
            values[original] = values[original].plus(1.0, values[copy]);
        }
    }
}

impl Chunk {
    pub fn owned(&self) -> Range<usize> {
        self.interior_slots..self.sources.len()
    }

    pub fn halo(&self) -> Range<usize> {
        self.sources.len()..self.sources.len() + self.halo_slots
    }

    pub fn slots(&self) -> usize {
        self.halo().end.next_multiple_of(LANES) + self.scratch_slots.next_multiple_of(LANES)
    }

    /// Its values, and its scratch, which starts on a cache line.
    #[inline(always)]
    pub(super) fn split<'a, V>(&self, slots: &'a mut [V]) -> (&'a mut [V], &'a mut [V]) {
        slots.split_at_mut(self.halo().end.next_multiple_of(LANES))
    }

    fn bytes(&self) -> usize {
        let indices = size_of_val(&self.sources[..]) + size_of_val(&self.boundaries[..]);
        indices + size_of_val(&self.cells[..]) + size_of_val(&self.groups[..])
    }

    /// Copies the kept unknowns of each group back from the coarser level.
    pub(super) fn fetch_kept<V: Values>(&self, coarser: &[V], slots: &mut [V]) {
        let mut start = self.interior_slots;
        dispatch!(|_| for group in &self.groups {
            let (kept, target) = (group.kept as usize, group.target as usize);
            // Most groups keep so few that a call to `memcpy` would cost more than the copy.
            match (&mut slots[start..start + kept], &coarser[target..target + kept]) {
                ([a], [x]) => *a = *x,
                ([a, b], [x, y]) => (*a, *b) = (*x, *y),
                (to, from) => to.copy_from_slice(from),
            }
            start += group.size as usize;
        });
    }
}

impl Routes {
    pub fn slots(&self) -> usize {
        self.chunks.last().map_or(0, |chunk| chunk.first_slot + chunk.slots())
    }

    /// The unknowns of the level.
    pub fn unknowns(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.sources.len()).sum()
    }

    /// Those that lie in groups, and not in an interior.
    pub fn outer_unknowns(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.owned().len()).sum()
    }

    pub fn bytes(&self) -> usize {
        self.chunks.iter().map(Chunk::bytes).sum::<usize>() + self.halo.bytes()
    }

    pub fn chunk_of(&self, cell: usize) -> &Chunk {
        &self.chunks[self.chunks.partition_point(|chunk| chunk.cell_range.end <= cell)]
    }

    pub fn groups_mut(&mut self) -> impl Iterator<Item = &mut GroupStep> {
        self.chunks.iter_mut().flat_map(|chunk| &mut chunk.groups)
    }

    /// Runs a task on each chunk and its slots.
    pub(super) fn for_each<V: Values>(
        &self,
        values: &mut [V],
        task: impl Fn(&Chunk, &mut [V]) + Sync,
    ) {
        let nothing = &mut [(); u32::MAX as usize];
        self.for_each_with(values, nothing, |chunk, slots, _| task(chunk, slots));
    }

    /// The same, with the chunk's part of a vector over the outer unknowns.
    pub(super) fn for_each_with<V: Values, X: Send>(
        &self,
        values: &mut [V],
        outer: &mut [X],
        task: impl Fn(&Chunk, &mut [V], &mut [X]) + Sync,
    ) {
        run_in_halves(&self.chunks, values, outer, &task);
    }
}

type Task<'a, V, X> = &'a (dyn Fn(&Chunk, &mut [V], &mut [X]) + Sync);

fn run_in_halves<V: Send, X: Send>(
    chunks: &[Chunk],
    values: &mut [V],
    outer: &mut [X],
    task: Task<'_, V, X>,
) {
    if let [chunk] = chunks {
        return task(chunk, values, outer);
    }
    let (left, right) = chunks.split_at(chunks.len() / 2);
    let (left_values, right_values) = values.split_at_mut(right[0].first_slot - left[0].first_slot);
    let (left_outer, right_outer) = outer.split_at_mut(right[0].first_outer - left[0].first_outer);
    rayon::join(
        || run_in_halves(left, left_values, left_outer, task),
        || run_in_halves(right, right_values, right_outer, task),
    );
}

/// to_k ← convert(from at sources_k)
pub(super) fn gather<X: Copy, Y>(
    to: &mut [Y],
    from: &[X],
    sources: &[u32],
    convert: &impl Fn(X) -> Y,
) {
    dispatch!(|_| for (to, &source) in to.iter_mut().zip(sources) {
        *to = convert(from[source as usize]);
    });
}

/// to_k ← convert(from_k)
pub(super) fn convert_all<X: Copy, Y>(to: &mut [Y], from: &[X], convert: &impl Fn(X) -> Y) {
    dispatch!(|_| for (to, &from) in to.iter_mut().zip(from) {
        *to = convert(from);
    });
}
