//! The loop over the levels, from the leaves to the root.

use super::eliminate::eliminate;
use super::factored::Factored;
use super::level::{Failure, Inputs, Level};
use super::restrict::restrict;
use super::rotate::rotate;
use super::scale::{choose_scalings, scale};
use super::skeletonize::skeletonize;
use crate::error::{Error, ErrorKind, Result};
use crate::partition::CellTree;
use crate::precond::Context;
use crate::precond::definite::{Definite, indefinite_matrix};
use crate::precond::hierarchical::layout::Wave;
use crate::precond::hierarchical::recipe::{Compression, Recipe};
use crate::simd::Stored;

pub(crate) fn factor<T: Stored>(
    matrix: &Definite<'_>,
    tree: CellTree,
    recipe: &Recipe<'_>,
    context: &Context<'_>,
) -> Result<Factored<T>> {
    let inputs = Inputs::new(recipe, matrix);
    let mut factored = Factored::new(matrix.scale);
    if tree.leaves > 0 {
        let done = factor_levels(&inputs, tree, context, &mut factored);
        done.map_err(|failure| explain(failure, recipe, context, factored.table.len()))?;
    }
    Ok(factored)
}

fn factor_levels<T: Stored>(
    inputs: &Inputs<'_>,
    tree: CellTree,
    context: &Context<'_>,
    factored: &mut Factored<T>,
) -> Result<(), Failure> {
    let mut level = Level::of_leaves(inputs, &tree, context.memory)?;
    // The rest of the tree is freed.
    let CellTree { parents, .. } = { tree };
    loop {
        for wave in level.waves() {
            factor_wave(&mut level, &wave)?;
            let levels_done = level.depth as f64 + wave.progress(level.active.shapes.cells());
            context.report_progress(levels_done / (parents.len() + 1) as f64);
        }
        factored.take_steps(&mut level);
        let Some(parents) = parents.get(level.depth) else { return Ok(()) };
        level = level.merge_cells(parents)?;
    }
}

/// The paper's steps, on the cells and groups that are ready for each.
fn factor_wave<T: Stored>(level: &mut Level<'_, T>, wave: &Wave) -> Result<(), Failure> {
    eliminate(level, wave.eliminated.clone())?;
    choose_scalings(level, wave.assembled.clone())?;
    scale(level, wave.scaled.clone());
    match level.inputs.recipe.compression {
        Compression::Skeleton => skeletonize(level, wave.compressed.clone())?,
        Compression::Orthogonal => rotate(level, wave.compressed.clone()),
    }
    Ok(restrict(level, wave.restricted.clone())?)
}

fn explain(failure: Failure, recipe: &Recipe<'_>, context: &Context<'_>, depth: usize) -> Error {
    match failure {
        Failure::Memory(bytes) => context.out_of_memory(bytes),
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
