//! Many right-hand sides, in batches.

use super::{KrylovSolver, Observer, Outcome};
use crate::containers::buffer::Buffer;
use crate::linalg::LANES;
use crate::linalg::sparse::GRAIN;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::Preconditioner;
use rayon::prelude::*;
use std::ops::ControlFlow;

/// How many of the `remaining` right-hand sides to lay side by side. A block that is less than
/// half full is slower than its vectors one by one.
pub(crate) fn batch_width(remaining: usize) -> usize {
    if 2 * remaining >= LANES { LANES } else { 1 }
}

/// Solves for `count` right-hand sides, a few at a time, so that memory does not grow with their
/// number and each pass over the matrix and the preconditioner serves several.
///
/// `fill(k, b)` writes right-hand side `k` over zeros, and `take(k, x, outcome)` receives its solution. Both
/// are called in order of `k`. `observer` sees the largest residual of the batch at hand.
///
/// ```
/// use phif::{Cg, Identity, Outcome, solve_many, sprs::CsMat};
///
/// // The diagonal of an inverse, from a unit source at each unknown.
/// let (a, mut diagonal) = (CsMat::<f64>::eye(20).map(|one| 4.0 * one), Vec::new());
/// let take = |k: usize, x: &[f64], outcome: Outcome| {
///     assert!(outcome.status.is_success() && x.iter().sum::<f64>() == x[k]);
///     diagonal.push(x[k]);
/// };
/// solve_many(&Cg::default(), &a, &Identity, 20, |k, b| b[k] = 1.0, take, None);
/// assert_eq!(diagonal, [0.25; 20]);
/// ```
pub fn solve_many(
    solver: &dyn KrylovSolver,
    a: &dyn Operator,
    preconditioner: &dyn Preconditioner,
    count: usize,
    mut fill: impl FnMut(usize, &mut [f64]),
    mut take: impl FnMut(usize, &[f64], Outcome),
    observer: Option<Observer<'_>>,
) {
    let mut unobserved = |_, _| ControlFlow::Continue(());
    let observer: Observer<'_> = match observer {
        Some(observer) => observer,
        None => &mut unobserved,
    };
    let (n, widest) = (a.size(), batch_width(count));
    let [mut b, mut x] = [(); 2].map(|()| Buffer::zeroed(n * widest));
    let (mut solve, mut first) = (solver.block_solver(a, preconditioner), 0);
    while first < count {
        let width = batch_width(count - first);
        let (b, x, used) = (&mut b[..n * width], &mut x[..n * width], width.min(count - first));
        // The vectors lie one after another in x on the way in, and in b on the way out.
        for k in 0..used {
            fill(first + k, &mut x[k * n..][..n]);
        }
        interleave(x, b, width);
        let outcomes = solve(b, x, width, observer);
        if first + used == count {
            // `take` may need the room.
            solve = solver.block_solver(a, preconditioner);
        }
        separate(x, b, width);
        for (k, outcome) in outcomes.into_iter().take(used).enumerate() {
            take(first + k, &b[k * n..][..n], outcome);
        }
        first += used;
    }
}

/// Cuts each of `width` consecutive vectors into parts of [`GRAIN`], and lists them by part.
fn parts_of(vectors: &mut [f64], width: usize) -> Vec<Vec<&mut [f64]>> {
    let n = (vectors.len() / width).max(1);
    let mut columns: Vec<_> =
        vectors.chunks_mut(n).map(|vector| vector.chunks_mut(GRAIN)).collect();
    let next_parts = |_| columns.iter_mut().filter_map(Iterator::next).collect();
    (0..n.div_ceil(GRAIN)).map(next_parts).collect()
}

/// Moves consecutive vectors into a block, and leaves zeros behind.
fn interleave(vectors: &mut [f64], block: &mut [f64], width: usize) {
    let parts = parts_of(vectors, width).into_par_iter().zip(block.par_chunks_mut(width * GRAIN));
    parts.for_each(|(parts, rows)| {
        for (k, part) in parts.into_iter().enumerate() {
            for (entry, row) in part.iter_mut().zip(rows.chunks_exact_mut(width)) {
                row[k] = std::mem::take(entry);
            }
        }
    });
}

/// Moves the vectors of a block one after another, and leaves zeros behind.
fn separate(block: &mut [f64], vectors: &mut [f64], width: usize) {
    let parts = parts_of(vectors, width).into_par_iter().zip(block.par_chunks_mut(width * GRAIN));
    parts.for_each(|(parts, rows)| {
        for (k, part) in parts.into_iter().enumerate() {
            for (entry, row) in part.iter_mut().zip(rows.chunks_exact(width)) {
                *entry = row[k];
            }
        }
        rows.fill(0.0);
    });
}
