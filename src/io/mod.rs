//! File formats, one to a file.

pub(crate) mod delimited;
pub(crate) mod gmsh;
pub(crate) mod market;
pub(crate) mod market_writer;
pub(crate) mod measurements;
pub(crate) mod numbers;
pub(crate) mod output;
pub(crate) mod raster;
pub(crate) mod series;
pub(crate) mod text;
mod vtk_writer;

use crate::domain::{Dataset, Shape};
use crate::error::{Error, ErrorKind, Result};
use std::io::Read;
use std::path::Path;

/// The bytes of a file, which is refused unread if it has more than `limit`.
pub(crate) fn read(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let failed = |error: std::io::Error| {
        let remedy = "check the path; within a problem file it is relative to that file";
        Error::new(ErrorKind::Io, format!("cannot read {}: {error}", path.display()), remedy)
    };
    let too_large = || {
        let cause = format!(
            "{} is larger than the limit of {}",
            path.display(),
            crate::memory::format_bytes(limit)
        );
        Error::input(cause, "check that it is the file that you meant")
    };
    let file = std::fs::File::open(path).map_err(failed)?;
    let size = file.metadata().map_err(failed)?.len();
    if size > limit as u64 {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(size as usize);
    // A pipe or a device reports no size.
    file.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Writes `stem.vti` or `stem.vtu`, or for a matrix an `.mtx` file named after each array. Returns
/// the name of the last.
pub(crate) fn write_dataset(
    folder: &mut output::Folder,
    stem: &str,
    dataset: Dataset,
) -> Result<String> {
    let name = match dataset.shape {
        Shape::Grid(_) => format!("{stem}.vti"),
        Shape::Mesh(_) => format!("{stem}.vtu"),
        Shape::Rows(rows) => {
            return dataset.arrays.into_iter().try_fold(String::new(), |_, array| {
                let (name, shape) =
                    (format!("{}.mtx", array.name), (rows, array.values.len() / rows));
                folder
                    .write(&name, |out| market_writer::write_dense(out, shape, array.values))
                    .map(|()| name)
            });
        }
    };
    folder.write(&name, |out| vtk_writer::serialize(out, dataset)).map(|()| name)
}
