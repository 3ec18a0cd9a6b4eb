//! An array of values from a file, and whether it fits a grid.

use super::Samples;
use crate::domain::{Centering, GridSites};
use crate::error::{Error, Result};
use crate::ranks::{Ranks, Spread};

/// Values in the order x fastest, then y, then z.
#[derive(Clone, Debug)]
pub(crate) struct Raster {
    /// The file, for messages.
    pub name: String,
    /// This rank's `stretch` of them, or all if there is none.
    pub values: Samples,
    pub stretch: Option<Spread>,
    pub count: usize,
    pub extent: Extent,
    /// Where the file has no data, 0, and elsewhere 1.
    pub coverage: Option<Samples>,
    /// The size of a cell, if the file gives one.
    pub spacing: Option<Vec<f64>>,
}

/// What a file says of the shape of its values.
#[derive(Clone, Debug)]
pub(crate) enum Extent {
    /// Nothing, so that they fit any grid of their number. The text says why, for a message.
    Flat(String),
    /// Rows of text, which may be those of a grid or only how a list was wrapped.
    Table { columns: usize, rows: usize },
    /// The counts along x, y and perhaps z.
    Counts(Vec<usize>),
}

fn product(counts: &[usize]) -> String {
    counts.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
}

/// Axes of one cell do not affect the order of the values.
fn squeezed(counts: &[usize]) -> Vec<usize> {
    counts.iter().copied().filter(|&count| count != 1).collect()
}

impl Raster {
    /// The counts along each axis, for a grid that takes its shape from this file.
    pub fn counts(&self) -> Result<Vec<usize>> {
        match &self.extent {
            Extent::Counts(counts) => Ok(counts.clone()),
            Extent::Table { columns, rows } => Ok(vec![*columns, *rows]),
            Extent::Flat(reason) => Err(Error::input(
                format!("{} gives {} values but no shape: {reason}", self.name, self.count),
                "add `cells: [..]` to the grid",
            )),
        }
    }

    /// How many values this rank holds.
    pub fn held(&self) -> usize {
        self.stretch.as_ref().map_or(self.count, |spread| spread.own().len())
    }

    /// Its values on a window of sites, if it fits their grid.
    pub(super) fn values_at(&self, sites: &GridSites) -> Result<Samples> {
        self.check_fit(sites)?;
        if sites.ranks.is_alone() {
            return Ok(self.values.clone());
        }
        let even = Spread::even(sites.ranks, self.count, 1);
        let (spread, first) = match &self.stretch {
            Some(spread) => (spread, 0),
            None => (&even, even.own().start),
        };
        let value = |place: usize| self.values.at(first + place);
        let Some(labels) = self.labels(sites.ranks) else {
            let values = spread.fetch(&sites.runs(), value);
            return Ok(Samples::of(values.len(), |site| values[site]));
        };
        // The labels of an image travel as bytes, as they are kept.
        let code = |place| labels.partition_point(|label| label.total_cmp(&value(place)).is_lt());
        let codes = spread.fetch(&sites.runs(), |place| code(place) as u8);
        Ok(Samples::of_bytes(codes, |code| labels[usize::from(code)]))
    }

    /// The distinct values on all ranks in ascending order, if a byte can tell them apart.
    fn labels(&self, ranks: Ranks) -> Option<Vec<f64>> {
        let distinct = |values: &[f64]| {
            let mut values = values.to_vec();
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        };
        let is_plain = |value: &f64| value.is_finite() && value.to_bits() != (-0f64).to_bits();
        let own = match &self.values {
            _ if self.held() == 0 => Some(Vec::new()),
            Samples::Each(_) => None,
            samples => Some(distinct(samples.values())),
        };
        let own = own.filter(|own| own.len() <= 256 && own.iter().all(is_plain));
        if !ranks.all(own.is_some()) {
            return None;
        }
        Some(distinct(ranks.gather(&own?).items())).filter(|labels| labels.len() <= 256)
    }

    fn check_fit(&self, sites: &GridSites) -> Result<()> {
        let wanted = &sites.whole[..sites.grid.dimension];
        let (found, fits) = match &self.extent {
            Extent::Flat(reason) => (format!(" ({reason})"), true),
            Extent::Table { columns, rows } => {
                let is_transposed = columns != rows && squeezed(wanted) == [*rows, *columns];
                (format!(" in the shape {columns} columns × {rows} rows"), !is_transposed)
            }
            Extent::Counts(counts) => {
                (format!(" in the shape {}", product(counts)), squeezed(counts) == squeezed(wanted))
            }
        };
        let (count, on_nodes) = (self.count, sites.centering == Centering::Nodes);
        if fits && count == sites.total() {
            return Ok(());
        }
        let other = sites.grid.sites(if on_nodes { Centering::Cells } else { Centering::Nodes });
        let remedy = match count {
            _ if count == sites.total() => {
                "x runs fastest: a NumPy array has the shape (nz, ny, nx) and a row of text runs \
                 along x. Transpose the data or reorder `cells`; a plain list is safe with one \
                 value to a line"
            }
            _ if count == other.total() && on_nodes => {
                "there is a value for each cell, so use `scheme: FiniteVolume`"
            }
            _ if count == other.total() => {
                "there is a value for each node, so use `scheme: FiniteDifference`"
            }
            _ => "correct `cells`, or leave it out to take the shape of the file",
        };
        let noun = if on_nodes { "nodes" } else { "cells" };
        let grid = format!("{} = {} {noun}", product(wanted), sites.total());
        Err(Error::input(
            format!("{} has {count} values{found}, but the grid has {grid}", self.name),
            remedy,
        ))
    }
}
