//! Dense kernels on column-major `faer` views.
//!
//! Small blocks, where the cost of a call decides, have kernels of their own. Large ones go to
//! `faer` in tiles of a fixed size, so that the bits do not depend on the number of threads.

mod cholesky;
mod orthogonal;
mod packed;
pub(crate) mod panel;
mod pivoted;
mod product;
mod signed;
#[allow(unsafe_code)]
mod small;
#[allow(unsafe_code)]
mod strided;
#[cfg(test)]
mod tests;
#[allow(unsafe_code)]
mod tiles;
mod views;

pub(crate) use cholesky::{LogProduct, NotPositive, factor_columns, invert_transposed};
pub(crate) use cholesky::{invert_square, solve_transposed_on_right};
pub(crate) use orthogonal::{orthogonal_completion, triangle_of};
pub(crate) use packed::Packed;
pub(crate) use pivoted::{Cutoff, pivoted_cholesky, pivoted_qr};
pub(crate) use product::{add_gram, multiply, multiply_by_upper, update_symmetric};
pub(crate) use signed::{Pivots, Signs};
pub(crate) use small::Update;
pub(crate) use tiles::{mirror_lower, mirror_upper, transpose};
pub(crate) use views::{add_scaled, copy, dot, view, view_mut};
