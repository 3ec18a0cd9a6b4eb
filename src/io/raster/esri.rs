//! ESRI ASCII rasters (`.asc`): a header, and then the rows from north to south.

use super::{Contents, Request};
use crate::error::Result;
use crate::field::Extent;
use crate::io::numbers::{damaged, not_a_number, parse_real, total};

const KEYS: [&str; 10] = [
    "ncols",
    "nrows",
    "cellsize",
    "nodata_value",
    "dx",
    "dy",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
];

fn key(word: &str) -> Option<usize> {
    KEYS.iter().position(|key| key.eq_ignore_ascii_case(word))
}

pub(super) fn is_esri(text: &str) -> bool {
    let starts = |line: &str| line.split_whitespace().next().and_then(key) == Some(0);
    text.lines().filter(|line| !line.trim().is_empty()).take(KEYS.len()).any(starts)
}

pub(super) fn read(text: &str, _: &Request<'_>) -> Result<Contents> {
    let (mut header, mut values) = ([None; KEYS.len()], Vec::new());
    for (line, number) in text.lines().zip(1..) {
        // Only spaces separate values here, so a comma can only be a decimal one.
        let real = |word: &str| {
            parse_real(word)
                .or_else(|| parse_real(&word.replacen(',', ".", 1)))
                .ok_or_else(|| not_a_number(number, word))
        };
        let mut words = line.split_whitespace().peekable();
        match words.peek().and_then(|word| key(word)).filter(|_| values.is_empty()) {
            Some(key) => header[key] = Some(real(words.nth(1).unwrap_or(""))?),
            None if header.iter().all(Option::is_none) => {}
            None => words.try_for_each(|word| real(word).map(|value| values.push(value)))?,
        }
    }
    let [columns, rows, size, no_data, dx, dy, ..] = header;
    let count =
        |value: Option<f64>| value.filter(|n| *n >= 1.0 && n.fract() == 0.0).map(|n| n as usize);
    let (columns, rows) = count(columns)
        .zip(count(rows))
        .ok_or_else(|| damaged("its header lacks a valid `ncols` or `nrows`"))?;
    let promised = total(&[columns, rows])?;
    if values.len() != promised {
        return Err(damaged(format!(
            "its header promises {columns} × {rows} = {promised} values, and it holds {}",
            values.len()
        )));
    }
    let mut contents = Contents::new(values, Extent::Counts(vec![columns, rows]));
    contents.mirror(1, &[columns, rows]);
    contents.mark_missing(no_data.unwrap_or(-9999.0));
    Ok(contents.with_spacing(&Vec::from_iter([dx, dy].into_iter().map_while(|own| own.or(size)))))
}
