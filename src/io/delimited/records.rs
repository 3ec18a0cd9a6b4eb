//! What a list of records has that a table of numbers has not: remarks, with gaps and line breaks.

use super::lines::{self, Separator, is_blank, without_comment};
use super::marks;

/// A quoted field that is longer is taken for a quote that was never closed.
const LONGEST_REMARK: usize = 1000;

/// Moves the line breaks within quotes to the end of their row, so that later lines keep their numbers.
pub(super) fn join_quoted_lines(text: &str) -> String {
    let (mut joined, mut rest) = (String::with_capacity(text.len()), text);
    let mut moved = 0;
    while let Some(next) = rest.chars().next() {
        let is_field_start = joined.is_empty() || joined.ends_with(['\n', ',', ';', '\t', '"']);
        let quoted = if next == '"' && is_field_start { quoted_field(rest) } else { None };
        if let Some(field) = quoted {
            moved += field.matches('\n').count();
            joined.push_str(&field.replace(['\n', '\r'], " "));
        } else if next == '\n' {
            joined.push_str(&"\n".repeat(1 + std::mem::take(&mut moved)));
        } else {
            joined.push(next);
        }
        rest = &rest[quoted.map_or(next.len_utf8(), str::len)..];
    }
    joined
}

/// The start of `text` from its quote to the next, if that ends a field.
fn quoted_field(text: &str) -> Option<&str> {
    let length = text.bytes().skip(1).take(LONGEST_REMARK).position(|byte| byte == b'"')?;
    let (field, after) = text.split_at(length + 2);
    (after.is_empty() || after.starts_with(['\r', '\n', ',', ';', '\t', '"'])).then_some(field)
}

/// The lines before the first record. One with a slip in it must be an error, not a title, so any
/// line counts that has a number among as many fields as the next.
pub(super) fn count_titles(text: &str) -> usize {
    let lines: Vec<&str> = text.lines().map(without_comment).collect();
    let mut first = lines::count_titles(text).min(lines.len());
    let last = lines.iter().rev().copied().find(|line| !is_blank(line));
    let separator = Separator::of(lines[first..].iter().copied().chain(last));
    let width =
        |line: &str| separator.split(line).count() + final_gaps(line, separator, usize::MAX);
    let is_record = |line: &str| {
        let numbers = separator.split(line).filter(|field| marks::parse(field).is_some()).count();
        // Between spaces a title with a year in it has many fields too.
        let least = if separator == Separator::Space { width(line).div_ceil(2) } else { 1 };
        numbers >= least && last.map(width) == Some(width(line))
    };
    while let Some(above) = lines[..first].iter().rposition(|line| !is_blank(line))
        && is_record(lines[above])
    {
        first = above;
    }
    first
}

/// The empty fields at the end of a line, among its first `most`.
pub(super) fn final_gaps(line: &str, separator: Separator, most: usize) -> usize {
    let mark = match separator {
        _ if most == 0 => return 0,
        Separator::Semicolon => ';',
        Separator::Comma => ',',
        Separator::Tab => '\t',
        Separator::Space => return 0,
    };
    let end = line.chars().rev().take_while(|&c| c == mark || c.is_whitespace());
    let gaps = end.filter(|&c| c == mark).count();
    if gaps == 0 { 0 } else { gaps.min(most.saturating_sub(separator.split(line).count())) }
}
