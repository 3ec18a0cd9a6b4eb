//! What can be asked of a problem. Every task runs each preconditioner through `compare`.

mod assembled;
mod attempt;
mod benchmark;
mod check;
mod choice;
mod compare;
mod effective;
mod gaussian;
mod invert;
mod plan;
mod resistance;
mod run;
mod solve;
mod transient;
mod trial;

pub use assembled::Assembled;
pub(crate) use compare::Bench;
pub use effective::Effective;
pub use gaussian::Statistics;
pub use invert::Inversion;
pub(crate) use resistance::Resistances;
pub use run::Run;
pub use transient::History;

use crate::accuracy::{Balance, Wanted};
use crate::discretize::{Discrete, Load, Snapshot, Summary};
use crate::domain::{Array, Point, Slice};
use crate::error::Result;
use crate::io::arrays::Arrays;
use crate::io::output::Folder;
use crate::io::solution::SolutionFiles;
use crate::linalg::vector::wide::WideVector;
use crate::problem::Model;
use crate::problem::tasks::Task;
use crate::ranks::Ranks;
use crate::system::System;
use choice::Need;
use std::time::Instant;

/// What a task found.
#[derive(Default)]
pub(crate) struct Findings {
    pub ranks: Ranks,
    pub unknowns: usize,
    pub nonzeros: usize,
    pub assembly_seconds: f64,
    pub runs: Vec<Run>,
    /// The estimated error of the answer or, if there is none, of the run that came nearest.
    pub error: Option<f64>,
    pub solution: Option<Summary>,
    pub effective: Option<Effective>,
    pub transient: Option<History>,
    pub gaussian: Option<Statistics>,
    pub resistance: Option<Resistances>,
    pub inverse: Option<Inversion>,
    pub notes: Vec<String>,
    /// Those that the bench keeps.
    pub arrays: Option<Arrays>,
    /// These two are made only if files are to be written.
    pub files: Option<SolutionFiles>,
    pub slices: Vec<Slice>,
}

/// A task in progress.
struct Job<'a> {
    model: &'a Model,
    bench: &'a Bench<'a>,
    folder: Option<&'a mut Folder>,
    findings: Findings,
}

pub(crate) fn perform(
    model: &Model,
    bench: &Bench<'_>,
    folder: Option<&mut Folder>,
) -> Result<Findings> {
    let findings =
        Findings { ranks: model.ranks, notes: model.notes.clone(), ..Findings::default() };
    let mut job = Job { model, bench, folder, findings };
    match &model.task {
        Task::Solve => solve::solve(&mut job)?,
        Task::Benchmark(settings) => benchmark::benchmark(&mut job, *settings)?,
        Task::Transient(settings) => transient::transient(&mut job, settings)?,
        Task::Gaussian(settings) => gaussian::gaussian(&mut job, settings)?,
        Task::Resistance(places) => resistance::resistance(&mut job, places)?,
        Task::Invert(settings) => invert::invert(&mut job, settings)?,
        Task::Effective { grid, axes, sides } => {
            effective::effective(&mut job, grid, axes, *sides)?
        }
    }
    let Findings { runs, notes, assembly_seconds, .. } = &mut job.findings;
    *assembly_seconds += runs.iter().map(|run| run.matrix_seconds).sum::<f64>();
    for run in runs.iter().filter(|run| run.status.is_success()) {
        notes.extend(check::remarks(bench, run));
    }
    Ok(job.findings)
}

impl<'a> Job<'a> {
    /// Assembles the model's own system.
    fn discretize(&mut self) -> Result<Discrete<'a>> {
        let (model, memory) = (self.model, self.bench.memory);
        self.assemble(|| model.space.discretize(&model.equation, memory))
    }

    /// Times an assembly, and takes note of its size and its remarks.
    fn assemble<'b>(
        &mut self,
        build: impl FnOnce() -> Result<Discrete<'b>>,
    ) -> Result<Discrete<'b>> {
        (self.bench.progress)("assembling", 0.0);
        let started = Instant::now();
        let mut discrete = build()?;
        discrete.check_queries(&self.model.probes, self.model.exact.as_ref())?;
        self.findings.assembly_seconds += started.elapsed().as_secs_f64();
        self.findings.unknowns = discrete.system.total_size().max(self.findings.unknowns);
        let nonzeros = self.model.ranks.total(discrete.system.nonzeros());
        self.findings.nonzeros = nonzeros.max(self.findings.nonzeros);
        self.findings.notes.append(&mut discrete.notes);
        Ok(discrete)
    }

    /// The best solution for one right-hand side, if any run finds one.
    fn solve_once(
        &mut self,
        discrete: &Discrete<'_>,
        load: &Load,
        wanted: Wanted,
    ) -> Result<Option<WideVector>> {
        self.bench.compare(&discrete.system, Need::Solves(1), &mut self.findings, |trial| {
            let mut x = discrete.start(load);
            trial.wanted = wanted;
            trial.solve(&*discrete.balance(load), &mut x, &[]);
            Ok(x)
        })
    }

    /// As [`Self::solve_once`], for `count` right-hand sides and one set-up.
    fn solve_each<'b>(
        &mut self,
        system: &System,
        count: usize,
        balance: impl Fn(usize) -> Box<dyn Balance + 'b>,
        wanted: Wanted,
    ) -> Result<Option<Vec<WideVector>>> {
        self.bench.compare(system, Need::Solves(count), &mut self.findings, |trial| {
            let (mut solutions, zero) = (Vec::new(), WideVector::filled(system.size(), 0.0));
            trial.wanted = wanted;
            trial.solve_each(count, &balance, &zero, |_, x| solutions.push(x));
            Ok(solutions)
        })
    }

    /// Makes `snapshot` the solution of the report.
    fn present(&mut self, discrete: &Discrete<'_>, snapshot: &Snapshot<'_>) -> Result<()> {
        self.summarize(discrete, snapshot)?;
        if self.wants_arrays() {
            self.write(discrete, discrete.scheme.arrays(snapshot)?);
        }
        Ok(())
    }

    fn summarize(&mut self, discrete: &Discrete<'_>, snapshot: &Snapshot<'_>) -> Result<()> {
        let (probes, exact) = (&self.model.probes, self.model.exact.as_ref());
        self.findings.solution = Some(discrete.summarize(snapshot, probes, exact)?);
        Ok(())
    }

    /// Marks some points in the pictures so far.
    fn mark(&mut self, points: &[Point]) {
        for slice in &mut self.findings.slices {
            slice.mark(points);
        }
    }

    fn wants_arrays(&self) -> bool {
        self.folder.is_some() || self.bench.keeps.is_some()
    }

    /// Adds arrays to those that are kept and to the files of the solution, if there are any.
    fn write<'s>(&mut self, discrete: &'s Discrete<'_>, arrays: Vec<Array<'s>>) {
        let dataset = discrete.scheme.dataset(arrays);
        if let Some(keeps) = self.bench.keeps {
            let kept = self.findings.arrays.get_or_insert_with(|| Arrays::on(&dataset));
            for array in dataset.arrays.iter().filter(|array| keeps(&array.name)) {
                kept.keep(array);
            }
        }
        let Some(folder) = &self.folder else { return };
        (self.bench.progress)("writing", 0.0);
        self.findings.slices.extend(Slice::all_of(&dataset));
        match &mut self.findings.files {
            Some(files) => files.add(&dataset),
            None => self.findings.files = Some(SolutionFiles::new(folder, &dataset)),
        }
    }
}
