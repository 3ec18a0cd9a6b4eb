//! A deck and the files that it includes, as a list of statements. Values are not parsed yet.

use super::words::{Word, without_skipped, words};
use crate::error::{Error, Result};
use crate::io::numbers::{damaged, not_a_number, parse_real};
use std::iter::Peekable;
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// Keywords with a record for each array that they change, and the place of its name there.
const OPERATIONS: [(&str, usize); 14] = [
    ("COPY", 1),
    ("COPYBOX", 0),
    ("COPYREG", 1),
    ("MULTIPLY", 0),
    ("MULTIREG", 0),
    ("EQUALS", 0),
    ("EQUALREG", 0),
    ("ADD", 0),
    ("ADDREG", 0),
    ("MINVALUE", 0),
    ("MAXVALUE", 0),
    ("OPERATE", 0),
    ("OPERATER", 0),
    ("MULTIPLYREG", 0),
];
/// Those whose records have a box from their third item on.
const BOXED: [&str; 6] = ["COPY", "MULTIPLY", "EQUALS", "ADD", "MINVALUE", "MAXVALUE"];
/// Keywords that bring in or redirect data that cannot be seen from here.
const OPAQUE: [&str; 5] = ["IMPORT", "CARFIN", "REFINE", "RADFIN", "PYINPUT"];
/// Keywords with several records that begin with a name or set no array.
const LISTS: [&str; 5] = ["FAULTS", "MULTFLT", "MULTREGT", "NNC", "EDITNNC"];
const SECTIONS: [&str; 5] = ["GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION"];
const MOST_INCLUDES: usize = 10_000;
const MOST_NESTING: usize = 32;

pub(super) struct Source {
    /// That of an included file, for messages.
    name: Option<String>,
    text: String,
}

/// The bounds i1 i2 j1 j2 k1 k2, counted from 1. Those that are left out are the grid's.
pub(super) type Bounds = [Option<usize>; 6];

pub(super) struct Statement {
    /// The array that it sets or changes.
    pub array: String,
    pub action: Action,
    pub bounds: Bounds,
    /// The box before it, if it gave some bounds and left out others.
    pub earlier: Option<Bounds>,
    pub line: usize,
    source: Rc<Source>,
}

pub(super) enum Action {
    /// Numbers, which start at this place in the text and on this line.
    Values { start: usize, line: usize },
    /// The operand is a number, or for `COPY` the array to copy.
    Operation { keyword: String, operand: String },
}

#[derive(Default)]
pub(super) struct Deck {
    pub statements: Vec<Statement>,
    /// Those of [`LISTS`] that it has.
    pub lists: Vec<&'static str>,
    in_box: Bounds,
    /// The files being read, outermost first.
    open: Vec<PathBuf>,
    aliases: Vec<(String, String)>,
    includes: usize,
    bytes_left: usize,
    has_ended: bool,
}

impl Deck {
    /// Its included files may have `bytes` in all.
    pub fn read(text: &str, path: &Path, bytes: usize) -> Result<Self> {
        let mut deck = Self { bytes_left: bytes, open: vec![path.into()], ..Self::default() };
        deck.parse(&Rc::new(Source { name: None, text: without_skipped(text) }))?;
        Ok(deck)
    }

    fn parse(&mut self, source: &Rc<Source>) -> Result<()> {
        let mut words = words(&source.text, 1).peekable();
        while let Some(word) = words.next().filter(|_| !self.has_ended) {
            if word.is_keyword() {
                self.keyword(word, &mut words, source)?;
            }
        }
        Ok(())
    }

    fn keyword<'a>(
        &mut self,
        word: Word<'a>,
        words: &mut Peekable<impl Iterator<Item = Word<'a>>>,
        source: &Rc<Source>,
    ) -> Result<()> {
        let keyword = word.text.to_uppercase();
        match &*keyword {
            "END" | "SUMMARY" | "SCHEDULE" => self.has_ended = true,
            "ENDBOX" => self.in_box = Bounds::default(),
            "BOX" => self.in_box = bounds(&record(word, words)?)?,
            "INCLUDE" => self.include(word, words)?,
            "PATHS" => {
                for record in records(word, words)?.iter().filter(|record| record.len() > 1) {
                    self.aliases.push((format!("${}", record[0].text), record[1].text.into()));
                }
            }
            "TITLE" => {
                let line = words.peek().map_or(0, |word| word.line);
                while words.next_if(|word| word.line == line).is_some() {}
            }
            // These name arrays to be printed.
            "RPTGRID" | "RPTPROPS" | "RPTREGS" | "RPTSOL" | "RPTRST" => {
                while words.next().is_some_and(|word| !word.is_slash()) {}
            }
            name if SECTIONS.contains(&name) => self.in_box = Bounds::default(),
            name if OPAQUE.contains(&name) => {
                return Err(unsupported(word.line, name, "the array"));
            }
            name => {
                if let Some(&list) = LISTS.iter().find(|&&list| list == name) {
                    self.lists.push(list);
                    records(word, words)?;
                } else if let Some(&(_, target)) =
                    OPERATIONS.iter().find(|(known, _)| *known == name)
                {
                    self.operation(word, target, &records(word, words)?, source)?;
                } else if let Some(first) = words.next_if(Word::is_numeric) {
                    let action = Action::Values {
                        start: source.text.len() - first.rest.len(),
                        line: first.line,
                    };
                    let (bounds, source) = (self.in_box, source.clone());
                    self.statements.push(Statement {
                        array: keyword,
                        action,
                        bounds,
                        earlier: None,
                        line: word.line,
                        source,
                    });
                }
            }
        }
        Ok(())
    }

    /// A record with no bounds at all takes those of the record before it.
    fn operation(
        &mut self,
        word: Word<'_>,
        target: usize,
        records: &[Vec<Word<'_>>],
        source: &Rc<Source>,
    ) -> Result<()> {
        let (keyword, mut current) = (word.text.to_uppercase(), self.in_box);
        for record in records {
            let [_, _, more @ ..] = &record[..] else { return Err(incomplete(word)) };
            let given = if BOXED.contains(&&*keyword) { bounds(more)? } else { Bounds::default() };
            let earlier =
                (given != Bounds::default()).then(|| std::mem::replace(&mut current, given));
            let operand = record[1 - target].text.to_uppercase();
            self.statements.push(Statement {
                array: record[target].text.to_uppercase(),
                action: Action::Operation { keyword: keyword.clone(), operand },
                bounds: current,
                earlier,
                line: record[0].line,
                source: source.clone(),
            });
        }
        Ok(())
    }

    fn include<'a>(
        &mut self,
        word: Word<'a>,
        words: &mut Peekable<impl Iterator<Item = Word<'a>>>,
    ) -> Result<()> {
        let first = words.next().ok_or_else(|| incomplete(word))?;
        // Without quotes, the slashes of a path would end the record.
        let bare = first.rest.split_whitespace().next().unwrap_or("").trim_end_matches('/');
        let mut name =
            if first.rest.starts_with(['\'', '"']) { first.text } else { bare }.replace('\\', "/");
        while words.next_if(|word| word.line == first.line).is_some() {}
        if let Some((alias, folder)) =
            self.aliases.iter().find(|(alias, _)| name.starts_with(&format!("{alias}/")))
        {
            name = name.replacen(alias, folder, 1);
        }
        // Simulators look beside the main file, and some also beside the one that includes.
        let beside = |file: &PathBuf| file.with_file_name("").join(&name);
        let path = self
            .open
            .iter()
            .map(beside)
            .find(|path| path.exists())
            .unwrap_or_else(|| beside(&self.open[0]));
        let at_line = |error: Error| error.about(format_args!("line {}: `INCLUDE`", word.line));
        let is_same = |open: &PathBuf| {
            open.canonicalize().ok().is_some_and(|open| Some(open) == path.canonicalize().ok())
        };
        if self.open.iter().any(is_same) {
            let cause = format!("{name:.200} includes itself, in a cycle");
            return Err(at_line(Error::input(cause, "remove one of the `INCLUDE`s")));
        }
        self.includes += 1;
        if self.includes > MOST_INCLUDES || self.open.len() > MOST_NESTING {
            let cause = format!(
                "there are more than {MOST_INCLUDES} of them, or more than {MOST_NESTING} within each other"
            );
            return Err(at_line(Error::input(cause, "name the file that holds the array")));
        }
        let bytes = crate::io::read(&path, self.bytes_left).map_err(at_line)?;
        self.bytes_left -= bytes.len();
        let text = crate::io::text::decode(bytes).map_err(|error| at_line(error.about(&name)))?;
        self.open.push(path);
        let parsed =
            self.parse(&Rc::new(Source { name: Some(name.clone()), text: without_skipped(&text) }));
        self.open.pop();
        parsed.map_err(|error| error.about(name))
    }
}

/// The words up to the next slash.
fn record<'a>(
    keyword: Word<'a>,
    words: &mut impl Iterator<Item = Word<'a>>,
) -> Result<Vec<Word<'a>>> {
    const LONGEST: usize = 64;
    let mut record = Vec::new();
    for word in words.take(LONGEST) {
        if word.is_slash() {
            return Ok(record);
        }
        record.push(word);
    }
    Err(incomplete(keyword))
}

/// The records up to an empty one.
fn records<'a>(
    keyword: Word<'a>,
    words: &mut impl Iterator<Item = Word<'a>>,
) -> Result<Vec<Vec<Word<'a>>>> {
    let all = std::iter::repeat_with(|| record(keyword, words));
    all.take_while(|record| !record.as_ref().is_ok_and(Vec::is_empty)).collect()
}

fn bounds(record: &[Word<'_>]) -> Result<Bounds> {
    let mut bounds = Vec::new();
    for &word in record {
        let (repeats, value) = run(word)?;
        if value.is_some_and(|value| value.fract() != 0.0) {
            return Err(not_a_number(word.line, word.text));
        }
        // Zero and below also mean that the bound is left out.
        let bound = value.filter(|&value| value >= 1.0).map(|value| value as usize);
        bounds.extend(std::iter::repeat_n(bound, repeats.min(6)));
    }
    Ok(std::array::from_fn(|k| bounds.get(k).copied().flatten()))
}

/// `3*2.5` is three times a value, and `3*` leaves three out.
fn run(word: Word<'_>) -> Result<(usize, Option<f64>)> {
    let (repeats, value) = word.text.split_once('*').unwrap_or(("1", word.text));
    let repeats = if repeats.is_empty() { Some(1) } else { repeats.parse().ok() };
    let value = if value.is_empty() { Some(None) } else { parse_real(value).map(Some) };
    repeats.zip(value).ok_or_else(|| not_a_number(word.line, word.text))
}

impl Statement {
    /// Its values up to the slash, each with the number of times that it is repeated.
    pub fn runs(&self) -> impl Iterator<Item = Result<(usize, Option<f64>)>> {
        let (text, line) = match self.action {
            Action::Values { start, line } => (&self.source.text[start..], line),
            Action::Operation { .. } => ("/", self.line),
        };
        let unended = || {
            damaged(format!(
                "it is truncated: `{:.40}` on line {} is not ended by `/`",
                self.array, self.line
            ))
        };
        let words = words(text, line).map(Some).chain([None]);
        let values = words.take_while(|word| word.is_none_or(|word| !word.is_slash()));
        values.map(move |word| run(word.filter(|word| !word.is_keyword()).ok_or_else(unended)?))
    }

    /// Adds the name of the file that it stands in, if that is an included one.
    pub fn place(&self, error: Error) -> Error {
        match &self.source.name {
            Some(name) => error.about(name),
            None => error,
        }
    }
}

fn incomplete(keyword: Word<'_>) -> Error {
    damaged(format!(
        "line {}: `{:.40}` is incomplete; each record ends with `/`, and a list of them with a lone `/`",
        keyword.line, keyword.text
    ))
}

pub(super) fn unsupported(line: usize, keyword: &str, target: &str) -> Error {
    Error::input(
        format!("line {line}: `{keyword}` may change {target}, and is not supported"),
        "export the final array from your simulator, or point `path` at the file that holds its values",
    )
}
