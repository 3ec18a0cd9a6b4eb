//! Block Jacobi preconditioning of the active matrix (section 2.3 of the paper).

use super::level::{Active, Failure, Level};
use super::summary::{gather_preserved, start_of_squares, summarize};
use super::tasks::Scratch;
use crate::linalg::dense::{self, NotPositive, Pivots, view, view_mut};
use crate::precond::hierarchical::layout::{Block, Fronts, Groups, Items, Record, Shapes, Wave};
use crate::precond::hierarchical::recipe::{Compression, Recipe, Scaling};
use faer::reborrow::{Reborrow, ReborrowMut};

/// Sums the diagonal block D of each group and chooses U, which turns it into Uᵀ D U. The preserved
/// vectors v become U⁻¹ v.
pub(super) fn choose_scalings<T>(level: &mut Level<'_, T>, wave: &Wave) -> Result<(), Failure> {
    let Level {
        inputs,
        below,
        arrivals,
        active: Active { shapes, fronts, groups, sharing, .. },
        ..
    } = level;
    let (recipe, sharing) = (inputs.recipe, sharing.during(wave.is_shared));
    let items = Items { remains: below.as_ref(), arrivals };
    let blocks = sharing.collect(
        |_| true,
        |group, parcel| {
            let mut block = vec![0.0; shapes.size(group).pow(2)];
            sum_diagonal_block(recipe, shapes, fronts, group, &mut block);
            parcel.put(&block);
        },
    );
    let tasks = groups.records(&wave.assembled).into_tasks();
    let chosen = inputs.workers.run_with_pivots(tasks, |records, pivots, scratch| {
        for mut record in records {
            let (group, n) = (record.group, shapes.size(record.group));
            let block = scratch.first.scratch(n * n);
            sum_diagonal_block(recipe, shapes, fronts, group, block);
            for mut part in blocks.of(group) {
                dense::add_scaled(block, 1.0, part.take());
            }
            let (members, vectors) = (&shapes.members[group], 0..recipe.preserved_count());
            gather_preserved(recipe, items, members, vectors, record.preserved);
            match recipe.scaling {
                Some(Scaling::Block) => choose_triangle(block, n, &mut record, pivots)?,
                scaling => choose_weights(block, scaling.is_some(), &mut record, pivots)?,
            }
        }
        Ok(())
    });
    level.pivots.append(Failure::agree(sharing.ranks(), chosen)?);
    sharing.publish(groups, |_| true);
    Ok(())
}

/// E ← Uᵀ E U for the front E of each cell. From here on its diagonal blocks are not used: the
/// groups' records hold their sums.
pub(super) fn scale<T>(level: &mut Level<'_, T>, cells: &[u32]) {
    let Level { inputs, active: Active { shapes, fronts, groups, .. }, .. } = level;
    let Some(scaling) = inputs.recipe.scaling.filter(|_| !shapes.are_sparse) else { return };
    let tasks = cells.iter().map(|&cell| cell as usize).zip(fronts.split(cells)).collect();
    inputs.workers.run(tasks, |(cell, front), scratch| match scaling {
        Scaling::Block => scale_by_triangles(inputs.recipe, shapes, groups, cell, front, scratch),
        Scaling::Diagonal => scale_by_weights(shapes, groups, cell, front, scratch),
    });
}

/// Its lower triangle, from the fronts of the group's cells on this rank.
fn sum_diagonal_block(
    recipe: &Recipe<'_>,
    shapes: &Shapes,
    fronts: &Fronts,
    group: usize,
    sum: &mut [f64],
) {
    sum.fill(0.0);
    for cell in shapes.grouping.own_cells_of(group) {
        let (front, form) = (&fronts[cell], shapes.form(cell));
        if shapes.are_sparse {
            let (_, square) = shapes.square_of(cell, group);
            dense::add_scaled(sum, 1.0, &front[start_of_squares(recipe, shapes, cell)..][square]);
            continue;
        }
        let Block { start, size: n, .. } = shapes.block_of(cell, group);
        for j in 0..n {
            let column = &front[form.origin(start + j) + start + j..];
            dense::add_scaled(&mut sum[j * n + j..(j + 1) * n], 1.0, column);
        }
    }
}

/// U = L⁻ᵀ, where D = L S Lᵀ. For a skeletonization, S goes into the weights.
fn choose_triangle(
    block: &mut [f64],
    n: usize,
    record: &mut Record<'_>,
    pivots: &mut Pivots,
) -> Result<(), NotPositive> {
    record.weights.fill(1.0);
    if let [entry] = block
        && !pivots.may_be_negative()
    {
        *entry = pivots.take(*entry, 0.0)?.sqrt();
        record.square[0] = 1.0 / *entry;
    } else {
        for negative in pivots.factor(view_mut(block, n, n))?.0 {
            record.weights[negative] = -1.0;
        }
        dense::invert_transposed(view(block, n, n), record.square);
    }
    for v in record.preserved.chunks_exact_mut(n.max(1)) {
        for j in 0..n {
            v[j] = dense::dot(&block[j * n + j..(j + 1) * n], &v[j..]);
        }
    }
    Ok(())
}

/// U is one over the root of the diagonal if it `is_scaled`, and else the identity.
fn choose_weights(
    block: &[f64],
    is_scaled: bool,
    record: &mut Record<'_>,
    pivots: &mut Pivots,
) -> Result<(), NotPositive> {
    let (n, weights) = (record.weights.len(), &mut *record.weights);
    weights.fill(1.0);
    if is_scaled {
        for (weight, &entry) in weights.iter_mut().zip(block.iter().step_by(n + 1)) {
            *weight = 1.0 / pivots.take(entry, 0.0)?.abs().sqrt();
        }
    }
    for j in 0..n {
        for i in j..n {
            let entry = block[j * n + i] * weights[i] * weights[j];
            (record.square[j * n + i], record.square[i * n + j]) = (entry, entry);
        }
    }
    Ok(())
}

fn scale_by_weights(
    shapes: &Shapes,
    groups: &Groups,
    cell: usize,
    front: &mut [f64],
    scratch: &mut Scratch,
) {
    let (form, weights) = (shapes.form(cell), scratch.first.scratch(shapes.of(cell).front));
    for block in shapes.blocks(cell) {
        weights[block.rows()].copy_from_slice(&groups.weights(block.group)[..block.size]);
    }
    for j in 0..weights.len() {
        for (entry, weight) in front[form.origin(j) + j..].iter_mut().zip(&weights[j..]) {
            *entry *= weight * weights[j];
        }
    }
}

/// Two products from the right, with a transposition between them. Each runs over whole tiles of
/// rows, and what that spoils beyond its triangle is mirrored over.
fn scale_by_triangles(
    recipe: &Recipe<'_>,
    shapes: &Shapes,
    groups: &Groups,
    cell: usize,
    front: &mut [f64],
    scratch: &mut Scratch,
) {
    let (form, side) = (shapes.form(cell), shapes.form(cell).side());
    let (front, summary) = front.split_at_mut(form.entries());
    let square = scratch.second.scratch(side * side);
    form.unpack(front, square);
    for block in shapes.blocks(cell) {
        for j in block.rows() {
            square[j * side..][j..block.end()].fill(0.0);
        }
    }

    let mut e = view_mut(square, side, side);
    let u = |block: Block| view(groups.square(block.group), block.size, block.size);
    for block in shapes.blocks(cell) {
        let below = e.rb_mut().get_mut(block.end() / 4 * 4.., block.rows());
        dense::multiply_by_upper(below, u(block), &mut scratch.first);
    }
    dense::mirror_lower(e.rb_mut());
    for block in shapes.blocks(cell) {
        let above = e.rb_mut().get_mut(..block.start.next_multiple_of(4), block.rows());
        dense::multiply_by_upper(above, u(block), &mut scratch.first);
    }
    dense::mirror_upper(e.rb_mut());

    if recipe.compression == Compression::Orthogonal {
        summarize(recipe, shapes, groups, cell, e.rb(), summary, &mut scratch.first);
    }
    form.pack(square, front);
}
