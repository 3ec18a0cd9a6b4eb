//! Eclipse keyword files (GRDECL, INC).
//!
//! The file is split into statements. The wanted array is then traced backwards, through `COPY`
//! and `MULTIPLY`, to the keyword that gives its values. Only those are parsed.

use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::numbers::{damaged, not_a_number, parse_real, total};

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
/// Keywords that bring in or redirect data that cannot be seen from here.
const OPAQUE: [&str; 6] = ["INCLUDE", "IMPORT", "CARFIN", "REFINE", "RADFIN", "SKIP"];
/// Keywords with numbers that are not a value for each cell.
const NOT_ARRAYS: [&str; 12] = [
    "SPECGRID", "DIMENS", "COORD", "ZCORN", "MAPAXES", "COORDSYS", "BOX", "PINCH", "MINPV",
    "START", "GRIDFILE", "NNC",
];

#[derive(Clone, Copy)]
struct Word<'a> {
    text: &'a str,
    line: usize,
    starts_line: bool,
    /// The text from this word on.
    rest: &'a str,
}

/// The words of the text, with `/` as a word that ends its line.
fn words(text: &str, first_line: usize) -> impl Iterator<Item = Word<'_>> {
    text.lines().zip(first_line..).flat_map(move |(whole, line)| {
        let code = whole.split("--").next().unwrap_or("");
        let (data, slash) = code.find('/').map_or((code, ""), |k| (&code[..k], &code[k..=k]));
        let parts = data.split_whitespace().chain([slash]).filter(|part| !part.is_empty());
        parts.enumerate().map(move |(k, part)| {
            let rest = &text[part.as_ptr().addr() - text.as_ptr().addr()..];
            Word { text: part.trim_matches(['\'', '"']), line, starts_line: k == 0, rest }
        })
    })
}

impl Word<'_> {
    fn is_keyword(&self) -> bool {
        self.starts_line
            && self.rest.starts_with(|c: char| c.is_ascii_alphabetic())
            && parse_real(self.text).is_none()
    }

    fn is(&self, keyword: &str) -> bool {
        self.text.eq_ignore_ascii_case(keyword)
    }
}

/// Whether a keyword is followed by numbers that a slash ends.
pub(super) fn is_eclipse(text: &str) -> bool {
    let ends_record = |line: &str| {
        let (data, comment) = line
            .split("--")
            .next()
            .and_then(|code| code.split_once('/'))
            .unwrap_or(("", "no slash"));
        comment.trim().is_empty() && !data.trim_start().starts_with(['#', '%'])
    };
    text.contains('/')
        && text.lines().any(ends_record)
        && words(text, 1).any(|word| word.is_keyword())
}

enum Statement<'a> {
    /// A keyword with numbers, of which this is the first.
    Values {
        keyword: Word<'a>,
        first: Word<'a>,
    },
    Operation {
        keyword: Word<'a>,
        target: usize,
        record: Vec<Word<'a>>,
    },
}

/// Each statement, with the `BOX` in force.
fn statements(text: &str) -> Result<Vec<(Statement<'_>, Option<Word<'_>>)>> {
    let (mut all, mut words, mut in_box) = (Vec::new(), words(text, 1).peekable(), None);
    while let Some(keyword) = words.next() {
        if !keyword.is_keyword() {
            continue;
        } else if keyword.is("END") {
            break;
        } else if OPAQUE.iter().any(|name| keyword.is(name)) {
            return Err(unsupported(keyword, "the array"));
        } else if let Some(&(_, target)) =
            OPERATIONS.iter().find(|operation| keyword.is(operation.0))
        {
            while words.next_if(|word| word.text == "/").is_none() {
                let record: Vec<_> =
                    words.by_ref().take_while(|word| word.text != "/").take(64).collect();
                if record.len() <= target || words.peek().is_none() {
                    return Err(damaged(format!(
                        "line {}: `{}` is incomplete; it ends with a lone `/`",
                        keyword.line, keyword.text
                    )));
                }
                all.push((Statement::Operation { keyword, target, record }, in_box));
            }
        } else if keyword.is("BOX") || keyword.is("ENDBOX") {
            in_box = keyword.is("BOX").then_some(keyword);
        } else if keyword.is("TITLE") {
            let line = words.peek().map_or(0, |word| word.line);
            while words.next_if(|word| word.line == line).is_some() {}
        } else if let Some(first) = words.next_if(|word| {
            word.text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
                || parse_real(word.text).is_some()
        }) {
            all.push((Statement::Values { keyword, first }, in_box));
        }
    }
    Ok(all)
}

pub(super) fn read(text: &str, request: &Request<'_>) -> Result<Contents> {
    let statements = statements(text)?;
    let values_of = |name: &str| {
        statements.iter().find_map(|statement| match &statement.0 {
            Statement::Values { keyword, first } if keyword.is(name) => Some(*first),
            _ => None,
        })
    };
    let counts = values_of("SPECGRID").or(values_of("DIMENS")).map(dimensions).transpose()?;
    let mut names: Vec<String> = statements
        .iter()
        .map(|s| s.0.array().text.to_uppercase())
        .filter(|name| !NOT_ARRAYS.contains(&&**name))
        .collect();
    names.sort_unstable();
    names.dedup();
    let wanted = &names[request.choose(&names)?];
    let cells = counts.as_deref().or(request.cells);
    let (keyword, first, factor) = trace(&statements, wanted, cells)?;

    let count = runs(keyword, first)
        .try_fold(0usize, |sum, run| Ok::<_, Error>(sum.saturating_add(run?.0)))?;
    let expected = cells.map(total).transpose()?;
    // A few more than the cells may be the nodes, which the grid will judge.
    if expected.is_none_or(|cells| count > 8 * cells || (counts.is_some() && count != cells)) {
        let grid =
            expected.map_or("no shape".into(), |cells| format!("the grid has {cells} cells"));
        return Err(Error::input(
            format!("`{wanted}` has {count} values, but {grid}"),
            "give the grid's `cells` to match",
        ));
    }
    request.reserve(count)?;
    let mut values = Vec::with_capacity(count);
    for (repeats, value) in runs(keyword, first).flatten() {
        values.resize(values.len() + repeats, factor * value);
    }
    let mut contents = Contents::new(
        values,
        counts.map_or(Extent::Flat(format!("keyword {wanted}")), Extent::Counts),
    );
    if ["COORD", "ZCORN", "DX", "DY", "DZ", "DXV", "TOPS"]
        .into_iter()
        .any(|name| values_of(name).is_some())
    {
        contents.notes.push(
            "its corner-point or block geometry is not used: the cells are those of the problem's \
             grid"
                .into(),
        );
    }
    if wanted != "ACTNUM" && values_of("ACTNUM").is_some() {
        contents.notes.push("its ACTNUM applies only if it is given as the `mask`".into());
    }
    Ok(contents)
}

impl Statement<'_> {
    /// The array that it sets or changes.
    fn array(&self) -> Word<'_> {
        match self {
            Self::Values { keyword, .. } => *keyword,
            Self::Operation { target, record, .. } => record[*target],
        }
    }
}

/// The keyword that gives the values of `wanted`, its first value, and the factor to apply.
fn trace<'a>(
    statements: &[(Statement<'a>, Option<Word<'a>>)],
    wanted: &str,
    cells: Option<&[usize]>,
) -> Result<(Word<'a>, Word<'a>, f64)> {
    let (mut name, mut factor, mut found) = (wanted, 1.0, None);
    for (statement, in_box) in statements.iter().rev() {
        if !statement.array().is(name) {
            continue;
        }
        if let Some(keyword) = in_box {
            return Err(unsupported(*keyword, name));
        }
        match statement {
            Statement::Values { keyword, first } => {
                found = found.or(Some((*keyword, *first, factor)))
            }
            Statement::Operation { keyword, record, .. }
                if (keyword.is("COPY") || keyword.is("MULTIPLY")) && record.len() > 1 =>
            {
                if !covers_grid(&record[2..], cells) {
                    return Err(unsupported(*keyword, &format!("a BOX within {name}")));
                } else if found.is_none() && keyword.is("COPY") {
                    name = record[0].text;
                } else if found.is_none() {
                    factor *= parse_real(record[1].text)
                        .ok_or_else(|| not_a_number(record[1].line, record[1].text))?;
                }
            }
            Statement::Operation { keyword, .. } => return Err(unsupported(*keyword, name)),
        }
    }
    found.ok_or_else(|| {
        Error::input(
            format!("`{name}` is used but never given values"),
            "put its keyword in this file, before it is used",
        )
    })
}

/// Whether the bounds i1 i2 j1 j2 k1 k2 of a record, where `n*` skips some, leave no cell out.
fn covers_grid(bounds: &[Word<'_>], cells: Option<&[usize]>) -> bool {
    let mut place = 0usize;
    bounds.iter().all(|bound| {
        let whole = if place.is_multiple_of(2) {
            Some(1)
        } else {
            cells.map(|cells| cells.get(place / 2).copied().unwrap_or(1))
        };
        let skipped = bound.text.strip_suffix('*').map(|count| count.parse().unwrap_or(1));
        place = place.saturating_add(skipped.unwrap_or(1));
        skipped.is_some() || (whole.is_some() && bound.text.parse().ok() == whole)
    })
}

fn dimensions(first: Word<'_>) -> Result<Vec<usize>> {
    let counts = runs(first, first)
        .map_while(Result::ok)
        .flat_map(|(repeats, count)| std::iter::repeat_n(count as usize, repeats));
    let counts: Vec<usize> = counts.take(3).collect();
    (counts.len() == 3)
        .then_some(counts)
        .ok_or_else(|| damaged(format!("line {}: the grid's dimensions are malformed", first.line)))
}

/// The values up to the slash, each with the number of times that it is repeated.
fn runs<'a>(keyword: Word<'a>, first: Word<'a>) -> impl Iterator<Item = Result<(usize, f64)>> {
    let unended = move || {
        damaged(format!(
            "it is truncated: `{}` on line {} is not ended by `/`",
            keyword.text, keyword.line
        ))
    };
    let words = words(first.rest, first.line).map(Some).chain([None]);
    words.take_while(|word| word.is_none_or(|word| word.text != "/")).map(move |word| {
        let word = word.filter(|word| !word.is_keyword()).ok_or_else(unended)?;
        let (repeats, value) = word.text.split_once('*').unwrap_or(("1", word.text));
        if value.is_empty() {
            return Err(Error::input(
                format!("line {}: `{:.40}` leaves values to a default", word.line, word.text),
                "write them out, as in `4*0`",
            ));
        }
        repeats
            .parse()
            .ok()
            .zip(parse_real(value))
            .ok_or_else(|| not_a_number(word.line, word.text))
    })
}

fn unsupported(keyword: Word<'_>, target: &str) -> Error {
    let cause = format!(
        "line {}: `{}` may change {target}, and is not supported",
        keyword.line,
        keyword.text.to_uppercase()
    );
    Error::input(
        cause,
        "export the final array from your simulator, or point `path` at the file that holds its \
         values",
    )
}
