//! How wrong a solution is, and how to make it right. `docs/accuracy.md` has the reasons.
//!
//! A small residual does not mean a small error. So an answer is refined: a correction is solved for
//! from a residual in which nothing large cancels, and the size of the last one is the estimate.

mod balance;
mod correction;
mod gauge;
mod refine;

pub(crate) use balance::{Balance, Flows, MatrixBalance, NetworkBalance, Wanted};
pub(crate) use refine::{Evidence, Refined, Refiner};
