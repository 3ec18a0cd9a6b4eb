//! Eclipse keyword files: whole decks, GRDECL and INC.

mod arrays;
mod deck;
mod words;

use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::numbers::{damaged, parse_real, total};
use arrays::Arrays;
use deck::{Action, Deck, Statement};
use std::path::Path;

/// Keywords with numbers that are not a value for each cell.
const NOT_ARRAYS: [&str; 14] = [
    "SPECGRID", "DIMENS", "COORD", "ZCORN", "MAPAXES", "COORDSYS", "PINCH", "MINPV", "START",
    "GRIDFILE", "DXV", "DYV", "DZV", "TABDIMS",
];
/// Arrays by which a simulator changes the flow.
const MODIFIERS: [&str; 10] =
    ["MULTX", "MULTY", "MULTZ", "MULTX-", "MULTY-", "MULTZ-", "NTG", "TRANX", "TRANY", "TRANZ"];

/// Whether it has a keyword, and a line that a slash ends.
pub(super) fn is_eclipse(text: &str) -> bool {
    let ends_record = |line: &str| {
        let code = line.split("--").next().unwrap_or("").trim();
        code.ends_with('/') && !code.starts_with(['#', '%']) && !code.contains("//")
    };
    text.contains('/')
        && text.lines().any(ends_record)
        && words::words(text, 1).any(|word| word.is_keyword())
}

pub(super) fn read(text: String, path: &Path, request: &Request<'_>) -> Result<Contents> {
    let deck = Deck::read(&text, path, request.memory.headroom() / 8)?;
    drop(text);
    let stated =
        deck.about("SPECGRID").chain(deck.about("DIMENS")).next().map(dimensions).transpose()?;
    let mut names: Vec<&str> = deck.statements.iter().map(|statement| &*statement.array).collect();
    names.retain(|name| !NOT_ARRAYS.contains(name));
    names.sort_unstable();
    names.dedup();
    let wanted = names[request.choose(&names)?];
    let Some(counts) = stated.as_deref().or(request.cells) else {
        let cause = format!("`{wanted}` has no shape, as there is no `DIMENS` or `SPECGRID`");
        return Err(Error::input(cause, "give the grid's `cells`"));
    };
    let shape = [0, 1, 2].map(|axis| counts.get(axis).copied().unwrap_or(1));
    if total(&shape)? == 0
        || request.cells.is_some_and(|cells| {
            total(cells).is_ok_and(|cells| shape.iter().product::<usize>() / 8 > cells)
        })
    {
        let cause = format!("its grid of {shape:?} cells is not that of the problem");
        return Err(Error::input(cause, "correct `cells`, or leave it out"));
    }
    let values =
        Arrays::new(shape, stated.is_some(), request).evaluate(&deck.statements, wanted)?;
    let extent = stated.map_or(Extent::Flat(format!("keyword {wanted}")), Extent::Counts);
    let sizes = [["DX", "DXV"], ["DY", "DYV"], ["DZ", "DZV"]].map(|names| deck.cell_size(names));
    let spacing: Vec<f64> = sizes.iter().map_while(|size| size.flatten()).collect();
    let mut contents = Contents::new(values, extent).with_spacing(&spacing);
    if sizes.contains(&Some(None)) {
        contents.notes.push("its cell sizes (DX, DY, DZ) are uneven and are not used, which changes the flow: the problem's cells all have one size".into());
    }
    contents.notes.extend(deck.notes(wanted));
    Ok(contents)
}

impl Deck {
    fn about<'a>(&'a self, array: &'a str) -> impl Iterator<Item = &'a Statement> {
        self.statements.iter().filter(move |statement| statement.array == array)
    }

    /// Nothing if these arrays are not given, and else their one value, if they have only one.
    fn cell_size(&self, names: [&str; 2]) -> Option<Option<f64>> {
        let mut sizes = names.into_iter().flat_map(|name| self.about(name)).flat_map(|statement| {
            let set = match &statement.action {
                Action::Operation { keyword, operand } => {
                    Some(parse_real(operand).filter(|_| keyword == "EQUALS"))
                }
                Action::Values { .. } => None,
            };
            set.into_iter().chain(statement.runs().map_while(Result::ok).map(|(_, size)| size))
        });
        let first = sizes.next()?;
        Some(first.filter(|_| sizes.all(|size| size == first)))
    }

    /// What a simulator would have used besides the `wanted` array.
    fn notes(&self, wanted: &str) -> Vec<String> {
        let has = |array: &str| array != wanted && self.about(array).next().is_some();
        let mut notes = Vec::new();
        let mut unused: Vec<&str> = MODIFIERS.into_iter().filter(|array| has(array)).collect();
        unused.extend(self.lists.iter().filter(|&&list| list != "FAULTS"));
        unused.sort_unstable();
        unused.dedup();
        if !unused.is_empty() {
            notes.push(format!(
                "{} would change the flow in a simulator, and is left out here",
                unused.join(", ")
            ));
        }
        if has("COORD") || has("ZCORN") {
            notes.push(
                "its corner-point geometry is not used: the problem's cells are boxes of one size"
                    .into(),
            );
        }
        if has("ACTNUM") {
            notes.push("its ACTNUM applies only if it is given as the `mask`".into());
        }
        notes
    }
}

fn dimensions(statement: &Statement) -> Result<Vec<usize>> {
    let runs = statement
        .runs()
        .map_while(|run| run.ok().and_then(|(repeats, count)| Some((repeats, count?))));
    let counts: Vec<usize> = runs
        .flat_map(|(repeats, count)| std::iter::repeat_n(count as usize, repeats))
        .take(3)
        .collect();
    if counts.len() < 3 {
        return Err(statement.place(damaged(format!(
            "line {}: the grid's dimensions are malformed",
            statement.line
        ))));
    }
    Ok(counts)
}
