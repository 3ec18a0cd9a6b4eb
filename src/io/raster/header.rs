//! What MetaImage and NRRD share: lines of keys and values, and data behind them or in another file.

use super::contents::grey_of;
use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::input::{inflate, read_stored};
use crate::io::numbers::{Binary, ByteOrder, damaged, parse_list, parse_real, total, truncated};
use flate2::bufread::{MultiGzDecoder, ZlibDecoder};
use std::path::Path;

pub(super) struct Header {
    /// Keys are in lower case, without spaces.
    entries: Vec<(String, String)>,
    /// What follows it in its own file.
    rest: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Raw,
    Text,
    /// As zlib or as gzip.
    Deflated,
}

/// How the values are stored.
pub(super) struct Layout {
    pub counts: Vec<usize>,
    pub channels: usize,
    pub kind: Binary,
    pub order: ByteOrder,
    pub encoding: Encoding,
    /// The bytes before the values, or -1 if the values end the file.
    pub skipped: f64,
    pub skipped_lines: usize,
}

impl Header {
    /// Reads lines of a key, the `separator` and a value, up to the first that `is_last`.
    pub fn new(bytes: Vec<u8>, separator: char, is_last: impl Fn(&str) -> bool) -> Result<Self> {
        const MOST_LINES: usize = 100_000;
        let mut rest = crate::io::text::narrowed(bytes)?;
        let (mut entries, mut length) = (Vec::new(), 0);
        for line in rest.split_inclusive(|&byte| byte == b'\n').take(MOST_LINES) {
            length += line.len();
            let line = String::from_utf8_lossy(line);
            if let Some((key, value)) = line.split_once(separator) {
                entries.push((key.to_lowercase().replace([' ', '\t'], ""), value.trim().into()));
            }
            if is_last(&line.trim().to_lowercase()) {
                break;
            }
        }
        rest.drain(..length);
        Ok(Self { entries, rest })
    }

    /// The value of the first of these keys that it has.
    pub fn get(&self, keys: &[&str]) -> Option<&str> {
        let entry = |key: &&str| self.entries.iter().find(|(name, _)| name == key);
        keys.iter().find_map(entry).map(|(_, value)| value.as_str())
    }

    pub fn says(&self, keys: &[&str], value: &str) -> bool {
        self.get(keys).is_some_and(|found| found.eq_ignore_ascii_case(value))
    }

    pub fn numbers(&self, keys: &[&str]) -> Vec<f64> {
        let words = self.get(keys).unwrap_or("").split([' ', '\t', '(', ')', ',']);
        words.filter_map(parse_real).collect()
    }

    pub fn counts(&self, key: &str) -> Result<Vec<usize>> {
        let words = self.get(&[key]).unwrap_or("").split_whitespace();
        let counts: Option<Vec<usize>> =
            words.map(|word| word.parse().ok().filter(|&count| count > 0)).collect();
        counts
            .filter(|counts| !counts.is_empty())
            .ok_or_else(|| damaged(format!("its header has no valid `{key}`")))
    }

    /// The values, from behind the header or from the `file` beside the header's `path`.
    pub fn read(
        self,
        file: Option<&str>,
        path: &Path,
        layout: &Layout,
        request: &Request<'_>,
    ) -> Result<Contents> {
        let mut counts = layout.counts.clone();
        while counts.len() > 3 && counts.last() == Some(&1) {
            counts.pop();
        }
        if !(2..=3).contains(&counts.len()) {
            let cause = format!("it has {} dimensions", counts.len());
            return Err(Error::input(cause, "save one 2D or 3D image, without time frames"));
        }
        let count = total(&[total(&counts)?, layout.channels])?;
        let data = match file {
            None => self.rest,
            Some(list)
                if list.to_lowercase().split_whitespace().next() == Some("list")
                    || list.contains('%') =>
            {
                let remedy =
                    "name the folder of the slices in place of this header, or save one file";
                return Err(Error::input("its data lie in a list of files", remedy));
            }
            Some(file) => {
                read_stored(&path.with_file_name("").join(file), request.memory.headroom() / 2)?
            }
        };
        let extent = Extent::Counts(counts);
        let mut contents = layout.decode(data, count, extent, request)?;
        if contents.len() != count {
            return Err(damaged(format!(
                "its header promises {count} values, and it holds {}",
                contents.len()
            )));
        }
        contents.bytes = grey_of(contents.bytes, layout.channels, contents.kind.size())?;
        Ok(contents)
    }
}

impl Layout {
    fn decode(
        &self,
        mut data: Vec<u8>,
        count: usize,
        extent: Extent,
        request: &Request<'_>,
    ) -> Result<Contents> {
        let lines = data.split_inclusive(|&byte| byte == b'\n').take(self.skipped_lines);
        data.drain(..lines.map(<[u8]>::len).sum::<usize>());
        let length = count * self.kind.size();
        let skipped = if self.skipped < 0.0 {
            data.len().saturating_sub(length)
        } else {
            self.skipped as usize
        };
        if self.encoding == Encoding::Deflated && self.skipped > 0.0 {
            return Err(Error::input(
                "it skips bytes of compressed data",
                "save it again, without that",
            ));
        } else if self.encoding != Encoding::Deflated {
            data.drain(..skipped.min(data.len()));
        }
        if self.encoding == Encoding::Raw && data.len() < length {
            return Err(truncated(length, data.len(), "bytes of data"));
        }
        request.reserve(
            count,
            if self.encoding == Encoding::Text { Binary::F64 } else { self.kind },
        )?;
        let bytes = match self.encoding {
            Encoding::Text => return Ok(Contents::new(parse_list(&data)?, extent)),
            Encoding::Deflated if data.starts_with(b"\x1f\x8b") => {
                inflate(MultiGzDecoder::new(&data[..]), data.len(), length)?
            }
            Encoding::Deflated => inflate(ZlibDecoder::new(&data[..]), data.len(), length)?,
            Encoding::Raw => {
                // An editor may have ended the file with a new line.
                if data.len() <= length + 2 && data[length..].trim_ascii().is_empty() {
                    data.truncate(length);
                }
                data
            }
        };
        Ok(Contents::binary(bytes, self.kind, self.order, extent))
    }
}

/// A note, unless the directions of the axes, one after another, are those of x, y and z.
pub(super) fn note_on_directions(directions: &[f64], dimension: usize) -> Option<String> {
    let is_along_its_axis = |(axis, direction): (usize, &[f64])| {
        let own = direction.get(axis).copied().unwrap_or(0.0);
        own > 0.0 && direction.iter().map(|part| part.abs()).sum::<f64>() <= own * (1.0 + 1e-6)
    };
    let mut axes = directions.chunks((directions.len() / dimension).max(1)).enumerate();
    (!axes.all(is_along_its_axis)).then(|| {
        "its axes are mirrored or turned in space; x, y and z here are its first, second and third index".into()
    })
}
