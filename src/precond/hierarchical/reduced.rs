//! A factorization that also offers CG the system left by its leaves.
//!
//! The leaves' interiors are eliminated exactly, so CG need not carry them. That shortens its own
//! vectors, and each iteration solves within the leaves once where it did so twice.

use super::factor::Span;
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
    halo_unknowns: Vec<u32>,
    scratch: Pool<Buffer<f64>>,
}

impl<'a> Reduced<'a> {
    /// The recipe of the factorization must have asked for this.
    pub fn new(system: &'a System, factorization: Factorization) -> Self {
        let halo_unknowns = factorization.schur().halo_unknowns();
        Self { system, factorization, halo_unknowns, scratch: Pool::default() }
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
        let applies = std::ptr::addr_eq(a, self.system) && Reduction::size(self) > 0;
        if applies { Some(self) } else { None }
    }

    fn bytes(&self) -> usize {
        self.factorization.bytes() + size_of_val(&self.halo_unknowns[..])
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
        let (halo, scratch) = (&self.halo_unknowns, &self.scratch);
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
            LANES => {
                schur.expand::<Lanes>(cast_slice(x), cast_slice_mut(r), &self.halo_unknowns, work)
            }
            _ => schur.expand(x, r, &self.halo_unknowns, work),
        }
    }
}
