//! Problems: from a file, or put together in code with the same words.
//!
//! `docs/problem-files.md` says what each setting means. A problem is checked when it is run or
//! assembled. Its preconditioners and its solver go into the [`Comparison`](crate::Comparison).
//!
//! ```
//! use phif::problem::{Condition, Formula, Grid, Problem, Scheme};
//!
//! let layers = Formula::of_position(|[x, _, _]| if x < 0.5 { 1.0 } else { 3.0 });
//! let problem = Problem::new(Grid::new([32, 32]))
//!     .with_scheme(Scheme::FiniteVolume)
//!     .with_a(layers)
//!     .with_boundary("x-", Condition::dirichlet(1.0))
//!     .with_boundary("x+", Condition::dirichlet(0.0));
//! let report = phif::Comparison::new(problem).run()?;
//! assert!(report.solution().is_some_and(|u| (u.flux["x+"] - 1.5).abs() < 1e-9));
//! # Ok::<(), phif::Error>(())
//! ```

mod builder;
mod fields;
mod grid;
mod image;
mod literals;
mod methods;
mod model;
pub(crate) mod places;
mod schema;
mod source;
mod space;
pub(crate) mod tasks;
mod tokens;

pub use crate::discretize::FaceMean;
pub use crate::domain::Axis;
pub use crate::field::Edges;
pub use crate::io::numbers::{Binary, ByteOrder};
pub use builder::{Benchmark, Effective, Gaussian, Invert, Resistance, Task, Transient};
pub use builder::{Condition, Domain, Formula, Grid};
pub use builder::{Field, File, HighContrast, LogNormal, Tensor};
pub(crate) use model::Model;
pub use schema::{Scheme, Sides, Stepping};
pub(crate) use space::Space;

use crate::error::{Error, Result};
use crate::io::{self, format::Format};
use crate::krylov::KrylovSolver;
use crate::memory::MemoryLimit;
use crate::precond::Method;
use crate::ranks::Ranks;
use source::Source;
use std::path::{Path, PathBuf};

/// The largest problem file. Data belong in files of their own.
const MOST_BYTES: usize = 1 << 20;

/// Before it is known how many ranks will share a grid, its size is checked for this many.
const MOST_RANKS: usize = 1 << 16;

/// A domain, an equation and a task. Give it to a [`Comparison`](crate::Comparison) to run it.
///
/// Paths in it are relative to the folder of its file, or else to the current one.
#[derive(Clone, Debug)]
pub struct Problem {
    file: schema::Problem,
    folder: PathBuf,
    origin: Origin,
}

#[derive(Clone, Debug)]
enum Origin {
    Text(Source),
    Code,
    /// It was made up for a matrix by itself.
    Matrix,
    /// The same for an image, in which the labels in `phases` conduct.
    Image {
        path: PathBuf,
        phases: Vec<f64>,
    },
}

impl Problem {
    /// Reads a problem file. For a Matrix Market file (`.mtx`) it makes up a problem that compares
    /// the methods that suit the matrix. For an image or a folder of slices it makes up one that needs
    /// [`with_phases`](Self::with_phases).
    ///
    /// # Errors
    /// If it cannot be read or is not valid. The error shows the line.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        let extension = &*io::format::extension(path);
        let format = Format::of(&io::peek(path), extension);
        if matches!(extension, "mtx" | "mm") || format == Format::MatrixMarket {
            let problem = Self::new(Domain::matrix_files(path, None, None));
            return Ok(Self { origin: Origin::Matrix, ..problem });
        } else if extension != "ron" && io::raster::is_gridded(path) {
            let problem = Self::new(Grid::default())
                .with_title(&name)
                .with_scheme(Scheme::FiniteVolume)
                .with_task(Effective::default());
            return Ok(problem.conducting(path.into(), Vec::new()));
        } else if extension != "ron" && format != Format::Unmarked {
            return Err(format.refusal("a problem file").about(name));
        }
        let text =
            io::text::decode(io::read(path, MOST_BYTES)?).map_err(|error| error.about(&name))?;
        Self::of_text(Source { name, text }, path.parent().unwrap_or(Path::new("")))
    }

    /// Parses the text of a problem file. Its paths are relative to the current folder.
    ///
    /// # Errors
    /// If it is not valid. The error shows the line.
    pub fn parse(text: &str) -> Result<Self> {
        if text.len() > MOST_BYTES {
            return Err(Error::input(
                "the problem is larger than the limit of 1.0 MB",
                "put data in files of their own",
            ));
        }
        Self::of_text(
            Source { name: "problem".into(), text: io::text::decode(text.into())? },
            Path::new(""),
        )
    }

    fn of_text(source: Source, folder: &Path) -> Result<Self> {
        let problem =
            Self { file: source.parse()?, folder: folder.into(), origin: Origin::Text(source) };
        let checked = problem.methods().and(problem.solver()).and(problem.accuracy());
        checked.map_err(|error| problem.locate(error))?;
        Ok(problem)
    }

    /// With a = 1 in some `phases` of the image at `path`, and 0 in the others.
    fn conducting(self, path: PathBuf, phases: Vec<f64>) -> Self {
        let ones = phases.iter().map(|&label| (label, 1.0));
        let problem = self.with_a(Field::from(File::new(&path)).labels(ones, Some(0.0)));
        Self { origin: Origin::Image { path, phases }, ..problem }
    }

    /// For an image that was loaded by itself, asks for the effective coefficient and the tortuosity
    /// of these labels. Its voxels are cubes, unless the file gives their size.
    ///
    /// # Errors
    /// If the problem did not come from an image, or a label is not a finite number.
    pub fn with_phases(self, labels: &[f64]) -> Result<Self> {
        let Origin::Image { path, .. } = self.origin.clone() else {
            let cause = "the problem is not an image, so it has no phases";
            return Err(Error::input(cause, "leave out --phase; in a problem file, use `Labels`"));
        };
        if !labels.iter().all(|label| label.is_finite()) {
            return Err(Error::input(
                "a phase is not a finite number",
                "give a label of the image",
            ));
        }
        let mut labels = labels.to_vec();
        labels.sort_by(f64::total_cmp);
        labels.dedup();
        Ok(self.conducting(path, labels))
    }

    /// Replaces the cell counts of the grid.
    ///
    /// # Errors
    /// If the domain is not a grid, or the counts are not those of one.
    pub fn with_cells(mut self, counts: &[usize]) -> Result<Self> {
        let schema::Domain::Grid { cells, .. } = &mut self.file.domain else {
            return Err(Error::input("only a grid has cell counts", "leave out --cells"));
        };
        grid::GridSettings {
            cells: counts,
            size: None,
            spacing: None,
            origin: None,
            periodic: &[],
        }
        .grid(MOST_RANKS)?;
        *cells = Some(counts.to_vec());
        Ok(self)
    }

    /// Replaces the preconditioners. Each is written as in a file: `"Phif(tolerance: 1e-3)"`.
    ///
    /// # Errors
    /// If one of them is not valid.
    pub fn with_preconditioners<S: AsRef<str>>(mut self, preconditioners: &[S]) -> Result<Self> {
        let parse = |text: &S| {
            let source = Source { name: "--preconditioner".into(), text: text.as_ref().into() };
            let parsed: schema::Preconditioner = source.parse()?;
            parsed.method().map_err(|error| source.locate(error))?;
            Ok(parsed)
        };
        self.file.preconditioners = preconditioners.iter().map(parse).collect::<Result<_>>()?;
        Ok(self)
    }

    pub(crate) fn title(&self) -> Option<&str> {
        self.file.title.as_deref()
    }

    pub(crate) fn model(&self, memory: MemoryLimit, ranks: Ranks) -> Result<Model> {
        let phases =
            if let Origin::Image { phases, .. } = &self.origin { Some(&phases[..]) } else { None };
        let mut model = Model::new(&self.file, &self.folder, phases, memory, ranks)?;
        if self.is_bare_matrix()
            && matches!(&model.space, Space::Matrix(given) if !given.system.null_space().is_empty())
        {
            let drawn = tasks::Benchmark { right_hand_sides: 1, seed: 1, estimate_errors: false };
            model.task = tasks::Task::Benchmark(drawn);
            model.notes.push(
                "the matrix is singular and b = 1 has no solution, so b is A times a random vector"
                    .into(),
            );
        }
        Ok(model)
    }

    /// The first setting that cannot be shared among ranks, and its key.
    pub(crate) fn needs_one_rank(&self) -> Option<(&'static str, &'static str)> {
        match (&self.file.domain, self.file.scheme, &self.file.task) {
            (schema::Domain::Mesh { .. }, ..) => Some(("Mesh", "domain")),
            (schema::Domain::Matrix { .. } | schema::Domain::System { .. }, ..) => {
                Some(("Matrix", "domain"))
            }
            (_, Some(Scheme::FiniteElement), _) => Some(("FiniteElement", "scheme")),
            (.., schema::Task::Gaussian { .. }) => Some(("Gaussian", "task")),
            (.., schema::Task::Resistance { .. }) => Some(("Resistance", "task")),
            (.., schema::Task::Invert { .. }) => Some(("Invert", "task")),
            _ => None,
        }
    }

    pub(crate) fn is_bare_matrix(&self) -> bool {
        matches!(self.origin, Origin::Matrix)
    }

    pub(crate) fn methods(&self) -> Result<Vec<Box<dyn Method>>> {
        let listed = self.file.preconditioners.iter().enumerate();
        listed
            .map(|(k, listed)| {
                listed.method().map_err(|e| e.under_item(k).under("preconditioners"))
            })
            .collect()
    }

    pub(crate) fn solver(&self) -> Result<Option<Box<dyn KrylovSolver>>> {
        self.file
            .solver
            .as_ref()
            .map(schema::Solver::solver)
            .transpose()
            .map_err(|error| error.under("solver"))
    }

    pub(crate) fn accuracy(&self) -> Result<Option<f64>> {
        match self.file.accuracy {
            Some(accuracy) if !(1e-13..1.0).contains(&accuracy) => {
                let cause = format!("an accuracy of {accuracy:e} is out of range");
                let remedy = "give a relative error from 1e-13 to below 1, such as 1e-3";
                Err(Error::input(cause, remedy).under("accuracy"))
            }
            accuracy => Ok(accuracy),
        }
    }

    /// Adds to an error the line of the file that it concerns, or the setting.
    pub(crate) fn locate(&self, error: Error) -> Error {
        match &self.origin {
            Origin::Text(source) => source.locate(error),
            Origin::Code if !error.keys().is_empty() => {
                let setting = format!("  in: {}", error.keys().join(" > "));
                error.with_excerpt(&setting)
            }
            _ => error,
        }
    }
}
