//! A box cut into equal cells, and its nodes or cell centres.

use super::{Point, describe_point};
use serde::Deserialize;
use std::array::from_fn;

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

    /// All nodes, with the last one of each periodic axis.
    pub fn corners(self) -> GridSites {
        Self { periodic: [false; 3], ..self }.sites(Centering::Nodes)
    }

    pub fn sites(self, centering: Centering) -> GridSites {
        let has_last_node = |axis: usize| {
            centering == Centering::Nodes && axis < self.dimension && !self.periodic[axis]
        };
        let shape = from_fn(|axis| self.cells[axis] + usize::from(has_last_node(axis)));
        GridSites { grid: self, centering, shape }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Centering {
    Nodes,
    Cells,
}

/// The nodes or the cell centres of a grid, x fastest. A periodic axis has no last node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GridSites {
    pub grid: Grid,
    pub centering: Centering,
    pub shape: [usize; 3],
}

impl GridSites {
    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    #[inline(always)]
    pub fn index(&self, site: usize) -> [usize; 3] {
        let (site, [nx, ny, _]) = (site as u32, self.shape.map(|n| n as u32));
        [site % nx, site / nx % ny, site / nx / ny].map(|i| i as usize)
    }

    #[inline(always)]
    pub fn site(&self, [i, j, k]: [usize; 3]) -> usize {
        i + self.shape[0] * (j + self.shape[1] * k)
    }

    /// How far the first site lies from the origin, in steps.
    pub fn offset(&self) -> f64 {
        if self.centering == Centering::Cells { 0.5 } else { 0.0 }
    }

    #[inline(always)]
    pub fn position(&self, index: [usize; 3]) -> Point {
        let Grid { dimension, origin, spacing, .. } = self.grid;
        from_fn(|a| {
            if a < dimension {
                origin[a] + (index[a] as f64 + self.offset()) * spacing[a]
            } else {
                0.0
            }
        })
    }

    /// The site one step towards `side`, unless that is beyond the boundary.
    #[inline(always)]
    pub fn neighbour(&self, mut index: [usize; 3], side: usize) -> Option<usize> {
        let axis = side / 2;
        let (i, last) = (index[axis], self.shape[axis] - 1);
        index[axis] = match (side % 2, self.grid.periodic[axis]) {
            (0, _) if i > 0 => i - 1,
            (1, _) if i < last => i + 1,
            (_, true) => last - i,
            (_, false) => return None,
        };
        Some(self.site(index))
    }

    /// The width of the control volume around a site: half a step for a node on the boundary.
    #[inline(always)]
    fn width(&self, index: [usize; 3], axis: usize) -> f64 {
        let is_end = index[axis] == 0 || index[axis] == self.grid.cells[axis];
        let is_halved = is_end && self.shape[axis] > self.grid.cells[axis];
        self.grid.spacing[axis] * if is_halved { 0.5 } else { 1.0 }
    }

    /// The area of a control volume's faces across `axis`.
    #[inline(always)]
    pub fn area(&self, index: [usize; 3], axis: usize) -> f64 {
        self.width(index, (axis + 1) % 3) * self.width(index, (axis + 2) % 3)
    }

    #[inline(always)]
    pub fn volume(&self, index: [usize; 3]) -> f64 {
        self.area(index, 0) * self.width(index, 0)
    }

    /// The sites along a side, in the order of [`Self::place_on_side`].
    pub fn on_side(&self, side: usize) -> impl Iterator<Item = [usize; 3]> + use<> {
        let (axis, mut shape) = (side / 2, self.shape);
        let end = side % 2 * (std::mem::replace(&mut shape[axis], 1) - 1);
        (0..shape.iter().product()).map(move |k: usize| {
            let mut index = [k % shape[0], k / shape[0] % shape[1], k / shape[0] / shape[1]];
            index[axis] = end;
            index
        })
    }

    #[inline(always)]
    pub fn place_on_side(&self, mut index: [usize; 3], side: usize) -> usize {
        let mut shape = self.shape;
        (index[side / 2], shape[side / 2]) = (0, 1);
        index[0] + shape[0] * (index[1] + shape[1] * index[2])
    }

    /// The site of a cell, or of one of the grid's [corners](Grid::corners).
    #[inline(always)]
    pub fn site_of(&self, place: usize) -> usize {
        if self.centering == Centering::Cells || self.grid.periodic == [false; 3] {
            return place;
        }
        let index = self.grid.corners().index(place);
        self.site(from_fn(|axis| index[axis] % self.shape[axis]))
    }

    /// A site for a message, by its indices and its position.
    pub fn describe(&self, site: usize) -> String {
        let (index, dimension) = (self.index(site), self.grid.dimension);
        let noun = if self.centering == Centering::Cells { "cell" } else { "node" };
        let indices: Vec<String> = ["i", "j", "k"]
            .iter()
            .zip(&index[..dimension])
            .map(|(n, i)| format!("{n} = {i}"))
            .collect();
        format!(
            "{noun} {}, at {}",
            indices.join(", "),
            describe_point(self.position(index), dimension)
        )
    }
}
