//! How a sweep moves values into, within and out of a level.
//!
//! The level's vector is cut into chunks of consecutive cells, one task each. A chunk's *slots* hold
//! `[interiors | owned groups | halo | scratch]`, where the halo has copies of the groups that its
//! cells touch and a later chunk owns. Chunks depend on the matrix alone, not on the threads.
//! After the chunks come the *mirrors* of the groups that other ranks own.

use crate::linalg::vector::Values;
use crate::ranks::Exchange;
use crate::simd::{LANES, dispatch};
use std::ops::Range;

#[derive(Default)]
pub(crate) struct Routes {
    pub chunks: Vec<Chunk>,
    pub halo: Halo,
    pub imports: Imports,
    pub mirrors: Range<usize>,
}

/// The slots whose values lie in the finer vector of another rank.
#[derive(Default)]
pub(crate) struct Imports {
    pub exchange: Exchange,
    pub slots: Vec<u32>,
}

impl Imports {
    pub(super) fn take<X: Values, V>(
        &self,
        finer: &[X],
        values: &mut [V],
        convert: impl Fn(X) -> V,
    ) {
        for (&slot, value) in self.slots.iter().zip(self.exchange.fetch(|source| finer[source])) {
            values[slot as usize] = convert(value);
        }
    }

    pub(super) fn give_back<V: Values, X>(
        &self,
        values: &[V],
        finer: &mut [X],
        convert: impl Fn(V) -> X,
    ) {
        let value = |k: usize| values[self.slots[k] as usize];
        self.exchange.give(value, |source, value| finer[source] = convert(value));
    }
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
    /// The slot in the finer vector of each interior and owned slot, or `NONE` for an import.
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
    /// It is 0 if they come back as another rank's imports.
    pub kept: u32,
    /// Where the kept unknowns lie in the coarser vector.
    pub target: u32,
}

/// Slots that are copies of others.
#[derive(Default)]
pub(crate) struct Halo {
    twins: Vec<Twin>,
    /// The slots that stand in for originals on other ranks, and the routes to those.
    mirrors: Vec<u32>,
    pub(super) exchange: Exchange,
}

#[derive(Clone, Copy)]
pub(super) struct Twin {
    pub copy: u32,
    pub original: u32,
}

impl Halo {
    pub fn new(mirrors: Vec<u32>, exchange: Exchange) -> Self {
        Self { twins: Vec::new(), mirrors, exchange }
    }

    /// Makes the slots from `first_copy` on copies of the `originals`.
    pub fn add(&mut self, first_copy: usize, originals: Range<usize>) {
        for (copy, original) in (first_copy..).zip(originals) {
            self.twins.push(Twin { copy: copy as u32, original: original as u32 });
        }
    }

    pub(super) fn twins(&self) -> &[Twin] {
        &self.twins
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.twins()) + size_of_val(&self.mirrors[..]) + self.exchange.bytes()
    }

    pub(super) fn fill<V: Values>(&self, values: &mut [V]) {
        for (&mirror, value) in self.mirrors.iter().zip(self.exchange.fetch(|slot| values[slot])) {
            values[mirror as usize] = value;
        }
        for twin in &self.twins {
            values[twin.copy as usize] = values[twin.original as usize];
        }
    }

    pub(super) fn clear<V: Values>(&self, values: &mut [V]) {
        for twin in &self.twins {
            values[twin.copy as usize] = V::zeroed();
        }
    }

    /// Adds each copy to its original.
    pub(super) fn collect<V: Values>(&self, values: &mut [V]) {
        for &mirror in &self.mirrors {
            values[mirror as usize] = V::zeroed();
        }
        for twin in &self.twins {
            let (original, copy) = (twin.original as usize, twin.copy as usize);
            values[original] = values[original].plus(1.0, values[copy]);
        }
        let sums: Vec<V> = self.mirrors.iter().map(|&mirror| values[mirror as usize]).collect();
        self.exchange.give(|k| sums[k], |slot, sum| values[slot] = values[slot].plus(1.0, sum));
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
        self.mirrors.end.next_multiple_of(LANES)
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
        let imports = self.imports.exchange.bytes() + size_of_val(&self.imports.slots[..]);
        self.chunks.iter().map(Chunk::bytes).sum::<usize>() + self.halo.bytes() + imports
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
    match chunks {
        [] => return,
        [chunk] => return task(chunk, values, outer),
        _ => {}
    }
    let (left, right) = chunks.split_at(chunks.len() / 2);
    let (left_values, right_values) = values.split_at_mut(right[0].first_slot - left[0].first_slot);
    let (left_outer, right_outer) = outer.split_at_mut(right[0].first_outer - left[0].first_outer);
    rayon::join(
        || run_in_halves(left, left_values, left_outer, task),
        || run_in_halves(right, right_values, right_outer, task),
    );
}

/// to_k ← convert(from at sources_k), unless that is `NONE`
pub(super) fn gather<X: Copy, Y>(
    to: &mut [Y],
    from: &[X],
    sources: &[u32],
    convert: &impl Fn(X) -> Y,
) {
    dispatch!(|_| for (to, &source) in to.iter_mut().zip(sources) {
        if let Some(&value) = from.get(source as usize) {
            *to = convert(value);
        }
    });
}

/// to_k ← convert(from_k)
pub(super) fn convert_all<X: Copy, Y>(to: &mut [Y], from: &[X], convert: &impl Fn(X) -> Y) {
    dispatch!(|_| for (to, &from) in to.iter_mut().zip(from) {
        *to = convert(from);
    });
}
