//! The public traits of operators and preconditioners, and their adapters to `faer`.

pub(crate) mod interop;
pub(crate) mod operator;
pub(crate) mod preconditioner;
