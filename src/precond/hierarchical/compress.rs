//! What both compressions share: a group's coupling to the rest, and its numerical row space.

use super::layout::Layout;
use super::settings::Recipe;
use super::state::Front;
use crate::linalg::dense::{self, Cutoff, column_start, view, view_mut};

/// Condenses a group's coupling B into the n × n matrix `condensed`: BᵀB if the recipe uses Gram
/// matrices, or else R with RᵀR = BᵀB.
pub(super) fn condense_coupling(
    recipe: &Recipe<'_>,
    layout: &Layout,
    fronts: &[Front],
    group: usize,
    condensed: &mut [f64],
    coupling: &mut crate::linalg::buffer::Buffer<f64>,
    neighbours: &mut Vec<[u32; 2]>,
) {
    let (n, cells) = (layout.size(group), &layout.grouping.cells_of_group[group]);
    let touched = cells.iter().flat_map(|&cell| &layout.grouping.groups_of_cell[cell as usize]);
    neighbours.clear();
    neighbours.extend(touched.filter(|&&other| other as usize != group).map(|&other| [other, 0]));
    neighbours.sort_unstable_by_key(|neighbour| neighbour[0]);
    neighbours.dedup_by_key(|neighbour| neighbour[0]);
    let mut rows = 0;
    for [other, first_row] in neighbours.iter_mut() {
        *first_row = rows as u32;
        rows += layout.size(*other as usize);
    }
    let b = coupling.scratch(rows * n);
    b.fill(0.0);
    for cell in cells.iter().map(|&cell| cell as usize) {
        let (front, m) = (&fronts[cell][..], layout.shape(cell).1);
        let own = layout.row_of(cell, layout.group_slots[group]);
        for block in layout.blocks(cell).filter(|block| block.group != group) {
            let row = neighbours[neighbours.partition_point(|p| (p[0] as usize) < block.group)][1]
                as usize;
            let entries = |i: usize, j: usize| &front[column_start(m, j) + i - j..];
            if block.group > group {
                for j in 0..n {
                    let column = &mut b[j * rows + row..][..block.size];
                    dense::add_scaled(column, 1.0, entries(block.start, own + j));
                }
            } else {
                for i in 0..block.size {
                    let across = entries(own, block.start + i)[..n].iter().enumerate();
                    across.for_each(|(j, entry)| b[j * rows + row + i] += entry);
                }
            }
        }
    }
    if recipe.uses_gram() {
        condensed.fill(0.0);
        dense::add_gram(view_mut(condensed, n, n), view(b, rows, n));
        dense::mirror_lower(view_mut(condensed, n, n));
    } else {
        dense::triangle_of(b, rows, n, condensed);
    }
}

/// The pivots and the factor C of a condensed coupling, as in [`dense::pivoted_qr`].
pub(super) fn reveal_rank(
    recipe: &Recipe<'_>,
    condensed: &mut [f64],
    cutoff: Cutoff,
    factor: &mut [f64],
    remaining: &mut [f64],
    pivots: &mut Vec<u32>,
) {
    if recipe.uses_gram() {
        dense::pivoted_cholesky(condensed, cutoff, factor, remaining, pivots);
    } else {
        dense::pivoted_qr(condensed, cutoff, factor, remaining, pivots);
    }
}

/// Stores a group step.
pub(super) fn store<T: crate::linalg::simd::Stored>(transform: &mut [T], values: &[f64]) {
    transform.iter_mut().zip(values).for_each(|(entry, &value)| *entry = T::round(value));
}
