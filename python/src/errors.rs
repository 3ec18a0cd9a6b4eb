//! The library's errors and panics as Python's exceptions.

use phif::ErrorKind;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::any::Any;

pyo3::create_exception!(phif, Error, PyValueError, "Bad input, with its cause and a remedy.");

pub fn raised(error: phif::Error) -> PyErr {
    Error::new_err(error.to_string())
}

pub fn bad_input(cause: impl Into<String>, remedy: impl Into<String>) -> PyErr {
    raised(phif::Error::new(ErrorKind::Input, cause, remedy))
}

/// Carries an exception through the library, whose traits have no room for one, to [`unwound`].
pub fn unwind(exception: PyErr) -> ! {
    std::panic::resume_unwind(Box::new(exception))
}

/// The exception that was carried, or else one that reports a panic.
pub fn unwound(payload: Box<dyn Any + Send>) -> PyErr {
    match payload.downcast::<PyErr>() {
        Ok(exception) => *exception,
        Err(payload) => {
            let text = payload.downcast_ref::<String>().map(String::as_str);
            let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
            PyRuntimeError::new_err(format!("a fault in phif itself, please report it: {text}"))
        }
    }
}
