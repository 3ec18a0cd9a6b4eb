//! A matrix as a raw pointer and strides, for kernels that check their shapes once.

use bytemuck::Pod;
use faer::{MatMut, MatRef};

#[derive(Clone, Copy)]
pub(super) struct Strided {
    first: *mut f64,
    row_step: isize,
    column_step: isize,
}

impl Strided {
    #[inline(always)]
    pub fn of(matrix: MatRef<'_, f64>) -> Self {
        let first = matrix.as_ptr().cast_mut();
        Self { first, row_step: matrix.row_stride(), column_step: matrix.col_stride() }
    }

    #[inline(always)]
    pub fn of_mut(matrix: MatMut<'_, f64>) -> Self {
        let first = matrix.as_ptr_mut();
        Self { first, row_step: matrix.row_stride(), column_step: matrix.col_stride() }
    }

    #[inline(always)]
    pub fn at(self, i: usize, j: usize) -> *mut f64 {
        self.first.wrapping_offset(i as isize * self.row_step + j as isize * self.column_step)
    }

    /// The part that starts at (`i`, `j`).
    #[inline(always)]
    pub fn from(self, i: usize, j: usize) -> Self {
        Self { first: self.at(i, j), ..self }
    }

    /// Tells the compiler that columns are contiguous, after checking it.
    #[inline(always)]
    pub fn contiguous(self) -> Self {
        assert!(self.row_step == 1, "the matrix must be stored by columns");
        Self { row_step: 1, ..self }
    }

    /// # Safety
    /// As many rows from `i` on as fill a `V` lie in column `j` of the matrix, which is stored by columns.
    #[inline(always)]
    pub unsafe fn load<V: Pod>(self, i: usize, j: usize) -> V {
        // SAFETY: the entries are adjacent and in bounds, by the caller's promise.
        unsafe { self.at(i, j).cast::<V>().read_unaligned() }
    }

    /// # Safety
    /// As for [`Self::load`], and the matrix is borrowed mutably.
    #[inline(always)]
    pub unsafe fn store<V: Pod>(self, i: usize, j: usize, value: V) {
        // SAFETY: the entries are adjacent, in bounds and ours, by the caller's promise.
        unsafe { self.at(i, j).cast::<V>().write_unaligned(value) }
    }
}
