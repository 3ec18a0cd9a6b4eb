//! Rank-revealing factorizations that stop at a tolerance.
//!
//! For a matrix B with n columns both find pivot columns and an n × k matrix C with BᵀB ≈ C Cᵀ,
//! whose rows at the pivots form a lower triangle: Cᵀ is the R of a column-pivoted QR of B.

use super::small::{self, Update};
use super::views::{add_scaled, dot, view, view_mut};
use crate::simd::dispatch;

/// Where a rank-revealing factorization stops.
#[derive(Clone, Copy)]
pub(crate) enum Cutoff {
    /// At the first pivot that is not above a `fraction` of the largest, or of a `cap` on that.
    RelativePivot { fraction: f64, cap: f64 },
    /// When the next singular value, estimated by a step of the power method from the pivot
    /// column, is not above this.
    SingularValue(f64),
}

impl Cutoff {
    /// Whether to keep `column` of C, whose pivot is `pivot`, when the largest was `first`.
    #[inline(always)]
    fn keeps(self, column: &[f64], pivot: f64, first: f64) -> bool {
        match self {
            Self::RelativePivot { fraction, cap } => pivot > fraction * first.min(cap),
            Self::SingularValue(least) => dot(column, column) > least * least,
        }
    }
}

/// The position and value of the largest entry.
#[inline(always)]
fn largest(values: &[f64]) -> (usize, f64) {
    let larger = |best: (usize, f64), (i, &value)| if value > best.1 { (i, value) } else { best };
    values.iter().enumerate().fold((0, 0.0), larger)
}

/// From the full Gram matrix BᵀB. Fast, but pivots below 1e-7 of the first are lost in rounding.
/// `factor` has room for n × n entries, and `remaining` for n.
pub(crate) fn pivoted_cholesky(
    gram: &[f64],
    cutoff: Cutoff,
    factor: &mut [f64],
    remaining: &mut [f64],
    pivots: &mut Vec<u32>,
) {
    let n = remaining.len();
    pivots.clear();
    for i in 0..n {
        remaining[i] = gram[i * n + i];
    }
    let first = largest(remaining).1;
    for k in 0..n {
        let (p, square) = largest(remaining);
        if square <= 4.0 * f64::EPSILON * first {
            break;
        }
        let (done, rest) = factor.split_at_mut(k * n);
        let (done, column) = (view(done, n, k), &mut rest[..n]);
        column.copy_from_slice(&gram[p * n..][..n]);
        if k > 0 {
            let across = done.get(p..p + 1, ..).transpose();
            small::multiply(view_mut(column, n, 1), Update::Subtract, done, across, false);
        }
        let pivot = square.sqrt();
        for entry in column.iter_mut() {
            *entry *= 1.0 / pivot;
        }
        for &earlier in pivots.iter() {
            column[earlier as usize] = 0.0;
        }
        column[p] = pivot;
        if !cutoff.keeps(column, pivot, first.sqrt()) {
            break;
        }
        for (left, entry) in remaining.iter_mut().zip(&*column) {
            *left -= entry * entry;
        }
        remaining[p] = 0.0;
        pivots.push(p as u32);
    }
}

/// From an n × n matrix `b`, which is destroyed, by Householder reflections. Accurate at any
/// tolerance. `factor` has room for n × n entries, and `remaining` for n.
pub(crate) fn pivoted_qr(
    b: &mut [f64],
    cutoff: Cutoff,
    factor: &mut [f64],
    remaining: &mut [f64],
    pivots: &mut Vec<u32>,
) {
    let n = remaining.len();
    pivots.clear();
    let mut reflector = Vec::with_capacity(n);
    dispatch!(|_| {
        for j in 0..n {
            remaining[j] = dot(&b[j * n..][..n], &b[j * n..][..n]);
        }
        let first = largest(remaining).1.sqrt();
        for k in 0..n {
            let (p, square) = largest(remaining);
            let pivot = square.sqrt();
            if pivot <= f64::EPSILON * first {
                break;
            }
            reflector.clear();
            reflector.extend_from_slice(&b[p * n + k..(p + 1) * n]);
            let signed = pivot.copysign(reflector[0]);
            reflector[0] += signed;
            let weight = -1.0 / (signed * reflector[0]);
            let column = &mut factor[k * n..][..n];
            column.fill(0.0);
            remaining[p] = 0.0;
            for j in 0..n {
                if remaining[j] > 0.0 {
                    let rest = &mut b[j * n + k..(j + 1) * n];
                    add_scaled(rest, weight * dot(&reflector, rest), &reflector);
                    column[j] = -rest[0] * signed.signum();
                    // Summed afresh: a downdated norm would lose the small pivots that we want.
                    remaining[j] = dot(&rest[1..], &rest[1..]);
                }
            }
            column[p] = pivot;
            if !cutoff.keeps(column, pivot, first) {
                break;
            }
            pivots.push(p as u32);
        }
    });
}
