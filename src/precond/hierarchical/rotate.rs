//! Orthogonal compression of a scaled group, after Cambier et al. and Klockiewicz and Darve.
//!
//! The group is rotated by Q = [Q_keep Q_drop], and the coupling of Q_drop is discarded. Those
//! unknowns have a unit diagonal, so nothing is left to eliminate, and what remains is a principal
//! submatrix of a positive definite matrix.

use super::compress::{Active, condense_coupling, reveal_rank, store};
use super::scale::summary_entries;
use super::settings::Recipe;
use super::state::{Record, Scratch};
use crate::linalg::dense::{self, Cutoff, Update, add_scaled, dot, view, view_mut};
use crate::linalg::lists::take_front;
use crate::linalg::simd::Stored;

/// Chooses Q for a group, stores the step U Q in `transform`, and returns the rank.
///
/// If that is below the group's size, the record is left with Q_keep and with Q_keepᵀ v.
pub(super) fn rotate<T: Stored>(
    active @ Active { recipe, layout, .. }: &Active<'_>,
    group: usize,
    record: &mut Record<'_>,
    transform: &mut [T],
    scratch: &mut Scratch,
) -> usize {
    let (n, count) = (layout.size(group), recipe.preserved_count());
    if n <= 1 {
        store(transform, record.square);
        return n;
    }
    let mut space = scratch.first.scratch(n * (3 * n + 3 * count + 1));
    let [summary, span, q] =
        [count + n, 2 * count + n, n].map(|columns| take_front(&mut space, n * columns));
    sum_summaries(active, group, summary);
    let (images, condensed) = summary.split_at_mut(n * count);
    if recipe.uses_gram() {
        dense::mirror_lower(view_mut(condensed, n, n));
    } else {
        condense_coupling(active, group, condensed, &mut scratch.second, &mut scratch.pairs);
    }

    // With v and Bᵀv in Q_keep, discarding the rest changes nothing in A v.
    let mut fixed = 0;
    for (v, image) in record.preserved.chunks_exact(n).zip(images.chunks_exact(n)) {
        let negligible =
            recipe.tolerance.min(1e-6) * dot(v, v).sqrt().max(dot(image, image).sqrt());
        fixed = extend_basis(span, fixed, v, negligible);
        fixed = extend_basis(span, fixed, image, negligible);
    }
    let (known, factor) = span.split_at_mut(fixed * n);
    known.chunks_exact(n).for_each(|u| project_out(recipe, u, condensed, space));
    reveal_rank(
        recipe,
        condensed,
        Cutoff::SingularValue(recipe.tolerance_at(active.depth)),
        factor,
        space,
        &mut scratch.pivots,
    );
    let rank = fixed + scratch.pivots.len();
    if rank >= n {
        store(transform, record.square);
        return n;
    }

    dense::orthogonal_completion(&mut span[..rank * n], n, q);
    dense::multiply(
        view_mut(condensed, n, n),
        Update::Replace,
        view(record.square, n, n),
        view(q, n, n),
    );
    store(transform, condensed);
    record.square[..rank * n].copy_from_slice(&q[..rank * n]);
    for v in record.preserved.chunks_exact_mut(n) {
        space
            .iter_mut()
            .zip(q.chunks_exact(n).take(rank))
            .for_each(|(entry, q)| *entry = dot(q, v));
        v.copy_from_slice(space);
    }
    rank
}

/// Adds up what the group's cells hold for it. A block that two cells share enters the Gram matrix
/// as two blocks, which changes the singular values by at most √2 and saves assembling it.
fn sum_summaries(
    Active { recipe, layout, fronts, .. }: &Active<'_>,
    group: usize,
    sum: &mut [f64],
) {
    let sum = &mut sum[..summary_entries(recipe, layout.size(group))];
    sum.fill(0.0);
    for cell in layout.grouping.cells_of_group[group].iter().map(|&cell| cell as usize) {
        let m = layout.shape(cell).1;
        let before = layout.blocks(cell).take_while(|block| block.group < group);
        let start: usize = before.map(|block| summary_entries(recipe, block.size)).sum();
        add_scaled(sum, 1.0, &fronts[cell][dense::column_start(m, m) + start..]);
    }
}

/// Appends to the first `count` orthonormal columns of `basis` what they miss of `vector`, unless
/// that is negligible. Returns the new count.
fn extend_basis(basis: &mut [f64], count: usize, vector: &[f64], negligible: f64) -> usize {
    let n = vector.len();
    let (known, rest) = basis.split_at_mut(count * n);
    let new = &mut rest[..n];
    new.copy_from_slice(vector);
    let mut norm = 0.0;
    // A second pass restores the orthogonality that cancellation spoils in the first.
    for _ in 0..count.min(1) + 1 {
        known.chunks_exact(n).for_each(|u| add_scaled(new, -dot(u, new), u));
        norm = dot(new, new).sqrt();
        if norm <= negligible || count == n {
            return count;
        }
    }
    new.iter_mut().for_each(|entry| *entry *= 1.0 / norm);
    count + 1
}

/// Makes `condensed` stand for B (I - u uᵀ), for a unit vector u.
fn project_out(recipe: &Recipe<'_>, u: &[f64], condensed: &mut [f64], y: &mut [f64]) {
    let n = u.len();
    dense::multiply(view_mut(y, n, 1), Update::Replace, view(condensed, n, n), view(u, n, 1));
    if recipe.uses_gram() {
        add_scaled(y, -0.5 * dot(u, y), u);
        for (j, column) in condensed.chunks_exact_mut(n).enumerate() {
            let (u_j, y_j) = (u[j], y[j]);
            column
                .iter_mut()
                .zip(u)
                .zip(&*y)
                .for_each(|((entry, u), y)| *entry -= u * y_j + y * u_j);
        }
    } else {
        condensed.chunks_exact_mut(n).zip(u).for_each(|(column, &u)| add_scaled(column, -u, y));
    }
}
