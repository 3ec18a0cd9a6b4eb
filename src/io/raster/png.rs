//! PNG images. The first row is y = 0, as in a TIFF.

use super::Request;
use super::contents::{Contents, apply_palette, grey_of, unpack_bits};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::input::MOST_DEFLATION;
use crate::io::numbers::{Binary, ByteOrder, damaged, total, truncated};

pub(super) fn read(bytes: &[u8], request: &Request<'_>) -> Result<Contents> {
    let broken =
        |error: png::DecodingError| damaged(format!("it is truncated or damaged: {error}"));
    let mut decoder = png::Decoder::new(std::io::Cursor::new(bytes));
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let mut reader = decoder.read_info().map_err(broken)?;
    let info = reader.info();
    if info.animation_control.is_some_and(|animation| animation.num_frames > 1) {
        return Err(Error::input("it is an animation of several frames", "save a stack as TIFF"));
    }
    let (width, height) = (info.width as usize, info.height as usize);
    let (bits, channels) = (info.bit_depth as usize, info.color_type.samples());
    let palette = info.palette.as_deref().filter(|_| info.color_type == png::ColorType::Indexed);
    let palette = palette.map(|colours| colours.as_chunks().0.to_vec());
    let (row, kind) =
        ((width * channels * bits).div_ceil(8), if bits == 16 { Binary::U16 } else { Binary::U8 });
    if total(&[row, height])? / MOST_DEFLATION > bytes.len() {
        return Err(truncated(row * height, bytes.len(), "bytes, packed"));
    }
    request.reserve(total(&[width, height, channels])?, kind)?;
    let mut pixels = vec![0; row * height];
    reader.next_frame(&mut pixels).map_err(broken)?;
    if bits < 8 {
        for row in std::mem::take(&mut pixels).chunks_exact(row) {
            unpack_bits(row, bits, width, |value| pixels.push(value as u8));
        }
    }
    let grey = grey_of(pixels, channels, kind.size())?;
    let mut contents =
        Contents::binary(grey, kind, ByteOrder::Big, Extent::Counts(vec![width, height]));
    if let Some(palette) = palette {
        apply_palette(&mut contents, &palette);
    }
    Ok(contents)
}
