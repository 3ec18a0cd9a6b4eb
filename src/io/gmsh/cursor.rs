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
        self.short_number().map_or_else(|| self.any_size(), Ok)
    }

    /// A whole number of up to seven digits, which is most of a text file. All its digits are
    /// found and summed at once, since a loop over them would mispredict its end.
    #[inline]
    fn short_number(&mut self) -> Option<u64> {
        const BYTES: u64 = 0x0101_0101_0101_0101;
        let rest = self.binary.is_none().then(|| self.rest().trim_ascii_start())?;
        let digits = u64::from_le_bytes(*rest.first_chunk()?) ^ (BYTES * u64::from(b'0'));
        // A byte above 9 has its top bit set, or gets it by adding 0x76.
        let others = (digits | digits.wrapping_add(BYTES * 0x76)) & (BYTES * 0x80);
        let length = others.trailing_zeros() as usize / 8;
        if !(1..8).contains(&length) || !rest[length].is_ascii_whitespace() {
            return None;
        }
        self.position = self.bytes.len() - rest.len() + length;
        let digits = digits << (64 - 8 * length);
        let pairs = (10 * digits + (digits >> 8)) & 0x00FF_00FF_00FF_00FF;
        let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
        Some((fours.wrapping_mul(10_000) + (fours >> 32)) & 0xFFFF_FFFF)
    }

    fn any_size(&mut self) -> Result<u64> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_of_every_length_read_as_they_parse() {
        let digits = "9876543210999999999";
        for word in (1..=digits.len()).flat_map(|n| [&digits[..n], &digits[digits.len() - n..]]) {
            for text in [format!(" \r\n{word} 1 2 3 4"), word.into()] {
                assert_eq!(Cursor::new(text.as_bytes()).size().ok(), word.parse().ok());
            }
        }
        for text in ["12.5 1 2 3", "-4 1 2 3 4", "1:2 3 4 5", "7é 1 2 3 4", "3/ 1 2 3 4"] {
            assert!(Cursor::new(text.as_bytes()).size().is_err(), "{text}");
        }
    }
}
