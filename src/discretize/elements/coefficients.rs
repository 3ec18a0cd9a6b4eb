//! Fields within elements: a formula is evaluated at each point, and any other once for a cell.

use super::space::{Cells, ElementSpace, dot};
use crate::domain::{Point, describe_point};
use crate::error::{Error, Result};
use crate::field::{Conductivity, Field, Formula, Places, Range, Samples, Subset};

pub(super) struct Coefficient<'a> {
    name: &'static str,
    range: Range,
    time: f64,
    /// At the centres of the cells.
    pub samples: Samples,
    formula: Option<&'a Formula>,
}

impl<'a> Coefficient<'a> {
    pub fn new(
        name: &'static str,
        field: &'a Field,
        range: Range,
        time: f64,
        space: &ElementSpace,
        is_used: &[bool],
    ) -> Result<Self> {
        let samples = field.sample(
            name,
            range,
            &Subset { places: &Cells(space), is_used: |cell| is_used[cell] },
            time,
        )?;
        let formula = if let Field::Formula(formula) = field {
            Some(formula).filter(|f| !f.is_uniform())
        } else {
            None
        };
        Ok(Self { name, range, time, samples, formula })
    }

    #[inline]
    pub fn at(&self, cell: usize, position: Point) -> Result<f64> {
        let Some(formula) = self.formula else { return Ok(self.samples.at(cell)) };
        self.range.check(self.name, formula.at(position, self.time), || describe_point(position, 3))
    }

    pub fn is_formula(&self) -> bool {
        self.formula.is_some()
    }

    pub fn is_zero_in(&self, cell: usize) -> bool {
        !self.is_formula() && self.samples.at(cell) == 0.0
    }
}

/// A symmetric tensor: xx, yy, zz, xy, yz, xz.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Tensor(pub [f64; 6]);

impl Tensor {
    pub const ZERO: Self = Self([0.0; 6]);

    #[inline]
    pub fn times(self, v: Point) -> Point {
        let [xx, yy, zz, xy, yz, xz] = self.0;
        [dot([xx, xy, xz], v), dot([xy, yy, yz], v), dot([xz, yz, zz], v)]
    }

    /// By the pivots of its Cholesky factorization.
    fn is_positive_definite(self, dimension: usize) -> bool {
        let [xx, yy, zz, xy, yz, xz] = self.0;
        let (second, coupling) = (yy - xy / xx * xy, yz - xy / xx * xz);
        xx > 0.0
            && second > 0.0
            && (dimension == 2 || zz - xz / xx * xz - coupling / second * coupling > 0.0)
    }
}

/// The coefficient `a`, as one, two, three or six components.
pub(super) struct Conduction<'a> {
    pub components: Vec<Coefficient<'a>>,
    space: &'a ElementSpace,
}

impl<'a> Conduction<'a> {
    pub fn new(a: &'a Conductivity, space: &'a ElementSpace, is_used: &[bool]) -> Result<Self> {
        let range =
            if matches!(a, Conductivity::Tensor(_)) { Range::Any } else { Range::NotNegative };
        let components =
            a.fields().iter().map(|field| Coefficient::new("a", field, range, 0.0, space, is_used));
        Ok(Self { components: components.collect::<Result<_>>()?, space })
    }

    #[inline]
    fn tensor(&self, value: impl Fn(&Coefficient<'_>) -> Result<f64>) -> Result<Tensor> {
        if let [scalar] = &self.components[..] {
            return value(scalar).map(|a| Tensor([a, a, a, 0.0, 0.0, 0.0]));
        }
        let mut tensor = Tensor::ZERO;
        for (entry, component) in tensor.0.iter_mut().zip(&self.components) {
            *entry = value(component)?;
        }
        Ok(tensor)
    }

    /// Whether it may vary within a cell.
    pub fn varies(&self) -> bool {
        self.components.iter().any(Coefficient::is_formula)
    }

    pub fn at_centre(&self, cell: usize) -> Tensor {
        self.tensor(|component| Ok(component.samples.at(cell))).unwrap_or(Tensor::ZERO)
    }

    /// Within a cell that conducts at its centre, and so everywhere.
    #[inline]
    pub fn at(&self, cell: usize, position: Point) -> Result<Tensor> {
        let tensor = self.tensor(|component| component.at(cell, position))?;
        let tensor = if tensor == Tensor::ZERO { self.at_centre(cell) } else { tensor };
        if self.components.len() > 1 && !tensor.is_positive_definite(self.space.mesh.dimension) {
            let cause = format!(
                "the tensor `a` is not positive definite in {}",
                Cells(self.space).describe(cell)
            );
            return Err(Error::input(
                cause,
                "make xx, yy (and zz) positive and large enough: xy² < xx·yy, and so on",
            )
            .under("a"));
        }
        Ok(tensor)
    }
}
