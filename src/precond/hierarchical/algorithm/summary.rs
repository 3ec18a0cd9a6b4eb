//! What an orthogonal compression needs of a scaled front, taken while that is in the cache.
//!
//! For each group's coupling B within the cell, that is Bᵀ v and the Gram matrix BᵀB. They are stored
//! after the front: first E v for the whole front E, and then the Gram matrices in turn.

use crate::containers::buffer::Buffer;
use crate::containers::lists::take_front;
use crate::linalg::dense::{self, Update, add_scaled, view, view_mut};
use crate::precond::hierarchical::layout::{Fronts, Groups, Shapes};
use crate::precond::hierarchical::recipe::{Compression, Recipe};
use crate::simd::LANES;
use faer::MatRef;

/// The entries of a cell's front and of its summary, in whole cache lines.
pub(super) fn front_entries(recipe: &Recipe<'_>, shapes: &Shapes, cell: usize) -> usize {
    let form = shapes.form(cell);
    let mut entries = form.entries() + form.side() * recipe.preserved_count();
    if recipe.compression == Compression::Orthogonal && recipe.uses_gram() {
        entries += shapes.blocks(cell).map(|block| block.size * block.size).sum::<usize>();
    }
    entries.next_multiple_of(LANES)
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
        let form = shapes.form(cell);
        let summary = &fronts[cell][form.entries()..];
        let (mut row, mut first_gram) = (0, form.side() * recipe.preserved_count());
        for block in shapes.blocks(cell).take_while(|block| block.group < group) {
            row = block.end();
            first_gram += block.size * block.size;
        }
        for (k, image) in images.chunks_exact_mut(shapes.size(group)).enumerate() {
            add_scaled(image, 1.0, &summary[k * form.side() + row..]);
        }
        if recipe.uses_gram() {
            add_scaled(gram, 1.0, &summary[first_gram..]);
        }
    }
}
