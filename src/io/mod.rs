//! File formats, one to a file. `format` tells them apart.

pub(crate) mod arrays;
mod delimited;
pub(crate) mod format;
pub(crate) mod gmsh;
mod input;
pub(crate) mod market;
pub(crate) mod market_writer;
pub(crate) mod markup;
pub(crate) mod measurements;
pub(crate) mod numbers;
pub(crate) mod output;
pub(crate) mod places;
pub(crate) mod raster;
pub(crate) mod series;
pub(crate) mod solution;
pub(crate) mod text;
mod vtk_writer;

pub(crate) use input::{peek, read};
