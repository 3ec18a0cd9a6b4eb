//! Reads the words, lines and numbers of a Gmsh file, whether it is text or binary.

use crate::error::{Error, Result};
use crate::io::numbers::{Binary, ByteOrder, damaged, parse_real};

pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    position: usize,
    /// For a binary file, its byte order and the width of its counts.
    pub binary: Option<(ByteOrder, Binary)>,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, binary: None }
    }

    /// Says where the cursor is, in front of an error.
    pub fn place(&self, error: Error) -> Error {
        match self.binary {
            None => error.about(format_args!(
                "line {}",
                1 + self.bytes[..self.position].iter().filter(|&&b| b == b'\n').count()
            )),
            Some(_) => error.about(format_args!("byte {}", self.position)),
        }
    }

    fn rest(&self) -> &'a [u8] {
        &self.bytes[self.position..]
    }

    /// The next line that is not blank, trimmed.
    pub fn line(&mut self) -> Option<String> {
        self.position = self.bytes.len() - self.rest().trim_ascii_start().len();
        let line = self.rest().split_inclusive(|&byte| byte == b'\n').next()?;
        self.position += line.len();
        Some(String::from_utf8_lossy(line.trim_ascii()).into_owned())
    }

    /// Moves past the end of a section, skipping what is left of it.
    pub fn skip_section(&mut self, name: &str) -> Result<()> {
        let end = format!("$End{name}");
        let found = self
            .rest()
            .windows(end.len())
            .position(|window| window.eq_ignore_ascii_case(end.as_bytes()));
        self.position = found.map_or(self.bytes.len(), |k| self.position + k + end.len());
        found.map(drop).ok_or_else(|| damaged(format!("it is truncated: `{end:.40}` is missing")))
    }

    /// The end of a section must follow: more would mean that its count was wrong.
    pub fn end_section(&mut self, name: &str) -> Result<()> {
        match self.line() {
            Some(line) if line.eq_ignore_ascii_case(&format!("$End{name}")) => Ok(()),
            Some(_) => Err(damaged(format!("`${name}` holds more than its count says"))),
            None => Err(damaged(format!("it is truncated: `$End{name}` is missing"))),
        }
    }

    #[inline]
    fn word(&mut self) -> Result<&'a str> {
        let rest = self.rest().trim_ascii_start();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.position = self.bytes.len() - rest.len() + length;
        match std::str::from_utf8(&rest[..length]).unwrap_or("?") {
            word if word.is_empty() || word.starts_with('$') => {
                Err(damaged("it is truncated: a section ends before its count is reached"))
            }
            word => Ok(word),
        }
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let taken = self
            .rest()
            .get(..length)
            .ok_or_else(|| damaged("it is truncated within its binary data"))?;
        self.position += length;
        Ok(taken)
    }

    #[inline]
    fn number<T>(
        &mut self,
        kind: Binary,
        parse: impl Fn(&str) -> Option<T>,
        convert: impl Fn(f64) -> T,
    ) -> Result<T> {
        if let Some((order, _)) = self.binary {
            return Ok(convert(kind.value(self.take(kind.size())?, order)));
        }
        let word = self.word()?;
        parse(word).ok_or_else(|| {
            damaged(format!("`{word:.40}` is not the kind of number that belongs here"))
        })
    }

    pub fn real(&mut self) -> Result<f64> {
        self.number(Binary::F64, parse_real, |value| value)
    }

    pub fn int(&mut self) -> Result<i64> {
        self.number(Binary::I32, |word| word.parse().ok(), |value| value as i64)
    }

    /// A tag or a count: an `int` in format 2.2, and a `size_t` in 4.1.
    #[inline]
    pub fn size(&mut self) -> Result<u64> {
        // Most of a text file is short whole numbers.
        let rest = self.rest().trim_ascii_start();
        let digits = rest.iter().take(18).take_while(|byte| byte.is_ascii_digit());
        let (length, value) = digits.fold((0, 0), |(length, value), byte| {
            (length + 1, 10 * value + u64::from(byte - b'0'))
        });
        if self.binary.is_none()
            && length > 0
            && rest.get(length).is_some_and(u8::is_ascii_whitespace)
        {
            self.position = self.bytes.len() - rest.len() + length;
            return Ok(value);
        }
        self.number(
            self.binary.map_or(Binary::U64, |binary| binary.1),
            |word| word.parse().ok(),
            |value| value as u64,
        )
    }

    /// A count of things that follow, which the rest of the file must have room for.
    pub fn count(&mut self) -> Result<usize> {
        let count = self.size()?;
        self.plausible(count)
    }

    /// A count that stands as text on a line of its own, even in a binary file.
    pub fn count_line(&mut self) -> Result<usize> {
        let count = self
            .line()
            .and_then(|line| line.parse().ok())
            .ok_or_else(|| damaged("a section does not start with its count"))?;
        self.plausible(count)
    }

    fn plausible(&self, count: u64) -> Result<usize> {
        if count > self.rest().len() as u64 / 2 {
            return Err(damaged(format!(
                "it is truncated: it promises {count} items in its last {} bytes",
                self.rest().len()
            )));
        }
        Ok(count as usize)
    }
}
