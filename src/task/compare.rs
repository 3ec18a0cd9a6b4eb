//! The comparison loop: build each preconditioner, let the task solve with it, keep the best.

use super::choice::{Need, choose, line_up};
use super::trial::Trial;
use super::{Findings, Run};
use crate::domain::Point;
use crate::error::{Error, Result};
use crate::krylov::{Cg, Gmres, KrylovSolver, Minres, Status, batch_width};
use crate::linalg::preconditioner::{BoxedPreconditioner, Level};
use crate::memory::MemoryLimit;
use crate::precond::{Context, Diagonal, Method};
use crate::system::System;

use std::time::Instant;

/// Vectors beside the solver's own: b, x, the task's copies, and the preconditioner's scratch.
const OTHER_VECTORS: usize = 5;

/// What is compared, and under which conditions.
pub(crate) struct Bench<'a> {
    pub methods: Vec<&'a dyn Method>,
    pub solver: Option<&'a dyn KrylovSolver>,
    /// With no methods given, whether to compare all that suit the matrix, and not just to solve.
    pub wants_line_up: bool,
    pub memory: MemoryLimit,
    /// Hears what is being done, and the fraction of it that is.
    pub progress: &'a dyn Fn(&str, f64),
}

impl Bench<'_> {
    /// Runs `work` with each preconditioner, and adds a run for each to `findings`. Returns what
    /// `work` gave in the successful run with the smallest residual.
    pub(super) fn compare<T>(
        &self,
        system: &System,
        need: Need,
        findings: &mut Findings,
        mut work: impl FnMut(&mut Trial<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let (cg, gmres, minres) = (Cg::default(), Gmres::default(), Minres::default());
        let solver = self.solver.unwrap_or(if system.is_symmetric() { &cg } else { &gmres });
        if solver.needs_symmetry() && !system.is_symmetric() {
            let cause =
                format!("the matrix is not symmetric, and {} needs it to be", solver.name());
            return Err(
                Error::input(cause, "use `solver: Gmres()` or `BiCgStab()`").under("solver")
            );
        }
        let (is_automatic, solves) =
            (self.methods.is_empty() && !self.wants_line_up, need.solves());
        let (defaults, reason) = match self.methods.is_empty() {
            false => (Vec::new(), ""),
            true if self.wants_line_up => (line_up(system), ""),
            true => choose(system, need),
        };
        let mut pairs: Vec<(&dyn Method, _)> = defaults
            .iter()
            .map(|m| &**m)
            .chain(self.methods.iter().copied())
            .map(|m| (m, solver))
            .collect();
        // The last resort for a matrix that turns out to be indefinite.
        let resorts = pairs.len();
        if self.methods.is_empty() && system.is_symmetric() && matches!(need, Need::Solves(_)) {
            pairs.push((&Diagonal, self.solver.unwrap_or(&minres)));
        }
        let mut best: Option<([Option<f64>; 2], T)> = None;
        let (mut is_indefinite, mut unused) = (false, 0);
        for (k, (method, solver)) in pairs.into_iter().enumerate() {
            if (best.is_some() && (is_automatic || k == resorts))
                || (k == resorts && !is_indefinite)
            {
                break;
            }
            let Findings { runs, notes, .. } = findings;
            if is_automatic {
                let (name, why) = (
                    method.name(),
                    if k == 0 { reason } else { "what was tried before it failed" },
                );
                notes.push(format!(
                    "no preconditioner is listed, so {name} was chosen{}: {why}",
                    if k == 0 { "" } else { " to fall back on" }
                ));
            }
            // A task with several systems continues the same runs.
            let fresh = Run::new(method.name(), solver.name());
            let place = (unused..runs.len())
                .find(|&place| runs[place].requested == fresh.requested)
                .unwrap_or(runs.len());
            runs.extend((place == runs.len()).then_some(fresh));
            let run = &mut runs[place];
            unused = place + 1;
            if let Some(preconditioner) = run
                .status
                .is_success()
                .then(|| self.set_up(method, system, solver, need, run, notes))
                .flatten()
            {
                let (preconditioner, expected) = (&*preconditioner, run.solves + solves);
                let result = work(&mut Trial {
                    bench: self,
                    system,
                    method,
                    solver,
                    preconditioner,
                    expected,
                    run,
                })?;
                // Samples are only as good as the factorization, whatever the residual.
                let errors =
                    [run.solve_error.filter(|_| matches!(need, Need::SquareRoot(_))), run.residual];
                if run.status.is_success() && best.as_ref().is_none_or(|best| errors < best.0) {
                    best = Some((errors, result));
                }
            }
            is_indefinite |= run.status == Status::NotPositiveDefinite;
        }
        Ok(best.map(|best| best.1))
    }

    /// Builds a preconditioner and describes it in `run`, or records why it could not be built.
    fn set_up<'s>(
        &self,
        method: &dyn Method,
        system: &'s System,
        solver: &dyn KrylovSolver,
        need: Need,
        run: &mut Run,
        notes: &mut Vec<String>,
    ) -> Option<BoxedPreconditioner<'s>> {
        let label = format!("{}: set-up", run.preconditioner);
        let progress = |fraction| (self.progress)(&label, fraction);
        progress(0.0);
        let vectors = (solver.work_vectors() + OTHER_VECTORS) * batch_width(need.solves());
        let room_to_solve = || {
            let remedy = "choose a lighter method, or raise --memory-limit";
            self.memory.require(vectors * system.size() * size_of::<f64>(), "the solve", remedy)
        };
        let started = Instant::now();
        let built = room_to_solve().and_then(|()| {
            let context = Context::new(self.memory.headroom())
                .with_solves(need.solves())
                .with_progress(&progress);
            let context = if matches!(need, Need::SquareRoot(_)) {
                context.for_square_root()
            } else {
                context
            };
            let preconditioner = method.build(system, &context)?;
            room_to_solve().map(|()| preconditioner)
        });
        run.setup_seconds += started.elapsed().as_secs_f64();
        let preconditioner = built.map_err(|error| run.fail(&error)).ok()?;
        let details = preconditioner.details();
        run.preconditioner = details.name.unwrap_or_else(|| method.name());
        (run.bytes, run.root_size, run.levels) =
            (Some(preconditioner.bytes()), details.root_size, details.levels);
        run.active = active_points(system, &run.levels);
        let factorization = preconditioner.square_root().filter(|_| system.null_space().is_empty());
        run.log_determinant = factorization.map(|factorization| factorization.log_determinant());
        notes.extend(details.notes.iter().map(|note| format!("{}: {note}", run.preconditioner)));
        Some(preconditioner)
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
