//! Skeletonization of a face by an interpolative decomposition (section 2.2 of the paper).

use super::compress::{Active, condense_coupling, reveal_rank, store};
use super::settings::{Recipe, Scaling};
use super::state::{Record, Scratch};
use crate::linalg::dense::{self, Cutoff, LogProduct, NotPositive, Update, view, view_mut};
use crate::linalg::lists::take_front;
use crate::linalg::simd::Stored;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef};

/// Splits a face into skeleton and redundant unknowns and eliminates the redundant ones. Other
/// groups are kept whole. Stores the step in `transform`, and returns the rank.
///
/// The record is left with the skeleton and its new diagonal block.
pub(super) fn skeletonize<T: Stored>(
    active @ Active { recipe, layout, .. }: &Active<'_>,
    group: usize,
    record: &mut Record<'_>,
    transform: &mut [T],
    determinant: &mut LogProduct,
    scratch: &mut Scratch,
) -> Result<usize, NotPositive> {
    let n = layout.size(group);
    let mut space = scratch.first.scratch(3 * n * n + n);
    let [condensed, factor, spare] = [(); 3].map(|()| take_front(&mut space, n * n));
    let (order, mut rank) = (&mut scratch.pivots, n);
    if layout.grouping.is_face(group) {
        condense_coupling(active, group, condensed, &mut scratch.second, &mut scratch.pairs);
        reveal_rank(
            recipe,
            condensed,
            Cutoff::RelativePivot(recipe.tolerance),
            factor,
            space,
            order,
        );
        rank = order.len();
    }
    if rank == n {
        record.skeleton.iter_mut().zip(0..).for_each(|(entry, i)| *entry = i);
        unpack_record(recipe, record, condensed, spare);
        record.square.copy_from_slice(condensed);
        store(transform, spare);
        return Ok(n);
    }
    space.fill(0.0);
    order.iter().for_each(|&pivot| space[pivot as usize] = 1.0);
    order.extend((0..n as u32).filter(|&i| space[i as usize] == 0.0));
    record.skeleton.copy_from_slice(order);

    // From here on the skeleton comes first. With C = [C_s; C_r], Tᵀ = C_r C_s⁻¹.
    permute(factor, n, 0..rank, order.iter().map(|&i| i as usize), condensed);
    let (skeleton_rows, redundant_rows) = view_mut(condensed, n, rank).split_at_row_mut(rank);
    let t = interpolation(skeleton_rows.rb(), redundant_rows.rb(), factor, spare);
    unpack_record(recipe, record, condensed, spare);
    zero_and_eliminate(
        t,
        view_mut(condensed, n, n),
        view_mut(spare, n, n),
        view_mut(record.square, rank, rank),
        scratch.second.scratch(n * (n - rank)),
        determinant,
    )?;
    store(transform, spare);
    Ok(rank)
}

/// Writes out a group's scaled diagonal block and its scaling U, in the order of its skeleton.
fn unpack_record(recipe: &Recipe<'_>, record: &Record<'_>, diagonal: &mut [f64], u: &mut [f64]) {
    let (n, order) = (record.skeleton.len(), record.skeleton.iter().map(|&i| i as usize));
    if recipe.scaling == Some(Scaling::Block) {
        dense::set_identity(diagonal, n);
        permute(record.square, n, order, 0..n, u);
    } else {
        permute(record.square, n, order.clone(), order.clone(), diagonal);
        u.fill(0.0);
        order.enumerate().for_each(|(j, i)| u[j * n + i] = record.weights[i]);
    }
}

/// Copies the given columns and rows of a matrix with `n` rows.
fn permute(
    from: &[f64],
    n: usize,
    columns: impl Iterator<Item = usize>,
    rows: impl Iterator<Item = usize> + Clone,
    to: &mut [f64],
) {
    for (j, column) in columns.zip(to.chunks_exact_mut(n.max(1))) {
        column.iter_mut().zip(rows.clone()).for_each(|(entry, i)| *entry = from[j * n + i]);
    }
}

/// The interpolation matrix T = C_s⁻ᵀ C_rᵀ, in `space`.
fn interpolation<'a>(
    skeleton_rows: MatRef<'_, f64>,
    redundant_rows: MatRef<'_, f64>,
    space: &'a mut [f64],
    inverse: &mut [f64],
) -> MatRef<'a, f64> {
    let (r, k) = redundant_rows.shape();
    dense::invert_transposed(skeleton_rows, &mut inverse[..k * k]);
    dense::multiply(
        view_mut(space, k, r),
        Update::Replace,
        view(inverse, k, k),
        redundant_rows.transpose(),
    );
    view(space, k, r)
}

/// Applies K = Z M to the diagonal block `d`, whose skeleton part goes to `schur`, and to the
/// scaling `v`, which becomes V = U K.
fn zero_and_eliminate(
    t: MatRef<'_, f64>,
    d: MatMut<'_, f64>,
    v: MatMut<'_, f64>,
    mut schur: MatMut<'_, f64>,
    space: &mut [f64],
    determinant: &mut LogProduct,
) -> Result<(), NotPositive> {
    let (k, r) = t.shape();
    let (d_ss, d_sr, d_rs, d_rr) = d.rb().split_at(k, k);
    dense::copy(schur.rb_mut(), d_ss);
    let mut columns = view_mut(space, r + k, r);
    let (mut rr, mut sr) = columns.rb_mut().split_at_row_mut(r);
    // Ã_sr = A_sr - A_ss T, Ã_rr = A_rr - A_rs T - Tᵀ Ã_sr
    dense::copy(sr.rb_mut(), d_sr);
    dense::multiply(sr.rb_mut(), Update::Subtract, d_ss, t);
    dense::copy(rr.rb_mut(), d_rr);
    dense::multiply(rr.rb_mut(), Update::Subtract, d_rs, t);
    let mut transposed = d.get_mut(k.., ..k);
    dense::transpose(transposed.rb_mut(), t);
    dense::multiply(rr, Update::Subtract, transposed.rb(), sr.rb());
    dense::eliminate_leading(columns.rb_mut(), schur.rb_mut(), determinant)?;

    // V_r = (U_r - U_s T) L⁻ᵀ, V_s = U_s - V_r Xᵀ
    let ((l, x), (mut v_s, mut v_r)) = (columns.rb().split_at_row(r), v.split_at_col_mut(k));
    dense::multiply(v_r.rb_mut(), Update::Subtract, v_s.rb(), t);
    dense::solve_transposed_on_right(l, v_r.rb_mut());
    dense::multiply(v_s.rb_mut(), Update::Subtract, v_r.rb(), x.transpose());
    Ok(())
}
