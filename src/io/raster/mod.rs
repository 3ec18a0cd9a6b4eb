//! Reads an array of values in any of the formats that users bring.

mod bmp;
mod contents;
mod eclipse;
mod esri;
mod gslib;
mod header;
mod metaimage;
mod npy;
mod npz;
mod nrrd;
mod png;
mod points;
mod request;
mod slices;
mod source;
mod table;
mod tiff;
mod vtk_image;
mod vtk_legacy;
mod vtk_xml;

pub(crate) use request::Request;
pub(crate) use slices::is_stack;

use super::format::{Format, extension};
use super::numbers::{Binary, ByteOrder, damaged};
use crate::error::{Error, Result};
use crate::field::{Extent, Raster};
use contents::Contents;
use source::Source;
use std::path::Path;

/// Those of formats that have a mark by which they would have been recognized.
const MARKED: [&str; 10] =
    ["npy", "npz", "tif", "tiff", "png", "bmp", "vti", "vtk", "nrrd", "nhdr"];
/// Those of gridded data that have no such mark.
const UNMARKED: [&str; 7] = ["raw", "csv", "tsv", "asc", "grdecl", "gslib", "mhd"];

/// Whether a path names gridded data, by the look of it.
pub(crate) fn is_gridded(path: &Path) -> bool {
    let extension = &*extension(path);
    is_stack(path)
        || MARKED.contains(&extension)
        || UNMARKED.contains(&extension)
        || Format::of(&super::peek(path), extension).is_gridded()
}

pub(crate) fn read(path: &Path, request: &Request<'_>, notes: &mut Vec<String>) -> Result<Raster> {
    let name = path.display().to_string();
    let mut contents = request.ranks.agree(if is_stack(path) {
        slices::read(path, request, read_file)
    } else {
        read_file(path, request)
    })?;
    notes.extend(contents.notes.drain(..).map(|note| format!("{name}: {note}")));
    contents.into_raster(name, request.ranks)
}

fn read_file(path: &Path, request: &Request<'_>) -> Result<Contents> {
    parse(open(path, request)?, path, request).map_err(|error| error.about(path.display()))
}

/// A file of which each rank can read a part stays on the disk.
fn open(path: &Path, request: &Request<'_>) -> Result<Source> {
    // Raw values may begin as gzip does by chance.
    let is_plain =
        request.raw.is_some() && path.extension().is_none_or(|end| !end.eq_ignore_ascii_case("gz"));
    if !request.ranks.is_alone() && path.is_file() {
        let source = Source::open(path)?;
        if is_plain || matches!(Format::of(&source.head(), ""), Format::Npy | Format::Tiff) {
            return Ok(source);
        }
    }
    let read = if is_plain { super::input::read_stored } else { super::read };
    read(path, request.memory.headroom() / 2).map(Source::Memory)
}

fn parse(source: Source, path: &Path, request: &Request<'_>) -> Result<Contents> {
    let extension = &*extension(path);
    let format = Format::of(&source.head(), extension);
    if let Some((kind, order)) = request.raw {
        if format == Format::Npy || (format.is_gridded() && MARKED.contains(&extension)) {
            return Err(Error::input("it has a header, so it is not raw", "remove `raw`"));
        }
        return raw(source, kind, order, request.unnamed()?);
    }
    let all = 0..source.len();
    match format {
        Format::Npy => npy::read(source, request.unnamed()?),
        Format::Tiff => tiff::read(&source, request.unnamed()?),
        _ => parse_whole(source.into_part(all)?, format, path, request),
    }
}

fn parse_whole(
    bytes: Vec<u8>,
    format: Format,
    path: &Path,
    request: &Request<'_>,
) -> Result<Contents> {
    let extension = &*extension(path);
    match format {
        Format::Zip => npz::read(&bytes, request),
        Format::Png => png::read(&bytes, request.unnamed()?),
        Format::Bmp => bmp::read(&bytes, request.unnamed()?),
        Format::MetaImage => metaimage::read(bytes, path, request.unnamed()?),
        Format::Nrrd => nrrd::read(bytes, path, request.unnamed()?),
        Format::VtkLegacy => vtk_legacy::read(&super::text::narrowed(bytes)?, request),
        Format::VtkXml => vtk_xml::read(&super::text::narrowed(bytes)?, request),
        Format::Unmarked if MARKED.contains(&extension) => {
            Err(damaged(format!("it does not start as a .{extension} file does")))
        }
        Format::Unmarked => parse_text(bytes, path, request),
        _ => Err(format.refusal("values on a grid")),
    }
}

fn parse_text(bytes: Vec<u8>, path: &Path, request: &Request<'_>) -> Result<Contents> {
    let headerless = |cause: &str| {
        let remedy = "for headerless binary give the type, as in `File(path: .., raw: U8)`; save \
                      text as UTF-8";
        Error::input(cause, remedy)
    };
    let extension = &*extension(path);
    if extension == "raw" {
        return Err(headerless("a raw file does not say what type its values have"));
    }
    let text = super::text::decode(bytes).map_err(|error| headerless(error.cause()))?;
    request.reserve(text.len() / 4, Binary::F64)?;
    if esri::is_esri(&text) {
        esri::read(&text, request.unnamed()?)
    } else if matches!(extension, "grdecl" | "inc") || eclipse::is_eclipse(&text) {
        eclipse::read(text, path, request)
    } else if let Some(header) = gslib::Header::of(&text) {
        header.read(&text, request)
    } else {
        table::read(&text, request)
    }
}

fn raw(source: Source, kind: Binary, order: ByteOrder, request: &Request<'_>) -> Result<Contents> {
    let (length, size) = (source.len(), kind.size());
    if !length.is_multiple_of(size) {
        let cause = format!("its {length} bytes are not a whole number of {kind:?} values");
        return Err(Error::input(cause, "correct `raw`, or check whether the file is truncated"));
    }
    let share = request.ranks.share(length / size);
    request.reserve(share.len(), kind)?;
    let bytes = source.into_part(share.start * size..share.end * size)?;
    Ok(Contents::binary(
        bytes,
        kind,
        order,
        Extent::Flat(format!("{length} bytes of raw {kind:?}")),
    )
    .shared())
}
