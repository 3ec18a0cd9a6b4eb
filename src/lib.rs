//! Solvers for -div(a grad u) + b u = f with rough, high-contrast coefficients, built around the
//! hierarchical interpolative factorization, and a bench on which to compare preconditioners.

#![deny(unsafe_code)]
#![warn(missing_docs)]

mod comparison;
mod discretize;
mod domain;
mod error;
mod field;
mod io;
mod krylov;
mod linalg;
mod memory;
mod partition;
mod precond;
mod problem;
mod report;
mod system;
mod task;

pub use comparison::Comparison;
pub use discretize::Summary;
pub use error::{Error, ErrorKind};
pub use krylov::{
    BiCgStab, Cg, Gmres, KrylovSolver, Minres, Observer, Outcome, Status, solve_many,
};
pub use linalg::operator::Operator;
pub use linalg::preconditioner::{Details, Factor, Level, Preconditioner, SquareRoot};
pub use linalg::sparse::Matrix;
pub use precond::{
    Amg, BlockJacobi, Cholesky, Context, Diagonal, Identity, IncompleteCholesky, IncompleteLu,
    Method,
};
pub use precond::{Conformance, check_preconditioner};
pub use precond::{
    Factorization, Hif, OrthoPhif, Phif, Scaling, Storage, apply_error, solve_error,
};
pub use problem::Problem;
pub use report::Report;
pub use system::System;
pub use task::{Effective, Run};
