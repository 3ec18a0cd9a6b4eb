//! Many arrays whose lengths become known one after another, in a few large allocations.
//!
//! Taking each from the allocator would spend much of the time in the kernel, on page faults and on
//! growing the heap.

use super::buffer::Buffer;
use super::lists::pick;
use bytemuck::Pod;
use std::ops::{Index, Range};

pub(crate) struct Slabs<T> {
    slabs: Vec<Slab<T>>,
    places: Vec<Place>,
    /// The slab that is being filled, for each [`Lifetime`].
    open: [Option<usize>; 2],
    bytes: usize,
}

/// Arrays that stay long have slabs of their own, so that they do not hold up the others'.
#[derive(Clone, Copy)]
pub(crate) enum Lifetime {
    Usual,
    Long,
}

struct Slab<T> {
    entries: Buffer<T>,
    used: usize,
    /// The arrays in it that are still needed.
    live: usize,
}

#[derive(Clone, Default)]
struct Place {
    slab: usize,
    entries: Range<usize>,
}

impl<T> Default for Slabs<T> {
    fn default() -> Self {
        Self { slabs: Vec::new(), places: Vec::new(), open: [None; 2], bytes: 0 }
    }
}

impl<T: Pod> Slabs<T> {
    /// All that is allocated.
    pub fn bytes(&self) -> usize {
        self.bytes + size_of_val(&self.places[..])
    }

    /// Makes room for an array. If the open slab is full, `new_slab` gives one that holds it.
    pub fn add(
        &mut self,
        array: usize,
        length: usize,
        lifetime: Lifetime,
        new_slab: impl FnOnce() -> Buffer<T>,
    ) {
        let fits = |slab: &Slab<T>| slab.live > 0 && slab.used + length <= slab.entries.len();
        let open = self.open[lifetime as usize].filter(|&number| fits(&self.slabs[number]));
        let number = open.unwrap_or_else(|| {
            let entries = new_slab();
            self.bytes += entries.bytes();
            self.slabs.push(Slab { entries, used: 0, live: 0 });
            self.slabs.len() - 1
        });
        self.open[lifetime as usize] = Some(number);
        if self.places.len() <= array {
            self.places.resize(array + 1, Place::default());
        }
        let slab = &mut self.slabs[number];
        self.places[array] = Place { slab: number, entries: slab.used..slab.used + length };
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

    /// Some arrays, for threads to write.
    pub fn split(&mut self, arrays: &[u32]) -> Vec<&mut [T]> {
        let place = |k: &usize| &self.places[arrays[*k] as usize];
        let mut order: Vec<usize> = (0..arrays.len()).collect();
        order.sort_by_key(|k| (place(k).slab, place(k).entries.start, place(k).entries.end));
        let by_slab = order.chunk_by(|j, k| place(j).slab == place(k).slab);
        let numbers = by_slab.clone().map(|within| place(&within[0]).slab);
        let slabs = pick(&mut self.slabs, numbers.map(|number| number..number + 1));
        let mut parts: Vec<&mut [T]> = arrays.iter().map(|_| Default::default()).collect();
        for (within, slab) in by_slab.zip(slabs) {
            let ranges = within.iter().map(|k| place(k).entries.clone());
            for (&k, part) in within.iter().zip(pick(&mut slab[0].entries, ranges)) {
                parts[k] = part;
            }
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
