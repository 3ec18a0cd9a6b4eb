//! The paper's two measures of a factorization, by randomized power iteration.

use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::{Factor, SquareRoot};
use crate::linalg::vector::random::normal_vector;
use crate::linalg::vector::{add_scaled, scale, update};

/// The paper's e_a = ‖A - F‖ / ‖A‖, to about 1%.
pub fn apply_error(a: &dyn Operator, factorization: &dyn SquareRoot) -> f64 {
    let mut approximate = vec![0.0; a.size()];
    let difference = symmetric_norm(a, |x, y| {
        a.apply(x, y);
        factorization.multiply(Factor::F, x, &mut approximate, 1);
        add_scaled(y, -1.0, &approximate);
    });
    if difference == 0.0 { 0.0 } else { difference / symmetric_norm(a, |x, y| a.apply(x, y)) }
}

/// The paper's e_s = ‖I - G⁻¹ A G⁻ᵀ‖, to about 1%.
pub fn solve_error(a: &dyn Operator, factorization: &dyn SquareRoot) -> f64 {
    let mut image = vec![0.0; a.size()];
    symmetric_norm(a, |x, y| {
        factorization.multiply(Factor::GInverseTranspose, x, y, 1);
        a.apply(y, &mut image);
        factorization.multiply(Factor::GInverse, &image, y, 1);
        update(y, x, |y, x| x - y);
    })
}

/// The 2-norm of a symmetric map on the vectors of another.
/// It stops when two more products change that by less than 1%.
fn symmetric_norm(like: &dyn Operator, mut apply: impl FnMut(&[f64], &mut [f64])) -> f64 {
    const MOST_PRODUCTS: usize = 64;
    let (size, ranks) = (like.size(), like.ranks());
    let (mut x, mut y) = (normal_vector(size, 0, ranks.rank() as u64), vec![0.0; size]);
    let (mut estimate, mut earlier) = (ranks.norm(&x), [f64::NAN; 2]);
    for _ in 0..MOST_PRODUCTS {
        if estimate == 0.0 {
            break;
        }
        scale(&mut x, 1.0 / estimate);
        apply(&x, &mut y);
        std::mem::swap(&mut x, &mut y);
        estimate = ranks.norm(&x);
        if (estimate - earlier[0]).abs() <= 0.01 * estimate {
            break;
        }
        earlier = [earlier[1], estimate];
    }
    estimate
}
