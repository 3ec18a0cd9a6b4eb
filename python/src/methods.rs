//! Preconditioners and solvers from their settings, and a user's preconditioner in Python.

use crate::description::misplaced;
use crate::errors::unwind;
use crate::matrices;
use crate::settings::{Settings, configured};
use numpy::{PyArray1, PyReadonlyArray1};
use phif::{Amg, BlockJacobi, Cholesky, Diagonal, Hif, Identity, Lu, Multigrid, OrthoPhif, Phif};
use phif::{BiCgStab, Cg, Gmres, IncompleteCholesky, IncompleteLu, KrylovSolver, Minres};
use phif::{BoxedPreconditioner, Comparison, Context, Method, System};
use pyo3::prelude::*;

/// A method whose type is known only at run time.
pub struct AnyMethod(Box<dyn Method + Send>);

impl AnyMethod {
    pub fn new(given: &Settings<'_>) -> PyResult<Self> {
        Ok(Self(match &*given.kind()? {
            "Identity" => Box::new(Identity),
            "Diagonal" => Box::new(Diagonal),
            "IncompleteCholesky" => Box::new(IncompleteCholesky),
            "IncompleteLu" => Box::new(IncompleteLu),
            "Cholesky" => Box::new(Cholesky),
            "Lu" => Box::new(Lu),
            "Multigrid" => Box::new(Multigrid::default()),
            "BlockJacobi" => {
                Box::new(configured!(BlockJacobi::default(), with_block(given.get("block"))))
            }
            "Amg" => Box::new(configured!(
                Amg::default(),
                with_strength(given.get("strength")),
                with_aggressive_levels(given.get("aggressive_levels")),
            )),
            "Hif" => Box::new(configured!(
                Hif::default(),
                with_tolerance(given.get("tolerance")),
                with_leaf(given.get("leaf")),
                with_definite(given.get("definite")),
            )),
            "Phif" => Box::new(configured!(
                Phif::default(),
                with_tolerance(given.get("tolerance")),
                with_leaf(given.get("leaf")),
                with_scaling(given.choice("scaling")),
                with_definite(given.get("definite")),
            )),
            "OrthoPhif" => Box::new(configured!(
                OrthoPhif::default(),
                with_tolerance(given.get("tolerance")),
                with_leaf(given.get("leaf")),
                with_finest(given.get("finest")),
                with_order(given.choice("order")),
                with_storage(given.choice("storage")),
            )),
            "Callback" => Box::new(Callback {
                name: given.required("name")?,
                build: given.required("build")?,
            }),
            other => return Err(misplaced(other, "a preconditioner", "Amg()")),
        }))
    }
}

impl Method for AnyMethod {
    fn name(&self) -> String {
        self.0.name()
    }

    fn needs_matrix(&self) -> bool {
        self.0.needs_matrix()
    }

    fn is_definite(&self, system: &System) -> bool {
        self.0.is_definite(system)
    }

    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>, phif::Error> {
        self.0.build(system, context)
    }
}

/// `build(data, indices, indptr)` returns a function from r to a contiguous z of the same size.
struct Callback {
    name: String,
    build: Py<PyAny>,
}

impl Method for Callback {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn build<'a>(
        &self,
        system: &'a System,
        _: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>, phif::Error> {
        let matrix = system.matrix();
        let apply = in_python(|py| self.build.call1(py, matrices::parts(py, matrix)));
        Ok(Box::new(move |r: &[f64], z: &mut [f64]| {
            in_python(|py| {
                let result = apply.bind(py).call1((PyArray1::from_slice(py, r),))?;
                z.copy_from_slice(result.extract::<PyReadonlyArray1<'_, f64>>()?.as_slice()?);
                Ok(())
            });
        }))
    }
}

/// An exception ends the whole run, and reaches its caller.
fn in_python<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
    Python::attach(call).unwrap_or_else(|exception| unwind(exception))
}

/// Gives a comparison its solver.
pub type SolverChoice = Box<dyn FnOnce(Comparison<'_>) -> Comparison<'_> + Send>;

pub fn solver(given: &Settings<'_>) -> PyResult<SolverChoice> {
    fn choice(solver: impl KrylovSolver + Send + 'static) -> SolverChoice {
        Box::new(|comparison| comparison.with_solver(solver))
    }
    macro_rules! limited {
        ($solver:expr) => {
            choice(configured!(
                $solver,
                with_tolerance(given.get("tolerance")),
                with_max_iterations(given.get("max_iterations")),
            ))
        };
    }
    Ok(match &*given.kind()? {
        "Cg" => limited!(Cg::default()),
        "Minres" => limited!(Minres::default()),
        "BiCgStab" => limited!(BiCgStab::default()),
        "Gmres" => limited!(configured!(Gmres::default(), with_restart(given.get("restart")))),
        other => return Err(misplaced(other, "a solver", "Cg()")),
    })
}
