//! A problem, to be assembled or run.

use crate::errors::raised;
use crate::matrices::{self, Parts};
use crate::methods::{self, AnyMethod};
use crate::report::{Arrays, Report};
use crate::settings::Settings;
use crate::threads::watched;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use phif::Comparison;
use phif::problem::Domain;
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, module = "phif._native")]
pub struct Problem(phif::Problem);

#[pymethods]
impl Problem {
    #[new]
    fn new(description: Settings<'_>) -> PyResult<Self> {
        crate::description::problem(&description).map(Self)
    }

    #[staticmethod]
    fn load(path: PathBuf, phases: Vec<f64>) -> PyResult<Self> {
        let problem = phif::Problem::load(path).map_err(raised)?;
        if phases.is_empty() {
            return Ok(Self(problem));
        }
        problem.with_phases(&phases).map(Self).map_err(raised)
    }

    #[staticmethod]
    fn of_matrix(matrix: Settings<'_>, columns: PyReadonlyArray1<'_, f64>) -> PyResult<Self> {
        let domain = Domain::system(matrices::system(&matrix)?, columns.to_vec()?);
        Ok(Self(phif::Problem::new(domain)))
    }

    fn assemble<'py>(
        &self,
        show: &Bound<'py, PyAny>,
    ) -> PyResult<(Parts<'py>, Bound<'py, PyArray1<f64>>)> {
        let problem = self.0.clone();
        let assembled = watched(show, None, move |progress| {
            progress.report("assembling", 0.0);
            problem.assemble()
        })?;
        let parts = matrices::parts(show.py(), assembled.system().matrix());
        Ok((parts, PyArray1::from_slice(show.py(), assembled.right_hand_side())))
    }

    fn arrays(&self, x: PyReadonlyArray1<'_, f64>, show: &Bound<'_, PyAny>) -> PyResult<Arrays> {
        let (problem, x) = (self.0.clone(), x.to_vec()?);
        watched(show, None, move |progress| {
            progress.report("assembling", 0.0);
            problem.assemble()?.arrays(&x).map(Arrays)
        })
    }

    fn run(&self, options: Settings<'_>, show: &Bound<'_, PyAny>) -> PyResult<Report> {
        let (mut problem, mut methods) = (self.0.clone(), Vec::new());
        if let Some(listed) = options.get::<Vec<Settings<'_>>>("preconditioners")? {
            problem = problem.with_preconditioners::<&str>(&[]).map_err(raised)?;
            methods = listed.iter().map(AnyMethod::new).collect::<PyResult<_>>()?;
        }
        let solver = options.get("solver")?.as_ref().map(methods::solver).transpose()?;
        let (tolerance, memory_limit) = (options.get("tolerance")?, options.get("memory_limit")?);
        let out: Option<PathBuf> = options.get("out")?;
        let kept: Option<Vec<String>> = options.get("fields")?;
        watched(show, options.get("threads")?, move |progress| {
            let keeps =
                |name: &str| kept.as_ref().is_none_or(|kept| kept.iter().any(|k| k == name));
            let mut comparison = Comparison::new(problem)
                .with_progress(|stage, fraction| progress.report(stage, fraction))
                .with_arrays(keeps);
            for method in methods {
                comparison = comparison.with_method(method);
            }
            if let Some(choose_solver) = solver {
                comparison = choose_solver(comparison);
            }
            if let Some(tolerance) = tolerance {
                comparison = comparison.with_tolerance(tolerance);
            }
            if let Some(bytes) = memory_limit {
                comparison = comparison.with_memory_limit(bytes);
            }
            if let Some(folder) = out {
                comparison = comparison.with_output(folder);
            }
            comparison.run().map(Report)
        })
    }
}
