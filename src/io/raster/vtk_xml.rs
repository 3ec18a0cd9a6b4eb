//! VTK's XML image data (`.vti`): text, Base64 or appended data, with or without zlib.
//!
//! Appended raw data make the file invalid as XML, so its tags are scanned here and not parsed.

use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::numbers::{Binary, ByteOrder, damaged, parse_real, total, truncated};
use base64::Engine;
use std::io::Read;

const GHOSTS: &str = "vtkGhostType";

/// The geometry of an image, in either VTK format.
#[derive(Default)]
pub(super) struct Image {
    pub points: [usize; 3],
    pub spacing: Vec<f64>,
}

impl Image {
    pub const CONVERT: &str = "in ParaView, apply Resample To Image and save one piece as .vti";

    fn counts(&self, on_cells: bool) -> Vec<usize> {
        let axes = &self.points[..if self.points[2] > 1 { 3 } else { 2 }];
        axes.iter()
            .map(|&points| if on_cells && points > 1 { points - 1 } else { points })
            .collect()
    }

    /// The number of values that an array must have.
    pub fn count(&self, on_cells: bool, components: usize) -> Result<usize> {
        if components != 1 {
            return Err(Error::input(
                format!("the array has {components} components"),
                "pick or save an array with one",
            ));
        }
        total(&self.counts(on_cells))
    }

    pub fn parse_text(text: &[u8]) -> Result<Vec<f64>> {
        let real = |word: &str| {
            parse_real(word).ok_or_else(|| damaged(format!("`{word:.40}` is not a number")))
        };
        String::from_utf8_lossy(text).split_whitespace().map(real).collect()
    }

    pub fn contents(&self, values: Vec<f64>, on_cells: bool) -> Result<Contents> {
        let counts = self.counts(on_cells);
        if values.len() != total(&counts)? {
            return Err(damaged(format!(
                "its header promises {} values, and it holds {}",
                total(&counts)?,
                values.len()
            )));
        }
        let spacing = self.spacing.get(..counts.len());
        let contents = Contents::new(values, Extent::Counts(counts));
        Ok(if let Some(spacing) = spacing { contents.noting_spacing(spacing) } else { contents })
    }
}

/// A type by its name in either format.
pub(super) fn data_type(name: &str) -> Result<Binary> {
    Ok(match name.to_lowercase().as_str() {
        "uint8" | "unsigned_char" => Binary::U8,
        "int8" | "char" | "signed_char" => Binary::I8,
        "uint16" | "unsigned_short" => Binary::U16,
        "int16" | "short" => Binary::I16,
        "uint32" | "unsigned_int" => Binary::U32,
        "int32" | "int" | "vtkidtype" => Binary::I32,
        "uint64" | "unsigned_long" | "vtktypeuint64" => Binary::U64,
        "int64" | "long" | "vtktypeint64" => Binary::I64,
        "float32" | "float" => Binary::F32,
        "float64" | "double" => Binary::F64,
        _ => {
            return Err(Error::input(
                format!("the type `{name:.40}` is not supported"),
                "save the array as integers or floats",
            ));
        }
    })
}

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
            "ImageData" => image.spacing = tag.numbers("Spacing"),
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
    let count = image
        .count(on_cells, tag.numbers("NumberOfComponents").first().map_or(1, |&n| n as usize))?;
    // Deflate shrinks data by a factor of 1032 at most.
    if count / 1032 > bytes.len() {
        return Err(truncated(count, bytes.len(), "values, in more bytes"));
    }
    request.reserve(count)?;
    let mut contents = image.contents(file.values(tag, count)?, on_cells)?;
    if let Some((tag, _)) = ghosts.into_iter().find(|ghosts| on_cells && ghosts.1) {
        let flags = image.contents(file.values(tag, count)?, true)?.values;
        contents.missing = flags
            .into_iter()
            .map(|flags| flags as u8 & crate::io::vtk_writer::HIDDEN_CELL != 0)
            .collect();
    }
    Ok(contents)
}

impl File<'_> {
    fn values(&self, array: Tag<'_>, count: usize) -> Result<Vec<f64>> {
        let appended = || self.appended.get(array.attribute("offset")?.parse().ok()?..);
        let decoded;
        let stream = match (array.attribute("format"), appended()) {
            (Some("ascii"), _) => return Image::parse_text(array.text.as_bytes()),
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
        let kind = data_type(array.attribute("type").unwrap_or(""))?;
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
        Ok(kind.decode(
            &bytes.ok_or_else(|| damaged("an array is truncated or has the wrong size"))?,
            order,
        ))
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
