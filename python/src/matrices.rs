//! Matrices on their way from and to SciPy, by rows.

use crate::errors::{bad_input, raised};
use crate::settings::Settings;
use crate::threads::briefly;
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use phif::sprs::{CsMatI, SpIndex};
use phif::{Matrix, System};
use pyo3::prelude::*;

/// SciPy's `data`, `indices` and `indptr`.
pub type Parts<'py> =
    (Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<u32>>, Bound<'py, PyArray1<u32>>);

pub fn parts<'py>(py: Python<'py>, matrix: &Matrix) -> Parts<'py> {
    (
        PyArray1::from_slice(py, matrix.data()),
        PyArray1::from_slice(py, matrix.indices()),
        PyArray1::from_slice(py, &matrix.proper_indptr()),
    )
}

/// A copy of a matrix, with its grid or its coordinates.
pub fn system(given: &Settings<'_>) -> PyResult<System> {
    let is_wide = given.required::<String>("index_dtype")? == "int64";
    let mut system = if is_wide { copy::<i64>(given)? } else { copy::<i32>(given)? };
    if let Some(counts) = given.get::<Vec<usize>>("grid")? {
        system = system.with_grid(&counts).map_err(raised)?;
    }
    if let Some(points) = given.get::<PyReadonlyArray2<'_, f64>>("coordinates")? {
        system = system.with_coordinates(points.as_slice()?.as_chunks::<3>().0).map_err(raised)?;
    }
    Ok(system)
}

fn copy<I: SpIndex + Element + 'static>(given: &Settings<'_>) -> PyResult<System> {
    let data: PyReadonlyArray1<'_, f64> = given.required("data")?;
    let list = |key| PyResult::Ok(given.required::<PyReadonlyArray1<'_, I>>(key)?.to_vec()?);
    let shape = given.required("shape")?;
    let matrix =
        CsMatI::<f64, I>::try_new(shape, list("indptr")?, list("indices")?, data.to_vec()?)
            .map_err(|(.., error)| {
                bad_input(format!("the matrix is damaged: {error}"), "look at `a.check_format()`")
            })?;
    briefly(data.py(), || System::new(&matrix))
}
