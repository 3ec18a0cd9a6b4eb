//! The report of a comparison, as data, as JSON and as a table.

mod html;
mod table;

use crate::discretize::Summary;
use crate::error::{Error, Result};
use crate::io::arrays::Arrays;
use crate::io::output::Folder;
use crate::task::{Effective, Findings, History, Inversion, Resistances, Run, Statistics};
use serde::Serialize;

/// The version of the JSON report. Keys are added without changing it, and never removed.
const FORMAT: u32 = 1;

/// What a [`Comparison`](crate::Comparison) found. Its `Display` is the comparison table.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    format: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    title: Option<String>,
    unknowns: usize,
    nonzeros: usize,
    threads: usize,
    ranks: usize,
    assembly_seconds: f64,
    check_seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<f64>,
    runs: Vec<Run>,
    #[serde(skip_serializing_if = "Option::is_none")]
    solution: Option<Summary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    effective: Option<Effective>,
    #[serde(skip_serializing_if = "Option::is_none")]
    transient: Option<History>,
    #[serde(skip_serializing_if = "Option::is_none")]
    gaussian: Option<Statistics>,
    #[serde(skip_serializing_if = "Option::is_none")]
    resistance: Option<Resistances>,
    #[serde(skip_serializing_if = "Option::is_none")]
    inverse: Option<Inversion>,
    notes: Vec<String>,
    files: Vec<String>,
    #[serde(skip)]
    arrays: Option<Arrays>,
    #[serde(skip)]
    write_error: Option<Error>,
}

impl Report {
    pub(crate) fn new(title: Option<&str>, findings: &Findings, folder: Option<&Folder>) -> Self {
        let mut notes = findings.notes.clone();
        let explained =
            |run: &Run| Some(format!("{}: {}", run.preconditioner, run.message.as_ref()?));
        notes.extend(findings.runs.iter().filter_map(explained));
        let mut seen = std::collections::HashSet::new();
        notes.retain(|note| seen.insert(note.clone()));
        Self {
            format: FORMAT,
            title: title.map(String::from),
            unknowns: findings.unknowns,
            nonzeros: findings.nonzeros,
            threads: rayon::current_num_threads(),
            ranks: findings.ranks.count(),
            assembly_seconds: findings.assembly_seconds,
            check_seconds: findings.runs.iter().fold(0.0, |sum, run| sum + run.check_seconds),
            error: findings.error,
            runs: findings.runs.clone(),
            solution: findings.solution.clone(),
            effective: findings.effective.clone(),
            transient: findings.transient.clone(),
            gaussian: findings.gaussian.clone(),
            resistance: findings.resistance.clone(),
            inverse: findings.inverse.clone(),
            notes,
            files: folder.map_or(Vec::new(), listing),
            arrays: findings.arrays.clone(),
            write_error: None,
        }
    }

    /// Writes the solution and the report. A failure is kept, so that the results are not lost.
    pub(crate) fn save(&mut self, findings: Findings, folder: &mut Folder) {
        if let Err(error) = self.write_files(findings, folder) {
            self.notes.push(error.cause().into());
            self.write_error = Some(error);
        }
        self.files = listing(folder);
    }

    fn write_files(&mut self, findings: Findings, folder: &mut Folder) -> Result<()> {
        let page = html::page(self, &findings.slices);
        if let Some(files) = findings.files {
            files.finish(folder, "solution")?;
        }
        folder.write("report.html", |out| {
            out.write_all(page.map_err(std::io::Error::other)?.as_bytes())
        })?;
        self.files = listing(folder);
        self.files.push(folder.path_of("report.json").display().to_string());
        folder.write("report.json", |out| writeln!(out, "{}", self.to_json()))
    }

    /// The report as JSON, with the keys that `docs/reports.md` describes.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report holds only numbers, text and lists")
    }

    /// The size of the linear system.
    pub fn unknowns(&self) -> usize {
        self.unknowns
    }

    /// A run for each preconditioner, in order.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// Whether at least one run gave a solution.
    pub fn is_solved(&self) -> bool {
        self.runs.iter().any(|run| run.status.is_success())
    }

    /// The estimated relative error of the answer, which `docs/accuracy.md` defines. If no run gave
    /// one, it is that of the run that came nearest.
    pub fn error(&self) -> Option<f64> {
        self.error
    }

    /// The solution of the successful run with the smallest error.
    pub fn solution(&self) -> Option<&Summary> {
        self.solution.as_ref()
    }

    /// u, the flux and the arrays of the task, as far as [`Comparison::with_arrays`] asked for them.
    ///
    /// # Errors
    /// If no run gave a solution, or no arrays were asked for.
    ///
    /// [`Comparison::with_arrays`]: crate::Comparison::with_arrays
    pub fn arrays(&self) -> Result<&Arrays> {
        self.arrays.as_ref().ok_or_else(|| match self.solution {
            Some(_) => Error::input(
                "the comparison kept no arrays",
                "ask for them before it runs, as in `with_arrays(|_| true)`",
            ),
            None => Error::input("no run gave a solution", "print the report to see why"),
        })
    }

    /// The result of the task `Effective`.
    pub fn effective(&self) -> Option<&Effective> {
        self.effective.as_ref()
    }

    /// The result of the task `Invert`.
    pub fn inverse(&self) -> Option<&Inversion> {
        self.inverse.as_ref()
    }

    /// The result of the task `Gaussian`.
    pub fn gaussian(&self) -> Option<&Statistics> {
        self.gaussian.as_ref()
    }

    /// The result of the task `Resistance`: a row for each point, with `None` where no path joins two.
    pub fn resistance(&self) -> Option<&[Vec<Option<f64>>]> {
        self.resistance.as_deref()
    }

    /// The result of the task `Transient`.
    pub fn transient(&self) -> Option<&History> {
        self.transient.as_ref()
    }

    /// What the reader should know: choices that were made, pieces left out, why runs failed.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The paths of the files that were written.
    pub fn files(&self) -> &[String] {
        &self.files
    }

    /// Why a file could not be written after the solve, as when the disk filled up.
    pub fn write_error(&self) -> Option<&Error> {
        self.write_error.as_ref()
    }
}

fn listing(folder: &Folder) -> Vec<String> {
    folder.written().iter().map(|path| path.display().to_string()).collect()
}
