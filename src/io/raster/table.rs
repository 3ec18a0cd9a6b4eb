//! Numbers in text and CSV files, as editors, spreadsheets and programs write them.

use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::delimited::Table;

pub(super) fn read(text: &str, request: &Request<'_>) -> Result<Contents> {
    let table = Table::parse(text)?;
    let (extent, notes) = (extent(&table), table.notes());
    let Some(wanted) = request.array else {
        return Ok(Contents { notes, ..Contents::new(table.values, extent) });
    };
    let columns = table.columns()?;
    let is_named = table.names.iter().any(|name| name.eq_ignore_ascii_case(wanted.trim()));
    let column = match wanted.trim().parse::<usize>() {
        Ok(number) if !is_named && (1..=columns).contains(&number) => number - 1,
        _ if table.names.is_empty() => {
            let remedy = format!(
                "put the names above the columns, or give a number from \"1\" to \"{columns}\""
            );
            return Err(Error::input(format!("it has no column `{wanted}`"), remedy));
        }
        _ => request.choose(&table.names)?,
    };
    let values = table.values.iter().skip(column).step_by(columns).copied().collect();
    Ok(Contents::new(values, Extent::Flat("one column of a table".into())))
}

/// The rows are taken as a grid's only where they cannot well be anything else.
fn extent(table: &Table) -> Extent {
    let flat = |reason: &str| Extent::Flat(reason.into());
    let Ok(columns) = table.columns() else { return flat("its lines differ in length") };
    let rows = table.values.len() / columns.max(1);
    if rows < 2 || columns < 2 {
        flat("a single row or column")
    } else if table.may_have_decimal_commas {
        flat(
            "two to a line, if the commas separate them; for decimal commas, end each line with \
             `;`",
        )
    } else if columns > 2
        && table.values[..columns].iter().zip(0..).all(|(&value, i)| value == f64::from(i))
    {
        flat("its first row, 0, 1, 2 …, may be column numbers")
    } else if table.paragraphs > 1
        && 2 * table.paragraphs <= rows
        && rows.is_multiple_of(table.paragraphs)
        && rows / table.paragraphs > 2
    {
        flat("its blocks may be layers")
    } else if table.names.iter().any(|name| ["x", "y", "i", "j"].contains(&&*name.to_lowercase())) {
        flat("its columns have names, so pick one with `array`")
    } else {
        Extent::Table { columns, rows }
    }
}
