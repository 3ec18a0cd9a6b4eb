//! What VTK's two formats share: the geometry of an image, its types, and its hidden cells.

use super::Contents;
use super::contents::grey_of;
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::numbers::{Binary, damaged, total};
use crate::io::vtk_writer::{HIDDEN_CELL, HIDDEN_POINT};

#[derive(Default)]
pub(super) struct Image {
    pub points: [usize; 3],
    pub spacing: Vec<f64>,
    /// A 3 × 3 matrix, or nothing.
    pub direction: Vec<f64>,
}

impl Image {
    pub const CONVERT: &str = "in ParaView, apply Resample To Image and save one piece as .vti";

    fn counts(&self, on_cells: bool) -> Vec<usize> {
        let axes = &self.points[..if self.points[2] > 1 { 3 } else { 2 }];
        axes.iter()
            .map(|&points| if on_cells && points > 1 { points - 1 } else { points })
            .collect()
    }

    /// The number of values that an array must have. One of bytes may be a grey colour.
    pub fn count(&self, on_cells: bool, components: usize, kind: Binary) -> Result<usize> {
        if components != 1 && !(kind == Binary::U8 && (2..=4).contains(&components)) {
            let cause = format!("the array has {components} components");
            return Err(Error::input(cause, "pick or save an array with one"));
        }
        total(&[total(&self.counts(on_cells))?, components])
    }

    /// Gives an array its shape.
    pub fn shape(
        &self,
        mut array: Contents,
        on_cells: bool,
        components: usize,
    ) -> Result<Contents> {
        let is_identity =
            |(k, entry): (usize, &f64)| (entry - f64::from(k.is_multiple_of(4))).abs() < 1e-6;
        if !self.direction.iter().enumerate().all(is_identity)
            || self.spacing.iter().any(|&size| size < 0.0)
        {
            let cause =
                "its `Direction` or a negative spacing turns or mirrors it against x, y and z";
            return Err(Error::input(cause, Self::CONVERT));
        }
        let counts = self.counts(on_cells);
        let promised = total(&[total(&counts)?, components])?;
        if array.len() != promised {
            return Err(damaged(format!(
                "its header promises {promised} values, and it holds {}",
                array.len()
            )));
        }
        array.bytes = grey_of(array.bytes, components, array.kind.size())?;
        array.extent = Extent::Counts(counts);
        Ok(array.with_spacing(&self.spacing))
    }

    /// Leaves out of an array what the `flags` on cells or points hide. A hidden point hides its cells.
    pub fn hide(
        &self,
        array: &mut Contents,
        on_cells: bool,
        flags: Contents,
        of_cells: bool,
    ) -> Result<()> {
        let flags = self.shape(flags, of_cells, 1)?;
        let is_hidden = |k: usize| {
            flags.value(k) as u8 & if of_cells { HIDDEN_CELL } else { HIDDEN_POINT } != 0
        };
        let padded = |on_cells| {
            std::array::from_fn(|axis| self.counts(on_cells).get(axis).copied().unwrap_or(1))
        };
        let ([nx, ny, _], [fx, fy, fz]): ([usize; 3], [usize; 3]) =
            (padded(on_cells), padded(of_cells));
        array.missing.resize(array.len(), false);
        for (k, missing) in array.missing.iter_mut().enumerate() {
            let [x, y, z] = [k % nx, k / nx % ny, k / nx / ny];
            // The corners of a cell, or the cells around a point.
            let near = |i: usize, side: usize, count: usize| {
                (i + side).saturating_sub(usize::from(of_cells)).min(count - 1)
            };
            let mut around = (0..8).map(|c| {
                near(x, c & 1, fx) + fx * (near(y, c >> 1 & 1, fy) + fy * near(z, c >> 2, fz))
            });
            *missing |= match (on_cells, of_cells) {
                (true, false) => around.any(is_hidden),
                (false, true) => around.all(is_hidden),
                _ => is_hidden(k),
            };
        }
        Ok(())
    }
}

/// An array that has no shape yet.
pub(super) fn unshaped() -> Extent {
    Extent::Flat(String::new())
}

/// A type by its name in either format.
pub(super) fn data_type(name: &str) -> Result<Binary> {
    Ok(match name.to_lowercase().as_str() {
        "uint8" | "unsigned_char" => Binary::U8,
        "int8" | "char" | "signed_char" => Binary::I8,
        "uint16" | "unsigned_short" => Binary::U16,
        "int16" | "short" => Binary::I16,
        "uint32" | "unsigned_int" => Binary::U32,
        "int32" | "int" | "vtkidtype" => Binary::I32,
        "uint64" | "unsigned_long" | "vtktypeuint64" => Binary::U64,
        "int64" | "long" | "vtktypeint64" => Binary::I64,
        "float32" | "float" => Binary::F32,
        "float64" | "double" => Binary::F64,
        _ => {
            return Err(Error::input(
                format!("the type `{name:.40}` is not supported"),
                "save the array as integers or floats",
            ));
        }
    })
}
