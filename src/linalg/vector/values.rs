//! The values of one unknown: a number, or one for each vector of a block.

use crate::simd::{LANES, Lanes, Simd, Stored};
use bytemuck::{Pod, cast};
use std::array::from_fn;

/// A block of vectors in single precision, whose rows fill one SIMD register.
pub(crate) type SingleLanes = [f32; LANES];

pub(crate) trait Values: Pod + Send + Sync {
    const WIDTH: usize;

    /// self + factor × other
    fn plus(self, factor: f64, other: Self) -> Self;

    fn times(self, factor: f64) -> Self;

    /// self - entry × other, fused where the processor can.
    fn minus<S: Simd, T: Stored>(self, simd: S, entry: T, other: Self) -> Self;

    /// [`Self::plus`], fused where the processor can.
    #[inline(always)]
    fn plus_fused<S: Simd>(self, simd: S, factor: f64, other: Self) -> Self {
        self.minus(simd, -factor, other)
    }

    /// The same for four unknowns, each with its own factor.
    #[inline(always)]
    fn plus_each<S: Simd>(
        simd: S,
        mut sums: [Self; 4],
        factors: [f32; 4],
        others: [Self; 4],
    ) -> [Self; 4] {
        for k in 0..4 {
            sums[k] = sums[k].plus_fused(simd, factors[k].into(), others[k]);
        }
        sums
    }
}

impl Values for f64 {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn plus(self, factor: f64, other: f64) -> f64 {
        self + factor * other
    }

    #[inline(always)]
    fn times(self, factor: f64) -> f64 {
        self * factor
    }

    #[inline(always)]
    fn minus<S: Simd, T: Stored>(self, _: S, entry: T, other: f64) -> f64 {
        self - entry.into() * other
    }

    #[inline(always)]
    fn plus_fused<S: Simd>(self, _: S, factor: f64, other: f64) -> f64 {
        if S::HAS_FMA { factor.mul_add(other, self) } else { self + factor * other }
    }

    #[inline(always)]
    fn plus_each<S: Simd>(
        simd: S,
        sums: [f64; 4],
        factors: [f32; 4],
        others: [f64; 4],
    ) -> [f64; 4] {
        cast(simd.mul_add(simd.widen(factors), simd.load(&others), simd.load(&sums)))
    }
}

impl Values for Lanes {
    const WIDTH: usize = LANES;

    #[inline(always)]
    fn plus(self, factor: f64, other: Lanes) -> Lanes {
        from_fn(|lane| self[lane] + factor * other[lane])
    }

    #[inline(always)]
    fn times(self, factor: f64) -> Lanes {
        from_fn(|lane| self[lane] * factor)
    }

    #[inline(always)]
    fn minus<S: Simd, T: Stored>(self, simd: S, entry: T, other: Lanes) -> Lanes {
        let entry = cast([entry.splat(simd); 2]);
        cast(simd.mul_sub_from_octets(entry, simd.load_octet(&other), simd.load_octet(&self)))
    }
}

impl Values for SingleLanes {
    const WIDTH: usize = LANES;

    #[inline(always)]
    fn plus(self, factor: f64, other: Self) -> Self {
        from_fn(|lane| self[lane] + factor as f32 * other[lane])
    }

    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        from_fn(|lane| self[lane] * factor as f32)
    }

    #[inline(always)]
    fn minus<S: Simd, T: Stored>(self, simd: S, entry: T, other: Self) -> Self {
        cast(simd.mul_sub_from_singles(entry.single(), cast(other), cast(self)))
    }
}
