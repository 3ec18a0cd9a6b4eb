//! A table of numbers in text: its separators, decimal mark, titles and comments.

use super::numbers::{not_a_number, parse_real};
use crate::error::{Error, Result};

#[derive(Default)]
pub(crate) struct Table {
    /// Row after row.
    pub values: Vec<f64>,
    /// The names above the columns, if the last title has one for each.
    pub names: Vec<String>,
    /// The runs of rows between blank lines.
    pub paragraphs: usize,
    /// Whether every line is like `1,5`, which could be one number or two.
    pub may_have_decimal_commas: bool,
    titles: usize,
    first_length: usize,
    /// The first line of another length, and that length.
    ragged: Option<(usize, usize)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Separator {
    Semicolon,
    Tab,
    Comma,
    Space,
}

/// What spreadsheets and scripts write for a value that is absent.
const ABSENT: [&str; 9] = ["na", "n/a", "#n/a", "null", "none", "-", "?", "#div/0!", "#value!"];

impl Table {
    pub fn parse(text: &str) -> Result<Self> {
        let titles = text.lines().position(is_data).unwrap_or(usize::MAX);
        let lines = || {
            text.lines().zip(1..).skip(titles).map(|(line, number)| (without_comment(line), number))
        };
        let separator = Separator::of(lines().map(|line| line.0));
        let mut table = Self {
            titles: text
                .lines()
                .take(titles)
                .filter(|line| !is_blank(without_comment(line)))
                .count(),
            ..Self::default()
        };
        let (mut marks, mut after_blank) = (DecimalMarks::default(), true);
        for (line, number) in lines() {
            let (before, was_blank) =
                (table.values.len(), std::mem::replace(&mut after_blank, is_blank(line)));
            if after_blank {
                continue;
            }
            for field in separator.split(line) {
                table.values.push(marks.parse(field, number)?);
            }
            let length = table.values.len() - before;
            table.paragraphs += usize::from(was_blank);
            if before == 0 {
                table.first_length = length;
            } else if length != table.first_length {
                table.ragged.get_or_insert((number, length));
            }
        }
        marks.check(separator)?;
        let is_digits_and_comma = |line: &str| {
            line.trim().trim_start_matches('-').bytes().all(|c| c.is_ascii_digit() || c == b',')
        };
        table.may_have_decimal_commas = separator == Separator::Comma
            && table.first_length == 2
            && lines().all(|line| is_digits_and_comma(line.0));
        let header = text.lines().take(titles).filter(|line| !is_blank(line)).last().unwrap_or("");
        table.names =
            separator.split(header.trim_start_matches(['#', '%', ' '])).map(String::from).collect();
        if table.names.len() != table.first_length {
            table.names.clear();
        }
        Ok(table)
    }

    /// The length of the rows, if they all have the same.
    pub fn columns(&self) -> Result<usize> {
        self.ragged.map_or(Ok(self.first_length), |(line, length)| {
            let cause = format!(
                "line {line} has {length} values, and the first row has {}",
                self.first_length
            );
            Err(Error::input(cause, "give every row a value in each column"))
        })
    }

    pub fn notes(&self) -> Vec<String> {
        Vec::from_iter(
            (self.titles > 0)
                .then(|| format!("{} line(s) above the numbers were read as a title", self.titles)),
        )
    }
}

fn is_absent(field: &str) -> bool {
    ABSENT.iter().any(|word| word.eq_ignore_ascii_case(field))
}

fn without_comment(line: &str) -> &str {
    let opens_comment = |k: &usize| {
        let (before, rest) = line.split_at(*k);
        let is_marked = ["#", "%", "!", "//", "--"].iter().any(|mark| rest.starts_with(mark));
        // `5%` is a value with a unit, and `#N/A` a missing one.
        let is_value = (rest.starts_with('%') && !before.trim().is_empty())
            || words(rest).next().is_some_and(is_absent);
        is_marked && !is_value
    };
    &line[..line
        .match_indices(['#', '%', '!', '/', '-'])
        .map(|found| found.0)
        .find(opens_comment)
        .unwrap_or(line.len())]
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"'))
        .filter(|word| !word.is_empty())
}

fn is_blank(line: &str) -> bool {
    words(line).next().is_none()
}

/// A row with a slip in it must be an error, not a title, so a line is data if it starts like
/// data and is not mostly words.
fn is_data(line: &str) -> bool {
    let line = without_comment(line);
    let is_value = |word: &str| {
        is_absent(word)
            || parse_real(word).is_some()
            || word.trim_start_matches(['+', '-', '.']).starts_with(char::is_numeric)
    };
    words(line).next().is_some_and(is_value)
        && 2 * words(line).filter(|word| is_value(word)).count() >= words(line).count()
}

impl Separator {
    fn of<'a>(lines: impl Iterator<Item = &'a str> + Clone) -> Self {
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
        if lines.clone().any(|line| line.contains(';')) {
            Self::Semicolon
        } else if has_commas
            && !(is_spaced
                && lines
                    .clone()
                    .flat_map(str::split_whitespace)
                    .all(|w| is_number(w.trim_matches('"')) && !w.contains("\",\"")))
        {
            Self::Comma
        } else if lines.all(|line| !line.contains(' ')) {
            Self::Tab
        } else {
            Self::Space
        }
    }

    /// The fields of a line, unquoted. Empty ones at its end are dropped.
    fn split(self, line: &str) -> impl Iterator<Item = &str> {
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

/// The lines on which each use of a point or a comma was first seen.
#[derive(Default)]
struct DecimalMarks {
    point: Option<usize>,
    comma: Option<usize>,
    /// Whether some comma cannot be a thousands separator.
    has_decimal_comma: bool,
}

impl DecimalMarks {
    fn parse(&mut self, field: &str, line: usize) -> Result<f64> {
        if field.is_empty() {
            return Err(Error::input(
                format!("line {line} has an empty field"),
                "fill it in, and remove any column of row labels",
            ));
        }
        let Some((whole, part)) = field.split_once(',') else {
            self.point = self.point.or(field.contains('.').then_some(line));
            return parse_real(field).ok_or_else(|| not_a_number(line, field));
        };
        let digits = whole.trim_start_matches(['+', '-']);
        self.comma.get_or_insert(line);
        self.has_decimal_comma |= part.len() != 3 || digits.len() > 3 || digits.starts_with('0');
        parse_real(&format!("{whole}.{part}")).ok_or_else(|| not_a_number(line, field))
    }

    fn check(&self, separator: Separator) -> Result<()> {
        let cause = match (self.comma, self.point) {
            (Some(comma), Some(point)) => format!(
                "line {comma} has a comma within a number and line {point} a point, so one of \
                 them marks thousands"
            ),
            (Some(line), None) if !self.has_decimal_comma && separator != Separator::Semicolon => {
                format!(
                    "line {line}: a number like 1,234 may have a decimal comma or a thousands \
                     separator"
                )
            }
            _ => return Ok(()),
        };
        Err(Error::input(cause, "save the numbers with decimal points and no thousands separators"))
    }
}
