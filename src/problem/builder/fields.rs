//! Coefficients and sources.

use super::conditions::Formula;
use crate::error::{Error, Result};
use crate::field::{Edges, Extent, Raster, Samples};
use crate::io::numbers::{Binary, ByteOrder};
use crate::problem::literals::{Entries, Literal};
use crate::problem::schema::{self, Value};
use std::path::PathBuf;

/// A coefficient or a source. A number, a [`Formula`], a [`File`], a [`HighContrast`], a
/// [`LogNormal`] and a [`Tensor`] all turn into one.
#[derive(Clone, Debug)]
pub struct Field(pub(super) schema::Field);

impl Field {
    /// Values on a grid, with x running fastest. `counts` are those along x, y and perhaps z: of the
    /// nodes for finite differences, and else of the cells.
    ///
    /// The values are copied, into a byte each if no more than 255 differ.
    ///
    /// # Errors
    /// Unless there are two or three counts, whose product is the number of values.
    pub fn array<T: Copy + Into<f64> + Sync>(counts: &[usize], values: &[T]) -> Result<Self> {
        let places = counts.iter().try_fold(1usize, |places, &count| places.checked_mul(count));
        if !(2..=3).contains(&counts.len()) || values.is_empty() || places != Some(values.len()) {
            let cause = format!("{} values are not an array of {counts:?}", values.len());
            let remedy = "give two or three positive counts, x first, and a value for each place";
            return Err(Error::input(cause, remedy));
        }
        Ok(Self(schema::Field::Array(Raster {
            name: "the array".into(),
            values: Samples::of(values.len(), |place| values[place].into()),
            stretch: None,
            count: values.len(),
            extent: Extent::Counts(counts.to_vec()),
            coverage: None,
            spacing: None,
        })))
    }

    /// A value for each physical group of a mesh, by its name or its number.
    pub fn regions<S: Into<String>>(values: impl IntoIterator<Item = (S, f64)>) -> Self {
        let entry = |(name, value): (S, f64)| (Literal::Text(name.into()), value);
        Self(schema::Field::Regions(Entries(values.into_iter().map(entry).collect())))
    }

    /// For `a`: a field for each axis.
    pub fn axes(fields: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self(schema::Field::Axes(fields.into_iter().map(|field| field.into().0).collect()))
    }

    /// Takes this field for labels, and gives each a value. Without `otherwise`, a label that is not
    /// listed is refused.
    #[must_use]
    pub fn labels(
        self,
        values: impl IntoIterator<Item = (f64, f64)>,
        otherwise: Option<f64>,
    ) -> Self {
        let values = Entries(values.into_iter().collect());
        Self(schema::Field::Labels { of: Box::new(self.0), values, otherwise })
    }

    /// `below` where this field is less than `at`, and `above` elsewhere.
    #[must_use]
    pub fn threshold(self, at: f64, below: f64, above: f64) -> Self {
        let (below, above) = (Some(below), Some(above));
        Self(schema::Field::Threshold { of: Box::new(self.0), at, below, above })
    }
}

impl From<f64> for Field {
    fn from(value: f64) -> Self {
        Self(schema::Field::Constant(value))
    }
}

impl From<Formula> for Field {
    fn from(formula: Formula) -> Self {
        Self(match formula.0 {
            Value::Number(value) => schema::Field::Constant(value),
            Value::Text(text) => schema::Field::Formula(text),
            Value::Closure(closure) => schema::Field::Closure(closure),
        })
    }
}

/// An image, a map, a table or a deck, in any of the formats of `docs/file-formats.md`.
#[derive(Clone, Debug)]
pub struct File {
    path: PathBuf,
    array: Option<String>,
    raw: Option<Binary>,
    byte_order: Option<ByteOrder>,
    scale: Option<f64>,
}

impl File {
    /// A file, or a folder or a pattern of slices. It is read when the problem is run.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), array: None, raw: None, byte_order: None, scale: None }
    }
}

setters!(File {
    /// Chooses among its arrays, keywords or columns.
    fn with_array(array: &str);
    /// Says that it holds bare numbers of this type.
    fn with_raw(raw: Binary);
    /// Sets the order of their bytes.
    fn with_byte_order(byte_order: ByteOrder);
    /// Multiplies every value.
    fn with_scale(scale: f64);
});

impl From<File> for Field {
    fn from(File { path, array, raw, byte_order, scale }: File) -> Self {
        Self(schema::Field::File { path, array: array.map(Literal::Text), raw, byte_order, scale })
    }
}

/// The paper's field: uniform noise, smoothed and cut at its median.
#[derive(Clone, Debug, Default)]
pub struct HighContrast {
    low: Option<f64>,
    high: Option<f64>,
    edges: Option<Edges>,
    width: Option<f64>,
    seed: Option<u64>,
}

setters!(HighContrast {
    /// Sets the value below the median. The default is 1e-2.
    fn with_low(low: f64);
    /// Sets the value above it. The default is 1e2.
    fn with_high(high: f64);
    /// Sets what the smoothing sees beyond a wall. The default is zero.
    fn with_edges(edges: Edges);
    /// Sets the width of the smoothing, in steps. The default is 4.
    fn with_width(width: f64);
    /// Sets the seed. The default is 0.
    fn with_seed(seed: u64);
});

impl From<HighContrast> for Field {
    fn from(HighContrast { low, high, edges, width, seed }: HighContrast) -> Self {
        Self(schema::Field::HighContrast { low, high, edges, width, seed })
    }
}

/// exp(σ g), where g is smooth noise with mean 0 and variance 1.
#[derive(Clone, Debug, Default)]
pub struct LogNormal {
    sigma: Option<f64>,
    width: Option<f64>,
    seed: Option<u64>,
}

setters!(LogNormal {
    /// Sets σ. The default is 2.
    fn with_sigma(sigma: f64);
    /// Sets the width of the smoothing, in steps. The default is 4.
    fn with_width(width: f64);
    /// Sets the seed. The default is 0.
    fn with_seed(seed: u64);
});

impl From<LogNormal> for Field {
    fn from(LogNormal { sigma, width, seed }: LogNormal) -> Self {
        Self(schema::Field::LogNormal { sigma, width, seed })
    }
}

/// For `a` with finite elements: a symmetric positive definite tensor.
#[derive(Clone, Debug)]
pub struct Tensor {
    xx: Field,
    yy: Field,
    zz: Option<Field>,
    xy: Option<Field>,
    yz: Option<Field>,
    xz: Option<Field>,
}

impl Tensor {
    /// A diagonal tensor in 2D.
    pub fn new(xx: impl Into<Field>, yy: impl Into<Field>) -> Self {
        Self { xx: xx.into(), yy: yy.into(), zz: None, xy: None, yz: None, xz: None }
    }
}

setters!(Tensor {
    /// Sets zz, which 3D needs.
    fn with_zz(zz: impl Into<Field>);
    /// Sets xy. The default is 0.
    fn with_xy(xy: impl Into<Field>);
    /// Sets yz. The default is 0.
    fn with_yz(yz: impl Into<Field>);
    /// Sets xz. The default is 0.
    fn with_xz(xz: impl Into<Field>);
});

impl From<Tensor> for Field {
    fn from(Tensor { xx, yy, zz, xy, yz, xz }: Tensor) -> Self {
        let boxed = |field: Self| Box::new(field.0);
        let [zz, xy, yz, xz] = [zz, xy, yz, xz].map(|field| field.map(boxed));
        Self(schema::Field::Tensor { xx: boxed(xx), yy: boxed(yy), zz, xy, yz, xz })
    }
}
