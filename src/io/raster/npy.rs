//! NumPy's `.npy` format, versions 1 to 3.

use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::numbers::{Binary, ByteOrder, damaged, total, truncated};
use rayon::prelude::*;

pub(super) fn read(mut bytes: Vec<u8>, request: &Request<'_>) -> Result<Contents> {
    let (header, data) =
        split(&bytes).ok_or_else(|| damaged("it is truncated within its header"))?;
    let header = String::from_utf8_lossy(header).replace('"', "'");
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
    if data.len() < count * kind.size() {
        return Err(truncated(count * kind.size(), data.len(), "bytes of data"));
    }
    if data.len() > count * kind.size() {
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
    request.reserve(count, kind)?;
    if is_fortran && count > 0 {
        let [nx, ny, nz] = std::array::from_fn(|axis| counts.get(axis).copied().unwrap_or(1));
        let stored = |k: usize| k / nx / ny + nz * (k / nx % ny + ny * (k % nx));
        let mut turned = vec![0; data.len()];
        turned.par_chunks_mut(kind.size()).enumerate().with_min_len(1 << 14).for_each(
            |(k, value)| {
                value.copy_from_slice(&data[stored(k) * kind.size()..][..kind.size()]);
            },
        );
        bytes = turned;
    } else {
        bytes.drain(..bytes.len() - count * kind.size());
    }
    let is_flat = counts.iter().filter(|&&count| count > 1).count() < 2 && request.cells.is_some();
    let extent = if is_flat || counts.len() < 2 {
        Extent::Flat("its array has one dimension".into())
    } else {
        Extent::Counts(counts)
    };
    Ok(Contents::binary(bytes, kind, order, extent))
}

fn split(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let width = if *bytes.get(6)? == 1 { 2 } else { 4 };
    let (length, rest) = bytes.get(8..)?.split_at_checked(width)?;
    rest.split_at_checked(ByteOrder::Little.unsigned(length) as usize)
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
