//! The two baselines: no preconditioner, and the diagonal.

use super::{Context, Method};
use crate::error::Result;
use crate::linalg::sparse::GRAIN;
use crate::linalg::traits::preconditioner::{BoxedPreconditioner, Preconditioner};
use crate::linalg::vector;
use crate::system::System;
use rayon::prelude::*;

/// No preconditioner: M = I.
#[derive(Clone, Copy, Debug, Default)]
pub struct Identity;

impl Method for Identity {
    fn name(&self) -> String {
        "Identity".into()
    }

    fn build<'a>(&self, _: &'a System, _: &Context<'_>) -> Result<BoxedPreconditioner<'a>> {
        Ok(Box::new(Self))
    }
}

impl Preconditioner for Identity {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        vector::copy(z, r);
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], _: usize) {
        vector::copy(z, r);
    }
}

/// Jacobi's preconditioner: M = |diag A|, with 1 in place of a zero.
#[derive(Clone, Copy, Debug, Default)]
pub struct Diagonal;

impl Method for Diagonal {
    fn name(&self) -> String {
        "Diagonal".into()
    }

    fn build<'a>(
        &self,
        system: &'a System,
        context: &Context<'_>,
    ) -> Result<BoxedPreconditioner<'a>> {
        context.require_memory(system.size() * size_of::<f64>())?;
        let mut inverses = system.rows().diagonal();
        for d in inverses.iter_mut() {
            *d = if *d == 0.0 { 1.0 } else { 1.0 / d.abs() };
        }
        Ok(Box::new(InverseDiagonal(inverses)))
    }
}

struct InverseDiagonal(Vec<f64>);

impl Preconditioner for InverseDiagonal {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        vector::sweep([z], [r, &self.0], &|_, [z], [r, inverse]| {
            *z = r * inverse;
            0.0
        });
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        if width <= 1 {
            return self.apply(r, z);
        }
        let rows = z.par_chunks_mut(width).zip(r.par_chunks(width)).zip(&self.0);
        rows.with_min_len(GRAIN).for_each(|((z, r), inverse)| {
            for (z, r) in z.iter_mut().zip(r) {
                *z = r * inverse;
            }
        });
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}
