//! The stored factor, and the sweeps over it.
//!
//! G⁻¹ is a product of small steps, finest level first. A level has up to three kinds:
//!
//! | Step | For each | Comes from |
//! |---|---|---|
//! | `leaves` on the finest level, `cells` above | cell | eliminating its interior |
//! | `groups` | group | scaling and compressing it |
//! | `corrections` | cell | the couplings that second order stores |
//!
//! `routes` says how values move between the steps, `sweep` runs them all, and `schur` runs the
//! leaves alone. `inverse` finds the diagonal of F⁻¹.

mod cells;
mod corrections;
mod groups;
mod inverse;
mod leaves;
mod routes;
mod schur;
mod steps;
mod sweep;

pub(super) use cells::panel_entries;
pub(super) use corrections::{Correction, CorrectionShape, Corrections};
pub(super) use leaves::{Batch, Coupling, LeafBatch, Link, OuterRows};
pub(super) use routes::{CellStep, Chunk, GroupStep, Halo, Imports, Routes};
pub(super) use schur::{OuterHalo, Schur};
pub(super) use steps::{LevelSteps, Outline, Steps};
pub(super) use sweep::Span;
