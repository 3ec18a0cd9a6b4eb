//! VTK's legacy format, for `STRUCTURED_POINTS`, as text or binary.

use super::vtk_xml::{Image, data_type};
use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::io::numbers::{Binary, ByteOrder, damaged, parse_real, total, truncated};

struct Reader<'a> {
    rest: &'a [u8],
    is_binary: bool,
}

struct Array<'a> {
    name: String,
    on_cells: bool,
    components: usize,
    kind: Binary,
    data: &'a [u8],
}

pub(super) fn read(bytes: &[u8], request: &Request<'_>) -> Result<Contents> {
    let mut reader = Reader { rest: bytes, is_binary: false };
    // The version and the title.
    (0..2).for_each(|_| drop(reader.line()));
    let (mut image, mut arrays) = (Image::default(), Vec::new());
    let (mut tuples, mut on_cells, mut in_field) = (0, false, 0usize);
    while !reader.rest.is_empty() {
        let line = reader.line();
        let words: Vec<&str> = line.split_whitespace().take(8).collect();
        let malformed = || damaged(format!("the line `{:.60}` is malformed", line.trim()));
        let count = |k: usize| {
            words.get(k).and_then(|word| word.parse::<usize>().ok()).ok_or_else(malformed)
        };
        let keyword = words.first().map_or(String::new(), |word| word.to_uppercase());
        let (name, kind, shape) = match (keyword.as_str(), &words[..]) {
            ("METADATA", _) => {
                while !reader.line().trim().is_empty() {}
                continue;
            }
            (_, [name, _, _, kind]) if in_field > 0 => {
                in_field -= 1;
                (name, kind, [count(1)?, count(2)?])
            }
            ("SCALARS", [_, name, kind, more @ ..]) => {
                if reader
                    .rest
                    .trim_ascii_start()
                    .get(..12)
                    .is_some_and(|word| word.eq_ignore_ascii_case(b"LOOKUP_TABLE"))
                {
                    reader.rest = reader.rest.trim_ascii_start();
                    reader.line();
                }
                (name, kind, [if more.is_empty() { 1 } else { count(3)? }, tuples])
            }
            ("COLOR_SCALARS", [_, name, _]) if reader.is_binary => {
                (name, &"unsigned_char", [count(2)?, tuples])
            }
            ("VECTORS" | "NORMALS", [_, name, kind]) => (name, kind, [3, tuples]),
            ("TENSORS", [_, name, kind]) => (name, kind, [9, tuples]),
            _ => {
                match keyword.as_str() {
                    "BINARY" => reader.is_binary = true,
                    "DIMENSIONS" => image.points = [count(1)?, count(2)?, count(3)?],
                    "SPACING" | "ASPECT_RATIO" => {
                        image.spacing = words.iter().filter_map(|word| parse_real(word)).collect()
                    }
                    "POINT_DATA" | "CELL_DATA" => {
                        (tuples, on_cells) = (count(1)?, keyword == "CELL_DATA")
                    }
                    "FIELD" => in_field = count(2)?,
                    "DATASET"
                        if words
                            .get(1)
                            .is_some_and(|kind| kind.eq_ignore_ascii_case("STRUCTURED_POINTS")) => {
                    }
                    "" | "ASCII" | "ORIGIN" => {}
                    _ => {
                        return Err(Error::input(
                            format!("`{:.60}` is not supported", line.trim()),
                            Image::CONVERT,
                        ));
                    }
                }
                continue;
            }
        };
        let kind = data_type(kind)?;
        let data = reader.data(total(&shape)?, kind)?;
        arrays.push(Array {
            name: name.replace("%20", " "),
            on_cells,
            components: shape[0],
            kind,
            data,
        });
    }
    let array =
        &arrays[request.choose(&arrays.iter().map(|array| &array.name).collect::<Vec<_>>())?];
    request.reserve(image.count(array.on_cells, array.components)?.min(array.data.len()))?;
    let values = if reader.is_binary {
        array.kind.decode(array.data, ByteOrder::Big)
    } else {
        Image::parse_text(array.data)?
    };
    image.contents(values, array.on_cells)
}

impl<'a> Reader<'a> {
    fn line(&mut self) -> String {
        let length =
            self.rest.iter().position(|&byte| byte == b'\n').map_or(self.rest.len(), |end| end + 1);
        String::from_utf8_lossy(self.take(length)).into_owned()
    }

    fn take(&mut self, length: usize) -> &'a [u8] {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    /// The bytes that hold the next `count` values.
    fn data(&mut self, count: usize, kind: Binary) -> Result<&'a [u8]> {
        let mut length = count * kind.size();
        if !self.is_binary {
            let words = self.rest.split_inclusive(u8::is_ascii_whitespace).scan(0, |end, word| {
                *end += word.len();
                Some((*end, word.trim_ascii().is_empty()))
            });
            let (found, end) = words
                .filter(|word| !word.1)
                .take(count)
                .fold((0, 0), |(found, _), word| (found + 1, word.0));
            if found < count {
                return Err(truncated(count, found, "values"));
            }
            length = end;
        }
        if length > self.rest.len() {
            return Err(truncated(length, self.rest.len(), "bytes of data"));
        }
        Ok(self.take(length))
    }
}
