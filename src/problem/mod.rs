//! Problem files: their schema, their validation, and the values that they describe.

mod fields;
mod grid;
mod image;
mod literals;
mod methods;
mod model;
mod schema;
mod source;
mod space;
mod tasks;
mod tokens;

pub(crate) use model::Model;
pub(crate) use schema::{Sides, Stepping};
pub(crate) use space::Space;
pub(crate) use tasks::{Benchmark, Gaussian, Invert, Task, Transient};

use crate::error::{Error, Result};
use crate::io::{self, format::Format};
use crate::krylov::KrylovSolver;
use crate::memory::MemoryLimit;
use crate::precond::Method;
use source::Source;
use std::path::{Path, PathBuf};

/// The largest problem file. Data belong in files of their own.
const MOST_BYTES: usize = 1 << 20;

/// The names whose settings all have defaults, so that their parentheses may be left out.
const NAMES_WITH_SETTINGS: &[&str] = &[
    "Identity",
    "Diagonal",
    "BlockJacobi",
    "Hif",
    "Phif",
    "OrthoPhif",
    "Amg",
    "IncompleteCholesky",
    "IncompleteLu",
    "Cholesky",
    "Lu",
    "Multigrid",
    "Cg",
    "Minres",
    "Gmres",
    "BiCgStab",
    "Gaussian",
    "Solve",
    "Benchmark",
    "Effective",
    "HighContrast",
    "LogNormal",
];

/// A problem file that has been parsed. Give it to a [`Comparison`](crate::Comparison) to run it.
#[derive(Clone, Debug)]
pub struct Problem {
    file: schema::Problem,
    source: Source,
    /// What the paths in the file are relative to.
    folder: PathBuf,
    origin: Origin,
}

#[derive(Clone, Debug, PartialEq)]
enum Origin {
    Text,
    /// The text was made up for a matrix by itself.
    Matrix,
    /// The same for an image, in which these labels conduct.
    Image(Vec<f64>),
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
            let text = format!("(domain: Matrix(path: {name:?}))");
            return Ok(Self {
                origin: Origin::Matrix,
                ..Self::new(Source { name, text }, Path::new(""))?
            });
        } else if extension != "ron" && io::raster::is_gridded(path) {
            return Self::of_image(name, Vec::new());
        } else if extension != "ron" && format != Format::Unmarked {
            return Err(format.refusal("a problem file").about(name));
        }
        let text =
            io::text::decode(io::read(path, MOST_BYTES)?).map_err(|error| error.about(&name))?;
        Self::new(Source { name, text }, path.parent().unwrap_or(Path::new("")))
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
        Self::new(
            Source { name: "problem".into(), text: io::text::decode(text.into())? },
            Path::new(""),
        )
    }

    fn new(source: Source, folder: &Path) -> Result<Self> {
        let problem =
            Self { file: source.parse()?, source, folder: folder.into(), origin: Origin::Text };
        let checked = problem.methods().and(problem.solver()).and(problem.accuracy());
        checked.map_err(|error| problem.locate(error))?;
        Ok(problem)
    }

    fn of_image(name: String, phases: Vec<f64>) -> Result<Self> {
        let text = image::problem(&name, &phases);
        Ok(Self {
            origin: Origin::Image(phases),
            ..Self::new(Source { name, text }, Path::new(""))?
        })
    }

    /// For an image that was loaded by itself, asks for the effective coefficient and the tortuosity
    /// of these labels. Its voxels are cubes, unless the file gives their size.
    ///
    /// # Errors
    /// If the problem did not come from an image, or a label is not a finite number.
    pub fn with_phases(mut self, labels: &[f64]) -> Result<Self> {
        if !matches!(self.origin, Origin::Image(_)) {
            let cause = format!("{} is not an image, so it has no phases", self.source.name);
            return Err(Error::input(cause, "leave out --phase; in a problem file, use `Labels`"));
        } else if !labels.iter().all(|label| label.is_finite()) {
            return Err(Error::input(
                "a phase is not a finite number",
                "give a label of the image",
            ));
        }
        let mut labels = labels.to_vec();
        labels.sort_by(f64::total_cmp);
        labels.dedup();
        let other = Self::of_image(self.source.name.clone(), labels)?;
        (self.file.a, self.origin) = (other.file.a, other.origin);
        Ok(self)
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
        .grid()?;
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

    pub(crate) fn model(&self, memory: MemoryLimit) -> Result<Model> {
        let phases =
            if let Origin::Image(phases) = &self.origin { Some(&phases[..]) } else { None };
        let mut model = Model::new(&self.file, &self.folder, phases, memory)?;
        if self.is_bare_matrix()
            && matches!(&model.space, Space::Matrix(given) if !given.system.null_space().is_empty())
        {
            model.task =
                Task::Benchmark(Benchmark { right_hand_sides: 1, seed: 1, estimate_errors: false });
            model.notes.push(
                "the matrix is singular and b = 1 has no solution, so b is A times a random vector"
                    .into(),
            );
        }
        Ok(model)
    }

    pub(crate) fn is_bare_matrix(&self) -> bool {
        self.origin == Origin::Matrix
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

    /// Adds to an error the line of the file that it concerns.
    pub(crate) fn locate(&self, error: Error) -> Error {
        if self.origin == Origin::Text { self.source.locate(error) } else { error }
    }
}
