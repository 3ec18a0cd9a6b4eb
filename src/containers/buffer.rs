//! Zeroed arrays that ask for huge pages when they are large.
//!
//! Touching fresh memory in 4 kB pages costs more than most kernels spend on it. A large buffer
//! also goes back to the system as soon as it is dropped, which keeps the peak low.

use bytemuck::Pod;
use memmap2::MmapMut;
use std::ops::{Deref, DerefMut};

pub(crate) const HUGE_PAGE: usize = 2 << 20;
const CACHE_LINE: usize = 64;

pub(crate) enum Buffer<T> {
    Heap(Vec<T>),
    Mapped { pages: MmapMut, len: usize },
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
            return Self::Mapped { pages, len };
        }
        Self::Heap(vec![T::zeroed(); len])
    }

    /// `len` entries for scratch, from the start of a cache line. Their contents are unspecified.
    pub fn scratch(&mut self, len: usize) -> &mut [T] {
        let padded = len + CACHE_LINE / size_of::<T>();
        if self.len() < padded {
            *self = Self::default();
            // Mapped pages cost nothing until they are touched, and growing again would clear them anew.
            let is_mapped = padded * size_of::<T>() >= HUGE_PAGE;
            *self = Self::zeroed(if is_mapped { 2 * padded } else { padded + padded / 8 });
        }
        let start = self.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<T>();
        &mut self[start..start + len]
    }

    pub fn bytes(&self) -> usize {
        size_of_val::<[T]>(self)
    }
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self::Heap(Vec::new())
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped { pages, len } => bytemuck::cast_slice(&pages[..len * size_of::<T>()]),
        }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped { pages, len } => {
                bytemuck::cast_slice_mut(&mut pages[..*len * size_of::<T>()])
            }
        }
    }
}
