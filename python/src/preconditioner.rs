//! A preconditioner that is built for a user's matrix, and owns its copy of that.

use crate::errors::bad_input;
use crate::matrices;
use crate::methods::AnyMethod;
use crate::settings::Settings;
use crate::threads::{briefly, watched};
use numpy::{PyArray1, PyReadonlyArray1};
use phif::{BoxedPreconditioner, Context, Method, System};
use pyo3::prelude::*;

self_cell::self_cell!(
    struct Built {
        owner: System,
        #[covariant]
        dependent: BoxedPreconditioner,
    }
);

#[pyclass(frozen, module = "phif._native")]
pub struct Preconditioner {
    built: Built,
    #[pyo3(get)]
    name: String,
}

#[pymethods]
impl Preconditioner {
    #[new]
    fn new(
        method: Settings<'_>,
        matrix: Settings<'_>,
        options: Settings<'_>,
        show: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let (method, system) = (AnyMethod::new(&method)?, matrices::system(&matrix)?);
        let (solves, wants_square_root) =
            (options.required("solves")?, options.required("accurate")?);
        watched(show, None, move |progress| {
            let report = |fraction| progress.report("set-up", fraction);
            let mut context = Context::default().with_solves(solves).with_progress(&report);
            if wants_square_root {
                context = context.for_square_root();
            }
            let built = Built::try_new(system, |system| method.build(system, &context))?;
            let name = built.borrow_dependent().details().name.unwrap_or_else(|| method.name());
            Ok(Self { built, name })
        })
    }

    /// M⁻¹ r for `width` interleaved vectors.
    fn apply<'py>(
        &self,
        r: PyReadonlyArray1<'py, f64>,
        width: usize,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, r, n) = (r.py(), r.as_slice()?, self.built.borrow_owner().size());
        if width == 0 || n.checked_mul(width) != Some(r.len()) {
            return Err(bad_input("the vector does not fit the matrix", format!("give {n} rows")));
        }
        let z = briefly(py, || {
            let mut z = vec![0.0; r.len()];
            self.built.borrow_dependent().apply_block(r, &mut z, width);
            Ok(z)
        })?;
        Ok(PyArray1::from_vec(py, z))
    }

    fn inverse_diagonal<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        if self.built.borrow_owner().floating_pieces().len() > 0 {
            return Err(bad_input(
                "the matrix is singular, so it has no inverse",
                "hold a value in each piece",
            ));
        }
        let root = || self.built.borrow_dependent().square_root();
        let diagonal = briefly(py, || Ok(root().and_then(|root| root.inverse_diagonal())))?;
        let remedy =
            "build `Cholesky`, `Phif` or `OrthoPhif` with `accurate=True`, for a definite matrix";
        let refusal =
            || bad_input(format!("{} cannot give the diagonal of its inverse", self.name), remedy);
        Ok(PyArray1::from_vec(py, diagonal.ok_or_else(refusal)?))
    }

    #[getter]
    fn is_symmetric(&self) -> bool {
        self.built.borrow_owner().is_symmetric()
    }

    #[getter]
    fn bytes(&self) -> usize {
        self.built.borrow_dependent().bytes()
    }

    #[getter]
    fn log_determinant(&self) -> Option<f64> {
        let is_singular = self.built.borrow_owner().floating_pieces().len() > 0;
        let root = self.built.borrow_dependent().square_root().filter(|_| !is_singular);
        root.map(|root| root.log_determinant())
    }
}
