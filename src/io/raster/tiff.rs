//! TIFF and BigTIFF stacks of one channel. Pages are z, and a page's first row is y = 0.

use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::numbers::{ByteOrder, damaged, total, truncated};
use std::io::Cursor;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};

/// No supported compression shrinks data by more than this; LZW comes closest.
const MOST_COMPRESSION: usize = 4096;

pub(super) fn read(mut bytes: Vec<u8>, request: &Request<'_>) -> Result<Contents> {
    let pages = relabel_as_grey(&mut bytes)
        .ok_or_else(|| damaged("it is truncated, or its list of pages is broken"))?;
    let mut limits = Limits::default();
    limits.decoding_buffer_size =
        bytes.len().saturating_mul(MOST_COMPRESSION).min(request.memory.headroom());
    (limits.intermediate_buffer_size, limits.ifd_value_size) = (bytes.len(), 16 * bytes.len());
    let mut decoder = Decoder::new(Cursor::new(&bytes[..])).map_err(explain)?.with_limits(limits);
    let size = decoder.dimensions().map_err(explain)?;
    let (width, height, bits) = (size.0 as usize, size.1 as usize, bits(&mut decoder)?);
    let count = total(&[width, height, pages])?;
    let is_compressed = decoder
        .find_tag_unsigned::<u16>(Tag::Compression)
        .map_err(explain)?
        .is_some_and(|code| code != 1);
    if count * bits / 8 / if is_compressed { MOST_COMPRESSION } else { 1 } > bytes.len() {
        return Err(truncated(count * bits / 8, bytes.len(), "bytes"));
    }
    // ImageJ lists only the first page of a very large stack, and interleaves channels as pages.
    let description = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let stated =
        |key| description.lines().find_map(|line| line.strip_prefix(key)?.parse::<usize>().ok());
    if let Some(images) = stated("images=").filter(|&images| images > pages) {
        return Err(truncated(images, pages, "pages"));
    }
    if stated("channels=").is_some_and(|channels| channels > 1) && stated("slices=").is_some() {
        return Err(several_channels());
    }
    request.reserve(count)?;
    let mut values = Vec::new();
    for page in 0..pages {
        if page > 0 {
            decoder.next_image().map_err(explain)?;
        }
        if decoder.dimensions().map_err(explain)? != size || self::bits(&mut decoder)? != bits {
            let cause = format!("page {} differs in size or depth from the first", page + 1);
            return Err(Error::input(cause, "save a stack of equal pages, without thumbnails"));
        }
        let pixels = decoder
            .read_image()
            .map_err(|error| explain(error).about(format_args!("page {}", page + 1)))?;
        append(pixels, width, bits, &mut values);
    }
    if values.len() != count {
        return Err(truncated(count, values.len(), "pixels"));
    }
    Ok(Contents::new(
        values,
        Extent::Counts(if pages > 1 { vec![width, height, pages] } else { vec![width, height] }),
    ))
}

/// Marks white-is-zero and palette pages as plain grey, so that the decoder returns the stored
/// values and not what they look like. Returns the number of pages.
fn relabel_as_grey(bytes: &mut [u8]) -> Option<usize> {
    const PHOTOMETRIC: usize = 262;
    let order = if bytes[0] == b'M' { ByteOrder::Big } else { ByteOrder::Little };
    let number = |bytes: &[u8], at: usize, size: usize| {
        Some(order.unsigned(bytes.get(at..at.checked_add(size)?)?) as usize)
    };
    let (count_size, offset_size) = if number(bytes, 2, 2)? == 43 { (8, 8) } else { (2, 4) };
    let entry_size = 4 + 2 * offset_size;
    let (mut pages, mut budget, mut directory) =
        (0, bytes.len(), number(bytes, offset_size, offset_size)?);
    while directory != 0 {
        let length = number(bytes, directory, count_size)?.checked_mul(entry_size)?;
        // Directories that loop or overlap add up to more than the file.
        budget = budget.checked_sub(length)?.checked_sub(count_size)?;
        let first = directory + count_size;
        for entry in (first..first + length).step_by(entry_size) {
            let value = entry + 4 + offset_size;
            let size = if number(bytes, entry + 2, 2)? == 4 { 4 } else { 2 };
            if number(bytes, entry, 2)? == PHOTOMETRIC
                && matches!(number(bytes, value, size)?, 0 | 3)
            {
                bytes[value + if order == ByteOrder::Big { size - 1 } else { 0 }] = 1;
            }
        }
        (pages, directory) = (pages + 1, number(bytes, first + length, offset_size)?);
    }
    Some(pages)
}

fn bits(decoder: &mut Decoder<Cursor<&[u8]>>) -> Result<usize> {
    match decoder.colortype().map_err(explain)? {
        ColorType::Gray(bits @ (1 | 2 | 4 | 8 | 16 | 32 | 64)) => Ok(bits.into()),
        ColorType::Gray(bits) => {
            Err(Error::input(format!("its pixels have {bits} bits"), "save it with 1, 8, 16 or 32"))
        }
        _ => Err(several_channels()),
    }
}

fn several_channels() -> Error {
    Error::input(
        "it is a colour image, with several channels",
        "save one channel, or the labels, as a grey-scale stack",
    )
}

fn append(pixels: DecodingResult, width: usize, bits: usize, values: &mut Vec<f64>) {
    match pixels {
        // Rows of packed pixels start on a whole byte, with the first pixel in the highest bits.
        DecodingResult::U8(bytes) if bits < 8 => {
            for row in bytes.chunks_exact((width * bits).div_ceil(8).max(1)) {
                let pixel = |bit: usize| row[bit / 8] << (bit % 8) >> (8 - bits);
                values.extend((0..width).map(|i| f64::from(pixel(i * bits))));
            }
        }
        DecodingResult::U8(pixels) => values.extend(pixels.into_iter().map(f64::from)),
        DecodingResult::U16(pixels) => values.extend(pixels.into_iter().map(f64::from)),
        DecodingResult::U32(pixels) => values.extend(pixels.into_iter().map(f64::from)),
        DecodingResult::U64(pixels) => values.extend(pixels.into_iter().map(|pixel| pixel as f64)),
        DecodingResult::I8(pixels) => values.extend(pixels.into_iter().map(f64::from)),
        DecodingResult::I16(pixels) => values.extend(pixels.into_iter().map(f64::from)),
        DecodingResult::I32(pixels) => values.extend(pixels.into_iter().map(f64::from)),
        DecodingResult::I64(pixels) => values.extend(pixels.into_iter().map(|pixel| pixel as f64)),
        DecodingResult::F16(pixels) => values.extend(pixels.into_iter().map(f64::from)),
        DecodingResult::F32(pixels) => values.extend(pixels.into_iter().map(f64::from)),
        DecodingResult::F64(pixels) => values.extend(pixels),
    }
}

fn explain(error: TiffError) -> Error {
    match error {
        TiffError::UnsupportedError(what) => Error::input(
            format!("this kind of TIFF is not supported: {what}"),
            "save it uncompressed, or with LZW, Deflate or PackBits",
        ),
        other => damaged(format!("it is truncated or damaged: {other}")),
    }
}
