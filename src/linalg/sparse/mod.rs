//! Sparse matrices: by rows, by diagonals, and as graphs.

pub(crate) mod bands;
pub(crate) mod pieces;
mod rows;

pub use rows::Matrix;
pub(crate) use rows::{GRAIN, Rows, from_rows, sum_duplicates};
