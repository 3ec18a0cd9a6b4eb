//! A box cut into equal cells.

use super::Point;
use serde::Deserialize;

/// A direction of a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[non_exhaustive]
pub enum Axis {
    /// The first, along which arrays run fastest.
    X,
    /// The second.
    Y,
    /// The third.
    Z,
}

impl Axis {
    pub(crate) const NAMES: [&str; 3] = ["x", "y", "z"];
}

/// A 2D grid is one cell of unit thickness along z.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub dimension: usize,
    pub cells: [usize; 3],
    pub spacing: [f64; 3],
    pub origin: Point,
    pub periodic: [bool; 3],
}

impl Grid {
    /// Side `2 * axis` is the lower end of an axis, and the next its upper end.
    pub const SIDES: [&str; 6] = ["x-", "x+", "y-", "y+", "z-", "z+"];

    pub fn length(&self, axis: usize) -> f64 {
        self.cells[axis] as f64 * self.spacing[axis]
    }

    pub fn volume(&self) -> f64 {
        (0..3).map(|axis| self.length(axis)).product()
    }

    /// The sides that are a boundary.
    pub fn sides(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        let periodic = self.periodic;
        (0..2 * self.dimension).filter(move |side| !periodic[side / 2])
    }

    /// A point in steps from the origin, unless it lies outside.
    pub fn in_steps(&self, point: Point) -> Option<[f64; 3]> {
        let mut steps = [0.0; 3];
        for axis in 0..self.dimension {
            let (step, last) =
                ((point[axis] - self.origin[axis]) / self.spacing[axis], self.cells[axis] as f64);
            if !(-1e-9 * last..=last * (1.0 + 1e-9)).contains(&step) {
                return None;
            }
            steps[axis] = step.clamp(0.0, last);
        }
        Some(steps)
    }
}
