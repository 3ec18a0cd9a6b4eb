//! What a run found.

use crate::errors::raised;
use crate::threads::briefly;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, module = "phif._native")]
pub struct Report(pub phif::Report);

#[pymethods]
impl Report {
    fn json(&self) -> String {
        self.0.to_json()
    }

    fn table(&self) -> String {
        self.0.to_string()
    }

    fn write_error(&self) -> Option<String> {
        self.0.write_error().map(phif::Error::to_string)
    }

    fn arrays(&self) -> PyResult<Arrays> {
        self.0.arrays().cloned().map(Arrays).map_err(raised)
    }
}

#[pyclass(frozen, module = "phif._native")]
pub struct Arrays(pub phif::Arrays);

#[pymethods]
impl Arrays {
    fn names(&self) -> Vec<&str> {
        self.0.names().collect()
    }

    fn counts(&self, name: &str) -> PyResult<Vec<usize>> {
        self.0.counts(name).map_err(raised)
    }

    fn values<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_vec(py, briefly(py, || self.0.values(name))?))
    }

    fn positions<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_vec(py, briefly(py, || self.0.positions(name))?.into_flattened()))
    }

    /// These arrays, and one more.
    fn plus(&self, name: &str, like: &str, values: PyReadonlyArray1<'_, f64>) -> PyResult<Self> {
        let (py, values, mut arrays) = (values.py(), values.as_slice()?, self.0.clone());
        briefly(py, || arrays.insert(name, like, values))?;
        Ok(Self(arrays))
    }

    fn write_vtk(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        briefly(py, || self.0.write_vtk(path))
    }
}
