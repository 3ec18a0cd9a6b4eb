//! A matrix that comes from a file: its unknowns are its sites, and nothing more is known.

mod printed;
mod recast;

use super::{Discrete, Load, Numbering, Scheme, Snapshot, Weights};
use crate::accuracy::{Balance, Flows, MatrixBalance};
use crate::containers::index_set::IndexSet;
use crate::domain::{Array, Dataset, Point, Shape};
use crate::error::{Error, Result};
use crate::field::Places;
use crate::linalg::vector::dot;
use crate::linalg::vector::wide::WideVector;
use crate::system::System;
use recast::Recast;
use std::sync::Arc;

/// A linear system that is given, not assembled.
pub(crate) struct Given {
    pub system: Arc<System>,
    /// One right-hand side after another.
    pub right_hand_sides: Vec<f64>,
}

struct Algebraic<'a> {
    given: &'a Given,
    numbering: Numbering,
    /// What leads from the given system to the one that is solved.
    recast: Recast,
}

/// The residual of the system that is solved, from that of the given one.
struct GivenBalance<'a> {
    given: MatrixBalance<'a>,
    recast: &'a Recast,
}

impl Given {
    pub fn new(
        system: Arc<System>,
        right_hand_sides: Vec<f64>,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let singular = printed::singular_as_printed(&system)?;
        if singular.is_some() {
            notes.push(
                "the rows of the matrix sum to zero within the digits that are printed, so it is \
                 taken to be singular"
                    .into(),
            );
        }
        Ok(Self { system: singular.map_or(system, Arc::new), right_hand_sides })
    }

    pub fn discretize(&self) -> Discrete<'_> {
        self.solved_as(self.system.clone(), Recast::default())
    }

    /// A system with the same solutions that the symmetric methods can take, if there is one.
    pub fn recast(&self, may_symmetrize: bool) -> Result<Option<Discrete<'_>>> {
        if !may_symmetrize && !self.system.is_symmetric() {
            return Ok(None);
        }
        let found = Recast::find(&self.system)?;
        Ok(found.map(|(recast, system)| self.solved_as(system.into(), recast)))
    }

    fn solved_as(&self, system: Arc<System>, recast: Recast) -> Discrete<'_> {
        let mut numbering =
            Numbering::of_domain(system.size(), IndexSet::new(system.size(), |_| true));
        numbering.number(|_| false);
        let notes = recast.notes();
        let scheme = Box::new(Algebraic { given: self, numbering, recast });
        Discrete { system, scheme, joins_boundaries: false, notes }
    }
}

impl Balance for GivenBalance<'_> {
    fn residual(&self, x: &WideVector, r: &mut [f64]) -> Flows {
        let flows = self.given.residual(x, r);
        self.recast.apply(r);
        flows
    }

    fn objection(&self, x: &[f64]) -> Option<String> {
        printed::is_null_as_printed(self.given.rows, self.given.b, x).then(|| {
            "the matrix is singular to the digits that are printed, and x is only its null vector \
             magnified; print 17 digits, or look for a missing boundary condition"
                .into()
        })
    }
}

impl Places for Algebraic<'_> {
    fn count(&self) -> usize {
        self.given.system.size()
    }

    fn position(&self, place: usize) -> Point {
        self.given.system.geometry().points().map_or([0.0; 3], |points| points[place])
    }

    fn describe(&self, place: usize) -> String {
        format!("row {}", place + 1)
    }
}

impl Scheme for Algebraic<'_> {
    fn sites(&self) -> &dyn Places {
        self
    }

    fn numbering(&self) -> &Numbering {
        &self.numbering
    }

    fn volume(&self, _: usize) -> f64 {
        1.0
    }

    fn load(&self, _: f64) -> Result<Load> {
        Ok(Load::of_sources(self.given.right_hand_sides[..self.count()].to_vec()))
    }

    fn matrix_balance<'s>(&'s self, b: &'s [f64]) -> Option<Box<dyn Balance + 's>> {
        let given = MatrixBalance { rows: self.given.system.rows(), b };
        Some(Box::new(GivenBalance { given, recast: &self.recast }))
    }

    fn load_uncertainty(&self) -> Result<Vec<f64>> {
        Ok(vec![0.0; self.count()])
    }

    fn held_values(&self, _: f64) -> Result<Vec<(usize, f64)>> {
        Ok(Vec::new())
    }

    fn energy(&self, snapshot: &Snapshot<'_>) -> Result<f64> {
        let mut negated_image = vec![0.0; self.count()];
        let unloaded = MatrixBalance { rows: self.given.system.rows(), b: &[] };
        unloaded.residual(snapshot.x, &mut negated_image);
        Ok(0.0 - dot(&snapshot.x.high, &negated_image))
    }

    fn boundary_flows(&self, _: &Snapshot<'_>) -> Result<Vec<(String, f64)>> {
        Ok(Vec::new())
    }

    fn locate(&self, _: Point) -> Result<Weights> {
        Err(Error::input(
            "a matrix has no values between its unknowns",
            "read them from solution.mtx",
        ))
    }

    fn arrays<'s>(&'s self, snapshot: &'s Snapshot<'_>) -> Result<Vec<Array<'s>>> {
        Ok(vec![self.unknown_array("solution", vec![&snapshot.x.high])])
    }

    fn dataset<'s>(&'s self, arrays: Vec<Array<'s>>) -> Dataset<'s> {
        Dataset { arrays, ..Dataset::of(Shape::Rows(self.count())) }
    }

    fn has_geometry(&self) -> bool {
        false
    }

    fn uniform_conductivity(&self) -> Option<f64> {
        None
    }
}
