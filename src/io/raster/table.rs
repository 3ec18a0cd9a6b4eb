//! Numbers in text and CSV files, as editors, spreadsheets and programs write them.

use super::points::{Lattice, named_axes};
use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::delimited::Table;

pub(super) fn read(text: &str, request: &Request<'_>) -> Result<Contents> {
    let mut table = Table::parse(text)?;
    let mut contents = if request.array.is_some() || named_axes(&table, None).is_some() {
        column(&table, choose(&table, request)?)?
    } else {
        table.drop_labels(request.cells.map(|cells| cells.iter().product()));
        let extent = extent(&table);
        Contents::new(table.take_values()?, extent)
    };
    contents.notes.append(&mut table.notes);
    Ok(contents)
}

/// The column that is asked for, or else the only one of numbers that are not coordinates.
pub(super) fn choose(table: &Table, request: &Request<'_>) -> Result<usize> {
    let columns = table.columns()?;
    let Some(wanted) = request.array.map(str::trim) else {
        let axes = named_axes(table, None).unwrap_or_default();
        let mut others = (0..columns).filter(|&k| !axes.contains(&k) && !table.is_label(k));
        return match (others.next(), others.next(), &axes[..]) {
            (Some(only), None, _) | (None, _, &[_, _, only]) => Ok(only),
            _ => request.choose(&table.names),
        };
    };
    let is_named = table.names.iter().any(|name| name.eq_ignore_ascii_case(wanted));
    match wanted.parse::<usize>() {
        Ok(number) if !is_named && (1..=columns).contains(&number) => Ok(number - 1),
        _ if table.names.is_empty() => {
            let remedy = format!(
                "put the names above the columns, or give a number from \"1\" to \"{columns}\""
            );
            Err(Error::input(format!("it has no column `{wanted}`"), remedy))
        }
        _ => request.choose(&table.names),
    }
}

pub(super) fn column(table: &Table, wanted: usize) -> Result<Contents> {
    let values = table.column(wanted)?;
    let lattice = match named_axes(table, Some(wanted)) {
        Some(axes) => Some(Lattice::new(table, &axes)?),
        None => unnamed_lattice(table, wanted),
    };
    match lattice {
        Some(lattice) => lattice.place(&values),
        None => Ok(Contents::new(values, Extent::Flat("one column of a table".into()))),
    }
}

/// Without names, the first two or three columns are coordinates if they fill a box exactly.
fn unnamed_lattice(table: &Table, before: usize) -> Option<Lattice> {
    let fills_box = |lattice: &Lattice| {
        lattice.counts()[..2].iter().all(|&count| count > 1) && lattice.rows().is_ok()
    };
    let dimensions =
        [3, 2].into_iter().filter(|&dimension| dimension <= before && table.names.is_empty());
    dimensions
        .filter_map(|dimension| Lattice::new(table, &[0, 1, 2][..dimension]).ok())
        .find(fills_box)
}

/// The rows are taken as a grid's only where they cannot well be anything else.
fn extent(table: &Table) -> Extent {
    let flat = |reason: &str| Extent::Flat(reason.into());
    let Ok(columns) = table.columns() else { return flat("its lines differ in length") };
    let rows = table.rows();
    if rows < 2 || columns < 2 {
        flat("a single row or column")
    } else if table.may_have_decimal_commas {
        flat(
            "two to a line, if the commas separate them; for decimal commas, end each line with `;`",
        )
    } else if table.first_row_counts() {
        flat("its first row, 0, 1, 2 …, may be column numbers")
    } else if table.paragraphs > 1
        && 2 * table.paragraphs <= rows
        && rows.is_multiple_of(table.paragraphs)
        && rows / table.paragraphs > 2
    {
        flat("its blocks may be layers")
    } else if table.names.iter().any(|name| ["x", "y", "i", "j"].contains(&&*name.to_lowercase())) {
        flat("its columns have names, so pick one with `array`")
    } else if columns <= 6 && rows >= 6 && unnamed_lattice(table, columns - 1).is_some() {
        flat("its first columns may be coordinates, so pick the values with `array`")
    } else {
        Extent::Table { columns, rows }
    }
}
