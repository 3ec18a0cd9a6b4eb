//! The algorithm of the paper. Start at `levels`.
//!
//! The active matrix of a level is a sum of dense symmetric *fronts*, one for each cell, over the
//! groups on that cell's boundary.
//!
//! | Operation | Section | For each | Does |
//! |---|---|---|---|
//! | `eliminate`, `leaves` | 2.1 | cell | sums its children's fronts and eliminates its interior |
//! | `scale` | 2.3 | group, then cell | brings each group's diagonal block to the identity |
//! | `skeletonize`, or `rotate` | 2.2 | group | chooses what to keep of it and decouples the rest |
//! | `restrict` | | cell | shrinks its front to what was kept |
//!
//! At the loosest tolerance, the leaves' fronts stay `sparse`.
//!
//! An operation reads what earlier ones wrote and writes only its own item, so it needs no locks and
//! gives the same bits on any number of threads. Among ranks, the owner of a shared group first collects
//! what the others' fronts hold for it, and afterwards publishes its record.

mod assemble;
mod coupling;
mod eliminate;
mod factored;
mod leaves;
mod level;
mod levels;
mod origins;
mod restrict;
mod rotate;
mod scale;
mod skeletonize;
mod sparse;
mod summary;
mod tasks;

pub(super) use factored::Factored;
pub(super) use levels::factor;
