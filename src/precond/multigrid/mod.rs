//! Aggregation multigrid for stencils on a lattice. `docs/method.md` has the recipe.
//!
//! A level is a network. Its unknowns are gathered into aggregates within blocks of the lattice
//! (`aggregate`), whose links are summed into the next network (`network`). For the cycle (`cycle`),
//! each is then laid out by colour (`level`), in `rows` that are `sides` on the finest level and
//! `sliced` on the others. Links between ranks are `crossings`, and small levels move to fewer ranks
//! (`gather`).

mod aggregate;
mod coarsest;
mod crossings;
mod cycle;
mod gather;
mod level;
mod network;
mod reduction;
mod rows;
mod sides;
mod sliced;
mod strays;
mod transfer;

use super::definite::diagonal_margin;
use super::{Context, Method, OnRanks};
use crate::error::{Error, Result};
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::{self, BoxedPreconditioner};
use crate::ranks::{Exchange, Ranks};
use crate::system::System;
use aggregate::{Aggregates, Blocks};
use coarsest::Coarsest;
use crossings::Crossings;
use cycle::{Hierarchy, LEAST_SHRINKING, Stage};
use level::{Colouring, Level};
use network::{Coarse, Finest, Network};
use std::time::Instant;
use transfer::Transfer;

/// A coarse level of no more unknowns is solved exactly.
const COARSEST: usize = 150;
/// With fewer unknowns to a rank, a sweep takes less time than its messages.
const LEAST_PER_RANK: usize = 2000;
/// The most that the hierarchy and a solve with it take for each unknown, with a byte to a link.
const BYTES_PER_UNKNOWN: usize = 84;

/// Aggregation multigrid for the 5- and 7-point stencils on a grid, with b ≥ 0: one W-cycle with
/// red-black Gauss–Seidel sweeps, over aggregates that never straddle a jump or a wall.
///
/// It takes the systems of `FiniteVolume` and `FiniteDifference`, and any such matrix that has been
/// given its grid by [`System::with_grid`]. It needs no assembled matrix, and so far less memory than
/// the other methods.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Multigrid {}

impl Multigrid {
    /// Whether it applies without more ado, and a sample of its first aggregates promises well.
    pub(crate) fn suits(system: &System) -> bool {
        let Some(links) = system.lattice().filter(|_| system.is_known_definite()) else {
            return false;
        };
        aggregate::promise_well(&Finest::ungrounded(links, system))
    }
}

impl Method for Multigrid {
    fn name(&self) -> String {
        "Multigrid()".into()
    }

    fn needs_matrix(&self) -> bool {
        false
    }

    fn on_ranks(&self) -> OnRanks {
        OnRanks::Together
    }

    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>> {
        system.require_symmetry()?;
        let converted = if system.lattice().is_none() { system.to_lattice() } else { None };
        let links = system.lattice().or(converted.as_ref()).ok_or_else(|| {
            Error::unsupported(
                "the matrix is not that of a 5- or 7-point stencil on a grid",
                "use `Amg()`, or a `Grid` with `FiniteVolume` or `FiniteDifference`",
            )
        })?;
        let wide_links = if links.weights().len() > 256 { 54 } else { 0 };
        let ranks = system.ranks();
        ranks.agree(context.require_memory((BYTES_PER_UNKNOWN + wide_links) * system.size()))?;
        let mut builder = Builder {
            ranks,
            stride: 1,
            margin: diagonal_margin(system),
            stages: Vec::new(),
            table: Vec::new(),
            clock: Instant::now(),
        };
        let finest = Finest::new(links, system)?;
        let mut coarse = builder.add(&finest, Coarse::unit(system.strengths().strongest));
        drop(finest);
        while ranks.total(coarse.len()) > COARSEST {
            context.report_progress(1.0 - 0.2f64.powi(builder.stages.len() as i32));
            coarse = builder.add(&coarse, 1.0);
        }
        let coarsest = Coarsest::new(&coarse);
        if ranks.any(coarse.len() > 0) {
            builder.describe(&coarse, coarsest.bytes());
        }
        Ok(Box::new(Hierarchy::new(system, builder.stages, coarsest, builder.table)))
    }
}

struct Builder {
    ranks: Ranks,
    /// The ranks that are a multiple of this still have unknowns.
    stride: usize,
    margin: f64,
    stages: Vec<Stage>,
    table: Vec<preconditioner::Level>,
    clock: Instant,
}

impl Builder {
    /// Makes a stage of `network`, and returns the next network, in weights multiplied by `unit`.
    fn add(&mut self, network: &impl Network, unit: f64) -> Coarse {
        let ranks = self.ranks;
        ranks.enter_level(Some(self.stages.len()));
        let (colouring, blocks) = (Colouring::new(network), Blocks::fitting(network));
        let crossings = Crossings::by_colour(network.seam(), &colouring);
        let lay_out = || {
            let lists = colouring.lists();
            (Level::new(network, colouring, &lists, crossings, self.margin), lists)
        };
        let coarsen = || {
            let aggregates = Aggregates::new(network, blocks);
            (Coarse::new(network, &aggregates, unit), aggregates)
        };
        // Each has serial stretches, which the other fills. Neither talks to other ranks.
        let ((level, lists), (mut coarse, aggregates)) = rayon::join(lay_out, coarsen);
        coarse.join_ranks(network.seam(), &aggregates.labels, unit);

        let total = ranks.total(coarse.len());
        let is_shrinking = ranks.total(network.len()) as f64 >= LEAST_SHRINKING * total as f64;
        let order_of = |next: &Coarse| {
            if total > COARSEST { Colouring::new(next) } else { Colouring::natural(next.len()) }
        };
        let (order, mut gathering) = (order_of(&coarse), None);
        if self.widen_stride(total, is_shrinking) {
            let sources;
            (coarse, sources) = gather::gather(&coarse, self.stride);
            let (next_order, mut placed) = (order_of(&coarse), sources.clone());
            for (unknown, source) in sources.into_iter().enumerate() {
                placed[next_order.place(unknown)] = source;
            }
            gathering = Some(Exchange::new(ranks, &placed).renumbered(|i| order.place(i)));
        }
        let transfer = Transfer::new(&level, &lists, &aggregates, &order);
        let stage =
            Stage { level, transfer, unit, is_shrinking, gathering, next_len: coarse.len() };
        self.describe(network, stage.bytes());
        self.stages.push(stage);
        coarse
    }

    /// Whether a level of this `total` size is to go to fewer ranks. So it is if the aggregates have
    /// stopped growing, as the seams may be what keeps them small.
    fn widen_stride(&mut self, total: usize, is_shrinking: bool) -> bool {
        let before = self.stride;
        while self.stride < self.ranks.count()
            && (total < LEAST_PER_RANK * self.ranks.count().div_ceil(self.stride)
                || (!is_shrinking && self.stride == before))
        {
            self.stride *= 2;
        }
        self.stride > before
    }

    fn describe(&mut self, network: &impl Network, bytes: usize) {
        self.table.push(preconditioner::Level {
            unknowns: self.ranks.total(network.len()),
            nonzeros: Some(self.ranks.total(network.nonzeros() + network.seam().nonzeros())),
            bytes: self.ranks.total(bytes),
            seconds: std::mem::replace(&mut self.clock, Instant::now()).elapsed().as_secs_f64(),
            ..Default::default()
        });
    }
}
