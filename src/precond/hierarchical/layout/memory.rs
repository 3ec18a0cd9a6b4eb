//! The memory of a set-up: its account, and the slabs in which fronts are made and used up.

use crate::containers::buffer::Buffer;
use crate::containers::slabs::{Lifetime, Slabs};

/// Entries in a slab: 4 MiB.
const SLAB: usize = 1 << 19;
/// Fronts with fewer entries than this share recycled slabs.
const SMALL: usize = SLAB / 8;
/// The most slabs that wait to be used again.
const MOST_SPARE: usize = 24;

/// The front of each cell of a level.
pub(crate) type Fronts = Slabs<f64>;

/// The set-up would need this many bytes in all.
pub(crate) struct Shortage(pub usize);

pub(crate) struct Memory {
    limit: usize,
    /// The steps of the finished levels, the level at hand apart from its fronts, and all fronts.
    finished: usize,
    level: usize,
    fronts: usize,
    spare: Vec<Buffer<f64>>,
}

impl Memory {
    pub fn within(limit: usize) -> Self {
        Self { limit, finished: 0, level: 0, fronts: 0, spare: Vec::new() }
    }

    fn used(&self) -> usize {
        self.finished + self.level + self.fronts
    }

    pub fn headroom(&self) -> usize {
        self.limit.saturating_sub(self.used())
    }

    /// Checks that there is room for so many more bytes.
    pub fn require(&self, bytes: usize) -> Result<(), Shortage> {
        if bytes <= self.headroom() { Ok(()) } else { Err(Shortage(self.used() + bytes)) }
    }

    /// Counts bytes that the level at hand will hold.
    pub fn charge(&mut self, bytes: usize) -> Result<(), Shortage> {
        self.require(bytes)?;
        self.level += bytes;
        Ok(())
    }

    /// Closes the account of a level whose steps keep so many bytes.
    pub fn finish_level(&mut self, bytes: usize) {
        self.finished += bytes;
        self.level = 0;
    }

    /// Makes room for the fronts of some cells. What they hold is unspecified.
    pub fn add_fronts(
        &mut self,
        fronts: &mut Fronts,
        cells: &[u32],
        lifetime: Lifetime,
        lengths: impl Iterator<Item = usize>,
    ) -> Result<(), Shortage> {
        let lengths: Vec<usize> = lengths.collect();
        let mut wanted: usize = lengths.iter().sum();
        self.require(wanted * size_of::<f64>())?;
        for (&cell, length) in cells.iter().zip(lengths) {
            fronts.add(cell as usize, length, lifetime, || self.slab_for(length, wanted));
            wanted -= length;
        }
        Ok(())
    }

    /// Takes in a front from another rank, which is in memory already.
    pub fn adopt_front(&mut self, fronts: &mut Fronts, cell: u32, entries: &[f64]) {
        let length = entries.len();
        fronts.add(cell as usize, length, Lifetime::Usual, || self.slab_for(length, length));
        fronts.split(&[cell])[0].copy_from_slice(entries);
    }

    /// A slab for a front of this `length`, if so many entries are `wanted` for it and those to follow.
    fn slab_for(&mut self, length: usize, wanted: usize) -> Buffer<f64> {
        let slab = if length < SMALL && !self.spare.is_empty() {
            self.spare.pop().unwrap_or_default()
        } else if wanted < SMALL {
            Buffer::zeroed(wanted)
        } else if length < SMALL {
            Buffer::zeroed(SLAB)
        } else {
            // Large fronts get one slab together, with as few of them as fill four slabs.
            self.spare.clear();
            Buffer::zeroed(wanted.min(length * (4 * SLAB).div_ceil(length)))
        };
        self.fronts += slab.bytes();
        slab
    }

    pub fn release_fronts(&mut self, fronts: &mut Fronts, cells: impl IntoIterator<Item = usize>) {
        for slab in cells.into_iter().filter_map(|cell| fronts.release(cell)) {
            self.fronts -= slab.bytes();
            if slab.len() == SLAB && self.spare.len() < MOST_SPARE {
                self.spare.push(slab);
            }
        }
    }
}
