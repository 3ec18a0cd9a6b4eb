//! Windows bitmaps without compression. The top row is y = 0, as in a TIFF, though it is stored last.

use super::Request;
use super::contents::{Contents, apply_palette, grey_of, unpack_bits};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::numbers::{Binary, ByteOrder, damaged, total, truncated};

/// The length of the header that precedes the image's own.
const FILE_HEADER: usize = 14;
const PLAIN: u64 = 0;
const BIT_FIELDS: u64 = 3;

pub(super) fn read(bytes: &[u8], request: &Request<'_>) -> Result<Contents> {
    let field = |at: usize, size: usize| {
        let field =
            bytes.get(at..at + size).ok_or_else(|| damaged("it is truncated within its header"));
        field.map(|field| ByteOrder::Little.unsigned(field))
    };
    let (start, header) = (field(10, 4)? as usize, field(FILE_HEADER, 4)? as usize);
    // OS/2 has a shorter header, and three bytes to a colour.
    let is_short = header == 12;
    let (width, height, bits, compression) = if is_short {
        (field(18, 2)?, field(20, 2)? as i32, field(24, 2)?, PLAIN)
    } else {
        (field(18, 4)?, field(22, 4)? as i32, field(28, 2)?, field(30, 4)?)
    };
    let has_usual_fields = || {
        Ok::<_, Error>([field(54, 4)?, field(58, 4)?, field(62, 4)?] == [0xFF_0000, 0xFF00, 0xFF])
    };
    let is_plain =
        compression == PLAIN || (compression == BIT_FIELDS && bits == 32 && has_usual_fields()?);
    if !is_plain || !matches!(bits, 1 | 2 | 4 | 8 | 24 | 32) {
        let cause =
            format!("it is a bitmap of {bits} bits that is compressed or packs its colours");
        return Err(Error::input(
            cause,
            "save it as PNG, or as a bitmap of 8 bits without compression",
        ));
    }
    let (width, rows, bits) = (width as usize, height.unsigned_abs() as usize, bits as usize);
    let (stride, data) = (4 * (width * bits).div_ceil(32), bytes.get(start..).unwrap_or(&[]));
    if total(&[stride.max(1), rows])? > data.len() {
        return Err(truncated(stride.max(1) * rows, data.len(), "bytes of pixels"));
    }
    let channels = bits.div_ceil(8);
    request.reserve(width * rows * channels, Binary::U8)?;
    let mut pixels = Vec::with_capacity(width * rows * channels);
    for y in 0..rows {
        let row = &data[stride * if height > 0 { rows - 1 - y } else { y }..][..stride];
        if bits < 8 {
            unpack_bits(row, bits, width, |index| pixels.push(index as u8));
        } else {
            pixels.extend_from_slice(&row[..width * channels]);
        }
    }
    let extent = Extent::Counts(vec![width, rows]);
    let mut contents =
        Contents::binary(grey_of(pixels, channels, 1)?, Binary::U8, ByteOrder::Little, extent);
    if bits <= 8 {
        let colours = bytes
            .get(FILE_HEADER + header..start)
            .unwrap_or(&[])
            .chunks_exact(if is_short { 3 } else { 4 });
        apply_palette(
            &mut contents,
            &Vec::from_iter(colours.take(256).map(|bgr| [bgr[2], bgr[1], bgr[0]])),
        );
    }
    Ok(contents)
}
