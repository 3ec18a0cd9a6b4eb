//! Writes Matrix Market files, with every digit.

use crate::linalg::sparse::Rows;
use std::io::{Result, Write};

/// Of a symmetric matrix, only the lower triangle is written.
pub(crate) fn write_sparse(out: &mut dyn Write, rows: Rows<'_>, symmetric: bool) -> Result<()> {
    let entries = || {
        let all = (0..rows.len()).flat_map(|i| rows.row(i).map(move |(j, value)| (i, j, value)));
        all.filter(|&(i, j, _)| !symmetric || j <= i)
    };
    writeln!(
        out,
        "%%MatrixMarket matrix coordinate real {}",
        if symmetric { "symmetric" } else { "general" }
    )?;
    writeln!(out, "{0} {0} {1}", rows.len(), entries().count())?;
    entries().try_for_each(|(i, j, value)| writeln!(out, "{} {} {value:e}", i + 1, j + 1))
}

/// `values` come column after column.
pub(crate) fn write_dense(
    out: &mut dyn Write,
    (rows, columns): (usize, usize),
    values: impl IntoIterator<Item = f64>,
) -> Result<()> {
    writeln!(out, "%%MatrixMarket matrix array real general\n{rows} {columns}")?;
    values.into_iter().try_for_each(|value| writeln!(out, "{value:e}"))
}
