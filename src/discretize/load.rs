//! The right-hand side, in the terms that it is made of.

use super::Discrete;
use crate::accuracy::{Balance, NetworkBalance};
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::wide::WideVector;

#[derive(Clone, Default)]
pub(crate) struct Load {
    /// What flows into each unknown whatever its value. Empty if nothing does.
    pub sources: Vec<f64>,
    /// The value at the far end of each of the system's ties. Empty if all are zero.
    pub levels: Vec<f64>,
}

impl Load {
    pub fn of_sources(sources: Vec<f64>) -> Self {
        Self { sources, levels: Vec::new() }
    }
}

impl Discrete<'_> {
    pub fn balance<'s>(&'s self, load: &'s Load) -> Box<dyn Balance + 's> {
        let (system, sources, levels) = (&*self.system, &load.sources[..], &load.levels[..]);
        match self.scheme.matrix_balance(sources) {
            Some(balance) => balance,
            None => Box::new(NetworkBalance { system, sources, levels }),
        }
    }

    /// Where a solve starts: every unknown at the offset that all walls share, which thus stays out
    /// of the residual.
    pub fn start(&self, load: &Load) -> WideVector {
        let [least, most] = self.system.ranks().extremes(&load.levels);
        let offset = if least <= most { 0f64.clamp(least, most) } else { 0.0 };
        WideVector::filled(self.system.size(), offset)
    }
}
