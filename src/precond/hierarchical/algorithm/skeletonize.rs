//! Skeletonization of a face by an interpolative decomposition (section 2.2 of the paper).

use super::coupling::{Couplings, reveal_rank};
use super::level::{Active, Failure, Level};
use super::tasks::Scratch;
use crate::containers::lists::{pick, take_front};
use crate::linalg::dense::{self, Cutoff, NotPositive, Pivots, Signs, Update, view, view_mut};
use crate::precond::hierarchical::layout::{Rank, Record, Shapes, Wave};
use crate::precond::hierarchical::recipe::{Recipe, Scaling};
use crate::simd::Stored;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef};
use std::collections::HashMap;

/// Those of [`Ancestry::colour`](crate::partition::Ancestry::colour).
const COLOURS: usize = 6;

/// Skeletonizes the faces among a wave's groups. The others are kept whole.
///
/// Faces that share a cell are skeletonized one after another, the paper's "sequential" order.
/// Choosing all skeletons at once biases F downwards, and loses definiteness at tolerances at which
/// the paper's runs keep it.
pub(super) fn skeletonize<T: Stored>(level: &mut Level<'_, T>, wave: &Wave) -> Result<(), Failure> {
    let is_shared = |group: &&u32| level.active.shapes.grouping.is_shared(**group as usize);
    let (shared, own): (Vec<u32>, Vec<u32>) = wave.compressed.iter().partition(is_shared);
    for colour in (0..COLOURS).filter(|_| wave.is_shared) {
        let mut round = shared.clone();
        round.retain(|&group| level.active.sharing.colour(group as usize) == colour);
        skeletonize_round(level, &round, Some(colour))?;
    }
    for round in rounds(&level.active.shapes, &own) {
        skeletonize_round(level, &round, None)?;
    }
    Ok(())
}

/// Sorts some groups into rounds in which no two faces share a cell.
fn rounds(shapes: &Shapes, groups: &[u32]) -> Vec<Vec<u32>> {
    // For each cell, a bit for each round in which it is busy.
    let (mut busy, mut rounds) = (HashMap::<u32, u64>::new(), vec![Vec::new()]);
    for &group in groups {
        let mut round = 0;
        if let [p, q] = shapes.grouping.cells_of_group[group as usize] {
            let taken = busy.get(&p).unwrap_or(&0) | busy.get(&q).unwrap_or(&0);
            round = taken.trailing_ones().min(63) as usize;
            for cell in [p, q] {
                *busy.entry(cell).or_default() |= 1 << round;
            }
        }
        rounds.resize(rounds.len().max(round + 1), Vec::new());
        rounds[round].push(group);
    }
    rounds
}

/// Takes some groups at once. If they are the shared ones of a `colour`, all ranks do so together.
fn skeletonize_round<T: Stored>(
    level: &mut Level<'_, T>,
    round: &[u32],
    colour: Option<usize>,
) -> Result<(), Failure> {
    let Level {
        inputs,
        active: Active { shapes, fronts, groups, survivors, sharing, slots, .. },
        ..
    } = level;
    let (recipe, sharing) = (inputs.recipe, sharing.during(colour.is_some()));
    let is_due = |group: usize| Some(sharing.colour(group)) == colour;
    let mut couplings =
        Couplings { recipe, shapes, fronts, survivors, sharing, foreign: Default::default() };
    couplings.collect(|group| is_due(group) && shapes.grouping.is_face(group));

    let span = |&group: &u32| {
        shapes.square_starts[group as usize]..shapes.square_starts[group as usize + 1]
    };
    let tasks =
        groups.records(round).zip(pick(&mut level.steps.transforms, round.iter().map(span)));
    let done = inputs.workers.run_with_pivots(
        tasks.collect(),
        |(mut record, transform), pivots, scratch| {
            let first_slot = slots.of_groups[record.group];
            let rank =
                skeletonize_group(&couplings, &mut record, first_slot, transform, pivots, scratch)?;
            *record.rank = Rank::keeping(rank);
            Ok(())
        },
    );
    level.pivots.append(Failure::agree(sharing.ranks(), done)?);
    for changed in [round, &sharing.publish(groups, is_due)] {
        for record in groups.records(changed) {
            survivors.update(&record);
        }
    }
    Ok(())
}

/// Splits a face into skeleton and redundant unknowns and eliminates the redundant ones. Stores the
/// step in `transform`, and returns the rank.
///
/// The record is left with the skeleton and its new diagonal block.
fn skeletonize_group<T: Stored>(
    couplings: &Couplings<'_>,
    record: &mut Record<'_>,
    first_slot: usize,
    transform: &mut [T],
    pivots: &mut Pivots,
    scratch: &mut Scratch,
) -> Result<usize, NotPositive> {
    let (Couplings { recipe, shapes, .. }, group) = (couplings, record.group);
    let n = shapes.size(group);
    let mut space = scratch.first.scratch(3 * n * n + n);
    let [condensed, factor, spare] = [(); 3].map(|()| take_front(&mut space, n * n));
    let (order, mut rank) = (&mut scratch.indices, n);
    if shapes.grouping.is_face(group) {
        couplings.condense(group, condensed, &mut scratch.second, &mut scratch.neighbours);
        // A coupling above 1 comes from a cell near resonance, and would hide all the others.
        let cap = if recipe.is_definite() { f64::INFINITY } else { 1.0 };
        let cutoff = Cutoff::RelativePivot { fraction: recipe.tolerance, cap };
        reveal_rank(recipe, condensed, cutoff, factor, space, order);
        rank = order.len();
    }
    if rank == n {
        for (entry, i) in record.skeleton.iter_mut().zip(0..) {
            *entry = i;
        }
        unpack_record(recipe, record, condensed, spare);
        record.square.copy_from_slice(condensed);
        T::store(transform, spare);
        return Ok(n);
    }
    for i in 0..n as u32 {
        if !order[..rank].contains(&i) {
            order.push(i);
        }
    }
    record.skeleton.copy_from_slice(order);

    // From here on the skeleton comes first. With C = [C_s; C_r], Tᵀ = C_r C_s⁻¹.
    permute(factor, n, 0..rank, order.iter().map(|&i| i as usize), condensed);
    let (skeleton_rows, redundant_rows) = view_mut(condensed, n, rank).split_at_row_mut(rank);
    let t = interpolation(skeleton_rows.rb(), redundant_rows.rb(), factor, spare);
    unpack_record(recipe, record, condensed, spare);
    let signs = zero_and_eliminate(
        t,
        view_mut(condensed, n, n),
        view_mut(spare, n, n),
        view_mut(record.square, rank, rank),
        scratch.second.scratch(n * (n - rank)),
        pivots,
    )?;
    pivots.place(&signs, first_slot + rank);
    T::store(transform, spare);
    Ok(rank)
}

/// Writes out a group's scaled diagonal block and its scaling U, in the order of its skeleton.
fn unpack_record(recipe: &Recipe<'_>, record: &Record<'_>, diagonal: &mut [f64], u: &mut [f64]) {
    let (n, order) = (record.skeleton.len(), record.skeleton.iter().map(|&i| i as usize));
    if recipe.scaling == Some(Scaling::Block) {
        diagonal.fill(0.0);
        for (j, i) in order.clone().enumerate() {
            diagonal[j * n + j] = record.weights[i];
        }
        permute(record.square, n, order, 0..n, u);
    } else {
        permute(record.square, n, order.clone(), order.clone(), diagonal);
        u.fill(0.0);
        for (j, i) in order.enumerate() {
            u[j * n + i] = record.weights[i];
        }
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
        for (entry, i) in column.iter_mut().zip(rows.clone()) {
            *entry = from[j * n + i];
        }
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
    pivots: &mut Pivots,
) -> Result<Signs, NotPositive> {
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
    let signs = pivots.factor(columns.rb_mut())?;
    let (l, x) = columns.rb().split_at_row(r);
    dense::update_symmetric(schur.rb_mut(), Update::Subtract, x);
    if let Some(excess) = signs.excess(x) {
        dense::update_symmetric(schur, Update::Add, excess.rb());
    }

    // V_r = (U_r - U_s T) L⁻ᵀ, V_s = U_s - V_r Xᵀ
    let (mut v_s, mut v_r) = v.split_at_col_mut(k);
    dense::multiply(v_r.rb_mut(), Update::Subtract, v_s.rb(), t);
    dense::solve_transposed_on_right(l, v_r.rb_mut());
    dense::multiply(v_s.rb_mut(), Update::Subtract, v_r.rb(), x.transpose());
    Ok(signs)
}
