//! Cholesky factors of [`LANES`](super::LANES) small sparse matrices at once, one in each SIMD lane.
//!
//! The matrices share one pattern, which holds all of theirs, and are padded with the identity in
//! the rows that they lack. Rows are eliminated in *steps*, in an order that keeps the fill low,
//! but they keep their numbers: L is triangular only in that order. If pivots may be negative, the
//! factors are L S Lᵀ.

mod factor;
mod inverse;
mod numeric;
mod occupancy;
mod ordering;
mod pairing;
mod pattern;
#[cfg(test)]
mod tests;

pub(crate) use factor::BatchFactor;
pub(crate) use inverse::BatchInverse;
pub(crate) use occupancy::Occupancy;
pub(crate) use ordering::Orderings;
pub(crate) use pairing::{FourVectors, Half, LaneByLane};

/// An entry of the matrix in `lane`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Entry {
    pub lane: u32,
    pub row: u32,
    pub column: u32,
    pub value: f64,
}

/// One row of four vectors, for each matrix.
pub(crate) type Quad = [super::Lanes; 4];
