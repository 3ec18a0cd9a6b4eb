//! The two precisions in which factors are stored.

use super::instructions::{LANES, Lanes, Simd};
use bytemuck::Pod;

pub(crate) trait Stored: Pod + Send + Sync + Into<f64> {
    fn round(x: f64) -> Self;
    fn load<S: Simd>(simd: S, x: &[Self; 4]) -> S::Quad;
    fn load_octet<S: Simd>(simd: S, x: &[Self; LANES]) -> S::Octet;

    #[inline(always)]
    fn splat<S: Simd>(self, simd: S) -> S::Quad {
        Self::load(simd, &[self; 4])
    }

    #[inline(always)]
    fn single(self) -> f32 {
        self.into() as f32
    }

    /// Rounds as many of `values` as there is room for in `stored`.
    #[inline(always)]
    fn store(stored: &mut [Self], values: &[f64]) {
        for (entry, &value) in stored.iter_mut().zip(values) {
            *entry = Self::round(value);
        }
    }
}

impl Stored for f64 {
    #[inline(always)]
    fn round(x: f64) -> f64 {
        x
    }
    #[inline(always)]
    fn load<S: Simd>(simd: S, x: &[f64; 4]) -> S::Quad {
        simd.load(x)
    }
    #[inline(always)]
    fn load_octet<S: Simd>(simd: S, x: &Lanes) -> S::Octet {
        simd.load_octet(x)
    }
}

impl Stored for f32 {
    #[inline(always)]
    fn round(x: f64) -> f32 {
        x as f32
    }
    #[inline(always)]
    fn load<S: Simd>(simd: S, x: &[f32; 4]) -> S::Quad {
        simd.widen(*x)
    }
    #[inline(always)]
    fn load_octet<S: Simd>(simd: S, x: &[f32; LANES]) -> S::Octet {
        simd.widen_octet(*x)
    }
}
