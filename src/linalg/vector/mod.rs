//! Vectors, and blocks of them.

mod across;
mod kernels;
pub(crate) mod random;
mod values;
pub(crate) mod wide;

pub(crate) use kernels::*;
pub(crate) use values::{SingleLanes, Values};
