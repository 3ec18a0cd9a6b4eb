//! The factorization F = G Gᵀ, as users hold it.

use super::algorithm::{Factored, factor};
use super::factor::{Schur, Span, Steps};
use super::recipe::{Recipe, Storage};
use crate::containers::buffer::Buffer;
use crate::containers::pool::Pool;
use crate::error::Result;
use crate::linalg::dense::panel::PanelValues;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::{Details, Factor, Preconditioner, SquareRoot};
use crate::linalg::vector::{map_columns, update};
use crate::linalg::{LANES, Lanes};
use crate::precond::Context;
use crate::precond::definite::Definite;
use crate::simd::Stored;
use crate::system::System;
use std::fmt;

/// A hierarchical factorization A ≈ F = G Gᵀ, from [`Hif`](super::Hif), [`Phif`](super::Phif) or
/// [`OrthoPhif`](super::OrthoPhif).
///
/// As a [`Preconditioner`] it applies F⁻¹. As a [`SquareRoot`] it applies F, G, Gᵀ and their
/// inverses, and gives log det F. Its `Display` is a table of its levels.
///
/// With `definite: false` it is F = G S Gᵀ, where the diagonal S holds ±1. If any of those is negative,
/// G is no square root, and the determinant is that of G Gᵀ, which is |det F|.
///
/// For a singular system, F approximates the matrix with one diagonal entry doubled in each
/// floating piece. That matrix is definite, and its inverse solves every balanced problem.
pub struct Factorization {
    steps: AnySteps,
    pub(super) work: Pool<Buffer<f64>>,
    /// Whether a preconditioner's blocks are swept in single precision.
    has_single_blocks: bool,
    log_determinant: f64,
    negative_pivots: usize,
    bytes: usize,
    details: Details,
}

enum AnySteps {
    Single(Steps<f32>),
    Double(Steps<f64>),
}

/// Beyond this ratio between diagonal entries, the factors leave the range of single precision.
const SINGLE_SPREAD: f64 = 1e30;
/// And beyond this one the vectors of a sweep may.
const SINGLE_BLOCK_SPREAD: f64 = 1e12;
/// An iteration rarely gains more than three digits, so CG does not notice an error below this.
const MOST_ROUNDING: f64 = 1e-3;

impl Factorization {
    pub(super) fn new(system: &System, recipe: &Recipe<'_>, context: &Context<'_>) -> Result<Self> {
        let matrix =
            if recipe.is_definite() { Definite::new(system) } else { Definite::signed(system) }?;
        // The tree and the layout of the finest level.
        system.ranks().agree(context.require_memory(64 * system.size()))?;
        let tree =
            system.geometry().cell_tree(matrix.rows, system.ranks(), recipe.leaf, recipe.merging);

        let mut details = Details {
            name: Some(recipe.name.clone()),
            notes: recipe.notes.clone(),
            ..Details::default()
        };
        let fits_single = matrix.spread <= SINGLE_SPREAD;
        if recipe.storage == Storage::Single && !fits_single {
            details.notes.push(
                "the factors are in double precision: single cannot span this contrast".into(),
            );
        }
        let mut factorization = if recipe.storage == Storage::Single && fits_single {
            Self::of(factor(&matrix, tree, recipe, context)?, AnySteps::Single, details)
        } else {
            Self::of(factor(&matrix, tree, recipe, context)?, AnySteps::Double, details)
        };
        factorization.has_single_blocks = context.solves() >= LANES
            && matches!(factorization.steps, AnySteps::Single(_))
            && matrix.spread <= SINGLE_BLOCK_SPREAD
            && factorization.single_rounding(system) <= MOST_ROUNDING;
        Ok(factorization)
    }

    fn of<T: Stored>(
        factored: Factored<T>,
        any: fn(Steps<T>) -> AnySteps,
        mut details: Details,
    ) -> Self {
        let Factored { steps, log_determinant, table, .. } = factored;
        details.root_size = Some(table.last().map_or(0, |root| root.unknowns));
        details.levels = table;
        Self {
            log_determinant: steps
                .ranks
                .sum(log_determinant - steps.slots.len() as f64 * steps.scale.ln()),
            bytes: steps.bytes(),
            negative_pivots: steps.negative_pivots(),
            steps: any(steps),
            work: Pool::default(),
            has_single_blocks: false,
            details,
        }
    }

    /// The relative error, in the energy norm, of rounding a smooth solution z to single precision.
    /// The noise has an energy of about ε² zᵀD z, where D is the diagonal of the matrix.
    fn single_rounding(&self, system: &System) -> f64 {
        let (mut diagonal, mut z) = (system.rows().diagonal(), vec![0.0; system.size()]);
        self.apply(&diagonal, &mut z);
        let energy = system.ranks().dot(&diagonal, &z);
        update(&mut diagonal, &z, |d, z| d * z);
        0.5 * f64::from(f32::EPSILON) * (system.ranks().dot(&diagonal, &z) / energy).sqrt()
    }

    /// The negative entries of S. F has as many negative eigenvalues.
    pub fn negative_pivots(&self) -> usize {
        self.negative_pivots
    }

    /// Its finest level. The system must not be empty.
    pub(super) fn schur(&self) -> Schur<'_> {
        match &self.steps {
            AnySteps::Single(steps) => Schur::of(steps),
            AnySteps::Double(steps) => Schur::of(steps),
        }
    }

    /// z ← F⁻¹ r, as accurately as a preconditioner needs it.
    pub(super) fn precondition(&self, span: Span, r: &[f64], z: &mut [f64], width: usize) {
        match &self.steps {
            AnySteps::Single(steps) if self.has_single_blocks && width == LANES => {
                steps.solve_in_single(
                    span,
                    r.as_chunks().0,
                    z.as_chunks_mut().0,
                    &mut self.work.borrow(),
                );
            }
            _ => self.multiply_within(span, Factor::FInverse, r, z, width),
        }
    }

    fn multiply_within(&self, span: Span, factor: Factor, x: &[f64], y: &mut [f64], width: usize) {
        if width == LANES {
            self.sweep::<Lanes>(factor, span, x.as_chunks().0, y.as_chunks_mut().0);
        } else {
            map_columns(x, y, width, |x, y| self.sweep(factor, span, x, y));
        }
    }

    fn sweep<V: PanelValues>(&self, factor: Factor, span: Span, x: &[V], y: &mut [V]) {
        match &self.steps {
            AnySteps::Single(steps) => steps.multiply(factor, span, x, y, &mut self.work.borrow()),
            AnySteps::Double(steps) => steps.multiply(factor, span, x, y, &mut self.work.borrow()),
        }
    }
}

impl SquareRoot for Factorization {
    fn multiply(&self, factor: Factor, x: &[f64], y: &mut [f64], width: usize) {
        self.multiply_within(Span::Whole, factor, x, y, width);
    }

    fn log_determinant(&self) -> f64 {
        self.log_determinant
    }

    fn inverse_diagonal(&self) -> Option<Vec<f64>> {
        match &self.steps {
            AnySteps::Single(steps) => steps.inverse_diagonal(),
            AnySteps::Double(steps) => steps.inverse_diagonal(),
        }
    }
}

impl Preconditioner for Factorization {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.multiply(Factor::FInverse, r, z, 1);
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        self.precondition(Span::Whole, r, z, width);
    }

    fn bytes(&self) -> usize {
        self.bytes
    }

    fn details(&self) -> Details {
        self.details.clone()
    }

    fn square_root(&self) -> Option<&dyn SquareRoot> {
        if self.negative_pivots == 0 { Some(self) } else { None }
    }
}

impl fmt::Display for Factorization {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "level   unknowns     cells  mean rank  max rank     memory   seconds")?;
        for (depth, level) in self.details.levels.iter().enumerate() {
            let (unknowns, cells, seconds) =
                (level.unknowns, level.cells.unwrap_or(0), level.seconds);
            let mean = level.mean_rank.map_or("-".into(), |rank| format!("{rank:.1}"));
            let max = level.max_rank.map_or("-".into(), |rank| rank.to_string());
            let memory = crate::memory::format_bytes(level.bytes);
            writeln!(
                f,
                "{depth:5} {unknowns:10} {cells:9} {mean:>10} {max:>9} {memory:>10} {seconds:9.3}"
            )?;
        }
        Ok(())
    }
}

impl fmt::Debug for Factorization {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Factorization").field("details", &self.details).finish_non_exhaustive()
    }
}
