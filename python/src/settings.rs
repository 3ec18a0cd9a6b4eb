//! A dictionary of settings, in which `None` stands for the default.

use crate::errors::bad_input;
use pyo3::conversion::FromPyObjectOwned;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::de::DeserializeOwned;
use serde::de::value::{Error as NameError, StrDeserializer};

#[derive(FromPyObject)]
pub struct Settings<'py>(Bound<'py, PyDict>);

impl<'py> Settings<'py> {
    /// The name of the Python class that they come from.
    pub fn kind(&self) -> PyResult<String> {
        self.required("kind")
    }

    pub fn get<T: FromPyObjectOwned<'py>>(&self, key: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(key)?.filter(|value| !value.is_none()) else {
            return Ok(None);
        };
        value.extract().map(Some).map_err(|error: T::Error| {
            let error: PyErr = error.into();
            let cause = format!("`{key}` is not valid: {}", error.value(value.py()));
            bad_input(cause, "`help` shows what it takes")
        })
    }

    pub fn required<T: FromPyObjectOwned<'py>>(&self, key: &str) -> PyResult<T> {
        self.get(key)?.ok_or_else(|| bad_input(format!("`{key}` is None"), "give it a value"))
    }

    /// One of the library's choices, by the name that it has in a problem file.
    pub fn choice<T: DeserializeOwned>(&self, key: &str) -> PyResult<Option<T>> {
        self.get::<String>(key)?.map(|name| named(key, &name)).transpose()
    }

    /// A choice for each letter, as in `"xz"`.
    pub fn letters<T: DeserializeOwned>(&self, key: &str) -> PyResult<Option<Vec<T>>> {
        let Some(letters) = self.get::<String>(key)? else { return Ok(None) };
        let choice = |letter: char| named(key, &letter.to_uppercase().to_string());
        letters.chars().map(choice).collect::<PyResult<_>>().map(Some)
    }
}

fn named<T: DeserializeOwned>(key: &str, name: &str) -> PyResult<T> {
    T::deserialize(StrDeserializer::<NameError>::new(name))
        .map_err(|error| bad_input(format!("`{key}`: {error}"), "write one of those"))
}

/// Calls each setter of a builder whose value, an `Ok(Some(..))`, was given.
macro_rules! configured {
    ($builder:expr $(, $setter:ident($value:expr))* $(,)?) => {{
        let builder = $builder;
        $(let builder = match $value? {
            Some(value) => builder.$setter(value),
            None => builder,
        };)*
        builder
    }};
}

pub(crate) use configured;
