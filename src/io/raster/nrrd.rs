//! NRRD, as 3D Slicer and Teem write it: `.nrrd` with its data, or `.nhdr` beside them.

use super::header::{Encoding, Header, Layout, note_on_directions};
use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::io::numbers::{Binary, ByteOrder, damaged};
use std::path::Path;

pub(super) fn read(bytes: Vec<u8>, path: &Path, request: &Request<'_>) -> Result<Contents> {
    let header = Header::new(bytes, ':', str::is_empty)?;
    let (mut counts, kind) =
        (header.counts("sizes")?, data_type(header.get(&["type"]).unwrap_or(""))?);
    let kinds = header.get(&["kinds"]).unwrap_or("").to_lowercase();
    let mut channels = 1;
    for (axis, kind) in kinds.split_whitespace().enumerate().take(counts.len()) {
        if !matches!(kind, "domain" | "space" | "???" | "none") && counts[axis] > 1 {
            if axis > 0 || kind == "time" {
                let cause = format!(
                    "its axis {} is of the kind `{kind:.20}`, not a direction in space",
                    axis + 1
                );
                return Err(Error::input(
                    cause,
                    "save a single volume, such as one frame or one label map",
                ));
            }
            channels = counts[0];
        }
    }
    if channels > 1 {
        counts.remove(0);
    }
    let encoding = encoding(header.get(&["encoding"]).unwrap_or(""))?;
    if kind.size() > 1 && encoding != Encoding::Text && header.get(&["endian"]).is_none() {
        return Err(damaged("its header has no `endian`"));
    }
    let number = |key| header.numbers(&[key]).first().copied().unwrap_or(0.0);
    let order = if header.says(&["endian"], "big") { ByteOrder::Big } else { ByteOrder::Little };
    let (skipped, skipped_lines) = (number("byteskip"), number("lineskip") as usize);
    let layout = Layout { counts, channels, kind, order, encoding, skipped, skipped_lines };

    let (directions, dimension) =
        (header.numbers(&["spacedirections"]), layout.counts.len().max(1));
    let length = |direction: &[f64]| direction.iter().map(|part| part * part).sum::<f64>().sqrt();
    let mut spacing: Vec<f64> =
        directions.chunks((directions.len() / dimension).max(1)).map(length).collect();
    spacing.extend(header.numbers(&["spacings"]).into_iter().filter(|size| !size.is_nan()));
    let file = header.get(&["datafile"]).map(String::from);
    let mut contents = header.read(file.as_deref(), path, &layout, request)?.with_spacing(&spacing);
    contents.notes.extend(note_on_directions(&directions, dimension));
    Ok(contents)
}

fn encoding(name: &str) -> Result<Encoding> {
    match &*name.to_lowercase() {
        "raw" => Ok(Encoding::Raw),
        "txt" | "text" | "ascii" => Ok(Encoding::Text),
        "gz" | "gzip" => Ok(Encoding::Deflated),
        _ => Err(Error::input(
            format!("its encoding, `{name:.20}`, is not supported"),
            "save it raw or with gzip",
        )),
    }
}

fn data_type(name: &str) -> Result<Binary> {
    Ok(match name.to_lowercase().trim_end_matches("_t") {
        "uchar" | "unsigned char" | "uint8" => Binary::U8,
        "signed char" | "int8" => Binary::I8,
        "ushort" | "unsigned short" | "unsigned short int" | "uint16" => Binary::U16,
        "short" | "short int" | "signed short" | "signed short int" | "int16" => Binary::I16,
        "uint" | "unsigned int" | "uint32" => Binary::U32,
        "int" | "signed int" | "int32" => Binary::I32,
        "ulonglong" | "unsigned long long" | "unsigned long long int" | "uint64" => Binary::U64,
        "longlong"
        | "long long"
        | "long long int"
        | "signed long long"
        | "signed long long int"
        | "int64" => Binary::I64,
        "float" => Binary::F32,
        "double" => Binary::F64,
        _ => {
            let cause = format!("its `type`, `{name:.40}`, is not supported");
            return Err(Error::input(cause, "save it as integers or floats"));
        }
    })
}
