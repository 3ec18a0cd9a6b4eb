//! Many arrays whose lengths become known one after another, in a few large allocations.
//!
//! Taking each from the allocator would spend much of the time in the kernel, on page faults and on
//! growing the heap.

use super::buffer::Buffer;
use super::lists::split_by;
use bytemuck::Pod;
use std::ops::{Index, Range};

pub(crate) struct Slabs<T> {
    slabs: Vec<Slab<T>>,
    places: Vec<Place>,
    bytes: usize,
}

struct Slab<T> {
    entries: Buffer<T>,
    used: usize,
    /// The arrays in it that are still needed.
    live: usize,
}

struct Place {
    slab: usize,
    entries: Range<usize>,
}

impl<T> Default for Slabs<T> {
    fn default() -> Self {
        Self { slabs: Vec::new(), places: Vec::new(), bytes: 0 }
    }
}

impl<T: Pod> Slabs<T> {
    /// All that is allocated.
    pub fn bytes(&self) -> usize {
        self.bytes + size_of_val(&self.places[..])
    }

    /// Makes room for the next array. If the last slab is full, `new_slab` gives one that holds it.
    pub fn push(&mut self, length: usize, new_slab: impl FnOnce() -> Buffer<T>) {
        let fits = |slab: &Slab<T>| slab.live > 0 && slab.used + length <= slab.entries.len();
        if !self.slabs.last().is_some_and(fits) {
            let entries = new_slab();
            self.bytes += entries.bytes();
            self.slabs.push(Slab { entries, used: 0, live: 0 });
        }
        let number = self.slabs.len() - 1;
        let slab = &mut self.slabs[number];
        self.places.push(Place { slab: number, entries: slab.used..slab.used + length });
        slab.used += length;
        slab.live += 1;
    }

    /// Gives up an array. Returns its slab if that was the last one in it.
    pub fn release(&mut self, array: usize) -> Option<Buffer<T>> {
        let slab = &mut self.slabs[self.places[array].slab];
        slab.live -= 1;
        if slab.live > 0 {
            return None;
        }
        self.bytes -= slab.entries.bytes();
        Some(std::mem::take(&mut slab.entries))
    }

    /// Consecutive arrays, for threads to write.
    pub fn split(&mut self, arrays: Range<usize>) -> Vec<&mut [T]> {
        let mut parts = Vec::with_capacity(arrays.len());
        let places = &self.places[arrays];
        let slabs = self.slabs.iter_mut().skip(places.first().map_or(0, |place| place.slab));
        for (places, slab) in places.chunk_by(|p, q| p.slab == q.slab).zip(slabs) {
            let entries = &mut slab.entries[places[0].entries.start..];
            parts.extend(split_by(entries, places.iter().map(|place| place.entries.len())));
        }
        parts
    }
}

impl<T: Pod> Index<usize> for Slabs<T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, array: usize) -> &[T] {
        let Place { slab, entries } = &self.places[array];
        &self.slabs[*slab].entries[entries.clone()]
    }
}
