//! The readings and the points of a task, which are listed in the problem or in a file.

use super::fields::Fields;
use super::grid::point;
use super::literals::Listed;
use crate::domain::Point;
use crate::error::{Error, Result};
use crate::io::places::{self, Form};

pub(crate) struct Places {
    pub points: Vec<Point>,
    /// One for each point, or none.
    pub values: Vec<f64>,
    /// The entry of the task that lists them, and the file that it names.
    key: &'static str,
    file: Option<String>,
}

impl Places {
    /// `parts` gives the coordinates of an item, and its value if the `form` has one.
    pub(super) fn new<T>(
        key: &'static str,
        listed: &Listed<T>,
        parts: fn(&T) -> (&[f64], Option<f64>),
        form: Form,
        fields: &mut Fields<'_>,
    ) -> Result<Self> {
        if form.dimension == 0 {
            let error =
                Error::input("a matrix has no points between its unknowns", "use a grid or a mesh");
            return Err(error.under(key));
        }
        let mut places = Self { points: Vec::new(), values: Vec::new(), key, file: None };
        let rows = match listed {
            Listed::Items(items) => {
                form.admit(items.len()).map_err(|error| error.under(key))?;
                items.iter().map(parts).map(|(at, value)| (at.to_vec(), value)).collect()
            }
            Listed::File(path) => {
                let path = fields.folder.join(path);
                places.file = Some(path.display().to_string());
                places::read(&path, form, &mut fields.notes).map_err(|error| error.under(key))?
            }
        };
        for (row, (at, value)) in rows.into_iter().enumerate() {
            if value.is_some_and(|value| !value.is_finite()) {
                let error =
                    Error::input("the value is not finite", "give a number, or remove the row");
                return Err(places.blame(row, error));
            }
            places
                .points
                .push(point(&at, form.dimension).map_err(|error| places.blame(row, error))?);
            places.values.extend(value);
        }
        Ok(places)
    }

    /// Says in which `row`, counted from 0, an error lies.
    pub fn blame(&self, row: usize, error: Error) -> Error {
        let error = error.about(format_args!("row {}", row + 1));
        match &self.file {
            Some(file) => error.about(file).under(self.key),
            None => error.under_item(row).under(self.key),
        }
    }
}
