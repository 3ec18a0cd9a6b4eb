//! The bytes of a file, within a limit, and unpacked if it is gzipped.

use super::numbers::damaged;
use crate::error::{Error, ErrorKind, Result};
use crate::memory::format_bytes;
use flate2::bufread::MultiGzDecoder;
use std::io::{self, Read};
use std::path::Path;

/// Deflate shrinks data by no more than this.
pub(super) const MOST_DEFLATION: usize = 1032;

/// The file is refused before memory is allocated if it holds more than `limit`.
pub(crate) fn read(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let bytes = read_stored(path, limit)?;
    if !bytes.starts_with(b"\x1f\x8b\x08") {
        return Ok(bytes);
    }
    gunzip(&bytes, limit).map_err(|error| error.about(path.display()))
}

/// The bytes as they are on the disk.
pub(super) fn read_stored(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let failed = |error| cannot_read(path, &error);
    let too_large = || too_large(&path.display().to_string(), limit);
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

/// Enough of a file to tell its format by, or nothing. A pipe is left unread.
pub(crate) fn peek(path: &Path) -> Vec<u8> {
    let (mut head, mut unpacked) = (Vec::new(), Vec::new());
    if let Some(Ok(file)) = path.is_file().then(|| std::fs::File::open(path)) {
        let _ = file.take(4096).read_to_end(&mut head);
    }
    let _ = MultiGzDecoder::new(&head[..]).take(4096).read_to_end(&mut unpacked);
    if unpacked.is_empty() { head } else { unpacked }
}

pub(super) fn cannot_read(path: &Path, error: &io::Error) -> Error {
    let remedy = "check the path; within a problem file it is relative to that file";
    Error::new(ErrorKind::Io, format!("cannot read {}: {error}", path.display()), remedy)
}

fn too_large(what: &str, limit: usize) -> Error {
    let cause = format!("{what} is larger than the limit of {}", format_bytes(limit));
    Error::input(cause, "check that it is the file that you meant")
}

/// The last four bytes give the size, but only modulo 2³² and only of the last member. So whatever
/// comes beyond that size is first counted, and not kept.
fn gunzip(packed: &[u8], limit: usize) -> Result<Vec<u8>> {
    let broken =
        |error: io::Error| damaged(format!("its gzip data are truncated or damaged: {error}"));
    let stated = packed.last_chunk().map_or(0, |&size| u32::from_le_bytes(size) as usize);
    // In a truncated file those bytes are anything.
    let mut size = if stated <= packed.len().saturating_mul(MOST_DEFLATION) { stated } else { 0 };
    loop {
        if size > limit {
            return Err(too_large("unpacked, it", limit));
        }
        let (mut decoder, mut bytes) = (MultiGzDecoder::new(packed), Vec::with_capacity(size));
        decoder.by_ref().take(size as u64).read_to_end(&mut bytes).map_err(broken)?;
        let room = ((limit - size) as u64).saturating_add(1);
        match io::copy(&mut decoder.take(room), &mut io::sink()).map_err(broken)? {
            0 => return Ok(bytes),
            more => size += more as usize,
        }
    }
}

/// Exactly `length` bytes from a decoder of data that take `packed` bytes.
pub(super) fn inflate(decoder: impl Read, packed: usize, length: usize) -> Result<Vec<u8>> {
    if length / MOST_DEFLATION > packed {
        return Err(super::numbers::truncated(length, packed, "bytes, packed"));
    }
    let mut bytes = Vec::with_capacity(length + 1);
    let read = decoder.take(length as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|error| {
        damaged(format!("its compressed data are truncated or damaged: {error}"))
    })?;
    if bytes.len() != length {
        return Err(damaged(format!(
            "its compressed data are not the {length} bytes that it promises"
        )));
    }
    Ok(bytes)
}
