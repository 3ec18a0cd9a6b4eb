//! The shapes on which problems are posed.

mod box_tree;
mod curve;
mod dataset;
mod element;
mod faces;
mod grid;
mod mesh;
mod sites;
mod slice;
mod tiling;

pub(crate) use box_tree::BoxTree;
pub(crate) use dataset::{Array, Dataset, Fill, Location, Piece, Shape};
pub(crate) use element::{Basis, Kind, MOST_NODES};
pub use grid::Axis;
pub(crate) use grid::Grid;
pub(crate) use mesh::{Elements, Group, Mesh};
pub(crate) use sites::{Centering, GridSites};
pub(crate) use slice::Slice;
pub(crate) use tiling::{Cells, Region, Tiling};

/// A position. In 2D its z is 0.
pub(crate) type Point = [f64; 3];

/// A number for a message: six digits, without trailing zeros.
pub(crate) fn brief(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

pub(crate) fn describe_point(point: Point, dimension: usize) -> String {
    let coordinates: Vec<String> = point[..dimension].iter().map(|&x| brief(x)).collect();
    format!("({})", coordinates.join(", "))
}

/// The lowest and the highest corner of the box around some points.
pub(crate) fn bounding_box(points: impl Iterator<Item = Point>) -> [Point; 2] {
    use std::array::from_fn;
    let grow = |[low, high]: [Point; 2], p: Point| {
        [from_fn(|a| low[a].min(p[a])), from_fn(|a| high[a].max(p[a]))]
    };
    points.fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], grow)
}
