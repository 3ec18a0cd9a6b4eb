//! Operators, and the sparse, dense and vector kernels beneath every method.

pub(crate) mod bands;
pub(crate) mod buffer;
pub(crate) mod dense;
pub(crate) mod envelope;
pub(crate) mod index_set;
pub(crate) mod interop;
pub(crate) mod lists;
pub(crate) mod operator;
pub(crate) mod palette;
pub(crate) mod panel;
pub(crate) mod pieces;
pub(crate) mod pool;
pub(crate) mod preconditioner;
pub(crate) mod random;
pub(crate) mod simd;
pub(crate) mod sparse;
pub(crate) mod vector;
pub(crate) mod wide;

/// How many right-hand sides, or small problems, are worked on side by side: one cache line.
pub(crate) const LANES: usize = 8;

/// One value for each of [`LANES`] vectors.
pub(crate) type Lanes = [f64; LANES];

/// The index of nothing.
pub(crate) const NONE: u32 = u32::MAX;
