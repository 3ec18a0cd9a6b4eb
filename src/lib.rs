//! Solvers for -div(a grad u) + b u = f with rough, high-contrast coefficients, built around the
//! hierarchical interpolative factorization, and a bench on which to compare preconditioners.
//!
//! # Solving with your own matrix
//!
//! A [`System`] holds a `sprs` matrix. A [`Method`] builds a [`Preconditioner`] from it, and a
//! [`KrylovSolver`] uses that for as many right-hand sides as you have.
//!
//! ```
//! use phif::{Cg, Context, KrylovSolver, Method, OrthoPhif, System};
//!
//! let n = 999;
//! let mut entries = sprs::TriMat::new((n, n));
//! for i in 0..n {
//!     entries.add_triplet(i, i, 2.0);
//!     if i > 0 {
//!         entries.add_triplet(i, i - 1, -1.0);
//!         entries.add_triplet(i - 1, i, -1.0);
//!     }
//! }
//! let system = System::new(&entries.to_csr::<usize>())?;
//! let preconditioner = OrthoPhif::default().build(&system, &Context::default())?;
//!
//! let (b, mut x) = (vec![1.0; n], vec![0.0; n]);
//! let outcome = Cg::default().solve(&system, &*preconditioner, &b, &mut x);
//! assert!(outcome.status.is_success() && (x[499] - 125_000.0).abs() < 1e-3);
//! # Ok::<(), phif::Error>(())
//! ```
//!
//! # Where to look
//!
//! | To | See |
//! |---|---|
//! | describe a problem in code | [`problem`] |
//! | get its system, or the arrays of its solution | [`Assembled`], [`Arrays`] |
//! | run a problem, with your own methods beside the built-in ones | [`Problem`], [`Comparison`], [`Report`] |
//! | pick a preconditioner | [`Multigrid`], [`OrthoPhif`], [`Phif`], [`Hif`], [`Amg`], [`Cholesky`], [`Lu`], [`IncompleteCholesky`], [`IncompleteLu`], [`BlockJacobi`], [`Diagonal`] |
//! | pick a solver | [`Cg`], [`Minres`], [`Gmres`], [`BiCgStab`], [`solve_many`] |
//! | draw samples, or take a determinant or the diagonal of the inverse | [`Factorization`], [`SquareRoot`] |
//! | write a preconditioner | [`Preconditioner`], [`Method`], [`check_preconditioner`] |
//! | share a problem among the ranks of an `mpirun` | [`World`], [`Ranks`], [`OnRanks`] |
//! | work without a matrix, or with `faer` | [`Operator`], [`FromFaer`], [`ToFaer`] |
//!
//! All work runs on the current `rayon` thread pool. The library never prints. Slices given to a
//! product or a preconditioner must have the system's size; a solver checks that for you.

#![deny(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations)]

mod accuracy;
mod comparison;
mod containers;
mod discretize;
mod domain;
mod error;
mod field;
mod heap;
mod io;
mod krylov;
mod linalg;
mod memory;
mod partition;
mod precond;
pub mod problem;
mod ranks;
mod report;
mod simd;
mod system;
mod task;
#[cfg(test)]
mod tests_on_ranks;

pub use comparison::Comparison;
pub use discretize::Summary;
pub use error::{Error, ErrorKind};
pub use io::arrays::Arrays;
pub use io::output::abandon_output;
pub use krylov::{
    BiCgStab, BlockSolver, Cg, Gmres, KrylovSolver, Minres, Observer, Outcome, Status, solve_many,
};
pub use linalg::sparse::Matrix;
pub use linalg::traits::interop::{FromFaer, ToFaer};
pub use linalg::traits::operator::Operator;
pub use linalg::traits::preconditioner::{
    BoxedPreconditioner, Details, Factor, Level, Preconditioner, Reduction, SquareRoot,
};
pub use precond::{
    Amg, BlockJacobi, Cholesky, Context, Diagonal, Identity, IncompleteCholesky, IncompleteLu, Lu,
    Method, Multigrid, OnRanks,
};
pub use precond::{Conformance, check_preconditioner};
pub use precond::{
    Factorization, Hif, Order, OrthoPhif, Phif, Scaling, Storage, apply_error, solve_error,
};
pub use problem::Problem;
pub use ranks::{Ranks, Traffic, World};
pub use report::Report;
pub use system::System;
pub use task::{Assembled, Effective, History, Inversion, Run, Statistics};

// The traits and types above are written in terms of these two.
pub use {faer, sprs};

/// Runs the Rust in the README as a test.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
