//! True residuals of one vector or of a block, in units that cannot overflow.

use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::{largest, sweep, unit_scale};
use crate::linalg::{LANES, Lanes};
use crate::ranks::Ranks;
use rayon::prelude::*;

/// Right-hand sides, with the power of two that brings each near 1 so that units do not matter.
pub(super) struct RightHandSides<'a> {
    values: &'a [f64],
    width: usize,
    ranks: Ranks,
    pub units: Lanes,
    /// The norms after scaling.
    norms: Lanes,
}

impl<'a> RightHandSides<'a> {
    /// Also sets x to zero where b is.
    pub fn new(ranks: Ranks, b: &'a [f64], x: &mut [f64], width: usize) -> Self {
        let unscaled = Self { values: b, width, ranks, units: [1.0; LANES], norms: [1.0; LANES] };
        let norms = unscaled.per_vector(sweep([], [b], &|_, [], [b]| b * b)).map(f64::sqrt);
        if norms.iter().all(|norm| (1e-100..1e100).contains(norm)) {
            let units = norms.map(unit_scale);
            let norms = std::array::from_fn(|lane| units[lane] * norms[lane]);
            return Self { units, norms, ..unscaled };
        }
        // Squares may have overflowed or vanished.
        let sizes = unscaled.per_vector(sweep([], [b], &|_, [], [b]| b.abs()));
        let units = sizes.map(unit_scale);
        let squares = sweep([], [b], &|lane, [], [b]| (units[lane] * b).powi(2));
        if sizes.contains(&0.0) {
            sweep([x], [], &|lane, [x], []| {
                *x = if sizes[lane] == 0.0 { 0.0 } else { *x };
                0.0
            });
        }
        let norms = unscaled.per_vector(squares).map(|s| if s == 0.0 { 1.0 } else { s.sqrt() });
        Self { units, norms, ..unscaled }
    }

    /// Turns each rank's sums by lane into sums by vector. A single vector gets its sum in every lane.
    pub fn per_vector(&self, sums: Lanes) -> Lanes {
        if self.width == 1 {
            [self.ranks.sum(sums.iter().sum()); LANES]
        } else {
            self.ranks.sums(sums)
        }
    }

    /// Relative norms, from the lane sums of the squares of scaled vectors.
    pub fn relative(&self, squares: Lanes) -> Lanes {
        let squares = self.per_vector(squares);
        std::array::from_fn(|lane| squares[lane].sqrt() / self.norms[lane])
    }

    /// The relative size of one scaled vector with this norm.
    pub fn relative_norm(&self, norm: f64) -> f64 {
        norm / self.norms[0]
    }

    /// Sets `r` to the scaled b - A x, and returns its relative norm.
    pub fn residual(&self, a: &dyn Operator, x: &[f64], r: &mut [f64]) -> Lanes {
        if self.ranks.all(x.par_chunks(1 << 14).all(|part| largest(part) == 0.0)) {
            return self.relative(sweep([r], [self.values], &|lane, [r], [b]| {
                *r = self.units[lane] * b;
                *r * *r
            }));
        }
        a.apply_block(x, r, self.width);
        self.relative(sweep([r], [self.values], &|lane, [r], [b]| {
            *r = self.units[lane] * (b - *r);
            *r * *r
        }))
    }

    /// The size of the rounding error in A x, relative to b: the product with x after each
    /// entry has had an error of one part in 2⁵², of random sign. It needs no entries of A.
    pub fn rounding(&self, a: &dyn Operator, x: &[f64], [errors, image]: [&mut [f64]; 2]) -> Lanes {
        let pairs = errors.par_iter_mut().zip(x).enumerate().with_min_len(1 << 14);
        pairs.for_each(|(i, (error, x))| {
            let hash = ((i / self.width) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            *error =
                x * if hash.count_ones().is_multiple_of(2) { f64::EPSILON } else { -f64::EPSILON };
        });
        a.apply_block(errors, image, self.width);
        let sizes =
            self.relative(sweep([], [image], &|lane, [], [e]| (self.units[lane] * e).powi(2)));
        sizes.map(|size| size + f64::EPSILON)
    }
}
