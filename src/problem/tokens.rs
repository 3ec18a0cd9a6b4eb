//! Splits RON into words, strings and punctuation. It judges nothing: that is the parser's job.

use std::ops::Range;

pub(super) struct Token<'a> {
    pub text: &'a str,
    pub span: Range<usize>,
    /// The brackets around it. A bracket is not around itself.
    pub depth: usize,
}

pub(super) fn tokens(text: &str) -> impl Iterator<Item = Token<'_>> {
    let (mut end, mut depth) = (0, 0usize);
    std::iter::from_fn(move || {
        loop {
            let rest = text[end..].trim_start();
            let start = text.len() - rest.len();
            end = start + token_length(rest)?;
            let (text, outer) = (&text[start..end], depth);
            match text {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth = depth.saturating_sub(1),
                _ if text.starts_with("//") || text.starts_with("/*") => continue,
                _ => {}
            }
            return Some(Token { text, span: start..end, depth: depth.min(outer) });
        }
    })
}

fn token_length(rest: &str) -> Option<usize> {
    let is_word = |c: char| c.is_alphanumeric() || "_.+-".contains(c);
    let through = |from: usize, end: &str| {
        rest[from..].find(end).map_or(rest.len(), |k| from + k + end.len())
    };
    let raw_hashes = rest
        .strip_prefix('r')
        .and_then(|raw| raw.find(|c| c != '#').filter(|&k| raw[k..].starts_with('"')));
    Some(match (rest.chars().next()?, raw_hashes) {
        _ if rest.starts_with("//") => through(2, "\n"),
        _ if rest.starts_with("/*") => through(2, "*/"),
        (_, Some(hashes)) => through(hashes + 2, &format!("\"{}", "#".repeat(hashes))),
        ('"', _) => string_length(rest),
        (first, _) if is_word(first) => rest.find(|c| !is_word(c)).unwrap_or(rest.len()),
        (first, _) => first.len_utf8(),
    })
}

fn string_length(rest: &str) -> usize {
    let mut bytes = rest.bytes().enumerate().skip(1);
    while let Some((k, byte)) = bytes.next() {
        match byte {
            b'"' => return k + 1,
            b'\\' => drop(bytes.next()),
            _ => {}
        }
    }
    rest.len()
}
