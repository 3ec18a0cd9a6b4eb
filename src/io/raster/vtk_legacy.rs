//! VTK's legacy format, for `STRUCTURED_POINTS`, as text or binary.

use super::vtk_image::{Image, data_type, unshaped};
use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::io::numbers::{Binary, ByteOrder, damaged, parse_list, parse_real, total, truncated};
use crate::io::vtk_writer::GHOSTS;

struct Reader<'a> {
    rest: &'a [u8],
    is_binary: bool,
}

struct Array<'a> {
    name: String,
    on_cells: bool,
    components: usize,
    kind: Binary,
    /// As text, a colour runs from 0 to 1 and stands for a byte.
    is_colour: bool,
    data: &'a [u8],
}

pub(super) fn read(bytes: &[u8], request: &Request<'_>) -> Result<Contents> {
    let mut reader = Reader { rest: bytes.trim_ascii_start(), is_binary: false };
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
            ("COLOR_SCALARS", [_, name, _]) => (name, &"unsigned_char", [count(2)?, tuples]),
            ("LOOKUP_TABLE", [_, _, _]) => {
                reader.data(total(&[4, count(2)?])?, Binary::U8)?;
                continue;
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
                    "DIRECTION" => {
                        image.direction = line.split_whitespace().filter_map(parse_real).collect()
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
            is_colour: keyword == "COLOR_SCALARS",
            data,
        });
    }
    let (ghosts, arrays): (Vec<_>, Vec<_>) =
        arrays.into_iter().partition(|array| array.name == GHOSTS);
    let array = &arrays[request.choose(&Vec::from_iter(arrays.iter().map(|array| &array.name)))?];
    let count = image.count(array.on_cells, array.components, array.kind)?;
    request.reserve(
        count.min(array.data.len()),
        if reader.is_binary { array.kind } else { Binary::F64 },
    )?;
    let mut contents = image.shape(reader.decode(array)?, array.on_cells, array.components)?;
    for flags in ghosts.iter().take(2) {
        image.hide(&mut contents, array.on_cells, reader.decode(flags)?, flags.on_cells)?;
    }
    Ok(contents)
}

impl<'a> Reader<'a> {
    fn decode(&self, array: &Array<'_>) -> Result<Contents> {
        if self.is_binary {
            return Ok(Contents::binary(array.data.into(), array.kind, ByteOrder::Big, unshaped()));
        }
        let mut values = parse_list(array.data)?;
        if array.is_colour {
            for value in &mut values {
                *value = (255.0 * *value).round();
            }
        }
        Ok(Contents::new(values, unshaped()))
    }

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
