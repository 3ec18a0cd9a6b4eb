//! Block Jacobi preconditioning of the active matrix (section 2.3 of the paper).

use super::compress::Active;
use super::layout::{Block, Layout};
use super::settings::{Compression, Recipe, Scaling};
use super::state::{Groups, Record, Scratch};
use crate::linalg::dense::{self, LogProduct, NotPositive, Update, column_start, view, view_mut};
use faer::reborrow::{Reborrow, ReborrowMut};

/// Sums a group's diagonal block D and chooses U, which turns it into Uᵀ D U. The preserved
/// vectors v become U⁻¹ v.
pub(super) fn choose_scaling(
    Active { recipe, layout, fronts, .. }: &Active<'_>,
    group: usize,
    record: &mut Record<'_>,
    determinant: &mut LogProduct,
    scratch: &mut Scratch,
) -> Result<(), NotPositive> {
    let n = layout.size(group);
    let block = scratch.first.scratch(n * n);
    block.fill(0.0);
    for &cell in &layout.grouping.cells_of_group[group] {
        let (front, m) = (&fronts[cell as usize], layout.shape(cell as usize).1);
        let start = layout.row_of(cell as usize, layout.group_slots[group]);
        for j in 0..n {
            let column = &front[column_start(m, start + j)..];
            dense::add_scaled(&mut block[j * n + j..(j + 1) * n], 1.0, column);
        }
    }
    if recipe.scaling == Some(Scaling::Block) {
        dense::eliminate_leading(view_mut(block, n, n), view_mut(&mut [], 0, 0), determinant)?;
        dense::invert_transposed(view(block, n, n), record.square);
        for v in record.preserved.chunks_exact_mut(n.max(1)) {
            (0..n).for_each(|j| v[j] = dense::dot(&block[j * n + j..(j + 1) * n], &v[j..]));
        }
        return Ok(());
    }
    record.weights.fill(1.0);
    if recipe.scaling == Some(Scaling::Diagonal) {
        for (weight, &entry) in record.weights.iter_mut().zip(block.iter().step_by(n + 1)) {
            determinant.push_pivot(entry)?;
            *weight = 1.0 / entry.sqrt();
        }
    }
    for (i, j) in (0..n).flat_map(|j| (j..n).map(move |i| (i, j))) {
        let entry = block[j * n + i] * record.weights[i] * record.weights[j];
        (record.square[j * n + i], record.square[i * n + j]) = (entry, entry);
    }
    Ok(())
}

/// E ← Uᵀ E U for a cell's front E. From here on its diagonal blocks are not used: the groups'
/// records hold their sums.
pub(super) fn scale(
    recipe: &Recipe<'_>,
    layout: &Layout,
    groups: &Groups,
    cell: usize,
    front: &mut [f64],
    scratch: &mut Scratch,
) {
    let m = layout.shape(cell).1;
    let scaling = |block: Block| view(groups.square(block.group), block.size, block.size);
    match recipe.scaling {
        None => {}
        Some(Scaling::Diagonal) => {
            let weights = scratch.first.scratch(m);
            for block in layout.blocks(cell) {
                let own = &groups.weights(block.group)[..block.size];
                weights[block.start..block.end()].copy_from_slice(own);
            }
            for j in 0..m {
                let column = front[column_start(m, j)..].iter_mut().zip(&weights[j..]);
                column.for_each(|(entry, weight)| *entry *= weight * weights[j]);
            }
        }
        Some(Scaling::Block) => {
            let square = scratch.second.scratch(m * m);
            dense::unpack(front, m, square);
            let mut e = view_mut(square, m, m);
            for block in layout.blocks(cell) {
                let (mut diagonal, below) = e
                    .rb_mut()
                    .get_mut(block.start.., block.start..block.end())
                    .split_at_row_mut(block.size);
                (0..block.size).for_each(|j| (j..block.size).for_each(|i| diagonal[(i, j)] = 0.0));
                dense::multiply_by_upper(below, scaling(block), &mut scratch.first);
            }
            dense::mirror_lower(e.rb_mut());
            for block in layout.blocks(cell) {
                let above = e.rb_mut().get_mut(..block.start, block.start..block.end());
                dense::multiply_by_upper(above, scaling(block), &mut scratch.first);
            }
            dense::mirror_upper(e.rb_mut());
            if recipe.compression == Compression::Orthogonal {
                let summaries = &mut front[column_start(m, m)..];
                summarize(
                    recipe,
                    layout,
                    groups,
                    cell,
                    e.rb(),
                    summaries,
                    scratch.first.scratch(2 * m * groups.vectors),
                );
            }
            dense::pack(square, m, front);
        }
    }
}

/// The entries that [`summarize`] writes for a group of `size` unknowns.
#[inline]
pub(super) fn summary_entries(recipe: &Recipe<'_>, size: usize) -> usize {
    match recipe.compression {
        Compression::Skeleton => 0,
        Compression::Orthogonal => {
            size * (recipe.preserved_count() + size * usize::from(recipe.uses_gram()))
        }
    }
}

/// While the front is in cache, takes from it all that an orthogonal compression needs. For each
/// group's coupling B within this cell, that is Bᵀ v and the Gram matrix BᵀB.
fn summarize(
    recipe: &Recipe<'_>,
    layout: &Layout,
    groups: &Groups,
    cell: usize,
    e: faer::MatRef<'_, f64>,
    mut summaries: &mut [f64],
    scratch: &mut [f64],
) {
    let (m, count) = (e.nrows(), groups.vectors);
    let (v, images) = scratch.split_at_mut(m * count);
    for block in layout.blocks(cell) {
        let preserved = groups.preserved(block.group);
        for k in 0..count {
            (0..block.size)
                .for_each(|i| v[k * m + block.start + i] = preserved[k * block.size + i]);
        }
    }
    dense::multiply(view_mut(images, m, count), Update::Replace, e, view(v, m, count));
    for block in layout.blocks(cell) {
        let n = block.size;
        let summary = crate::linalg::lists::take_front(&mut summaries, summary_entries(recipe, n));
        let (image, gram) = summary.split_at_mut(n * count);
        for k in 0..count {
            (0..n).for_each(|i| image[k * n + i] = images[k * m + block.start + i]);
        }
        if recipe.uses_gram() {
            gram.fill(0.0);
            dense::add_gram(view_mut(gram, n, n), e.get(.., block.start..block.end()));
        }
    }
}
