//! Undoes the compression and the prediction of one strip or tile.

use crate::error::{Error, Result};
use crate::io::numbers::ByteOrder;
use std::io::Read;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codec {
    None,
    Fax,
    Lzw,
    Deflate,
    PackBits,
}

impl Codec {
    pub fn of(code: usize) -> Result<Self> {
        let name = match code {
            1 => return Ok(Self::None),
            4 => return Ok(Self::Fax),
            5 => return Ok(Self::Lzw),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            2 | 3 => "CCITT Group 3".into(),
            6 | 7 => "JPEG".into(),
            34887 => "LERC".into(),
            34925 => "LZMA".into(),
            50000 => "Zstandard".into(),
            _ => format!("method number {code}"),
        };
        Err(Error::input(
            format!("it is a TIFF compressed with {name}, which is not supported"),
            "save it with LZW, Deflate or no compression, as by `tiffcp -c lzw` or `gdal_translate \
             -co COMPRESS=LZW`",
        ))
    }

    /// No data shrink by more than this. A fax can code a row of 65,535 pixels in one bit.
    pub fn most_shrinking(self) -> usize {
        match self {
            Self::None => 1,
            Self::PackBits => 64,
            Self::Deflate | Self::Lzw => 4096,
            Self::Fax => 1 << 16,
        }
    }

    /// Fills `out`, whose rows have `width` pixels. Returns whether the data were enough.
    pub fn decode(self, packed: &[u8], width: usize, out: &mut [u8]) -> bool {
        match self {
            Self::None => { packed }.read_exact(out).is_ok(),
            Self::Deflate => inflate(packed, out),
            Self::Lzw => lzw(packed, out),
            Self::PackBits => unpack_runs(packed, out).is_some(),
            Self::Fax => fax(packed, width, out).is_some(),
        }
    }
}

/// Reading on to the end verifies the checksum.
fn inflate(packed: &[u8], out: &mut [u8]) -> bool {
    let mut decoder = flate2::bufread::ZlibDecoder::new(packed);
    decoder.read_exact(out).is_ok() && decoder.read(&mut [0]).is_ok()
}

/// It stops when `out` is full, as many writers leave out the code for the end.
fn lzw(mut packed: &[u8], mut out: &mut [u8]) -> bool {
    let settings = weezl::decode::Configuration::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
    let mut decoder = settings.with_yield_on_full_buffer(true).build();
    while !out.is_empty() {
        let step = decoder.decode_bytes(packed, out);
        (packed, out) = (&packed[step.consumed_in..], &mut out[step.consumed_out..]);
        if !matches!(step.status, Ok(weezl::LzwStatus::Ok)) {
            break;
        }
    }
    out.is_empty()
}

fn unpack_runs(mut packed: &[u8], mut out: &mut [u8]) -> Option<()> {
    while !out.is_empty() {
        let count = *packed.split_off_first()? as i8;
        let length = (usize::from(count.unsigned_abs()) + 1).min(out.len());
        match count {
            -128 => {}
            0.. => out.split_off_mut(..length)?.copy_from_slice(packed.split_off(..length)?),
            _ => out.split_off_mut(..length)?.fill(*packed.split_off_first()?),
        }
    }
    Some(())
}

/// CCITT Group 4, in which black is 1.
fn fax(packed: &[u8], width: usize, out: &mut [u8]) -> Option<()> {
    out.fill(0);
    let mut rows = out.chunks_exact_mut(width.div_ceil(8));
    let (width, height) = (u16::try_from(width).ok()?, u16::try_from(rows.len()).ok()?);
    fax::decoder::decode_g4(packed.iter().copied(), width, Some(height), |changes| {
        let Some(row) = rows.next() else { return };
        for (k, colour) in fax::decoder::pels(changes, width).enumerate() {
            row[k / 8] |= u8::from(colour == fax::Color::Black) << (7 - k % 8);
        }
    })
}

/// Predictor 2: each sample of `size` bytes is the difference from that of the pixel before it.
pub(super) fn sum_differences(row: &mut [u8], channels: usize, size: usize, order: ByteOrder) {
    for at in (channels * size..row.len()).step_by(size) {
        let before = order.unsigned(&row[at - channels * size..][..size]);
        let sample = &mut row[at..][..size];
        let sum = before.wrapping_add(order.unsigned(sample));
        sample.copy_from_slice(&sum.to_le_bytes()[..size]);
        if order == ByteOrder::Big {
            sample.reverse();
        }
    }
}

/// Predictor 3: differences of bytes, with the highest bytes of all samples first.
pub(super) fn gather_reals(row: &mut [u8], channels: usize, size: usize, order: ByteOrder) {
    sum_differences(row, channels, 1, order);
    let (planes, count) = (row.to_vec(), row.len() / size);
    for (k, sample) in row.chunks_exact_mut(size).enumerate() {
        for (plane, byte) in sample.iter_mut().enumerate() {
            *byte = planes[plane * count + k];
        }
        if order == ByteOrder::Little {
            sample.reverse();
        }
    }
}
