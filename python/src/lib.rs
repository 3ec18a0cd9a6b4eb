//! The native part of the Python package: a thin layer over the public API of `phif`.
//!
//! The Python modules beside it hold the types and the docstrings. They hand over plain dictionaries
//! and contiguous arrays.

#![forbid(unsafe_code)]

#[path = "../../src/cli/mod.rs"]
mod cli;
mod description;
mod errors;
mod matrices;
mod methods;
mod preconditioner;
mod problem;
mod report;
mod settings;
mod threads;

use pyo3::prelude::*;
use std::ffi::OsString;

/// Runs the `phif` command, and returns its exit status.
#[pyfunction]
fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| cli::main(words))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("Error", module.py().get_type::<errors::Error>())?;
    module.add_class::<preconditioner::Preconditioner>()?;
    module.add_class::<problem::Problem>()?;
    module.add_class::<report::Arrays>()?;
    module.add_class::<report::Report>()?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
