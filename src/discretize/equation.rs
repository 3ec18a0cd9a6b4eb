//! The equation -div(a grad u) + b u = f, with its sources and boundary conditions.

use crate::containers::index_set::IndexSet;
use crate::domain::{Grid, Point, describe_point};
use crate::error::{Error, Result, suggest};
use crate::field::{Conductivity, Field, Formula, Places, Range, Subset};
use serde::Deserialize;

#[derive(Clone)]
pub(crate) struct Equation {
    pub a: Conductivity,
    pub b: Field,
    pub f: Field,
    /// The domain is where none of these is zero.
    pub masks: Vec<Field>,
    pub face_mean: FaceMean,
    /// Whether a term in du/dt will be added, so that no piece floats.
    pub has_capacity: bool,
    pub sources: Vec<Source>,
    pub boundaries: Vec<Boundary>,
}

impl Equation {
    pub fn depends_on_time(&self) -> bool {
        self.f.depends_on_time()
            || self.boundaries.iter().filter_map(Boundary::formula).any(Formula::depends_on_time)
    }

    /// The places that pass all masks.
    pub(super) fn unmasked(&self, places: &dyn Places) -> Result<IndexSet> {
        let mut passes = IndexSet::new(places.count(), |_| true);
        for mask in &self.masks {
            let is_used = |place| passes.contains(place);
            let mask = mask.sample("mask", Range::Any, &Subset { places, is_used }, 0.0)?;
            passes = passes.filtered(|place| mask.at(place) != 0.0);
        }
        Ok(passes)
    }
}

/// How a stencil joins two neighbouring values of `a`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum FaceMean {
    /// As two resistances in series, which is exact for layers.
    #[default]
    Harmonic,
    /// By their average, as the paper does.
    Arithmetic,
}

impl FaceMean {
    #[inline]
    pub(crate) fn of(self, p: f64, q: f64) -> f64 {
        match self {
            _ if p == q => p,
            Self::Harmonic => 2.0 / (1.0 / p + 1.0 / q),
            Self::Arithmetic => 0.5 * (p + q),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Source {
    pub at: Point,
    pub rate: f64,
}

#[derive(Clone)]
pub(crate) struct Boundary {
    pub name: String,
    pub condition: Condition,
}

#[derive(Clone)]
pub(crate) enum Condition {
    Dirichlet(Formula),
    /// a du/dn, the inflow.
    Neumann(Formula),
    Robin {
        h: Formula,
        ambient: Formula,
    },
    Insulated,
}

impl Boundary {
    /// The name that stands for all faces that no other entry names.
    pub const REST: &str = "rest";

    /// The prescribed value, inflow or ambient value.
    pub fn formula(&self) -> Option<&Formula> {
        match &self.condition {
            Condition::Dirichlet(value)
            | Condition::Neumann(value)
            | Condition::Robin { ambient: value, .. } => Some(value),
            Condition::Insulated => None,
        }
    }

    pub fn is_rest(&self) -> bool {
        self.name.eq_ignore_ascii_case(Self::REST)
    }

    pub fn is_neumann(&self) -> bool {
        matches!(self.condition, Condition::Neumann(_))
    }

    pub fn is_robin(&self) -> bool {
        matches!(self.condition, Condition::Robin { .. })
    }

    pub fn is_dirichlet(&self) -> bool {
        matches!(self.condition, Condition::Dirichlet(_))
    }

    /// [`Self::formula`] at a point, or zero.
    pub fn value(&self, point: Point, time: f64) -> Result<f64> {
        self.checked(
            &self.name,
            Range::Any,
            self.formula().map_or(0.0, |f| f.at(point, time)),
            point,
        )
    }

    /// The transfer coefficient of a Robin condition, or zero.
    pub fn transfer(&self, point: Point) -> Result<f64> {
        let Condition::Robin { h, .. } = &self.condition else { return Ok(0.0) };
        self.checked("h", Range::NotNegative, h.at(point, 0.0), point)
            .map_err(|error| error.about("boundary"))
    }

    fn checked(&self, name: &str, range: Range, value: f64, point: Point) -> Result<f64> {
        let checked = range.check(name, value, || describe_point(point, 3));
        checked.map_err(|error| {
            if name == self.name { error } else { error.under(&self.name) }.under("boundary")
        })
    }
}

/// The entry of `boundaries` that governs each side of a grid.
pub(super) fn assign_sides(boundaries: &[Boundary], grid: &Grid) -> Result<[Option<usize>; 6]> {
    let mut entries = [None; 6];
    grid.sides().for_each(|side| entries[side] = boundaries.iter().position(Boundary::is_rest));
    for (entry, Boundary { name, .. }) in boundaries.iter().enumerate().filter(|b| !b.1.is_rest()) {
        let side = Grid::SIDES[..2 * grid.dimension]
            .iter()
            .position(|side| side.eq_ignore_ascii_case(name));
        let error = match side {
            Some(side) if !grid.periodic[side / 2] => {
                entries[side] = Some(entry);
                continue;
            }
            Some(_) => Error::input(
                format!("the side `{name}` is periodic, so it takes no condition"),
                "remove the entry, or take its axis out of `periodic`",
            ),
            None => {
                let known: Vec<_> =
                    grid.sides().map(|side| Grid::SIDES[side]).chain([Boundary::REST]).collect();
                Error::input(
                    format!("a {}D grid has no side `{name}`", grid.dimension),
                    suggest(name, &known),
                )
            }
        };
        return Err(error.under(name).under("boundary"));
    }
    Ok(entries)
}

pub(super) fn empty_domain() -> Error {
    Error::input(
        "the domain is empty: `a` or `mask` is zero everywhere",
        "give some cells a positive value",
    )
}

pub(super) fn outside(point: Point, dimension: usize, remedy: impl Into<String>) -> Error {
    Error::input(
        format!("the point {} lies outside the domain", describe_point(point, dimension)),
        remedy,
    )
}

/// A point in steps from a grid's origin.
pub(super) fn steps_within(grid: &Grid, point: Point) -> Result<[f64; 3]> {
    grid.in_steps(point).ok_or_else(|| {
        let far = std::array::from_fn(|axis| grid.origin[axis] + grid.length(axis));
        let [near, far] = [grid.origin, far].map(|corner| describe_point(corner, grid.dimension));
        outside(point, grid.dimension, format!("move it into the box from {near} to {far}"))
    })
}
