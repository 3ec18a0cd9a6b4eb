//! Linear algebra: what every method is written in.

pub(crate) mod batched;
pub(crate) mod dense;
pub(crate) mod sparse;
pub(crate) mod traits;
pub(crate) mod vector;

pub(crate) use crate::simd::{LANES, Lanes};

/// The index of nothing.
pub(crate) const NONE: u32 = u32::MAX;
