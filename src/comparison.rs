//! Runs a problem from end to end.

use crate::error::{Error, Result};
use crate::io::output::Folder;
use crate::krylov::{Cg, KrylovSolver, Verified};
use crate::memory::MemoryLimit;
use crate::precond::{Method, OnRanks};
use crate::problem::Problem;
use crate::ranks::Ranks;
use crate::report::Report;
use crate::task::{self, Assembled, Bench};
use std::path::{Path, PathBuf};
use std::time::Instant;

/// Runs a problem's task with each of its preconditioners, and with yours.
///
/// ```
/// use phif::{Comparison, Diagonal, Problem};
///
/// let problem = Problem::parse(
///     "Problem(domain: Grid(cells: [32, 32]), f: Constant(1), preconditioners: [Phif()])",
/// )?;
/// let report = Comparison::new(problem).with_method(Diagonal).run()?;
/// println!("{report}");
/// assert!(report.runs()[0].iterations < report.runs()[1].iterations);
/// # Ok::<(), phif::Error>(())
/// ```
///
/// It uses the current `rayon` thread pool, and writes no files unless it is given a folder.
pub struct Comparison<'a> {
    problem: Problem,
    methods: Vec<Box<dyn Method + 'a>>,
    solver: Option<Box<dyn KrylovSolver + 'a>>,
    tolerance: Option<f64>,
    keeps: Option<NameFilter<'a>>,
    output: Option<PathBuf>,
    memory_limit: Option<usize>,
    ranks: Ranks,
    progress: Progress<'a>,
}

type NameFilter<'a> = Box<dyn Fn(&str) -> bool + 'a>;
type Progress<'a> = Box<dyn Fn(&str, f64) + 'a>;

impl<'a> Comparison<'a> {
    /// A comparison of the preconditioners that the problem lists.
    pub fn new(problem: Problem) -> Self {
        Self {
            problem,
            methods: Vec::new(),
            solver: None,
            tolerance: None,
            keeps: None,
            output: None,
            memory_limit: None,
            ranks: Ranks::ALONE,
            progress: Box::new(|_, _| ()),
        }
    }

    /// Adds a preconditioner, which runs after those of the problem.
    #[must_use]
    pub fn with_method(mut self, method: impl Method + 'a) -> Self {
        self.methods.push(Box::new(method));
        self
    }

    /// Replaces the problem's Krylov method. The residual that it reports is recomputed.
    #[must_use]
    pub fn with_solver(self, solver: impl KrylovSolver + 'a) -> Self {
        Self { solver: Some(Box::new(Verified(solver))), ..self }
    }

    /// Sets the relative residual to reach if no solver is named, and leaves the choice of one open.
    #[must_use]
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Keeps in the [report](Report::arrays) the arrays whose names `keeps` accepts. By default it
    /// keeps none, as those of a large scan take more memory than solving for them does.
    #[must_use]
    pub fn with_arrays(self, keeps: impl Fn(&str) -> bool + 'a) -> Self {
        Self { keeps: Some(Box::new(keeps)), ..self }
    }

    /// Writes the solution and the report into `folder`, which is created if need be.
    #[must_use]
    pub fn with_output(self, folder: impl Into<PathBuf>) -> Self {
        Self { output: Some(folder.into()), ..self }
    }

    /// Limits the memory of the whole process. The default is what the system can give.
    #[must_use]
    pub fn with_memory_limit(self, bytes: usize) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Shares the problem among these ranks, all of which must make the same comparison and run it.
    /// All get the same error, or a report with the same results. `docs/ranks.md` says what they can run.
    #[must_use]
    pub fn with_ranks(self, ranks: Ranks) -> Self {
        Self { ranks, ..self }
    }

    /// Sets a function that is told what is being done, and the fraction of it that is.
    #[must_use]
    pub fn with_progress(self, progress: impl Fn(&str, f64) + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// Runs the comparison. A method that fails is a row of the report, not an error.
    ///
    /// # Errors
    /// If the problem or its data are not valid, or the output folder cannot be written.
    pub fn run(&self) -> Result<Report> {
        self.perform().map_err(|error| self.problem.locate(error))
    }

    /// Writes `matrix.mtx`, `rhs.mtx` and `coordinates.mtx` into `folder`, and solves nothing.
    ///
    /// # Errors
    /// As for [`run`](Self::run).
    pub fn export(&self, folder: impl AsRef<Path>) -> Result<Report> {
        self.refuse_among_ranks("--export", "leave it out")?;
        let assembled = Assembled::new(&self.problem, self.memory())?;
        let mut folder = Folder::create(folder.as_ref(), self.ranks)?;
        let findings = assembled.export(&mut folder)?;
        Ok(Report::new(self.problem.title(), &findings, Some(&folder)))
    }

    fn memory(&self) -> MemoryLimit {
        self.memory_limit.map_or_else(
            || MemoryLimit::share_of_available(self.ranks.on_machine()),
            MemoryLimit::new,
        )
    }

    fn refuse_among_ranks(&self, name: &str, remedy: &str) -> Result<()> {
        if self.ranks.is_alone() {
            return Ok(());
        }
        let cause = format!("`{name}` does not run on several ranks");
        Err(Error::unsupported(cause, format!("run one process, with threads, or {remedy}")))
    }

    /// Fails, before any work starts, unless the ranks can do all that is asked.
    fn check_ranks(&self, bench: &Bench<'_>) -> Result<()> {
        if let Some((name, key)) = self.problem.needs_one_rank() {
            let remedy =
                "use a stencil on a `Grid`, with `Solve`, `Benchmark`, `Effective` or `Transient`";
            self.refuse_among_ranks(name, remedy).map_err(|error| error.under(key))?;
        }
        if let Some(method) =
            bench.methods.iter().find(|method| method.on_ranks() == OnRanks::Refused)
        {
            let remedy = "use `Multigrid`, `OrthoPhif`, `Phif`, `Hif`, `BlockJacobi` or `Diagonal`";
            self.refuse_among_ranks(&method.name(), remedy)
                .map_err(|error| error.under("preconditioners"))?;
        }
        match bench.solver.filter(|solver| !solver.spans_ranks()) {
            Some(solver) => self.refuse_among_ranks(&solver.name(), "use a built-in solver"),
            None => Ok(()),
        }
    }

    fn perform(&self) -> Result<Report> {
        if let Some(tolerance) = self.tolerance {
            Cg::default().with_tolerance(tolerance).validate()?;
        }
        let memory = self.memory();
        let (listed, solver) = (self.problem.methods()?, self.problem.solver()?);
        let bench = Bench {
            methods: listed
                .iter()
                .map(|method| &**method)
                .chain(self.methods.iter().map(|method| &**method))
                .collect(),
            solver: self.solver.as_deref().or(solver.as_deref()),
            tolerance: self.tolerance,
            accuracy: self.problem.accuracy()?,
            keeps: self.keeps.as_deref(),
            wants_line_up: self.problem.is_bare_matrix(),
            memory,
            progress: &*self.progress,
        };
        self.check_ranks(&bench)?;
        (self.progress)("reading", 0.0);
        let started = Instant::now();
        let model = self.problem.model(memory, self.ranks)?;
        let reading_seconds = started.elapsed().as_secs_f64();
        let create = |path| Folder::create(path, self.ranks);
        let mut folder = self.output.as_deref().map(create).transpose()?;
        let mut findings = task::perform(&model, &bench, folder.as_mut())?;
        findings.assembly_seconds += reading_seconds;
        let mut report = Report::new(self.problem.title(), &findings, folder.as_ref());
        if let Some(folder) = &mut folder {
            (self.progress)("writing", 0.0);
            report.save(findings, folder);
        }
        Ok(report)
    }
}

impl std::fmt::Debug for Comparison<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Comparison")
            .field("problem", &self.problem)
            .field("output", &self.output)
            .finish_non_exhaustive()
    }
}
