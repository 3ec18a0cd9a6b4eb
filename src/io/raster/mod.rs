//! Reads an array of values in any of the formats that users bring. The contents decide which.

mod eclipse;
mod esri;
mod npy;
mod table;
mod tiff;
mod vtk_legacy;
mod vtk_xml;

use super::numbers::{Binary, ByteOrder};
use crate::error::{Error, Result, suggest};
use crate::field::{Extent, Raster};
use crate::memory::MemoryLimit;
use std::path::Path;
use std::sync::Arc;

/// What to read from a file.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// A keyword, column or array name.
    pub array: Option<&'a str>,
    pub raw: Option<(Binary, ByteOrder)>,
    /// The grid's cell counts, if the problem gives them.
    pub cells: Option<&'a [usize]>,
    pub memory: MemoryLimit,
}

/// What a reader found.
struct Contents {
    values: Vec<f64>,
    extent: Extent,
    /// Which values are absent, if the format can say so.
    missing: Vec<bool>,
    notes: Vec<String>,
}

impl Contents {
    fn new(values: Vec<f64>, extent: Extent) -> Self {
        Self { values, extent, missing: Vec::new(), notes: Vec::new() }
    }

    /// Says that the file's geometry is not taken over, and how to take it.
    fn noting_spacing(mut self, spacing: &[f64]) -> Self {
        self.notes.push(format!(
            "its own cell size, {spacing:?}, applies only if the grid gives it as `spacing`"
        ));
        self
    }
}

impl Request<'_> {
    fn reserve(&self, values: usize) -> Result<()> {
        let what = format!("an array of {values} values");
        self.memory.require(
            values.saturating_mul(2 * size_of::<f64>()),
            &what,
            "crop or coarsen it, or raise --memory-limit",
        )
    }

    /// The one of `names` that is asked for, or else the only one.
    fn choose<S: AsRef<str>>(&self, names: &[S]) -> Result<usize> {
        let Some(wanted) = self.array.map(str::trim) else {
            return match names.len() {
                0 => Err(Error::input(
                    "it holds no array",
                    "check that it is the file that you meant",
                )),
                1 => Ok(0),
                _ => Err(Error::input(
                    "it holds several arrays",
                    format!("name one with `array: \"..\"`; {}", suggest("", names)),
                )),
            };
        };
        let exact = names.iter().position(|name| name.as_ref() == wanted);
        let found = exact
            .or_else(|| names.iter().position(|name| name.as_ref().eq_ignore_ascii_case(wanted)));
        found.ok_or_else(|| {
            Error::input(format!("it has no array `{wanted}`"), suggest(wanted, names))
        })
    }

    /// For formats that hold one array without a name.
    fn unnamed(&self) -> Result<&Self> {
        self.array.map_or(Ok(self), |name| {
            Err(Error::input(
                format!("it has no array `{name}`, only one without a name"),
                "remove `array`",
            ))
        })
    }
}

pub(crate) fn read(path: &Path, request: &Request<'_>, notes: &mut Vec<String>) -> Result<Raster> {
    let (name, bytes) =
        (path.display().to_string(), super::read(path, request.memory.headroom() / 2)?);
    let extension = path.extension().and_then(|e| e.to_str()).unwrap_or("").to_lowercase();
    let mut contents = parse(bytes, &extension, request).map_err(|error| error.about(&name))?;
    if contents.values.is_empty() {
        return Err(Error::input(
            format!("{name} holds no numbers"),
            "check that it is the file that you meant",
        ));
    }
    notes.extend(contents.notes.iter().map(|note| format!("{name}: {note}")));
    let coverage = contents.missing.contains(&true).then(|| {
        contents
            .values
            .iter_mut()
            .zip(&contents.missing)
            .filter(|pair| *pair.1)
            .for_each(|pair| *pair.0 = 0.0);
        Arc::new(contents.missing.iter().map(|&missing| f64::from(!missing)).collect())
    });
    Ok(Raster { name, values: Arc::new(contents.values), extent: contents.extent, coverage })
}

fn parse(bytes: Vec<u8>, extension: &str, request: &Request<'_>) -> Result<Contents> {
    const FOREIGN: [(&[u8], &str); 5] = [
        (b"PK\x03\x04", "a ZIP, .npz or .xlsx"),
        (b"\x1f\x8b\x08", "a gzip"),
        (b"\x89PNG", "a PNG"),
        (b"\xff\xd8\xff", "a JPEG"),
        (b"\x89HDF", "an HDF5"),
    ];
    let head = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&bytes).trim_ascii_start();
    let is_tiff = matches!(bytes[..], [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]);
    if let Some((kind, order)) = request.raw {
        if bytes.starts_with(npy::MAGIC) || (is_tiff && extension.starts_with("tif")) {
            return Err(Error::input("it has a header, so it is not raw", "remove `raw`"));
        }
        return raw(&bytes, kind, order, request.unnamed()?);
    }
    if bytes.starts_with(npy::MAGIC) {
        npy::read(&bytes, request.unnamed()?)
    } else if is_tiff {
        tiff::read(bytes, request.unnamed()?)
    } else if head.get(..14).is_some_and(|start| start.eq_ignore_ascii_case(b"# vtk datafile")) {
        vtk_legacy::read(head, request)
    } else if head.starts_with(b"<") {
        vtk_xml::read(head, request)
    } else if let Some((_, kind)) = FOREIGN.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        Err(Error::input(
            format!("it is {kind} file"),
            "unpack it, or save the array as .npy, TIFF or CSV",
        ))
    } else if matches!(extension, "npy" | "tif" | "tiff" | "vti" | "vtk") {
        Err(super::numbers::damaged(format!("it does not start as a .{extension} file does")))
    } else {
        let headerless = |cause: &str| {
            Error::input(
                cause,
                "for headerless binary give the type, as in `raw: U8`; save text as UTF-8",
            )
        };
        if extension == "raw" {
            return Err(headerless("a raw file does not say what type its values have"));
        }
        let text = super::text::decode(bytes).map_err(|error| headerless(error.cause()))?;
        request.reserve(text.len() / 4)?;
        if esri::is_esri(&text) {
            esri::read(&text, request.unnamed()?)
        } else if matches!(extension, "grdecl" | "inc") || eclipse::is_eclipse(&text) {
            eclipse::read(&text, request)
        } else {
            table::read(&text, request)
        }
    }
}

fn raw(bytes: &[u8], kind: Binary, order: ByteOrder, request: &Request<'_>) -> Result<Contents> {
    if !bytes.len().is_multiple_of(kind.size()) {
        let cause = format!("its {} bytes are not a whole number of {kind:?} values", bytes.len());
        return Err(Error::input(cause, "correct `raw`, or check whether the file is truncated"));
    }
    request.reserve(bytes.len() / kind.size())?;
    Ok(Contents::new(
        kind.decode(bytes, order),
        Extent::Flat(format!("{} bytes of raw {kind:?}", bytes.len())),
    ))
}
