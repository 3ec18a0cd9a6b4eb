//! What an orthogonal compression needs of a scaled front, taken while that is in the cache.
//!
//! For each group's coupling B within the cell, that is Bᵀ v and the Gram matrix BᵀB. They are stored
//! after the front: first E v for the whole front E, and then the Gram matrices in turn.
//! A sparse front has only a summary, which is not scaled and has the diagonal blocks in place of those.

use crate::containers::buffer::Buffer;
use crate::containers::lists::take_front;
use crate::linalg::dense::{self, Update, add_scaled, view, view_mut};
use crate::precond::hierarchical::layout::{Fronts, Groups, Items, Shapes};
use crate::precond::hierarchical::recipe::{Compression, Recipe};
use crate::simd::LANES;
use faer::MatRef;
use std::ops::Range;

/// The entries of a cell's front and of its summary, in whole cache lines.
pub(super) fn front_entries(recipe: &Recipe<'_>, shapes: &Shapes, cell: usize) -> usize {
    let mut entries = start_of_squares(recipe, shapes, cell);
    if recipe.compression == Compression::Orthogonal && recipe.uses_gram() {
        entries += shapes.square_entries(cell);
    }
    entries.next_multiple_of(LANES)
}

#[inline(always)]
fn start_of_summary(shapes: &Shapes, cell: usize) -> usize {
    if shapes.are_sparse { 0 } else { shapes.form(cell).entries() }
}

#[inline(always)]
pub(super) fn start_of_squares(recipe: &Recipe<'_>, shapes: &Shapes, cell: usize) -> usize {
    start_of_summary(shapes, cell) + shapes.form(cell).side() * recipe.preserved_count()
}

/// Collects some of the preserved `vectors` on a group from its `members`.
#[inline]
pub(super) fn gather_preserved(
    recipe: &Recipe<'_>,
    items: Items<'_>,
    members: &[u32],
    vectors: Range<usize>,
    preserved: &mut [f64],
) {
    let mut entries = preserved.iter_mut();
    for k in vectors {
        for member in members.iter().map(|&member| member as usize) {
            let values =
                items.arrivals.preserved(member, k).unwrap_or_else(|| match items.remains {
                    None => recipe.preserved_at(k, member),
                    Some(below) => {
                        let size = below.sizes[member] as usize;
                        &below.preserved[member][k * size..][..size]
                    }
                });
            for (value, entry) in values.iter().zip(&mut entries) {
                *entry = *value;
            }
        }
    }
}

/// Summarizes `e`, the whole scaled front of a cell with zeros in its diagonal blocks.
pub(super) fn summarize(
    recipe: &Recipe<'_>,
    shapes: &Shapes,
    groups: &Groups,
    cell: usize,
    e: MatRef<'_, f64>,
    summary: &mut [f64],
    scratch: &mut Buffer<f64>,
) {
    let (side, count) = (e.nrows(), recipe.preserved_count());
    let (images, mut grams) = summary.split_at_mut(side * count);
    let v = scratch.scratch(side * count);
    v.fill(0.0);
    for block in shapes.blocks(cell) {
        let preserved = groups.preserved(block.group);
        for k in 0..count {
            add_scaled(&mut v[k * side..][block.rows()], 1.0, &preserved[k * block.size..]);
        }
    }
    dense::multiply(view_mut(images, side, count), Update::Replace, e, view(v, side, count));
    if !recipe.uses_gram() {
        return;
    }
    grams.fill(0.0);
    for block in shapes.blocks(cell) {
        let gram =
            view_mut(take_front(&mut grams, block.size * block.size), block.size, block.size);
        // A lone unknown is always kept.
        if block.size > 1 {
            dense::add_gram(gram, e.get(.., block.rows()));
        }
    }
}

/// Adds up what a group's cells on this rank hold for it: `images`, and the lower triangle of `gram` if the
/// recipe uses that. A block that two cells share enters the Gram matrix as two blocks, which changes
/// the singular values by at most √2 and saves assembling it.
pub(super) fn sum_summaries(
    recipe: &Recipe<'_>,
    shapes: &Shapes,
    fronts: &Fronts,
    group: usize,
    images: &mut [f64],
    gram: &mut [f64],
) {
    images.fill(0.0);
    gram.fill(0.0);
    for cell in shapes.grouping.own_cells_of(group) {
        let (block, square) = shapes.square_of(cell, group);
        let (summary, side) =
            (&fronts[cell][start_of_summary(shapes, cell)..], shapes.form(cell).side());
        for (k, image) in images.chunks_exact_mut(block.size).enumerate() {
            add_scaled(image, 1.0, &summary[k * side + block.start..]);
        }
        if recipe.uses_gram() && !shapes.are_sparse {
            add_scaled(gram, 1.0, &fronts[cell][start_of_squares(recipe, shapes, cell)..][square]);
        }
    }
}

/// For a sparse front, turns the `images` S v of a group into the scaled Bᵀv, and writes what stands in
/// for its Gram matrix: Uᵀ C U, where the diagonal C has the sum of each unknown's couplings.
///
/// In a network that bounds BᵀB. Its eigenvalue is near 1 for each part of the group that hangs more
/// on the rest than on the other parts.
pub(super) fn lump(
    u: &[f64],
    preserved: &[f64],
    images: &mut [f64],
    gram: &mut [f64],
    spare: &mut [f64],
) {
    let n = u.len().isqrt();
    let column = |j: usize| &u[j * n..=j * n + j];
    let (sums, weighted) = spare.split_at_mut(n);
    for (image, v) in images.chunks_exact_mut(n).zip(preserved.chunks_exact(n)) {
        for j in (0..n).rev() {
            image[j] = dense::dot(column(j), &image[..=j]) - v[j];
        }
    }
    // The first vector is the constant, so its image is Uᵀ times those sums.
    for j in 0..n {
        sums[j] = (images[j] - dense::dot(&column(j)[..j], &sums[..j])) / column(j)[j];
    }
    for sum in sums.iter_mut() {
        *sum = sum.abs().sqrt();
    }
    for (weighted, u) in weighted.chunks_exact_mut(n).zip(u.chunks_exact(n)) {
        for ((entry, u), root) in weighted.iter_mut().zip(u).zip(&*sums) {
            *entry = root * u;
        }
    }
    dense::add_gram(view_mut(gram, n, n), view(weighted, n, n));
}
