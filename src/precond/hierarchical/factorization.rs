//! The factorization F = G Gᵀ: the loop over levels, and the object that it makes.

use super::level::{Built, Inputs, Level, Remainder};
use super::origins::Origins;
use super::settings::{Compression, Recipe, Storage};
use super::state::Failure;
use super::sweep::Steps;
use crate::error::{Error, ErrorKind, Result};
use crate::linalg::buffer::Buffer;
use crate::linalg::lists::Lists;
use crate::linalg::panel::Values;
use crate::linalg::pool::Pool;
use crate::linalg::preconditioner::{self, Details, Factor, Preconditioner, SquareRoot};
use crate::linalg::simd::Stored;
use crate::linalg::vector::{dot, map_columns, update};
use crate::linalg::{LANES, Lanes};
use crate::partition::{CellTree, Grouping};
use crate::precond::Context;
use crate::precond::definite::{Definite, indefinite_matrix};
use crate::system::System;
use std::fmt;
use std::time::Instant;

/// A hierarchical factorization A ≈ F = G Gᵀ, from [`Hif`](super::Hif), [`Phif`](super::Phif) or
/// [`OrthoPhif`](super::OrthoPhif).
///
/// As a [`Preconditioner`] it applies F⁻¹. As a [`SquareRoot`] it applies F, G, Gᵀ and their
/// inverses, and gives log det F. Its `Display` is a table of its levels.
///
/// For a singular system, F approximates the matrix with one diagonal entry doubled in each
/// floating piece. That matrix is definite, and its inverse solves every balanced problem.
pub struct Factorization {
    steps: AnySteps,
    work: Pool<Buffer<f64>>,
    /// Whether a preconditioner's blocks are swept in single precision.
    has_single_blocks: bool,
    log_determinant: f64,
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
        let matrix = Definite::new(system)?;
        // The tree and the layout of the finest level.
        context.require_memory(64 * system.size())?;
        let tree = system.geometry().cell_tree(matrix.rows, recipe.leaf, recipe.merging);

        let inputs = Inputs { recipe, matrix: &matrix, scratch: Pool::default() };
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
        let (steps, log_determinant) = if recipe.storage == Storage::Single && fits_single {
            factor(&inputs, tree, context, &mut details.levels)
                .map(|(s, log)| (AnySteps::Single(s), log))?
        } else {
            factor(&inputs, tree, context, &mut details.levels)
                .map(|(s, log)| (AnySteps::Double(s), log))?
        };
        details.root_size = Some(details.levels.last().map_or(0, |root| root.unknowns));
        let log_determinant = log_determinant - system.size() as f64 * matrix.scale.ln();
        let mut factorization = Self {
            steps,
            work: Pool::default(),
            has_single_blocks: false,
            log_determinant,
            details,
        };
        factorization.has_single_blocks = context.solves() >= LANES
            && matches!(factorization.steps, AnySteps::Single(_))
            && matrix.spread <= SINGLE_BLOCK_SPREAD
            && factorization.single_rounding(system) <= MOST_ROUNDING;
        Ok(factorization)
    }

    /// The relative error, in the energy norm, of rounding a smooth solution z to single precision.
    /// The noise has an energy of about ε² zᵀD z, where D is the diagonal of the matrix.
    fn single_rounding(&self, system: &System) -> f64 {
        let (mut diagonal, mut z) = (system.rows().diagonal(), vec![0.0; system.size()]);
        self.apply(&diagonal, &mut z);
        let energy = dot(&diagonal, &z);
        update(&mut diagonal, &z, |d, z| d * z);
        0.5 * f64::from(f32::EPSILON) * (dot(&diagonal, &z) / energy).sqrt()
    }

    fn sweep<V: Values>(&self, factor: Factor, x: &[V], y: &mut [V]) {
        match &self.steps {
            AnySteps::Single(steps) => steps.multiply(factor, x, y, &mut self.work.borrow()),
            AnySteps::Double(steps) => steps.multiply(factor, x, y, &mut self.work.borrow()),
        }
    }
}

/// Factors level after level, from the leaves to the root. Returns the steps and log det F.
fn factor<T: Stored>(
    inputs: &Inputs<'_>,
    tree: CellTree,
    context: &Context<'_>,
    table: &mut Vec<preconditioner::Level>,
) -> Result<(Steps<T>, f64)> {
    let mut steps = Steps { levels: Vec::new(), slots: Vec::new(), scale: inputs.matrix.scale };
    let (mut log_determinant, mut clock) = (0.0, Instant::now());
    let mut next =
        (tree.leaves > 0).then(|| (Grouping::of_leaves(inputs.matrix.rows, &tree), None));
    let CellTree { parents, .. } = { tree };
    let mut origins = Origins::default();
    while let Some((regrouping, below)) = next.take() {
        let depth = steps.levels.len();

        let held: usize = table.iter().map(|level| level.bytes).sum();
        let progress =
            |part: f64| context.report_progress((depth as f64 + part) / (parents.len() + 1) as f64);
        let level = Level::<T>::new(inputs, depth, regrouping, below);
        let built = level.factor(context.memory.saturating_sub(held), &progress);
        let built =
            built.map_err(|failure| explain(failure, inputs.recipe, context, depth, held))?;
        log_determinant += built.log_determinant;
        table.push(describe(&built, inputs.recipe, std::mem::replace(&mut clock, Instant::now())));
        table[depth].active = origins.advance(&built, inputs.recipe);
        let remainder = append(&mut steps, built);
        next = parents.get(depth).map(|parents| {
            let regrouping = remainder.layout.grouping.coarsen(parents);
            let children = Lists::positions_by_key(regrouping.grouping.cells(), parents);
            (regrouping, Some((remainder, children)))
        });
    }
    Ok((steps, log_determinant))
}

/// Adds a level's steps, and tells the level below where its kept unknowns went.
fn append<T>(steps: &mut Steps<T>, built: Built<T>) -> Remainder {
    let Built { steps: mut level, item_slots, remainder, .. } = built;
    let groups = level.chunks.iter_mut().flat_map(|chunk| &mut chunk.groups);
    groups.zip(&remainder.groups.ranks).for_each(|(group, &rank)| group.kept = rank);
    if let Some(below) = steps.levels.last_mut() {
        let groups = below.chunks.iter_mut().flat_map(|chunk| &mut chunk.groups);
        groups.zip(item_slots).for_each(|(group, slot)| group.target = slot);
    } else {
        steps.slots = item_slots;
    }
    steps.levels.push(level);
    remainder
}

fn describe<T: Stored>(
    built: &Built<T>,
    recipe: &Recipe<'_>,
    started: Instant,
) -> preconditioner::Level {
    let Remainder { layout, groups, .. } = &built.remainder;
    let is_compressed = |&group: &usize| {
        recipe.compression == Compression::Orthogonal || layout.grouping.is_face(group)
    };
    let ranks =
        (0..groups.ranks.len()).filter(is_compressed).map(|group| groups.ranks[group] as usize);
    let (count, sum, max) =
        ranks.fold((0, 0, 0), |(count, sum, max), k| (count + 1, sum + k, k.max(max)));
    preconditioner::Level {
        unknowns: built.steps.chunks.iter().map(|chunk| chunk.sources.len()).sum(),
        cells: Some(layout.grouping.cells()),
        mean_rank: (count > 0).then(|| sum as f64 / f64::from(count)),
        max_rank: (count > 0).then_some(max),
        bytes: built.steps.bytes(),
        seconds: started.elapsed().as_secs_f64(),
        ..Default::default()
    }
}

fn explain(
    failure: Failure,
    recipe: &Recipe<'_>,
    context: &Context<'_>,
    depth: usize,
    held: usize,
) -> Error {
    match failure {
        Failure::Memory(bytes) => context.out_of_memory(held + bytes),
        Failure::NotPositive if recipe.compression == Compression::Orthogonal => {
            indefinite_matrix()
        }
        Failure::NotPositive => Error::new(
            ErrorKind::NotPositiveDefinite,
            format!("the factorization is not positive definite at level {depth}"),
            "tighten the tolerance, or use `OrthoPhif()`, which stays definite if the matrix is",
        ),
    }
}

impl SquareRoot for Factorization {
    fn multiply(&self, factor: Factor, x: &[f64], y: &mut [f64], width: usize) {
        if width == LANES {
            return self.sweep::<Lanes>(factor, x.as_chunks().0, y.as_chunks_mut().0);
        }
        map_columns(x, y, width, |x, y| self.sweep(factor, x, y));
    }

    fn log_determinant(&self) -> f64 {
        self.log_determinant
    }
}

impl Preconditioner for Factorization {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        self.multiply(Factor::FInverse, r, z, 1);
    }

    fn apply_block(&self, r: &[f64], z: &mut [f64], width: usize) {
        match &self.steps {
            AnySteps::Single(steps) if self.has_single_blocks && width == LANES => {
                steps.solve_in_single(
                    r.as_chunks().0,
                    z.as_chunks_mut().0,
                    &mut self.work.borrow(),
                );
            }
            _ => self.multiply(Factor::FInverse, r, z, width),
        }
    }

    fn bytes(&self) -> usize {
        let levels = &self.details.levels;
        let slots = levels.first().map_or(0, |finest| finest.unknowns * size_of::<u32>());
        slots + levels.iter().map(|level| level.bytes).sum::<usize>()
    }

    fn details(&self) -> Details {
        self.details.clone()
    }

    fn square_root(&self) -> Option<&dyn SquareRoot> {
        Some(self)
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
