//! The loop over the levels, from the leaves to the root.

use super::eliminate::eliminate;
use super::factored::Factored;
use super::level::{Failure, Inputs, Level};
use super::restrict::restrict;
use super::rotate::rotate;
use super::scale::{choose_scalings, scale};
use super::skeletonize::skeletonize;
use super::tasks::Workers;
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
    let (CellTree { owners, leaves, ancestry }, ranks) = (tree, matrix.seam.ranks());
    let inputs =
        Inputs { recipe, matrix, ancestry, ranks, workers: Workers::new(recipe.least_pivot) };
    let mut factored = Factored::new(matrix.scale, ranks);
    if ranks.any(!leaves.is_empty()) {
        let finest = Level::of_leaves(&inputs, owners, &leaves, context.memory);
        let done = finest.and_then(|finest| factor_levels(finest, context, &mut factored));
        let error =
            done.err().and_then(|failure| explain(failure, recipe, context, factored.table.len()));
        ranks.agree(error.map_or(Ok(()), Err))?;
    }
    Ok(factored)
}

fn factor_levels<T: Stored>(
    mut level: Level<'_, T>,
    context: &Context<'_>,
    factored: &mut Factored<T>,
) -> Result<(), Failure> {
    let (ranks, levels) = (level.inputs.ranks, level.inputs.ancestry.levels());
    loop {
        let (own_waves, shared_wave) = level.waves();
        let alone = own_waves.iter().try_for_each(|wave| {
            factor_wave(&mut level, wave)?;
            context.report_progress((level.depth as f64 + wave.progress) / levels as f64);
            Ok::<(), Failure>(())
        });
        Failure::agree(ranks, alone)?;
        Failure::agree(ranks, factor_wave(&mut level, &shared_wave))?;
        factored.take_steps(&mut level);
        if ranks.total(level.active.shapes.cells()) <= 1 {
            return Ok(());
        }
        level = level.merge_cells()?;
    }
}

/// The paper's steps, on the cells and groups that are ready for each.
fn factor_wave<T: Stored>(level: &mut Level<'_, T>, wave: &Wave) -> Result<(), Failure> {
    eliminate(level, wave)?;
    choose_scalings(level, wave)?;
    scale(level, &wave.scaled);
    match level.inputs.recipe.compression {
        Compression::Skeleton => skeletonize(level, wave)?,
        Compression::Orthogonal => rotate(level, wave),
    }
    Ok(restrict(level, &wave.restricted)?)
}

/// The rank on which it failed has the error.
fn explain(
    failure: Failure,
    recipe: &Recipe<'_>,
    context: &Context<'_>,
    depth: usize,
) -> Option<Error> {
    Some(match failure {
        Failure::Elsewhere => return None,
        Failure::Memory(bytes) => context.out_of_memory(bytes),
        Failure::NotPositive if recipe.compression == Compression::Orthogonal => {
            indefinite_matrix()
        }
        Failure::NotPositive if !recipe.is_definite() => Error::unsupported(
            format!("a pivot is not finite at level {depth}"),
            "the matrix may be singular; tighten the tolerance, or use `Lu`",
        ),
        Failure::NotPositive => Error::new(
            ErrorKind::NotPositiveDefinite,
            format!("the factorization is not positive definite at level {depth}"),
            "tighten the tolerance, or use `OrthoPhif()`, which stays definite if the matrix is; for an indefinite matrix, set `definite: false`",
        ),
    })
}
