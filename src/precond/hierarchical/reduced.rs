//! A factorization that also offers CG the system left by its leaves.
//!
//! The leaves' interiors are eliminated exactly, so CG need not carry them. That shortens its own
//! vectors, and each iteration solves within the leaves once where it did so twice.

use super::factor::{OuterHalo, Span};
use super::factorization::Factorization;
use crate::containers::buffer::Buffer;
use crate::containers::pool::Pool;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::{Details, Preconditioner, Reduction, SquareRoot};
use crate::linalg::{LANES, Lanes};
use crate::system::System;
use bytemuck::{cast_slice, cast_slice_mut};

pub(super) struct Reduced<'a> {
    system: &'a System,
    factorization: Factorization,
    halo: OuterHalo,
    /// Whether any rank has an unknown outside the leaves' interiors.
    is_left: bool,
    scratch: Pool<Buffer<f64>>,
}

impl<'a> Reduced<'a> {
    /// The recipe of the factorization must have asked for this.
    pub fn new(system: &'a System, factorization: Factorization) -> Self {
        let schur = factorization.schur();
        let (halo, is_left) = (schur.outer_halo(), system.ranks().any(schur.size() > 0));
        Self { system, factorization, halo, is_left, scratch: Pool::default() }
    }
}

impl Preconditioner for Reduced<'_> {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.factorization.apply(r, z);
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        self.factorization.apply_block(r, z, width);
    }

    fn reduction(&self, a: &dyn Operator) -> Option<&dyn Reduction> {
        let applies = std::ptr::addr_eq(a, self.system) && self.is_left;
        if applies { Some(self) } else { None }
    }

    fn bytes(&self) -> usize {
        self.factorization.bytes() + self.halo.bytes()
    }

    fn details(&self) -> Details {
        self.factorization.details()
    }

    fn square_root(&self) -> Option<&dyn SquareRoot> {
        Some(&self.factorization)
    }
}

impl Reduction for Reduced<'_> {
    fn size(&self) -> usize {
        self.factorization.schur().size()
    }

    fn reduce(&self, r: &[f64], reduced: &mut [f64], width: usize) {
        let (schur, work) = (self.factorization.schur(), &mut self.factorization.work.borrow());
        match width {
            LANES => schur.reduce::<Lanes>(cast_slice(r), cast_slice_mut(reduced), work),
            _ => schur.reduce(r, reduced, work),
        }
    }

    fn multiply(&self, x: &[f64], y: &mut [f64], width: usize) {
        let (schur, work) = (self.factorization.schur(), &mut self.factorization.work.borrow());
        let (halo, scratch) = (&self.halo, &self.scratch);
        match width {
            LANES => schur.multiply::<Lanes>(cast_slice(x), cast_slice_mut(y), halo, work, scratch),
            _ => schur.multiply(x, y, halo, work, scratch),
        }
    }

    fn precondition(&self, r: &[f64], z: &mut [f64], width: usize) {
        self.factorization.precondition(Span::Outer, r, z, width);
    }

    fn expand(&self, x: &[f64], r: &mut [f64], width: usize) {
        let (schur, work) = (self.factorization.schur(), &mut self.factorization.work.borrow());
        match width {
            LANES => schur.expand::<Lanes>(cast_slice(x), cast_slice_mut(r), &self.halo, work),
            _ => schur.expand(x, r, &self.halo, work),
        }
    }
}
