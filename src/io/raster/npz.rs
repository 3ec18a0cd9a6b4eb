//! NumPy's `.npz`: a ZIP archive of `.npy` files.

use super::{Contents, Request, Source, npy};
use crate::error::{Error, Result};
use crate::io::format::Format;
use crate::io::input::inflate;
use crate::io::numbers::{Binary, damaged};
use zip::result::ZipError;

pub(super) fn read(bytes: &[u8], request: &Request<'_>) -> Result<Contents> {
    let mut archive = zip::ZipArchive::new(std::io::Cursor::new(bytes)).map_err(explain)?;
    let array = |(place, name): (usize, &[u8])| {
        Some((place, String::from_utf8_lossy(name.strip_suffix(b".npy")?).into_owned()))
    };
    let (places, names): (Vec<usize>, Vec<String>) =
        archive.file_names_raw().enumerate().filter_map(array).unzip();
    if names.is_empty() {
        let remedy = "unpack it, and name the file or the folder of slices within";
        return Err(Error::input("it is a ZIP archive with no NumPy array in it", remedy));
    }
    let chosen = request.choose(&names)?;
    let file = archive.by_index(places[chosen]).map_err(explain)?;
    let (packed, size) = ((file.compressed_size() as usize).min(bytes.len()), file.size() as usize);
    request.reserve(size, Binary::U8)?;
    let array = inflate(file, packed, size)?;
    if Format::of(&array, "") != Format::Npy {
        return Err(damaged(format!("`{:.40}` is not a NumPy array", names[chosen])));
    }
    npy::read(Source::Memory(array), request)
}

fn explain(error: ZipError) -> Error {
    match error {
        ZipError::Io(_) | ZipError::InvalidArchive(_) => {
            damaged(format!("it is truncated or damaged: {error}"))
        }
        _ => Error::input(
            format!("this kind of ZIP archive is not supported: {error}"),
            "unpack it first",
        ),
    }
}
