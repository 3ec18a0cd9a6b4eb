//! HIF, PHIF and OrthoPhif: three settings of one engine that knows no dimension and no grid.
//!
//! The active matrix of a level is a sum of dense symmetric *fronts*, one for each cell, over the
//! groups on that cell's boundary. A level runs these phases, and `level` holds the loop:
//!
//! | Phase | For each | Does |
//! |---|---|---|
//! | `leaves`, `eliminate` | cell | sums its children's fronts and eliminates its interior, in `stages` |
//! | `scale` | group, then cell | brings each group's diagonal block to the identity |
//! | `skeletonize`, `rotate` | group | chooses what to keep of it and decouples the rest |
//! | `restrict` | cell | shrinks its front to what was kept |
//!
//! A phase reads what earlier phases wrote and writes only its own item, so it needs no locks and
//! gives the same bits on any number of threads. What the phases store is laid out by `layout`,
//! described in `steps`, and applied by `sweep`.

mod compress;
mod eliminate;
mod estimate;
mod factorization;
mod fronts;
mod layout;
mod leaves;
mod level;
mod origins;
mod restrict;
mod rotate;
mod scale;
mod settings;
mod skeletonize;
mod stages;
mod state;
mod steps;
mod sweep;

pub use estimate::{apply_error, solve_error};
pub use factorization::Factorization;
pub use settings::{Hif, OrthoPhif, Phif, Scaling, Storage};
