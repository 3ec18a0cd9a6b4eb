//! The words of an Eclipse keyword file.

use crate::io::numbers::parse_real;

#[derive(Clone, Copy)]
pub(super) struct Word<'a> {
    /// Without its quotes, and the padding within them.
    pub text: &'a str,
    pub line: usize,
    starts_line: bool,
    /// The text from this word on.
    pub rest: &'a str,
}

/// The words of the text, without comments. A slash is a word that ends its line.
pub(super) fn words(text: &str, first_line: usize) -> impl Iterator<Item = Word<'_>> {
    let (mut rest, mut line, mut starts_line) = (text, first_line, true);
    let next_line = |rest: &mut &str| *rest = &rest[rest.find('\n').unwrap_or(rest.len())..];
    std::iter::from_fn(move || {
        loop {
            rest = rest.trim_start_matches(|c: char| c != '\n' && c.is_whitespace());
            let start = rest;
            let text = match *rest.as_bytes().first()? {
                b'\n' => {
                    (rest, line, starts_line) = (&rest[1..], line + 1, true);
                    continue;
                }
                b'-' if rest.starts_with("--") => {
                    next_line(&mut rest);
                    continue;
                }
                b'/' => {
                    next_line(&mut rest);
                    "/"
                }
                quote @ (b'\'' | b'"') => {
                    let end =
                        rest[1..].find([char::from(quote), '\n']).map_or(rest.len(), |k| k + 1);
                    rest = rest[end..].strip_prefix(char::from(quote)).unwrap_or(&rest[end..]);
                    start[1..end].trim()
                }
                _ => {
                    let ends = |&(k, c): &(usize, char)| {
                        c.is_whitespace() || c == '/' || (c == '-' && start[k..].starts_with("--"))
                    };
                    let end = start.char_indices().find(ends).map_or(start.len(), |(k, _)| k);
                    rest = &start[end..];
                    &start[..end]
                }
            };
            return Some(Word {
                text,
                line,
                starts_line: std::mem::take(&mut starts_line),
                rest: start,
            });
        }
    })
}

impl Word<'_> {
    pub fn is_keyword(&self) -> bool {
        self.starts_line
            && self.rest.starts_with(|c: char| c.is_ascii_alphabetic())
            && parse_real(self.text).is_none()
    }

    pub fn is_slash(&self) -> bool {
        self.rest.starts_with('/')
    }

    pub fn is_numeric(&self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
            || parse_real(self.text).is_some()
    }
}

/// Blanks what stands between `SKIP` or `SKIP100` and `ENDSKIP`, and ends the text at `ENDINC`. These
/// may come anywhere, even among the values of a keyword. `SKIP300` is for another simulator.
pub(super) fn without_skipped(text: &str) -> String {
    let (mut kept, mut is_skipping) = (String::with_capacity(text.len()), false);
    for line in text.lines() {
        let first = words(line, 0).next().filter(Word::is_keyword);
        match first.map(|word| word.text.to_uppercase()).as_deref() {
            Some("SKIP" | "SKIP100") => is_skipping = true,
            Some("ENDSKIP") => is_skipping = false,
            Some("SKIP300") => {}
            _ if is_skipping => {}
            Some("ENDINC") => break,
            _ => kept.push_str(line),
        }
        kept.push('\n');
    }
    kept
}
