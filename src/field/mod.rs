//! Coefficients and sources, and their values at the places where a scheme needs them.

mod formula;
mod random;
mod raster;
mod regions;
mod samples;
mod syntax;

pub(crate) use formula::Formula;
pub use random::Edges;
pub(crate) use random::RandomField;
pub(crate) use raster::{Extent, Raster};
pub(crate) use samples::Samples;

use crate::containers::parallel::tabulate;
use crate::domain::{GridSites, Mesh, Point, brief};
use crate::error::{Error, Result};
use crate::ranks::Ranks;

/// A scalar function of position, and perhaps of time.
#[derive(Clone, Debug)]
pub(crate) enum Field {
    Formula(Formula),
    Random(RandomField),
    Raster(Raster),
    /// A value for each physical group, by name or number.
    Regions(Vec<(String, f64)>),
    /// A value for each label, sorted by label.
    Labels {
        of: Box<Field>,
        values: Vec<(f64, f64)>,
        /// The value of the labels that are not listed.
        otherwise: Option<f64>,
    },
    Threshold {
        of: Box<Field>,
        at: f64,
        below: f64,
        above: f64,
    },
}

/// The coefficient `a`, which may differ by direction.
#[derive(Clone, Debug)]
pub(crate) enum Conductivity {
    Scalar(Field),
    Axes(Vec<Field>),
    /// xx, yy, zz, xy, yz and xz.
    Tensor(Vec<Field>),
}

/// The places at which a field is sampled.
pub(crate) trait Places: Sync {
    fn count(&self) -> usize;
    fn position(&self, place: usize) -> Point;
    fn describe(&self, place: usize) -> String;
    /// The lattice that the places form, if they do.
    fn lattice(&self) -> Option<GridSites> {
        None
    }
    /// The mesh whose cells the places are, if they are.
    fn mesh(&self) -> Option<&Mesh> {
        None
    }

    /// The ranks that sample a field together, each at its own places.
    fn ranks(&self) -> Ranks {
        self.lattice().map_or(Ranks::ALONE, |sites| sites.ranks)
    }

    /// Whether the value at a place matters. At the others it may be anything.
    fn is_used(&self, _place: usize) -> bool {
        true
    }
}

impl Places for GridSites {
    fn count(&self) -> usize {
        self.len()
    }

    fn position(&self, place: usize) -> Point {
        self.position(self.index(place))
    }

    fn describe(&self, place: usize) -> String {
        self.describe(place)
    }

    fn lattice(&self) -> Option<GridSites> {
        Some(*self)
    }
}

/// The values that a quantity may take.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Range {
    Any,
    NotNegative,
    Positive,
}

impl Range {
    #[inline]
    fn admits(self, value: f64) -> bool {
        value.is_finite()
            && (self == Self::Any || value > 0.0 || (value == 0.0 && self == Self::NotNegative))
    }

    /// Fails, naming the quantity and the place, unless `value` is in range.
    pub fn check(self, name: &str, value: f64, place: impl FnOnce() -> String) -> Result<f64> {
        if self.admits(value) {
            return Ok(value);
        }
        let (fault, remedy) = match value {
            0.0 => ("zero".into(), "make it positive everywhere"),
            _ if value.is_finite() => (
                format!("negative ({})", brief(value)),
                "make it positive, or bound it with max(..)",
            ),
            _ => (
                format!("not finite ({value})"),
                "look for a gap in the data, a division by zero, or a root or logarithm of a \
                 negative number",
            ),
        };
        Err(Error::input(format!("`{name}` is {fault} at {}", place()), remedy).under(name))
    }
}

impl Field {
    pub fn constant(value: f64) -> Self {
        Self::Formula(Formula::constant(value))
    }

    pub fn depends_on_time(&self) -> bool {
        matches!(self.origin(), Self::Formula(formula) if formula.depends_on_time())
    }

    /// The field from which this one is derived, or itself.
    fn origin(&self) -> &Self {
        match self {
            Self::Labels { of, .. } | Self::Threshold { of, .. } => of.origin(),
            _ => self,
        }
    }

    /// The file that its values come from.
    pub fn raster(&self) -> Option<&Raster> {
        if let Self::Raster(raster) = self.origin() { Some(raster) } else { None }
    }

    fn describe(&self, places: &dyn Places, place: usize) -> String {
        let file = self.raster().map_or(String::new(), |raster| format!(", in {}", raster.name));
        places.describe(place) + &file
    }

    /// The values of the field called `name`, which must all lie in `range`.
    pub fn sample(
        &self,
        name: &str,
        range: Range,
        places: &dyn Places,
        time: f64,
    ) -> Result<Samples> {
        let samples = self.values(places, time).map_err(|error| error.under(name))?;
        let stray = samples.find(places, |value| !range.admits(value));
        let check = |place| range.check(name, samples.at(place), || self.describe(places, place));
        places.ranks().agree(stray.map(check).transpose())?;
        Ok(samples)
    }

    fn values(&self, places: &dyn Places, time: f64) -> Result<Samples> {
        let each = |values: Vec<f64>| Ok(Samples::of(values.len(), |place| values[place]));
        match self {
            Self::Formula(formula) if formula.is_uniform() => {
                Ok(Samples::Uniform(formula.at([0.0; 3], time)))
            }
            Self::Formula(formula) => {
                each(tabulate(places.count(), |place| formula.at(places.position(place), time)))
            }
            Self::Random(field) => each(
                places
                    .lattice()
                    .map_or_else(|| field.scattered(places), |sites| field.generate(&sites)),
            ),
            Self::Regions(values) => regions::sample(values, places).and_then(each),
            Self::Raster(raster) => {
                let needs_grid = || {
                    Error::input(
                        format!("the values in {} need a grid", raster.name),
                        "on a mesh, use `Regions` or a `Formula`",
                    )
                };
                raster.values_at(&places.lattice().ok_or_else(needs_grid)?)
            }
            &Self::Threshold { ref of, at, below, above } => {
                let side = |value: f64| {
                    if value.is_nan() {
                        value
                    } else if value < at {
                        below
                    } else {
                        above
                    }
                };
                Ok(of.values(places, time)?.map(side))
            }
            Self::Labels { of, values, otherwise } => {
                let value_of = |label| value_of(values, label).or(*otherwise);
                let labels = of.values(places, time)?;
                let refuse = |place| {
                    let (label, place) = (labels.at(place), of.describe(places, place));
                    let cause =
                        format!("the label {label} has no value; it is first met at {place}");
                    let remedy = format!("add `{label}: ..` to `values`; 0 leaves its cells out");
                    Err(Error::input(cause, remedy).under("values"))
                };
                let unknown = labels.find(places, |label| value_of(label).is_none());
                places.ranks().agree(unknown.map_or(Ok(()), refuse))?;
                Ok(labels.map(|label| value_of(label).unwrap_or(0.0)))
            }
        }
    }
}

/// A label such as 0.1 also matches data that were stored in single precision.
#[inline]
pub(crate) fn is_label(label: f64, value: f64) -> bool {
    label == value || (label.fract() != 0.0 && f64::from(label as f32) == value)
}

#[inline]
fn value_of(values: &[(f64, f64)], label: f64) -> Option<f64> {
    let above = values.partition_point(|entry| entry.0 < label);
    let mut nearest = values[above.saturating_sub(1)..values.len().min(above + 1)].iter().rev();
    nearest.find(|entry| is_label(entry.0, label)).map(|entry| entry.1)
}

impl Conductivity {
    pub fn fields(&self) -> &[Field] {
        match self {
            Self::Scalar(field) => std::slice::from_ref(field),
            Self::Axes(fields) | Self::Tensor(fields) => fields,
        }
    }

    /// The values along x, y and z. In 2D those along z repeat those along y.
    pub fn sample_axes(&self, places: &dyn Places) -> Result<[Samples; 3]> {
        let sample = |field: &Field| field.sample("a", Range::NotNegative, places, 0.0);
        let samples: Vec<Samples> = self.fields().iter().map(sample).collect::<Result<_>>()?;
        Ok(std::array::from_fn(|axis| samples[axis.min(samples.len() - 1)].clone()))
    }
}

/// Some places, of which only those that `is_used` matter.
pub(crate) struct Subset<'a, F> {
    pub places: &'a dyn Places,
    pub is_used: F,
}

impl<F: Fn(usize) -> bool + Sync> Places for Subset<'_, F> {
    fn count(&self) -> usize {
        self.places.count()
    }
    fn position(&self, place: usize) -> Point {
        self.places.position(place)
    }
    fn describe(&self, place: usize) -> String {
        self.places.describe(place)
    }
    fn lattice(&self) -> Option<GridSites> {
        self.places.lattice()
    }
    fn mesh(&self) -> Option<&Mesh> {
        self.places.mesh()
    }
    fn is_used(&self, place: usize) -> bool {
        (self.is_used)(place)
    }
}
