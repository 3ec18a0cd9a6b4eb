//! Orthogonal compression of a scaled group, after Cambier et al. and Klockiewicz and Darve.
//!
//! The group is rotated by Q = [Q_keep Q_drop], and the coupling of Q_drop is discarded. Those
//! unknowns have a unit diagonal, so nothing is left to eliminate, and what remains is a principal
//! submatrix of a positive definite matrix. To second order, `restrict` stores the coupling of the
//! first, *near*, columns of Q_drop.

use super::coupling::{Couplings, reveal_rank};
use super::level::{Active, Level};
use super::summary::{lump, sum_summaries};
use super::tasks::Scratch;
use crate::containers::lists::{pick, take_front};
use crate::linalg::dense::{self, Cutoff, Update, add_scaled, dot, view, view_mut};
use crate::precond::hierarchical::layout::{Contributions, Rank, Record, Wave};
use crate::precond::hierarchical::recipe::Recipe;
use crate::simd::Stored;

/// The singular values above which a direction is kept, and above which it is near.
#[derive(Clone, Copy)]
struct Thresholds {
    kept: f64,
    near: f64,
}

pub(super) fn rotate<T: Stored>(level: &mut Level<'_, T>, wave: &Wave) {
    let Level {
        inputs,
        depth,
        active: Active { shapes, fronts, groups, survivors, sharing, .. },
        ..
    } = level;
    let (recipe, sharing) = (inputs.recipe, sharing.during(wave.is_shared));
    let thresholds =
        Thresholds { kept: recipe.tolerance_at(*depth), near: recipe.least_stored_at(*depth) };
    let mut couplings =
        Couplings { recipe, shapes, fronts, survivors, sharing, foreign: Default::default() };
    let summaries = collect_summaries(&couplings);
    if !recipe.uses_gram() {
        couplings.collect(|_| true);
    }
    let tasks = groups.records(&wave.compressed).into_tasks();
    let spans: Vec<_> = tasks.iter().map(|records| records.square_span()).collect();
    let tasks = pick(&mut level.steps.transforms, spans).zip(tasks).collect();
    inputs.workers.run(tasks, |(transforms, records), scratch| {
        let first = records.square_span().start;
        for mut record in records {
            let transform = &mut transforms[shapes.square_starts[record.group] - first..]
                [..record.square.len()];
            *record.rank =
                rotate_group(&couplings, &summaries, thresholds, &mut record, transform, scratch);
        }
    });
    sharing.publish(groups, |_| true);
}

/// The images and the Gram matrix that other ranks have for each group that is owned here.
fn collect_summaries(
    &Couplings { recipe, shapes, fronts, sharing, .. }: &Couplings<'_>,
) -> Contributions {
    sharing.collect(
        |group| shapes.size(group) > 1,
        |group, parcel| {
            let n = shapes.size(group);
            let (mut images, mut gram) =
                (vec![0.0; n * recipe.preserved_count()], vec![0.0; n * n]);
            sum_summaries(recipe, shapes, fronts, group, &mut images, &mut gram);
            parcel.put(&images);
            parcel.put(&gram);
        },
    )
}

/// Chooses Q for a group, and stores the step U Q in `transform`.
///
/// If anything is dropped, the record is left with the kept and near columns of Q and with Q_keepᵀ v.
/// For sparse fronts, which are not scaled, it has U Q in place of Q.
fn rotate_group<T: Stored>(
    couplings: &Couplings<'_>,
    summaries: &Contributions,
    thresholds: Thresholds,
    record: &mut Record<'_>,
    transform: &mut [T],
    scratch: &mut Scratch,
) -> Rank {
    let (Couplings { recipe, shapes, fronts, .. }, group) = (couplings, record.group);
    let (n, count) = (shapes.size(group), recipe.preserved_count());
    let mut keep_whole = |u: &[f64]| {
        T::store(transform, u);
        Rank::keeping(n)
    };
    if n <= 1 {
        return keep_whole(record.square);
    }
    let mut space = scratch.first.scratch(n * (3 * n + 3 * count + 1));
    let [images, condensed, span, q] =
        [count, n, 2 * count + n, n].map(|columns| take_front(&mut space, n * columns));
    sum_summaries(recipe, shapes, fronts, group, images, condensed);
    for mut part in summaries.of(group) {
        add_scaled(images, 1.0, part.take());
        add_scaled(condensed, 1.0, part.take());
    }
    if shapes.are_sparse {
        lump(record.square, record.preserved, images, condensed, span);
    }

    // With v and Bᵀv in Q_keep, discarding the rest changes nothing in A v.
    let mut fixed = 0;
    for (v, image) in record.preserved.chunks_exact(n).zip(images.chunks_exact(n)) {
        let negligible = recipe.tolerance.min(1e-6) * dot(v, v).max(dot(image, image)).sqrt();
        fixed = extend_basis(span, fixed, v, negligible);
        fixed = extend_basis(span, fixed, image, negligible);
    }
    if fixed == n {
        return keep_whole(record.square);
    }

    // The other columns are the strongest directions of what is left of B.
    if recipe.uses_gram() {
        dense::mirror_lower(view_mut(condensed, n, n));
    } else {
        couplings.condense(group, condensed, &mut scratch.second, &mut scratch.neighbours);
    }
    let (known, directions) = span.split_at_mut(fixed * n);
    for u in known.chunks_exact(n) {
        project_out(recipe, u, condensed, space);
    }
    let cutoff = Cutoff::SingularValue(thresholds.near);
    reveal_rank(recipe, condensed, cutoff, directions, space, &mut scratch.indices);
    let is_kept = |direction: &&[f64]| dot(direction, direction) > thresholds.kept.powi(2);
    let found = directions.chunks_exact(n).take(scratch.indices.len());
    let (kept, stored) =
        (fixed + found.take_while(is_kept).count(), n.min(fixed + scratch.indices.len()));
    if kept >= n {
        return keep_whole(record.square);
    }

    dense::orthogonal_completion(&mut span[..stored * n], n, q);
    dense::multiply(
        view_mut(condensed, n, n),
        Update::Replace,
        view(record.square, n, n),
        view(q, n, n),
    );
    T::store(transform, condensed);
    let basis = if shapes.are_sparse { &*condensed } else { &*q };
    record.square[..stored * n].copy_from_slice(&basis[..stored * n]);
    for v in record.preserved.chunks_exact_mut(n) {
        for (entry, column) in space.iter_mut().zip(q.chunks_exact(n).take(kept)) {
            *entry = dot(column, v);
        }
        v.copy_from_slice(space);
    }
    Rank { kept: kept as u32, near: (stored - kept) as u32 }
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
    let passes = if count == 0 { 1 } else { 2 };
    for _ in 0..passes {
        for u in known.chunks_exact(n) {
            add_scaled(new, -dot(u, new), u);
        }
        norm = dot(new, new).sqrt();
        if norm <= negligible || count == n {
            return count;
        }
    }
    for entry in new {
        *entry *= 1.0 / norm;
    }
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
            for (entry, (u_i, y_i)) in column.iter_mut().zip(u.iter().zip(&*y)) {
                *entry -= u_i * y_j + y_i * u_j;
            }
        }
    } else {
        for (column, &u_j) in condensed.chunks_exact_mut(n).zip(u) {
            add_scaled(column, -u_j, y);
        }
    }
}
