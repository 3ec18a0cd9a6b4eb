//! One attempt: build a preconditioner, let the task work with it, and record how that went.

use super::check::blame_contrast;
use super::choice::Need;
use super::plan::Attempt;
use super::trial::Trial;
use super::{Bench, Run};
use crate::domain::Point;
use crate::error::Result;
use crate::heap;
use crate::krylov::batch_width;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::{BoxedPreconditioner, Level, Preconditioner};
use crate::precond::{Blockwise, Context, Identity, OnRanks, Projected};
use crate::ranks::Traffic;
use crate::system::System;
use std::time::Instant;

/// Vectors beside the solver's own: b, the change, and the solution. A block also has the task's
/// copies and the preconditioner's scratch.
const OTHER_VECTORS: usize = 3;
const OTHER_BLOCKS: usize = 5;
/// The set-up for fewer unknowns leaves too little on the heap to matter.
const WORTH_TRIMMING: usize = 3_000_000;

impl Attempt<'_> {
    /// Gives what `work` does, if the run is a success to its end.
    pub fn make<T>(
        &self,
        bench: &Bench<'_>,
        system: &System,
        need: Need,
        run: &mut Run,
        notes: &mut Vec<String>,
        work: impl FnOnce(&mut Trial<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        if !run.status.is_success() {
            return Ok(None);
        }
        let (started, ranks) = (Instant::now(), system.ranks());
        let assembled = if self.method.needs_matrix() {
            self.part_of(system).require_matrix(bench.memory)
        } else {
            Ok(())
        };
        let assembled = ranks.agree(assembled);
        run.matrix_seconds += started.elapsed().as_secs_f64();
        ranks.take_traffic();
        let started = Instant::now();
        let built = assembled.and_then(|()| self.set_up(bench, system, need));
        run.setup_seconds += started.elapsed().as_secs_f64();
        Traffic::accumulate(&mut run.setup_traffic, ranks.take_traffic());
        let mut result = None;
        match built {
            Ok(preconditioner) => {
                self.describe(&*preconditioner, system, run, notes);
                let projected = Projected::new(&*preconditioner, system.null_space());
                let expected = run.solves + need.solves();
                result =
                    Some(work(&mut Trial::new(bench, self, system, &projected, expected, run))?);
            }
            Err(error) => run.fail(&error),
        }
        Traffic::accumulate(&mut run.solve_traffic, ranks.take_traffic());
        blame_contrast(system, run);
        Ok(result.filter(|_| run.status.is_success()))
    }

    fn is_blockwise(&self, system: &System) -> bool {
        !system.ranks().is_alone() && self.method.on_ranks() == OnRanks::EachBlock
    }

    /// What the method is built for.
    fn part_of<'s>(&self, system: &'s System) -> &'s System {
        if self.is_blockwise(system) { system.block() } else { system }
    }

    fn build<'s>(
        &self,
        system: &'s System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'s>> {
        if !self.is_blockwise(system) {
            self.method.build(system, context)
        } else if system.size() == 0 {
            Ok(Box::new(Identity))
        } else {
            Ok(Box::new(Blockwise(self.method.build(system.block(), context)?)))
        }
    }

    fn set_up<'s>(
        &self,
        bench: &Bench<'_>,
        system: &'s System,
        need: Need,
    ) -> Result<BoxedPreconditioner<'s>> {
        let label = format!("{}: set-up", self.method.name());
        let progress = |fraction| (bench.progress)(&label, fraction);
        progress(0.0);
        let vectors = match batch_width(need.solves()) {
            1 => self.solver.work_vectors() + OTHER_VECTORS,
            width => (self.solver.work_vectors() + OTHER_BLOCKS) * width,
        };
        let room_to_solve = || {
            let remedy = "choose a lighter method, or raise --memory-limit";
            let bytes = vectors * system.size() * size_of::<f64>();
            system.ranks().agree(bench.memory.require(bytes, "the solve", remedy))
        };
        room_to_solve()?;
        let mut context = Context::new(bench.memory.headroom())
            .with_solves(need.solves())
            .with_progress(&progress);
        if matches!(need, Need::SquareRoot(_)) {
            context = context.for_square_root();
        }
        let preconditioner = system.ranks().agree(self.build(system, &context))?;
        if system.size() >= WORTH_TRIMMING {
            heap::trim();
        }
        room_to_solve()?;
        Ok(preconditioner)
    }

    fn describe(
        &self,
        preconditioner: &dyn Preconditioner,
        system: &System,
        run: &mut Run,
        notes: &mut Vec<String>,
    ) {
        let details = preconditioner.details();
        run.preconditioner = details.name.unwrap_or_else(|| self.method.name());
        run.bytes = Some(system.ranks().total(preconditioner.bytes()));
        run.root_size = details.root_size;
        run.active = active_points(system, &details.levels);
        run.levels = details.levels;
        let factorization = preconditioner.square_root().filter(|_| system.null_space().is_empty());
        run.log_determinant = factorization.map(|factorization| factorization.log_determinant());
        notes.extend(details.notes.iter().map(|note| format!("{}: {note}", run.preconditioner)));
    }
}

/// Where the active unknowns lie at up to four levels, from the first that lists them to the root.
fn active_points(system: &System, levels: &[Level]) -> Vec<(usize, Vec<Point>)> {
    let drawable: Vec<usize> =
        (0..levels.len()).filter(|&depth| levels[depth].active.len() > 1).collect();
    let mut depths: Vec<usize> = (0..4)
        .filter_map(|k| drawable.get(k * drawable.len().saturating_sub(1) / 3).copied())
        .collect();
    depths.dedup();
    let points = |depth: usize| {
        levels[depth]
            .active
            .iter()
            .map(|&i| system.geometry().position(i as usize))
            .collect::<Option<_>>()
    };
    depths.into_iter().filter_map(|depth| Some((depth, points(depth)?))).collect()
}
