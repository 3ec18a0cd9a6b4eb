//! Reads Matrix Market files.

use super::format::{Format, extension};
use super::numbers::{damaged, not_a_number, parse_real, total};
use crate::containers::lists::Lists;
use crate::error::{Error, Result};
use crate::linalg::sparse::{Matrix, from_rows};
use crate::memory::MemoryLimit;
use crate::system::too_many_entries;
use std::path::Path;

/// The entries of a file, with those that its symmetry implies.
struct Entries {
    shape: (usize, usize),
    /// Row, and then column and value.
    entries: Vec<(u32, (u32, f64))>,
}

#[derive(Clone, Copy)]
struct Banner {
    is_vector: bool,
    is_array: bool,
    is_pattern: bool,
    /// What an entry is multiplied by across the diagonal, if only one triangle is stored.
    mirror: Option<f64>,
}

/// A square matrix. Entries in the same place are summed.
pub(crate) fn read_sparse(path: &Path, memory: MemoryLimit) -> Result<Matrix> {
    let Entries { shape: shape @ (rows, columns), entries } = read(path, memory)?;
    if rows != columns || rows == 0 {
        let cause = format!(
            "{}: the matrix is {rows} × {columns}, which is not square or is empty",
            path.display()
        );
        return Err(Error::input(cause, "give the matrix of a linear system"));
    }
    if rows > entries.len() + (1 << 16) {
        let cause = format!(
            "{}: the matrix has {rows} rows but only {} entries, so it is singular",
            path.display(),
            entries.len()
        );
        return Err(Error::input(cause, "check the size line"));
    }
    let by_row = Lists::bucketed(rows, entries.iter().copied());
    from_rows(shape, &|i, row| row.extend(&by_row[i])).ok_or_else(too_many_entries)
}

/// The columns of a matrix with `rows` rows, one after another.
pub(crate) fn read_dense(path: &Path, rows: usize, memory: MemoryLimit) -> Result<Vec<f64>> {
    let Entries { shape, entries } = read(path, memory)?;
    let is_row_vector = shape == (1, rows);
    if (shape.0 != rows && !is_row_vector) || shape.1 == 0 {
        let cause = format!(
            "{} is {} × {}, but the matrix has {rows} rows",
            path.display(),
            shape.0,
            shape.1
        );
        return Err(Error::input(cause, "give a row for each unknown"));
    }
    if shape.1 > entries.len() + 1024 && !is_row_vector {
        let cause = format!(
            "{} has {} columns but only {} entries",
            path.display(),
            shape.1,
            entries.len()
        );
        return Err(Error::input(cause, "check the size line"));
    }
    let count = total(&[shape.0, shape.1])?;
    memory.require(
        3 * count * size_of::<f64>(),
        &path.display().to_string(),
        "split its columns among several files",
    )?;
    let mut values = vec![0.0; count];
    entries
        .into_iter()
        .for_each(|(i, (j, value))| values[j as usize * shape.0 + i as usize] += value);
    Ok(values)
}

fn read(path: &Path, memory: MemoryLimit) -> Result<Entries> {
    // An entry of 4 bytes and its mirror image become 32, and then two matrices.
    let bytes = super::read(path, memory.headroom() / 16)?;
    let format = Format::of(&bytes, &extension(path));
    if !matches!(format, Format::MatrixMarket | Format::Unmarked) {
        return Err(format.refusal("a Matrix Market file").about(path.display()));
    }
    super::text::decode(bytes)
        .and_then(|text| parse(&text))
        .map_err(|error| error.about(path.display()))
}

fn banner(line: &str) -> Result<Banner> {
    let line = line.trim_start_matches(['%', ' ', '\t']).to_lowercase();
    let words: Vec<&str> = line.split_whitespace().take(6).collect();
    let expected = "start it with a line such as `%%MatrixMarket matrix coordinate real general`";
    let [
        "matrixmarket",
        object @ ("matrix" | "vector"),
        format @ ("coordinate" | "array"),
        field,
        ref symmetry @ ..,
    ] = words[..]
    else {
        return Err(Error::input("it has no valid Matrix Market banner", expected));
    };
    let mirror = match (field, symmetry) {
        ("complex", _) => {
            return Err(Error::input(
                "the matrix is complex, and only real ones are supported",
                "solve its real form [[Re, -Im], [Im, Re]]",
            ));
        }
        ("real" | "double" | "integer" | "pattern", [] | ["general"]) => None,
        ("real" | "double" | "integer" | "pattern", ["symmetric" | "hermitian"]) => Some(1.0),
        ("real" | "double" | "integer" | "pattern", ["skew-symmetric"]) => Some(-1.0),
        _ => {
            return Err(Error::input(
                format!("its banner ends in `{:.60}`, which is not known", words[3..].join(" ")),
                expected,
            ));
        }
    };
    Ok(Banner {
        is_vector: object == "vector",
        is_array: format == "array",
        is_pattern: field == "pattern" && format != "array",
        mirror,
    })
}

fn parse(text: &str) -> Result<Entries> {
    let mut lines = text.lines().map(str::trim).zip(1..).filter(|line| !line.0.is_empty());
    let banner = banner(lines.next().map_or("", |line| line.0))?;
    let mut lines = lines
        .filter(|line| !line.0.starts_with(['%', '#']))
        .map(|(line, number)| (line.split('%').next().unwrap_or(""), number));
    let (size_line, mut last) =
        lines.next().ok_or_else(|| damaged("it is truncated: it has no size line"))?;
    let sizes: Option<Vec<usize>> = size_line
        .split_whitespace()
        .take(4)
        .map(|word| word.parse::<u64>().ok().map(|n| n as usize))
        .collect();
    let (rows, columns, promised) = match (sizes.as_deref(), banner.is_vector, banner.is_array) {
        (Some(&[rows, columns, count]), false, false) => (rows, columns, count),
        (Some(&[rows, count]), true, false) => (rows, 1, count),
        (Some(&[rows, columns]), false, true) => (rows, columns, total(&[rows, columns])?),
        (Some(&[rows]), true, true) => (rows, 1, rows),
        _ => {
            return Err(damaged(format!(
                "line {last}: `{size_line:.60}` is not the size line that the banner calls for"
            )));
        }
    };
    if rows.max(columns) >= u32::MAX as usize || (banner.mirror.is_some() && rows != columns) {
        return Err(damaged(format!(
            "line {last}: a {rows} × {columns} matrix is too large, or not square though called \
             symmetric"
        )));
    }
    // The first row that an array stores in column j.
    let top = |j: usize| banner.mirror.map_or(0, |sign| j + usize::from(sign < 0.0));
    let promised = if banner.is_array && banner.mirror.is_some() {
        (rows + 1 - top(0)) * rows.saturating_sub(top(0)) / 2
    } else {
        promised
    };
    let (mut entries, mut count, mut next) =
        (Vec::with_capacity(promised.min(text.len() / 8)), 0, (top(0), 0));
    for (line, number) in lines {
        let mut words = line.split_whitespace().peekable();
        while words.peek().is_some() {
            if count == promised {
                return Err(damaged(format!(
                    "line {number}: there are more than the {promised} entries that the size line \
                     promises"
                )));
            }
            let mut word = || {
                words.next().ok_or_else(|| {
                    damaged(format!(
                        "line {number}: the entry is incomplete, or the file truncated"
                    ))
                })
            };
            let (i, j) = match (banner.is_array, banner.is_vector) {
                (true, _) => {
                    let following = if next.0 + 1 < rows {
                        (next.0 + 1, next.1)
                    } else {
                        (top(next.1 + 1), next.1 + 1)
                    };
                    std::mem::replace(&mut next, following)
                }
                (false, true) => (index(word()?, rows, number)?, 0),
                (false, false) => (index(word()?, rows, number)?, index(word()?, columns, number)?),
            };
            let value = if banner.is_pattern {
                1.0
            } else {
                word().and_then(|word| finite(word, number))?
            };
            if !banner.is_array && words.next().is_some() {
                return Err(damaged(format!(
                    "line {number}: the entry has more numbers than the banner calls for"
                )));
            }
            entries.extend((value != 0.0).then_some((i as u32, (j as u32, value))));
            (count, last) = (count + 1, number);
        }
    }
    if count < promised {
        return Err(damaged(format!(
            "line {last}: it is truncated after {count} of the {promised} entries that it promises"
        )));
    }
    banner.mirror.map_or(Ok(()), |sign| add_mirror_images(&mut entries, sign))?;
    Ok(Entries { shape: (rows, columns), entries })
}

fn finite(word: &str, line: usize) -> Result<f64> {
    parse_real(word).filter(|value| value.is_finite()).ok_or_else(|| not_a_number(line, word))
}

fn index(word: &str, count: usize, line: usize) -> Result<usize> {
    word.parse::<usize>()
        .ok()
        .filter(|index| (1..=count).contains(index))
        .map(|index| index - 1)
        .ok_or_else(|| {
            Error::input(
                format!("line {line}: the index `{word:.40}` is out of range"),
                format!("indices are whole numbers from 1 to {count}"),
            )
        })
}

/// Either triangle may be stored, but not both: that would silently double the matrix.
fn add_mirror_images(entries: &mut Vec<(u32, (u32, f64))>, sign: f64) -> Result<()> {
    let mut upper: Vec<(u32, u32)> =
        entries.iter().filter(|e| e.0 < e.1.0).map(|e| (e.1.0, e.0)).collect();
    upper.sort_unstable();
    let is_doubled = |&&(i, (j, _)): &&(u32, (u32, f64))| {
        (i == j && sign < 0.0) || upper.binary_search(&(i, j)).is_ok()
    };
    if let Some((i, (j, _))) = entries.iter().find(is_doubled) {
        let cause = format!(
            "entry ({}, {}) and its mirror image are both given, though the banner implies one \
             from the other",
            i + 1,
            j + 1
        );
        return Err(Error::input(cause, "write `general` in the banner"));
    }
    for k in 0..entries.len() {
        let (i, (j, value)) = entries[k];
        entries.extend((i != j).then_some((j, (i, sign * value))));
    }
    Ok(())
}
