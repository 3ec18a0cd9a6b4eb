//! Turns the solver and the preconditioners of a problem file into their settings.

use super::schema::{Preconditioner, Solver};
use crate::error::Result;
use crate::krylov::{BiCgStab, Cg, Gmres, KrylovSolver, Minres};
use crate::precond::{Amg, Cholesky, IncompleteCholesky, IncompleteLu, Lu, Multigrid};
use crate::precond::{BlockJacobi, Diagonal, Hif, Identity, Method, OrthoPhif, Phif};

/// Applies each setting that was given to the defaults, validates the result and boxes it.
macro_rules! configured {
    ($type:ident $(, $value:ident => $set:ident)*) => {{
        let settings = $type::default();
        $(let settings = $value.into_iter().fold(settings, $type::$set);)*
        settings.validate()?;
        Box::new(settings)
    }};
}

impl Preconditioner {
    pub fn method(&self) -> Result<Box<dyn Method>> {
        Ok(match *self {
            Self::Identity {} => Box::new(Identity),
            Self::Diagonal {} => Box::new(Diagonal),
            Self::BlockJacobi { block } => configured!(BlockJacobi, block => with_block),
            Self::Hif { tolerance, leaf, definite } => {
                configured!(Hif, tolerance => with_tolerance, leaf => with_leaf, definite => with_definite)
            }
            Self::Phif { tolerance, leaf, scaling, definite } => {
                configured!(Phif, tolerance => with_tolerance, leaf => with_leaf, scaling => with_scaling, definite => with_definite)
            }
            Self::Amg { strength, aggressive_levels } => {
                configured!(Amg, strength => with_strength, aggressive_levels => with_aggressive_levels)
            }
            Self::IncompleteCholesky {} => Box::new(IncompleteCholesky),
            Self::IncompleteLu {} => Box::new(IncompleteLu),
            Self::Cholesky {} => Box::new(Cholesky),
            Self::Lu {} => Box::new(Lu),
            Self::Multigrid {} => Box::new(Multigrid::default()),
            Self::OrthoPhif { tolerance, leaf, storage, finest, order } => {
                configured!(OrthoPhif, tolerance => with_tolerance, leaf => with_leaf, storage => with_storage, finest => with_finest, order => with_order)
            }
        })
    }
}

impl Solver {
    pub fn solver(&self) -> Result<Box<dyn KrylovSolver>> {
        Ok(match *self {
            Self::Minres { tolerance, max_iterations } => {
                configured!(Minres, tolerance => with_tolerance, max_iterations => with_max_iterations)
            }
            Self::Gmres { tolerance, max_iterations, restart } => {
                configured!(Gmres, tolerance => with_tolerance, max_iterations => with_max_iterations, restart => with_restart)
            }
            Self::BiCgStab { tolerance, max_iterations } => {
                configured!(BiCgStab, tolerance => with_tolerance, max_iterations => with_max_iterations)
            }

            Self::Cg { tolerance, max_iterations } => {
                configured!(Cg, tolerance => with_tolerance, max_iterations => with_max_iterations)
            }
        })
    }
}
