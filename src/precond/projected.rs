//! Keeps the iteration on a singular system out of its null space.

use crate::linalg::sparse::pieces::NullSpace;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::{Preconditioner, Reduction, SquareRoot};
use std::cell::RefCell;

/// P M⁻¹ P, where P removes the mean in each floating piece.
pub(crate) struct Projected<'a> {
    inner: &'a dyn Preconditioner,
    null_space: &'a NullSpace,
    balanced: RefCell<Vec<f64>>,
}

impl<'a> Projected<'a> {
    pub fn new(inner: &'a dyn Preconditioner, null_space: &'a NullSpace) -> Self {
        Self { inner, null_space, balanced: RefCell::default() }
    }

    fn around(&self, r: &[f64], z: &mut [f64], width: usize, apply: impl Fn(&[f64], &mut [f64])) {
        if self.null_space.is_empty() {
            return apply(r, z);
        }
        let mut balanced = self.balanced.borrow_mut();
        r.clone_into(&mut balanced);
        self.null_space.project(&mut balanced, width);
        apply(&balanced, z);
        self.null_space.project(z, width);
    }
}

impl Preconditioner for Projected<'_> {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.around(r, z, 1, |r, z| self.inner.apply(r, z));
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        self.around(r, z, width, |r, z| self.inner.apply_block(r, z, width));
    }

    fn reduction(&self, a: &dyn Operator) -> Option<&dyn Reduction> {
        self.inner.reduction(a).filter(|_| self.null_space.is_empty())
    }

    fn square_root(&self) -> Option<&dyn SquareRoot> {
        self.inner.square_root()
    }
}
