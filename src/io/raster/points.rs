//! A table with a row for each cell, placed by the coordinates in it and not by its order.

use super::Contents;
use crate::domain::brief;
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::delimited::Table;

/// How columns of coordinates are called.
const NAMES: [[&str; 3]; 9] = [
    ["x", "y", "z"],
    ["ix", "iy", "iz"],
    ["i", "j", "k"],
    ["easting", "northing", "elevation"],
    ["east", "north", "elevation"],
    ["lon", "lat", "z"],
    ["longitude", "latitude", "z"],
    ["col", "row", "layer"],
    ["column", "row", "layer"],
];

/// The columns named as coordinates, two or three, apart from the `wanted` one.
pub(super) fn named_axes(table: &Table, wanted: Option<usize>) -> Option<Vec<usize>> {
    let find = |axis: &str| {
        let columns = (0..table.names.len()).filter(|&k| Some(k) != wanted);
        columns.filter(|&k| is_called(&table.names[k], axis)).min_by_key(|&k| table.names[k].len())
    };
    let mut found =
        NAMES.iter().map(|names| Vec::from_iter(names.iter().map_while(|name| find(name))));
    found.find(|axes| axes.len() >= 2)
}

/// `X (m)`, `x_centre` and ParaView's `Points:0` are all x.
fn is_called(heading: &str, axis: &str) -> bool {
    let heading = heading.to_lowercase();
    let number = ["x", "y", "z"].iter().position(|&name| name == axis);
    heading
        .strip_prefix(axis)
        .is_some_and(|rest| !rest.starts_with(char::is_alphanumeric) || rest.starts_with("coord"))
        || number.is_some_and(|number| heading == format!("points:{number}"))
}

/// The distinct values in each column of coordinates, ascending.
pub(super) struct Lattice {
    coordinates: Vec<Vec<f64>>,
    ticks: Vec<Vec<f64>>,
}

impl Lattice {
    pub fn new(table: &Table, axes: &[usize]) -> Result<Self> {
        let coordinates: Vec<Vec<f64>> =
            axes.iter().map(|&axis| table.column(axis)).collect::<Result<_>>()?;
        if !coordinates.iter().flatten().all(|x| x.is_finite()) {
            return Err(Error::input("a coordinate is not finite", "give every row its place"));
        }
        let distinct = |values: &Vec<f64>| {
            let mut ticks = values.clone();
            ticks.sort_unstable_by(f64::total_cmp);
            // Cell centres that were computed differ in their last digits.
            let rounding = 1e-7 * ticks.last().map_or(0.0, |last| last - ticks[0]);
            ticks.dedup_by(|later, kept| *later - *kept <= rounding);
            ticks
        };
        Ok(Self { ticks: coordinates.iter().map(distinct).collect(), coordinates })
    }

    pub fn counts(&self) -> Vec<usize> {
        self.ticks.iter().map(Vec::len).collect()
    }

    /// The row of each cell, x fastest.
    pub fn rows(&self) -> Result<Vec<usize>> {
        let (count, counts) = (self.coordinates[0].len(), self.counts());
        let remedy = "give one row for each cell of a box, with 0 where there is no material";
        if counts.iter().try_fold(1usize, |cells, &count| cells.checked_mul(count)) != Some(count) {
            let cause = format!("its coordinates span {counts:?} cells, and it has {count} rows");
            return Err(Error::input(cause, remedy));
        }
        let mut rows = vec![usize::MAX; count];
        for row in 0..count {
            let axes = self.ticks.iter().zip(&self.coordinates).rev();
            let cell = axes.fold(0, |cell, (ticks, values)| {
                cell * ticks.len() + ticks.partition_point(|&tick| tick <= values[row]) - 1
            });
            if std::mem::replace(&mut rows[cell], row) != usize::MAX {
                let place: Vec<String> =
                    self.coordinates.iter().map(|values| brief(values[row])).collect();
                return Err(Error::input(
                    format!("the place ({}) has two rows", place.join(", ")),
                    remedy,
                ));
            }
        }
        Ok(rows)
    }

    pub fn place(&self, values: &[f64]) -> Result<Contents> {
        let mut counts = self.counts();
        if counts.len() == 3 && counts[2] == 1 {
            counts.pop();
        }
        let placed = self.rows()?.into_iter().map(|row| values[row]).collect();
        let mut contents = Contents::new(placed, Extent::Counts(counts));
        let step =
            |ticks: &Vec<f64>| (ticks[ticks.len() - 1] - ticks[0]) / (ticks.len() - 1) as f64;
        let is_even = |ticks: &Vec<f64>| {
            ticks.windows(2).all(|pair| ((pair[1] - pair[0]) / step(ticks) - 1.0).abs() < 0.05)
        };
        contents.notes.push("its rows are placed by their coordinates".into());
        if !self.ticks.iter().all(is_even) {
            contents.notes.push(
                "its coordinates are unevenly spaced, and the problem's cells all have one size"
                    .into(),
            );
            return Ok(contents);
        }
        Ok(contents.with_spacing(&Vec::from_iter(self.ticks.iter().map(step))))
    }
}
