//! The shapes on which problems are posed.

mod dataset;
mod grid;

pub(crate) use dataset::{Array, Dataset, Location, Shape};
pub(crate) use grid::{Axis, Centering, Grid, GridSites};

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
