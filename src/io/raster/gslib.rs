//! GSLIB, or Geo-EAS: a title, the number of variables, a line to name each, and a row for each cell.

use super::{Contents, Request, table};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::delimited::Table;
use crate::io::numbers::parse_real;

pub(super) struct Header {
    names: Vec<String>,
    /// Later programs write the grid's counts after the number of variables.
    counts: Option<Vec<usize>>,
    lines: usize,
}

impl Header {
    pub fn of(text: &str) -> Option<Self> {
        let mut lines = text.lines().zip(1..).skip(1).filter(|(line, _)| !line.trim().is_empty());
        let (sizes, mut last) = lines.next()?;
        let sizes: Vec<usize> =
            sizes.split_whitespace().take(4).map_while(|size| size.parse().ok()).collect();
        let (&variables, counts) = sizes.split_first().filter(|(variables, _)| **variables > 0)?;
        let mut names = Vec::new();
        for _ in 0..variables {
            let (name, line) = lines.next()?;
            let is_name = name.trim_start().starts_with(char::is_alphabetic)
                && parse_real(name.trim()).is_none();
            names.push(is_name.then(|| name.trim().to_owned())?);
            last = line;
        }
        Some(Self { names, counts: (counts.len() == 3).then(|| counts.to_vec()), lines: last })
    }

    pub fn read(self, text: &str, request: &Request<'_>) -> Result<Contents> {
        let mut table = Table::parse_from(text, self.lines)?;
        if table.columns()? != self.names.len() {
            let cause = format!(
                "its header names {} variables, and its rows have {} values",
                self.names.len(),
                table.columns()?
            );
            return Err(Error::input(cause, "write one row for each cell"));
        }
        table.names = self.names;
        let column = if table.names.len() == 1 && request.array.is_none() {
            0
        } else {
            table::choose(&table, request)?
        };
        let mut contents = table::column(&table, column)?;
        if let (Extent::Flat(_), Some(mut counts)) = (&contents.extent, self.counts)
            && counts.iter().try_fold(1usize, |cells, &count| cells.checked_mul(count))
                == Some(contents.len())
        {
            counts.pop_if(|layers| *layers == 1);
            contents.extent = Extent::Counts(counts);
        }
        Ok(contents)
    }
}
