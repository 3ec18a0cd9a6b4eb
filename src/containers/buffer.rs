//! Zeroed arrays that start on a cache line, and ask for huge pages when they are large.
//!
//! A SIMD store across two lines takes twice as long. Touching fresh memory in 4 kB pages costs more
//! than most kernels spend on it. A large buffer also goes back to the system as soon as it is
//! dropped, which keeps the peak low.

use super::lists::split_by;
use super::parallel::for_parts;
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use memmap2::MmapMut;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

pub(crate) const HUGE_PAGE: usize = 2 << 20;
const CACHE_LINE: usize = 64;

pub(crate) struct Buffer<T> {
    storage: Storage,
    /// The bytes of the storage that hold the items.
    used: Range<usize>,
    items: PhantomData<T>,
}

enum Storage {
    Heap(Vec<u64>),
    Mapped(MmapMut),
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Self {
        let bytes = len * size_of::<T>();
        if bytes >= HUGE_PAGE
            && let Ok(pages) = MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE))
        {
            // Only a hint: where it is refused the buffer has small pages.
            #[cfg(target_os = "linux")]
            let _ = pages.advise(memmap2::Advice::HugePage);
            return Self { storage: Storage::Mapped(pages), used: 0..bytes, items: PhantomData };
        }
        let words = vec![0; (bytes + CACHE_LINE).div_ceil(size_of::<u64>())];
        let start = words.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        Self { storage: Storage::Heap(words), used: start..start + bytes, items: PhantomData }
    }

    /// `len` entries for scratch. Their contents are unspecified.
    pub fn scratch(&mut self, len: usize) -> &mut [T] {
        if self.len() < len {
            *self = Self::default();
            // Mapped pages cost nothing until they are touched, and growing again would clear them anew.
            let is_mapped = len * size_of::<T>() >= HUGE_PAGE;
            *self = Self::zeroed(if is_mapped { 2 * len } else { len + len / 8 });
        }
        &mut self[..len]
    }

    pub fn bytes(&self) -> usize {
        self.used.len()
    }
}

impl<T: Pod + Send + Sync> Buffer<T> {
    /// `len` zeros, in the memory that it has if that is enough.
    pub fn cleared(&mut self, len: usize) -> &mut [T] {
        if self.len() < len {
            *self = Self::default();
            *self = Self::zeroed(len);
        } else {
            let part = (HUGE_PAGE / 8).div_ceil(size_of::<T>());
            for_parts(&mut self[..len], part, &|_, part| part.fill(T::zeroed()));
        }
        &mut self[..len]
    }

    /// One part after another. Threads make small parts on the heap, where reading them is slower.
    pub fn joining(parts: &[&[T]]) -> Self {
        let mut joined = Self::zeroed(parts.iter().map(|part| part.len()).sum());
        let places = split_by(&mut joined, parts.iter().map(|part| part.len()));
        for_parts(&mut places.collect::<Vec<_>>(), 1, &|number, place| {
            place[0].copy_from_slice(parts[number]);
        });
        joined
    }
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self { storage: Storage::Heap(Vec::new()), used: 0..0, items: PhantomData }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        let bytes: &[u8] = match &self.storage {
            Storage::Heap(words) => cast_slice(words),
            Storage::Mapped(pages) => pages,
        };
        cast_slice(&bytes[self.used.clone()])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        let bytes: &mut [u8] = match &mut self.storage {
            Storage::Heap(words) => cast_slice_mut(words),
            Storage::Mapped(pages) => pages,
        };
        cast_slice_mut(&mut bytes[self.used.clone()])
    }
}
