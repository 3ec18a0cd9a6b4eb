//! Block Jacobi over the ranks: each applies a preconditioner that was built for its own block.

use crate::linalg::traits::preconditioner::{BoxedPreconditioner, Details, Preconditioner};

/// A block's levels, square root and reduced system say nothing of the whole, so it offers none.
pub(crate) struct Blockwise<'a>(pub BoxedPreconditioner<'a>);

impl Preconditioner for Blockwise<'_> {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.0.apply(r, z);
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        self.0.apply_block(r, z, width);
    }

    fn bytes(&self) -> usize {
        self.0.bytes()
    }

    fn details(&self) -> Details {
        Details { levels: Vec::new(), root_size: None, ..self.0.details() }
    }
}
