//! Coefficients and sources, and their values at the places where a scheme needs them.

mod formula;
mod random;
mod syntax;

pub(crate) use formula::Formula;
pub(crate) use random::RandomField;

use crate::domain::{GridSites, Point, brief};
use crate::error::{Error, Result};
use crate::linalg::sparse::GRAIN;
use rayon::prelude::*;
use std::sync::Arc;

/// A scalar function of position, and perhaps of time.
#[derive(Clone, Debug)]
pub(crate) enum Field {
    Formula(Formula),
    Random(RandomField),
}

/// The coefficient `a`, which may differ by direction.
#[derive(Clone, Debug)]
pub(crate) enum Conductivity {
    Scalar(Field),
}

/// The places at which a field is sampled.
pub(crate) trait Places: Sync {
    fn count(&self) -> usize;
    fn position(&self, place: usize) -> Point;
    fn describe(&self, place: usize) -> String;
    /// The lattice on which arrays and random fields live.
    fn lattice(&self) -> GridSites;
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

    fn lattice(&self) -> GridSites {
        *self
    }
}

/// The values of a field at some places.
#[derive(Clone, Debug)]
pub(crate) enum Samples {
    Uniform(f64),
    Each(Arc<Vec<f64>>),
}

impl Samples {
    #[inline]
    pub fn at(&self, place: usize) -> f64 {
        match self {
            Self::Uniform(value) => *value,
            Self::Each(values) => values[place],
        }
    }

    pub fn is_zero(&self) -> bool {
        self.find(|value| value != 0.0).is_none()
    }

    /// The first place whose value is `wanted`.
    pub fn find(&self, wanted: impl Fn(f64) -> bool + Sync) -> Option<usize> {
        match self {
            Self::Uniform(value) => wanted(*value).then_some(0),
            Self::Each(values) => {
                let hit = values
                    .par_chunks(GRAIN)
                    .position_first(|part| part.iter().any(|&v| wanted(v)))?;
                (hit * GRAIN..).find(|&place| wanted(values[place]))
            }
        }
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
            _ if value.is_finite() => {
                (format!("negative ({})", brief(value)), "correct it, or bound it with max(..)")
            }
            _ => (
                format!("not finite ({value})"),
                "look for a gap in the data, a division by zero, or a root or logarithm of a negative number",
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
        matches!(self, Self::Formula(formula) if formula.depends_on_time())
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
        if let Some(place) = samples.find(|value| !range.admits(value)) {
            range.check(name, samples.at(place), || places.describe(place))?;
        }
        Ok(samples)
    }

    fn values(&self, places: &dyn Places, time: f64) -> Result<Samples> {
        let each = |values| Ok(Samples::Each(Arc::new(values)));
        match self {
            Self::Formula(formula) if formula.is_uniform() => {
                Ok(Samples::Uniform(formula.at([0.0; 3], time)))
            }
            Self::Formula(formula) => {
                let places_in_turn = (0..places.count()).into_par_iter().with_min_len(GRAIN);
                each(places_in_turn.map(|place| formula.at(places.position(place), time)).collect())
            }
            Self::Random(field) => each(field.generate(&places.lattice())),
        }
    }
}

impl Conductivity {
    /// The values along x, y and z.
    pub fn sample_axes(&self, places: &dyn Places) -> Result<[Samples; 3]> {
        match self {
            Self::Scalar(field) => {
                let samples = field.sample("a", Range::NotNegative, places, 0.0)?;
                Ok([samples.clone(), samples.clone(), samples])
            }
        }
    }

    pub fn is_scalar(&self) -> bool {
        matches!(self, Self::Scalar(_))
    }
}
