//! Checks the settings of a grid.

use crate::domain::{Axis, Grid, Point};
use crate::error::{Error, Result};

/// Each rank counts its sites in 32 bits.
const MOST_NODES: u128 = 4_000_000_000;

pub(super) struct GridSettings<'a> {
    pub cells: &'a [usize],
    pub size: Option<&'a [f64]>,
    pub spacing: Option<&'a [f64]>,
    pub origin: Option<&'a [f64]>,
    pub periodic: &'a [Axis],
}

impl GridSettings<'_> {
    pub fn grid(&self, ranks: usize) -> Result<Grid> {
        let (dimension, cells) =
            (self.cells.len(), self.cells(ranks).map_err(|error| error.under("cells"))?);
        let lengths = |key: &str, values: &[f64]| {
            let lengths = point(values, dimension).map_err(|error| error.under(key))?;
            if !values.iter().all(|length| (1e-90..=1e90).contains(length)) {
                return Err(Error::input(
                    format!("`{key}` is out of range"),
                    "give positive lengths from 1e-90 to 1e90",
                )
                .under(key));
            }
            Ok(std::array::from_fn(|axis| if axis < dimension { lengths[axis] } else { 1.0 }))
        };
        let spacing = match (self.size, self.spacing) {
            (Some(_), Some(_)) => {
                return Err(Error::input("`size` and `spacing` are both given", "remove one")
                    .under("spacing"));
            }
            (_, Some(spacing)) => lengths("spacing", spacing)?,
            (size, None) => {
                let size: [f64; 3] = size.map_or(Ok([1.0; 3]), |size| lengths("size", size))?;
                std::array::from_fn(|axis| size[axis] / cells[axis] as f64)
            }
        };
        let origin = self
            .origin
            .map_or(Ok([0.0; 3]), |origin| point(origin, dimension))
            .map_err(|e| e.under("origin"))?;
        check_axes(self.periodic, dimension).map_err(|error| error.under("periodic"))?;
        let periodic = [Axis::X, Axis::Y, Axis::Z].map(|axis| self.periodic.contains(&axis));
        Ok(Grid { dimension, cells, spacing, origin, periodic })
    }

    fn cells(&self, ranks: usize) -> Result<[usize; 3]> {
        let cells = self.cells;
        if !(2..=3).contains(&cells.len()) || cells.contains(&0) {
            let cause = format!(
                "a grid needs two or three positive counts of cells, not {:?}",
                &cells[..cells.len().min(8)]
            );
            return Err(Error::input(
                cause,
                "write `cells: [64, 64]`; for a line, `cells: [64, 1]`",
            ));
        }
        if cells.iter().fold(1u128, |nodes, &count| nodes.saturating_mul(count as u128 + 1))
            > MOST_NODES * ranks as u128
        {
            let cause = format!("a grid of {cells:?} cells is too large");
            return Err(Error::input(
                cause,
                "use fewer cells: the limit is 4 billion nodes for each rank",
            ));
        }
        Ok(std::array::from_fn(|axis| cells.get(axis).copied().unwrap_or(1)))
    }
}

pub(super) fn check_axes(axes: &[Axis], dimension: usize) -> Result<()> {
    if dimension == 2 && axes.contains(&Axis::Z) {
        return Err(Error::input("a 2D domain has no axis Z", "choose among X and Y"));
    }
    Ok(())
}

pub(super) fn point(values: &[f64], dimension: usize) -> Result<Point> {
    if values.len() != dimension || !values.iter().all(|value| value.is_finite()) {
        let cause =
            format!("{:?} does not fit a {dimension}D domain", &values[..values.len().min(8)]);
        return Err(Error::input(cause, format!("give {dimension} finite numbers")));
    }
    Ok(std::array::from_fn(|axis| values.get(axis).copied().unwrap_or(0.0)))
}
