//! VTK's XML image data (`.vti`): text, Base64 or appended data, with or without zlib.
//!
//! Appended raw data make the file invalid as XML, so its tags are scanned here and not parsed.

use super::vtk_image::{Image, data_type, unshaped};
use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::io::input::MOST_DEFLATION;
use crate::io::numbers::{Binary, ByteOrder, damaged, parse_list, parse_real, truncated};
use crate::io::vtk_writer::GHOSTS;
use base64::Engine;
use std::io::Read;

#[derive(Clone, Copy, Default)]
struct Tag<'a> {
    /// What stands between `<` and `>`.
    inside: &'a str,
    /// The text up to the next tag.
    text: &'a str,
}

impl<'a> Tag<'a> {
    fn name(self) -> &'a str {
        self.inside.split_whitespace().next().unwrap_or("")
    }

    fn attribute(self, key: &str) -> Option<&'a str> {
        let mut parts = self.inside.split(['"', '\'']);
        std::iter::from_fn(|| parts.next().zip(parts.next()))
            .find(|(before, _)| {
                before.trim_end_matches(['=', ' ']).split_whitespace().last() == Some(key)
            })
            .map(|(_, value)| value.trim())
    }

    fn numbers(self, key: &str) -> Vec<f64> {
        self.attribute(key).unwrap_or("").split_whitespace().filter_map(parse_real).collect()
    }
}

struct File<'a> {
    root: Tag<'a>,
    appended: &'a [u8],
    appended_is_raw: bool,
}

pub(super) fn read(bytes: &[u8], request: &Request<'_>) -> Result<Contents> {
    let marker =
        bytes.windows(13).position(|window| window == b"<AppendedData").unwrap_or(bytes.len());
    let split = bytes[marker..]
        .iter()
        .position(|&byte| byte == b'_')
        .map_or(bytes.len(), |k| marker + k + 1);
    let markup = String::from_utf8_lossy(&bytes[..split]);
    let mut file = File { root: Tag::default(), appended: &bytes[split..], appended_is_raw: false };
    let (mut image, mut arrays, mut section, mut pieces) =
        (Image::default(), Vec::<(Tag<'_>, bool)>::new(), "", 0);
    for tag in markup
        .split('<')
        .filter_map(|part| part.split_once('>'))
        .map(|(inside, text)| Tag { inside, text })
    {
        match tag.name() {
            "VTKFile" => file.root = tag,
            "ImageData" => {
                (image.spacing, image.direction) =
                    (tag.numbers("Spacing"), tag.numbers("Direction"))
            }
            "Piece" => {
                let [x0, x1, y0, y1, z0, z1] = tag.numbers("Extent")[..] else { continue };
                (image.points, pieces) =
                    ([x1 - x0, y1 - y0, z1 - z0].map(|steps| (steps + 1.0) as usize), pieces + 1);
            }
            "PointData" | "CellData" | "FieldData" => section = tag.name(),
            "DataArray" if section != "FieldData" => arrays.push((tag, section == "CellData")),
            // VTK may put an array's text after the keys that it nests in it.
            "/InformationKey" => arrays
                .last_mut()
                .filter(|last| last.0.text.trim().is_empty())
                .into_iter()
                .for_each(|last| last.0.text = tag.text),
            "AppendedData" => file.appended_is_raw = tag.attribute("encoding") == Some("raw"),
            _ => {}
        }
    }
    if file.root.attribute("type") != Some("ImageData") || pieces != 1 {
        return Err(Error::input("it is not VTK image data in one piece", Image::CONVERT));
    }
    if !bytes.trim_ascii_end().ends_with(b"</VTKFile>") {
        return Err(damaged("it is truncated: `</VTKFile>` is missing"));
    }
    let name = |array: &(Tag<'_>, bool)| array.0.attribute("Name").unwrap_or("").to_owned();
    let (ghosts, arrays): (Vec<_>, Vec<_>) =
        arrays.into_iter().partition(|array| name(array) == GHOSTS);
    let (tag, on_cells) = arrays[request.choose(&arrays.iter().map(name).collect::<Vec<_>>())?];
    let components = tag.numbers("NumberOfComponents").first().map_or(1, |&n| n as usize);
    let decode = |tag: Tag<'_>, on_cells, components| {
        let kind = data_type(tag.attribute("type").unwrap_or(""))?;
        let count = image.count(on_cells, components, kind)?;
        if count / MOST_DEFLATION > bytes.len() {
            return Err(truncated(count, bytes.len(), "values, in more bytes"));
        }
        request.reserve(count, kind)?;
        file.values(tag, kind, count)
    };
    let mut contents = image.shape(decode(tag, on_cells, components)?, on_cells, components)?;
    for (flags, of_cells) in ghosts.into_iter().take(2) {
        image.hide(&mut contents, on_cells, decode(flags, of_cells, 1)?, of_cells)?;
    }
    Ok(contents)
}

impl File<'_> {
    fn values(&self, array: Tag<'_>, kind: Binary, count: usize) -> Result<Contents> {
        let appended = || self.appended.get(array.attribute("offset")?.parse().ok()?..);
        let decoded;
        let stream = match (array.attribute("format"), appended()) {
            (Some("ascii"), _) => {
                return Ok(Contents::new(parse_list(array.text.as_bytes())?, unshaped()));
            }
            (Some("appended"), Some(data)) if self.appended_is_raw => data,
            (format, data) => {
                decoded = from_base64(if format == Some("appended") {
                    data.unwrap_or(&[])
                } else {
                    array.text.as_bytes()
                });
                &decoded
            }
        };
        let order = if self.root.attribute("byte_order") == Some("BigEndian") {
            ByteOrder::Big
        } else {
            ByteOrder::Little
        };
        let is_compressed = match self.root.attribute("compressor") {
            None | Some("") => false,
            Some("vtkZLibDataCompressor") => true,
            Some(other) => {
                return Err(Error::input(
                    format!("`{other:.40}` is not supported"),
                    "save it with zlib or no compression",
                ));
            }
        };
        let width = if self.root.attribute("header_type") == Some("UInt64") { 8 } else { 4 };
        let bytes = unpack(stream, width, order, is_compressed, count * kind.size());
        let bytes = bytes.ok_or_else(|| damaged("an array is truncated or has the wrong size"))?;
        Ok(Contents::binary(bytes, kind, order, unshaped()))
    }
}

/// Decodes up to the first character that is not Base64. Parts may be padded separately.
fn from_base64(text: &[u8]) -> Vec<u8> {
    let symbols = text.iter().copied().filter(|c| !c.is_ascii_whitespace());
    let symbols: Vec<u8> =
        symbols.take_while(|c| c.is_ascii_alphanumeric() || b"+/=".contains(c)).collect();
    let parts = symbols.split(|&c| c == b'=');
    parts
        .map_while(|part| base64::engine::general_purpose::STANDARD_NO_PAD.decode(part).ok())
        .flatten()
        .collect()
}

/// The `length` bytes behind a header of numbers `width` bytes wide: the size, or for compressed
/// data the count of blocks, two sizes of no concern here, and each block's compressed size.
fn unpack(
    stream: &[u8],
    width: usize,
    order: ByteOrder,
    is_compressed: bool,
    length: usize,
) -> Option<Vec<u8>> {
    let number = |k: usize| Some(order.unsigned(stream.get(k * width..(k + 1) * width)?) as usize);
    if !is_compressed {
        return stream
            .get(width..width + length)
            .filter(|_| number(0) == Some(length))
            .map(Vec::from);
    }
    let blocks = number(0).filter(|&blocks| blocks < stream.len())?;
    let (mut rest, mut bytes) = (stream.get((3 + blocks) * width..)?, Vec::new());
    for k in 0..blocks {
        let block;
        (block, rest) = rest.split_at_checked(number(3 + k)?)?;
        let room = (length + 1).checked_sub(bytes.len())?;
        flate2::read::ZlibDecoder::new(block).take(room as u64).read_to_end(&mut bytes).ok()?;
    }
    (bytes.len() == length).then_some(bytes)
}
