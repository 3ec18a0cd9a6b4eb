//! A matrix that comes from a file: its unknowns are its sites, and nothing more is known.

use super::numbering::Role;
use super::{Discrete, Numbering, Scheme, Snapshot, Weights};
use crate::domain::{Array, Dataset, Location, Point, Shape};
use crate::error::{Error, Result};
use crate::field::Places;
use crate::linalg::operator::Operator;
use crate::linalg::vector::dot;
use crate::system::System;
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
}

impl Given {
    pub fn discretize(&self) -> Discrete<'_> {
        let scheme = Box::new(Algebraic {
            given: self,
            numbering: Numbering::new(vec![Role::Unknown; self.system.size()]),
        });
        Discrete { system: self.system.clone(), scheme, joins_boundaries: false, notes: Vec::new() }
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

    fn load(&self, _: f64) -> Result<Vec<f64>> {
        Ok(self.given.right_hand_sides[..self.count()].to_vec())
    }

    fn load_uncertainty(&self) -> Result<Vec<f64>> {
        Ok(vec![0.0; self.count()])
    }

    fn hold(&self, _: &mut [f64], _: f64) -> Result<()> {
        Ok(())
    }

    fn energy(&self, Snapshot { u, .. }: Snapshot<'_>) -> Result<f64> {
        let mut image = vec![0.0; u.len()];
        self.given.system.apply(u, &mut image);
        Ok(dot(u, &image))
    }

    fn boundary_flows(&self, _: Snapshot<'_>) -> Result<Vec<(String, f64)>> {
        Ok(Vec::new())
    }

    fn locate(&self, _: Point) -> Result<Weights> {
        Err(Error::input(
            "a matrix has no values between its unknowns",
            "read them from solution.mtx",
        ))
    }

    fn dataset(&self, snapshot: Snapshot<'_>) -> Result<Dataset> {
        let array = Array {
            name: "solution".into(),
            location: Location::Points,
            components: 1,
            values: snapshot.u.to_vec(),
        };
        Ok(Dataset { shape: Shape::Rows(self.count()), arrays: vec![array], hidden: None })
    }

    fn has_geometry(&self) -> bool {
        false
    }

    fn uniform_conductivity(&self) -> Option<f64> {
        None
    }
}
