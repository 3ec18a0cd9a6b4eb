//! Points, or readings at points: a table with the columns x, y, perhaps z, and perhaps a value.

use super::delimited::Table;
use crate::error::{Error, Result};
use std::path::Path;

/// Room for a row's numbers, and for columns that are not used.
const MOST_BYTES_PER_ROW: usize = 256;

/// The coordinates of a row, and its value.
pub(crate) type Row = (Vec<f64>, Option<f64>);

/// What the rows must hold, and how many there may be.
#[derive(Clone, Copy)]
pub(crate) struct Form {
    pub dimension: usize,
    pub has_values: bool,
    pub least: usize,
    pub most: usize,
}

impl Form {
    pub fn admit(self, rows: usize) -> Result<()> {
        if (self.least..=self.most).contains(&rows) {
            return Ok(());
        }
        Err(Error::input(
            format!("it lists {rows} point(s)"),
            format!("give from {} to {}", self.least, self.most),
        ))
    }

    fn headings(self) -> Vec<&'static str> {
        let value = self.has_values.then_some("value");
        ["x", "y", "z"].into_iter().take(self.dimension).chain(value).collect()
    }
}

pub(crate) fn read(path: &Path, form: Form, notes: &mut Vec<String>) -> Result<Vec<Row>> {
    let bytes = super::read(path, MOST_BYTES_PER_ROW * form.most)?;
    let in_file = |error: Error| error.about(path.display());
    let table =
        super::text::decode(bytes).and_then(|text| Table::parse_records(&text)).map_err(in_file)?;
    let is_named = !table.names.is_empty();
    let remarks = table.notes.iter().filter(|note| !(is_named && note.contains("their names")));
    notes.extend(remarks.map(|note| format!("{}: {note}", path.display())));
    rows_of(&table, form).map_err(in_file)
}

fn rows_of(table: &Table, form: Form) -> Result<Vec<Row>> {
    form.admit(table.rows())?;
    let columns = find_columns(table, form)?.into_iter().map(|place| table.column(place));
    let columns: Vec<Vec<f64>> = columns.collect::<Result<_>>()?;
    let row = |k: usize| {
        let at = columns[..form.dimension].iter().map(|column| column[k]).collect();
        (at, columns.get(form.dimension).map(|values| values[k]))
    };
    Ok((0..table.rows()).map(row).collect())
}

/// A column is found by its name. Those that have another take what is left, in order.
fn find_columns(table: &Table, form: Form) -> Result<Vec<usize>> {
    let (headings, count) = (form.headings(), table.columns()?);
    let remedy = format!(
        "write rows of `{}`, with these names above them if there are more columns",
        headings.join(", ")
    );
    let place = |heading: &str| {
        let mut places =
            (0..table.names.len()).filter(|&k| table.names[k].trim().eq_ignore_ascii_case(heading));
        match (places.next(), places.next()) {
            (_, Some(_)) => {
                Err(Error::input(format!("two columns are called `{heading}`"), &remedy))
            }
            (place, None) => Ok(place),
        }
    };
    let named: Vec<Option<usize>> =
        headings.iter().map(|heading| place(heading)).collect::<Result<_>>()?;
    let mut others: Vec<usize> =
        (0..count).filter(|&k| !named.contains(&Some(k)) && !table.is_label(k)).collect();
    let missing = named.iter().filter(|place| place.is_none()).count();
    if missing == 0 && form.dimension == 2 && place("z")?.is_some() {
        return Err(Error::input(
            "it has a column `z`, and the domain is 2D",
            "remove that column",
        ));
    } else if missing > 0 && others.len() != missing {
        let cause = format!("it has {count} columns, and {} are needed", headings.len());
        return Err(Error::input(cause, remedy));
    } else if missing > 0 && starts_with_latitude(table, &others) {
        let cause = "its latitude or northing comes first, so x and y may be exchanged";
        return Err(Error::input(cause, "call the columns `x` and `y`"));
    }
    others.reverse();
    Ok(named.into_iter().filter_map(|place| place.or_else(|| others.pop())).collect())
}

fn starts_with_latitude(table: &Table, unnamed: &[usize]) -> bool {
    let name = unnamed.first().and_then(|&k| table.names.get(k)).map(|name| name.to_lowercase());
    name.is_some_and(|name| name.starts_with("lat") || name.starts_with("north"))
}
