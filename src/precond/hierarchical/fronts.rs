//! Storage for fronts, which are made and used up in nearly the same order.
//!
//! Small fronts share slabs that are recycled. Taking each from the allocator spends a fifth of
//! the set-up in the kernel, on page faults and on growing the heap.

use crate::linalg::buffer::Buffer;
use std::ops::{Index, Range};

/// Entries in a slab: 4 MiB.
const SLAB: usize = 1 << 19;
/// Fronts with fewer entries than this share recycled slabs.
const SMALL: usize = SLAB / 8;
/// The most slabs that wait to be used again.
const MOST_SPARE: usize = 24;

/// Slabs that are free.
#[derive(Default)]
pub(super) struct Spare(Vec<Buffer<f64>>);

/// The fronts of consecutive cells. A front is a cell's share of the active matrix: the packed
/// lower triangle over its groups, followed by any summaries that `scale` takes of it.
#[derive(Default)]
pub(super) struct Fronts {
    slabs: Vec<Slab>,
    /// The slab of each cell, and its place there.
    places: Vec<(usize, Range<usize>)>,
    bytes: usize,
}

struct Slab {
    entries: Buffer<f64>,
    used: usize,
    /// The fronts in it that are still needed.
    live: usize,
}

impl Fronts {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Makes room for the next cells. What their fronts hold is unspecified.
    pub fn extend(&mut self, lengths: impl Iterator<Item = usize> + Clone, spare: &mut Spare) {
        let mut wanted: usize = lengths.clone().sum();
        for length in lengths {
            let fits = |slab: &Slab| slab.live > 0 && slab.used + length <= slab.entries.len();
            if !self.slabs.last().is_some_and(fits) {
                let entries = match (length, wanted) {
                    (_, ..SMALL) => Buffer::zeroed(wanted),
                    (..SMALL, _) => spare.0.pop().unwrap_or_else(|| Buffer::zeroed(SLAB)),
                    // Large fronts get one slab together, with as few of them as fill four slabs.
                    _ => {
                        spare.0.clear();
                        Buffer::zeroed(wanted.min(length * (4 * SLAB).div_ceil(length)))
                    }
                };
                self.bytes += entries.bytes();
                self.slabs.push(Slab { entries, used: 0, live: 0 });
            }
            let number = self.slabs.len() - 1;
            let slab = &mut self.slabs[number];
            self.places.push((number, slab.used..slab.used + length));
            (slab.used, slab.live, wanted) = (slab.used + length, slab.live + 1, wanted - length);
        }
    }

    pub fn release(&mut self, cells: impl Iterator<Item = usize>, spare: &mut Spare) {
        for cell in cells {
            let slab = &mut self.slabs[self.places[cell].0];
            slab.live -= 1;
            if slab.live == 0 {
                let entries = std::mem::take(&mut slab.entries);
                self.bytes -= entries.bytes();
                if entries.len() == SLAB && spare.0.len() < MOST_SPARE {
                    spare.0.push(entries);
                }
            }
        }
    }

    /// The fronts of consecutive cells, for threads to write.
    pub fn split(&mut self, cells: Range<usize>) -> Vec<&mut [f64]> {
        let mut fronts = Vec::with_capacity(cells.len());
        let places = &self.places[cells];
        let slabs = self.slabs.iter_mut().skip(places.first().map_or(0, |place| place.0));
        for (places, slab) in places.chunk_by(|p, q| p.0 == q.0).zip(slabs) {
            let entries = &mut slab.entries[places[0].1.start..];
            fronts.extend(crate::linalg::lists::split_by(
                entries,
                places.iter().map(|place| place.1.len()),
            ));
        }
        fronts
    }
}

impl Index<usize> for Fronts {
    type Output = [f64];

    #[inline]
    fn index(&self, cell: usize) -> &[f64] {
        let (slab, place) = &self.places[cell];
        &self.slabs[*slab].entries[place.clone()]
    }
}
