//! Preconditioners: the trait that builds one, and the built-in methods.

mod amg;
mod block_jacobi;
mod blockwise;
mod check;
mod cholesky;
mod definite;
mod diagonal;
mod hierarchical;
mod incomplete;
mod lu;
mod multigrid;
mod projected;

pub use amg::Amg;
pub use block_jacobi::BlockJacobi;
pub(crate) use blockwise::Blockwise;
pub use check::{Conformance, check_preconditioner};
pub use cholesky::Cholesky;
pub use diagonal::{Diagonal, Identity};
pub use hierarchical::{Factorization, Hif, Order, OrthoPhif, Phif, Scaling, Storage};
pub use hierarchical::{apply_error, solve_error};
pub use incomplete::{IncompleteCholesky, IncompleteLu};
pub use lu::Lu;
pub use multigrid::Multigrid;
pub(crate) use projected::Projected;

use crate::error::{Error, Result};
use crate::linalg::traits::preconditioner::BoxedPreconditioner;
use crate::memory::{self, MemoryLimit};
use crate::system::System;

/// The settings of a preconditioner, from which it is built for a given system.
///
/// Implement it to see your own method in a [`Comparison`](crate::Comparison).
pub trait Method {
    /// The name in tables and reports, with the settings that matter.
    fn name(&self) -> String;

    /// Whether it reads [`System::matrix`]. A stencil's matrix is built on demand, and a comparison
    /// then does so beforehand, as part of the assembly.
    fn needs_matrix(&self) -> bool {
        true
    }

    /// Whether what it builds is meant to be positive definite. If not, a comparison that names no
    /// solver gives it GMRES.
    fn is_definite(&self, _system: &System) -> bool {
        true
    }

    /// How it runs on several ranks. By default it gets each rank's block.
    fn on_ranks(&self) -> OnRanks {
        OnRanks::EachBlock
    }

    /// Does the set-up.
    ///
    /// # Errors
    /// The error's [`kind`](crate::Error::kind) becomes the status of the run.
    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>>;
}

/// How a [`Method`] runs when several ranks share a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnRanks {
    /// Each rank builds it for its own diagonal block, which is an ordinary system.
    EachBlock,
    /// All ranks build and apply it together. A product with the system then runs over all of them,
    /// and [`Operator::ranks`](crate::Operator::ranks) takes their sums.
    Together,
    /// It is refused before any work starts.
    Refused,
}

/// The circumstances of a set-up: the memory that it may take, the solves that will follow it,
/// and who is watching.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    memory: usize,
    solves: usize,
    wants_square_root: bool,
    progress: &'a dyn Fn(f64),
}

impl Default for Context<'_> {
    /// One solve, and all the memory that is available.
    fn default() -> Self {
        Self::new(MemoryLimit::available().headroom())
    }
}

impl<'a> Context<'a> {
    pub(crate) fn new(memory: usize) -> Self {
        Self { memory, solves: 1, wants_square_root: false, progress: &|_| () }
    }

    /// Sets the bytes that the set-up may allocate.
    #[must_use]
    pub fn with_memory(self, memory: usize) -> Self {
        Self { memory, ..self }
    }

    /// Sets the number of solves to come. More solves justify a longer set-up.
    #[must_use]
    pub fn with_solves(self, solves: usize) -> Self {
        Self { solves, ..self }
    }

    /// Says that the factorization will be used by itself, for samples or a determinant, with no
    /// Krylov method to correct it. Methods that choose their own accuracy then choose a high one.
    #[must_use]
    pub fn for_square_root(self) -> Self {
        Self { wants_square_root: true, ..self }
    }

    /// Whether [`for_square_root`](Self::for_square_root) was set.
    pub fn wants_square_root(&self) -> bool {
        self.wants_square_root
    }

    /// Sets a function that is told the fraction of the set-up that is done.
    #[must_use]
    pub fn with_progress(self, progress: &'a dyn Fn(f64)) -> Self {
        Self { progress, ..self }
    }

    /// The number of solves to come.
    pub fn solves(&self) -> usize {
        self.solves
    }

    /// Tells whoever is watching that this `fraction` of the set-up is done.
    pub fn report_progress(&self, fraction: f64) {
        (self.progress)(fraction);
    }

    /// Checks that the set-up may hold `bytes` in all. Call it before allocating.
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::ErrorKind::OutOfMemory) if it may not.
    pub fn require_memory(&self, bytes: usize) -> Result<()> {
        if bytes <= self.memory { Ok(()) } else { Err(self.out_of_memory(bytes)) }
    }

    fn out_of_memory(&self, bytes: usize) -> Error {
        let remedy = "choose looser settings or a lighter method, or raise --memory-limit";
        memory::shortage(bytes, self.memory, "the set-up", remedy)
    }
}

impl std::fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Context")
            .field("memory", &self.memory)
            .field("solves", &self.solves)
            .finish_non_exhaustive()
    }
}
