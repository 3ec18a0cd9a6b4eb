//! A table of numbers in text, with its titles, names, row labels and columns of text.

mod lines;
mod marks;
mod records;

use crate::error::{Error, Result};
use lines::{Separator, is_absent, is_blank, without_comment};
use marks::DecimalMarks;

#[derive(Default)]
pub(crate) struct Table {
    /// Row after row, with NaN where a field is no number.
    values: Vec<f64>,
    /// The names above the columns, if the last title has one for each.
    pub names: Vec<String>,
    /// The runs of rows between blank lines.
    pub paragraphs: usize,
    /// Whether every line is like `1,5`, which could be one number or two.
    pub may_have_decimal_commas: bool,
    pub notes: Vec<String>,
    columns: Vec<Column>,
    first_length: usize,
    /// The first line of another length, and that length.
    ragged: Option<(usize, usize)>,
    /// Whether the first row has only whole numbers, written without a point.
    starts_whole: bool,
    /// Whether the first field of each row is in quotes, and the second is not.
    quotes_first: bool,
}

#[derive(Default)]
struct Column {
    /// The first field that is no number, and its line.
    fault: Option<(usize, Error)>,
    /// How many fields are words, and how many are whole numbers without a point.
    words: usize,
    wholes: usize,
}

impl Table {
    pub fn parse(text: &str) -> Result<Self> {
        let titles = lines::count_titles(text);
        Ok(Self::parse_from(text, titles)?.noting_titles(text, titles))
    }

    /// For a list of records, such as readings. No name of a column is a number there, and a column
    /// of remarks may have gaps and line breaks.
    pub fn parse_records(text: &str) -> Result<Self> {
        let text = records::join_quoted_lines(text);
        let titles = records::count_titles(&text);
        Ok(Self::of_rows(&text, titles, true)?.noting_titles(&text, titles))
    }

    fn noting_titles(mut self, text: &str, titles: usize) -> Self {
        let count =
            text.lines().take(titles).filter(|line| !is_blank(without_comment(line))).count();
        if count > usize::from(!self.names.is_empty()) || (count == 1 && self.names.len() == 1) {
            self.notes.push(format!("{count} line(s) above the numbers were read as a title"));
        } else if count == 1 {
            self.notes.push("the line above the numbers was read as their names".into());
        }
        self
    }

    /// Takes the first lines as `titles`, whatever they hold.
    pub fn parse_from(text: &str, titles: usize) -> Result<Self> {
        Self::of_rows(text, titles, false)
    }

    /// If it `has_gaps`, empty fields at the end of a row count as far as the names go.
    fn of_rows(text: &str, titles: usize, has_gaps: bool) -> Result<Self> {
        let lines = || text.lines().map(without_comment).zip(1..).skip(titles);
        let separator = Separator::of(lines().map(|(line, _)| line));
        let header = text.lines().take(titles).filter(|line| !is_blank(line)).last().unwrap_or("");
        let named = if has_gaps { separator.split(header).count() } else { 0 };
        let mut table = Self { quotes_first: true, ..Self::default() };
        let (mut marks, mut after_blank) = (DecimalMarks::default(), true);
        for (line, number) in lines() {
            let was_blank = std::mem::replace(&mut after_blank, is_blank(line));
            if !after_blank {
                table.paragraphs += usize::from(was_blank);
                let gaps = records::final_gaps(line, separator, named);
                let fields = separator.split(line).chain(std::iter::repeat_n("", gaps));
                table.push_row(line, number, fields, &mut marks);
            }
        }
        table.notes.extend(marks.check(separator)?);
        let is_digits_and_comma = |line: &str| {
            line.trim().trim_start_matches('-').bytes().all(|c| c.is_ascii_digit() || c == b',')
        };
        table.take_names(header, separator);
        table.may_have_decimal_commas = separator == Separator::Comma
            && table.first_length == 2
            && lines().all(|(line, _)| is_digits_and_comma(line));
        Ok(table)
    }

    fn push_row<'a>(
        &mut self,
        line: &str,
        number: usize,
        fields: impl Iterator<Item = &'a str>,
        marks: &mut DecimalMarks,
    ) {
        let before = self.values.len();
        for (k, field) in fields.enumerate() {
            if k == self.columns.len() {
                self.columns.push(Column::default());
            }
            let (column, value) = (&mut self.columns[k], marks::parse(field));
            self.values.push(value.unwrap_or(f64::NAN));
            if value.is_some() {
                marks.note(field, number);
                column.wholes += usize::from(field.bytes().all(|c| c.is_ascii_digit()));
            } else {
                column.words +=
                    usize::from(!is_absent(field) && field.starts_with(char::is_alphabetic));
                column.fault.get_or_insert_with(|| (number, marks::fault(field, number)));
            }
        }
        self.quotes_first &= line.trim_start().starts_with('"') && line.matches('"').count() == 2;
        let length = self.values.len() - before;
        if before == 0 {
            self.first_length = length;
            self.starts_whole = self.columns.iter().all(|column| column.wholes == 1);
        } else if length != self.first_length {
            self.ragged.get_or_insert((number, length));
        }
    }

    fn take_names(&mut self, header: &str, separator: Separator) {
        // Between tabs or spaces an empty corner leaves no field, and R writes none.
        let has_corner = header.starts_with('\t') || self.quotes_first || self.is_label(0);
        self.names =
            separator.split(header.trim_start_matches(['#', '%', ' '])).map(String::from).collect();
        if has_corner && !header.is_empty() && self.names.len() + 1 == self.first_length {
            self.names.insert(0, String::new());
        }
        if self.names.len() != self.first_length {
            self.names.clear();
        }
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

    pub fn rows(&self) -> usize {
        self.values.len() / self.first_length.max(1)
    }

    pub fn column(&self, k: usize) -> Result<Vec<f64>> {
        let columns = self.columns()?;
        match &self.columns[k].fault {
            Some((_, fault)) => Err(fault.clone()),
            None => Ok(self.values.iter().skip(k).step_by(columns).copied().collect()),
        }
    }

    /// All fields, which must be numbers.
    pub fn take_values(&mut self) -> Result<Vec<f64>> {
        let faults = self.columns.iter().filter_map(|column| column.fault.as_ref());
        match faults.min_by_key(|(line, _)| line) {
            Some((_, fault)) => Err(fault.clone()),
            None => Ok(std::mem::take(&mut self.values)),
        }
    }

    /// Whether a column holds words, or the names of the rows as R and pandas write them.
    pub fn is_label(&self, k: usize) -> bool {
        let is_corner =
            |name: &String| ["", "index", "unnamed: 0"].contains(&&*name.to_lowercase());
        let names_rows = k == 0
            && self.first_length > 1
            && (self.quotes_first || self.names.first().is_some_and(is_corner));
        names_rows || self.columns.get(k).is_some_and(|column| column.words == self.rows())
    }

    /// Whether the first row is 0, 1, 2 …
    pub fn first_row_counts(&self) -> bool {
        self.names.is_empty()
            && self.first_length > 2
            && counts_from(0.0, self.values[..self.first_length].iter())
    }

    /// Removes a first row or column that only numbers or names the others. Numbers are taken as
    /// that if the grid's `cells` call for it, or if no other number is whole.
    pub fn drop_labels(&mut self, cells: Option<usize>) {
        let (Ok(columns @ 2..), rows) = (self.columns(), self.rows()) else { return };
        let wholes: usize = self.columns.iter().map(|column| column.wholes).sum();
        let is_label = |length: usize| match cells {
            Some(cells) if cells == rows * columns => false,
            _ => wholes == length || cells == Some(rows * columns - length),
        };
        let first_column = || self.values.iter().step_by(columns);
        let is_counting =
            rows > 2 && [0.0, 1.0].into_iter().any(|first| counts_from(first, first_column()));
        if self.is_label(0) || (is_counting && self.columns[0].wholes == rows && is_label(rows)) {
            let mut place = 0..;
            self.values.retain(|_| place.next().is_some_and(|place| place % columns != 0));
            self.columns.remove(0);
            self.names.drain(..self.names.len().min(1));
            self.first_length -= 1;
            self.may_have_decimal_commas = false;
            self.notes.push("its first column was read as the names of the rows".into());
        } else if self.first_row_counts() && self.starts_whole && is_label(columns) {
            self.names = self.values.drain(..columns).map(|number| number.to_string()).collect();
            self.notes.push("its first row was read as the numbers of the columns".into());
        } else if is_counting && rows > 3 && cells.is_none() {
            self.notes.push("its first column counts the rows, and was read as values; if it is an index, give the grid's `cells`".into());
        }
    }
}

fn counts_from<'a>(first: f64, values: impl Iterator<Item = &'a f64>) -> bool {
    values.enumerate().all(|(k, &value)| value == first + k as f64)
}
