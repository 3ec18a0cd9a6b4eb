//! NumPy's `.npy` format, versions 1 to 3.

use super::{Contents, Request, Source};
use crate::containers::lists::chunks;
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::numbers::{Binary, ByteOrder, damaged, total, truncated};
use rayon::prelude::*;
use std::ops::Range;

pub(super) fn read(source: Source, request: &Request<'_>) -> Result<Contents> {
    let (header, start) =
        header(&source).ok_or_else(|| damaged("it is truncated within its header"))?;
    let held = source.len() - start;
    let entry = |key: &str| {
        let value = header
            .split_once(&format!("'{key}'"))
            .and_then(|(_, rest)| rest.trim_start().strip_prefix(':'));
        value.map(str::trim_start).ok_or_else(|| damaged(format!("its header has no `{key}`")))
    };
    let (kind, order) = data_type(entry("descr")?)?;
    let mut counts =
        shape(entry("shape")?).ok_or_else(|| damaged("the shape in its header is malformed"))?;
    counts.reverse();
    let (count, is_fortran) = (total(&counts)?, entry("fortran_order")?.starts_with("True"));
    if held < count * kind.size() {
        return Err(truncated(count * kind.size(), held, "bytes of data"));
    }
    if held > count * kind.size() {
        return Err(Error::input(
            "more data follow its first array",
            "save each array to a file of its own",
        ));
    }
    if counts.len() > 3 {
        counts.retain(|&count| count != 1);
    }
    if counts.len() > 3 {
        return Err(Error::input(
            format!("its array has {} dimensions", counts.len()),
            "save one of shape (nz, ny, nx)",
        ));
    }
    let (size, width) = (kind.size(), counts.first().map_or(1, |&width| width.max(1)));
    let lines = request.ranks.share(count / width);
    request.reserve(lines.len() * width, kind)?;
    let bytes = if is_fortran && count > 0 {
        let shape = std::array::from_fn(|axis| counts.get(axis).copied().unwrap_or(1));
        turned(&source, start, shape, size, lines)?
    } else {
        source.into_part(start + lines.start * width * size..start + lines.end * width * size)?
    };
    let is_flat = counts.iter().filter(|&&count| count > 1).count() < 2 && request.cells.is_some();
    let extent = if is_flat || counts.len() < 2 {
        Extent::Flat("its array has one dimension".into())
    } else {
        Extent::Counts(counts)
    };
    Ok(Contents::binary(bytes, kind, order, extent).shared())
}

/// Its text, and where the values start.
fn header(source: &Source) -> Option<(String, usize)> {
    let width = if source.get(6, 1)?[0] == 1 { 2 } else { 4 };
    let length = ByteOrder::Little.unsigned(&source.get(8, width)?) as usize;
    let text = String::from_utf8_lossy(&source.get(8 + width, length)?).replace('"', "'");
    Some((text, 8 + width + length))
}

/// Some `lines` along x of an array that is stored with z fastest, read a few planes at a time.
fn turned(
    source: &Source,
    start: usize,
    [nx, ny, nz]: [usize; 3],
    size: usize,
    lines: Range<usize>,
) -> Result<Vec<u8>> {
    const BATCH_BYTES: usize = 16 << 20;
    let (plane, mut bytes) = (ny * nz * size, vec![0; lines.len() * nx * size]);
    for xs in chunks(0..nx, BATCH_BYTES.div_ceil(plane)) {
        let planes = source.part(start + xs.start * plane..start + xs.end * plane)?;
        let rows = bytes.par_chunks_mut(nx * size).zip(lines.clone()).with_min_len(64);
        rows.for_each(|(row, line)| {
            let within = (line / ny + nz * (line % ny)) * size;
            for (value, plane) in row[xs.start * size..].chunks_mut(size).zip(planes.chunks(plane))
            {
                value.copy_from_slice(&plane[within..][..size]);
            }
        });
    }
    Ok(bytes)
}

fn shape(text: &str) -> Option<Vec<usize>> {
    let counts = text
        .strip_prefix('(')?
        .split_once(')')?
        .0
        .split(',')
        .map(|count| count.trim().trim_end_matches('L'));
    counts.filter(|count| !count.is_empty()).map(|count| count.parse().ok()).collect()
}

fn data_type(text: &str) -> Result<(Binary, ByteOrder)> {
    let code =
        text.strip_prefix('\'').and_then(|rest| rest.split('\'').next()).unwrap_or("a record");
    let kind = match code.trim_start_matches(['<', '>', '|', '=']) {
        "b1" | "u1" => Binary::U8,
        "i1" => Binary::I8,
        "u2" => Binary::U16,
        "i2" => Binary::I16,
        "u4" => Binary::U32,
        "i4" => Binary::I32,
        "u8" => Binary::U64,
        "i8" => Binary::I64,
        "f2" => Binary::F16,
        "f4" => Binary::F32,
        "f8" => Binary::F64,
        _ => {
            let cause = format!(
                "its values have the type `{code:.20}`, and complex, text and object types are \
                 not supported"
            );
            return Err(Error::input(cause, "save `array.astype(float)`"));
        }
    };
    Ok((kind, if code.starts_with('>') { ByteOrder::Big } else { ByteOrder::Little }))
}
