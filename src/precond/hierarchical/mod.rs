//! HIF, PHIF and OrthoPhif: three settings of one engine that knows no dimension and no grid.
//!
//! Each row imports only from those below it.
//!
//! | Module | Holds |
//! |---|---|
//! | `settings`, `tuning` | the three methods as users set them, and what is chosen for them |
//! | `factorization`, `reduced`, `estimate` | what users get, and its errors |
//! | `algorithm` | the paper: eliminate, scale, skeletonize, and the loop over them |
//! | `layout` | where a level keeps its numbers, in which order it works, and its memory |
//! | `factor` | the stored steps, and the sweeps over them |
//! | `recipe` | the settings as the engine reads them |

mod algorithm;
mod estimate;
mod factor;
mod factorization;
mod layout;
mod recipe;
mod reduced;
mod settings;
mod tuning;

pub use estimate::{apply_error, solve_error};
pub use factorization::Factorization;
pub use recipe::{Order, Scaling, Storage};
pub use settings::{Hif, OrthoPhif, Phif};
