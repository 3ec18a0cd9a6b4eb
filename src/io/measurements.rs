//! Measurements for an inversion: a table with the columns source, receiver and value.

use super::delimited::Table;
use crate::error::{Error, Result};
use crate::memory::MemoryLimit;
use std::path::Path;

const COLUMNS: [&str; 3] = ["source", "receiver", "value"];

/// The value of u at a receiver when one source is on. Both are counted from 0 here.
#[derive(Clone, Copy)]
pub(crate) struct Measurement {
    pub source: usize,
    pub receiver: usize,
    pub value: f64,
}

/// `counts` are those of the sources and the receivers.
pub(crate) fn read(
    path: &Path,
    counts: [usize; 2],
    memory: MemoryLimit,
) -> Result<Vec<Measurement>> {
    let text = super::text::decode(super::read(path, memory.headroom() / 16)?);
    text.and_then(|text| parse(&Table::parse_records(&text)?, counts))
        .map_err(|error| error.about(path.display()))
}

fn parse(table: &Table, counts: [usize; 2]) -> Result<Vec<Measurement>> {
    let remedy =
        "write rows of `source, receiver, value`, with sources and receivers counted from 1";
    let columns = table.columns()?;
    let named = COLUMNS
        .map(|name| table.names.iter().position(|heading| heading.eq_ignore_ascii_case(name)));
    let places = match named {
        [Some(source), Some(receiver), Some(value)] => [source, receiver, value],
        _ if columns == 3 && (0..3).all(|k| named[k].is_none_or(|place| place == k)) => [0, 1, 2],
        _ => {
            return Err(Error::input(
                format!("it has {columns} columns, and they are not the three that are needed"),
                remedy,
            ));
        }
    };
    let columns = places.iter().map(|&place| table.column(place)).collect::<Result<Vec<_>>>()?;
    let measurement = |k: usize| {
        let (row, number) = ([columns[0][k], columns[1][k], columns[2][k]], k + 1);
        let fault = |cause: String| Error::input(format!("row {number}: {cause}"), remedy);
        let index = |k: usize| match row[k] {
            index if index.fract() == 0.0 && (1.0..=counts[k] as f64).contains(&index) => {
                Ok(index as usize - 1)
            }
            index => Err(fault(format!(
                "there is no {} {index}: the problem lists {}",
                COLUMNS[k], counts[k]
            ))),
        };
        let value = Some(row[2])
            .filter(|value| value.is_finite())
            .ok_or_else(|| fault("the value is not finite".into()))?;
        Ok(Measurement { source: index(0)?, receiver: index(1)?, value })
    };
    (0..table.rows()).map(measurement).collect()
}
