//! The lines of a table: comments, titles, and the fields between separators.

use crate::io::numbers::parse_real;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Semicolon,
    Tab,
    Comma,
    Space,
}

/// What spreadsheets and scripts write for a value that is absent.
const ABSENT: &[&str] = &[
    "na", "n/a", "null", "none", "-", "?", "#n/a", "#nv", "#n/d", "#div/0!", "#value!", "#wert!",
    "#valeur!", "#ref!", "#bezug!", "#name?", "#nom?", "#num!", "#zahl!", "#nombre!", "#null!",
    "#spill!", "#calc!",
];

pub(super) fn is_absent(field: &str) -> bool {
    ABSENT.iter().any(|word| word.eq_ignore_ascii_case(field))
}

pub(super) fn without_comment(line: &str) -> &str {
    let opens_comment = |k: &usize| {
        let (before, rest) = line.split_at(*k);
        let is_marked = ["#", "%", "!", "//", "--"].iter().any(|mark| rest.starts_with(mark));
        if !is_marked {
            return false;
        }
        // `5%` is a value with a unit, and `#DIV/0!` a missing one.
        let is_within_word = before.ends_with(char::is_alphanumeric);
        let belongs_to_value = (rest.starts_with('%') && !before.trim().is_empty())
            || words(rest).next().is_some_and(is_absent)
            || (is_within_word && words(&line[..=*k]).next_back().is_some_and(is_absent));
        // As in `clay #2,0.5`.
        let is_within_text = words(before).next_back().is_some_and(|word| !is_value(word))
            && !before.trim_end().ends_with([',', ';'])
            && rest.contains([',', ';', '\t', '"']);
        !belongs_to_value && !is_within_text
    };
    &line[..line
        .match_indices(['#', '%', '!', '/', '-'])
        .map(|found| found.0)
        .find(opens_comment)
        .unwrap_or(line.len())]
}

fn words(line: &str) -> impl DoubleEndedIterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"'))
        .filter(|word| !word.is_empty())
}

pub(super) fn is_blank(line: &str) -> bool {
    words(line).next().is_none()
}

fn is_value(word: &str) -> bool {
    is_absent(word)
        || parse_real(word).is_some()
        || word.trim_start_matches(['+', '-', '.']).starts_with(char::is_numeric)
}

/// A row with a slip in it must be an error, not a title, so a line is data if it starts like
/// data and is not mostly words.
fn is_data(line: &str) -> bool {
    words(line).next().is_some_and(is_value)
        && 2 * words(line).filter(|word| is_value(word)).count() >= words(line).count()
}

/// The number of lines before the first row of values.
pub(super) fn count_titles(text: &str) -> usize {
    let lines = || text.lines().map(without_comment);
    // Where the last rows have columns of text, a row is known by having its numbers where they do.
    let last: Vec<&str> = lines().rev().filter(|line| !is_blank(line)).take(2).collect();
    let separator = Separator::of(last.iter().copied());
    let pattern = |line| {
        Vec::from_iter(separator.split(line).map(|field| field.is_empty() || is_value(field)))
    };
    let usual = last.first().map(|line| pattern(line)).filter(|usual| {
        usual.contains(&true)
            && usual.contains(&false)
            && last.len() == 2
            && pattern(last[1]) == *usual
    });
    let is_row =
        |line| is_data(line) || usual.as_ref().is_some_and(|usual| pattern(line) == *usual);
    let Some(first) = lines().position(is_row) else { return usize::MAX };
    // pandas leaves the corner empty, and may number the columns.
    let mut rows = lines().skip(first).filter(|line| !is_blank(line));
    let (top, next) = (rows.next().unwrap_or(""), rows.next().unwrap_or(""));
    let has_corner = |line: &str| line.trim_start_matches([' ', '"']).starts_with([',', ';', '\t']);
    let counts = || words(top).enumerate().all(|(k, word)| word.parse() == Ok(k));
    let is_header = has_corner(top)
        && !has_corner(next)
        && words(top).count() + 1 == separator.split(next).count();
    first
        + usize::from(
            is_header && (counts() || words(next).next() == Some("0") || top.contains('"')),
        )
}

/// Whether spaces stand only within fields of text.
fn is_text_between_tabs(line: &str) -> bool {
    let is_one_field = |field: &str| !field.contains(' ') || field.starts_with(char::is_alphabetic);
    line.contains('\t') && line.split('\t').map(str::trim).all(is_one_field)
}

impl Separator {
    pub fn of<'a>(lines: impl Iterator<Item = &'a str> + Clone) -> Self {
        let mut lines = lines.map(str::trim).filter(|line| !is_blank(line));
        // In `1,5 2,5` every comma stands between digits, one to a word, and spaces separate.
        let is_number = |word: &str| {
            word.split_once(',').is_none_or(|(whole, part)| {
                !whole.is_empty()
                    && part.starts_with(char::is_numeric)
                    && !part.contains(',')
                    && !word.contains('.')
            })
        };
        let has_commas = lines.clone().any(|line| line.contains(','));
        let is_spaced = lines.clone().any(|line| line.contains(char::is_whitespace));
        if lines
            .clone()
            .any(|line| line.split('"').step_by(2).any(|unquoted| unquoted.contains(';')))
        {
            Self::Semicolon
        } else if has_commas
            && !(is_spaced
                && lines
                    .clone()
                    .flat_map(str::split_whitespace)
                    .all(|w| is_number(w.trim_matches('"')) && !w.contains("\",\"")))
        {
            Self::Comma
        } else if lines.all(|line| !line.contains(' ') || is_text_between_tabs(line)) {
            Self::Tab
        } else {
            Self::Space
        }
    }

    /// The fields of a line, unquoted. Empty ones at its end are dropped.
    pub fn split(self, line: &str) -> impl Iterator<Item = &str> {
        let mut is_quoted = false;
        let separates = move |c: char| {
            is_quoted ^= c == '"';
            !is_quoted
                && match self {
                    Self::Semicolon => c == ';',
                    Self::Comma => c == ',',
                    Self::Tab | Self::Space => {
                        c == '\t' || (self == Self::Space && c.is_whitespace())
                    }
                }
        };
        let line = line.trim_end_matches(|c: char| {
            c.is_whitespace() || c == ';' || (c == ',' && self == Self::Comma)
        });
        let fields = line.split(separates).map(|field| field.trim().trim_matches('"').trim());
        // Tabs also serve to align, so an empty field between them means nothing.
        fields
            .filter(move |field| !field.is_empty() || matches!(self, Self::Semicolon | Self::Comma))
    }
}
