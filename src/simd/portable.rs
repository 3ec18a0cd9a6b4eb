//! Plain arrays, which the compiler maps to NEON, SSE2 or whatever the target always has.

use super::instructions::{Lanes, Simd};
use std::array::from_fn;

/// Without the instruction, `mul_add` is a slow call into the maths library.
const HAS_FMA: bool = cfg!(any(
    target_arch = "aarch64",
    target_arch = "powerpc64",
    target_arch = "s390x",
    target_feature = "fma"
));

/// Tests set `WIDE`, to take the paths of AVX-512 on any machine.
#[derive(Clone, Copy)]
pub(crate) struct Portable<const WIDE: bool>;

/// a b + c
#[inline(always)]
fn fused(a: f64, b: f64, c: f64) -> f64 {
    if HAS_FMA { a.mul_add(b, c) } else { a * b + c }
}

#[inline(always)]
fn fused_single(a: f32, b: f32, c: f32) -> f32 {
    if HAS_FMA { a.mul_add(b, c) } else { a * b + c }
}

impl<const WIDE: bool> Simd for Portable<WIDE> {
    type Quad = [f64; 4];
    type Octet = Lanes;
    type Singles = [f32; 8];
    const HAS_FMA: bool = HAS_FMA;
    const IS_WIDE: bool = WIDE;

    #[inline(always)]
    fn splat(self, x: f64) -> [f64; 4] {
        [x; 4]
    }
    #[inline(always)]
    fn widen(self, x: [f32; 4]) -> [f64; 4] {
        x.map(f64::from)
    }
    #[inline(always)]
    fn add(self, a: [f64; 4], b: [f64; 4]) -> [f64; 4] {
        from_fn(|i| a[i] + b[i])
    }
    #[inline(always)]
    fn mul(self, a: [f64; 4], b: [f64; 4]) -> [f64; 4] {
        from_fn(|i| a[i] * b[i])
    }
    #[inline(always)]
    fn mul_add(self, a: [f64; 4], b: [f64; 4], c: [f64; 4]) -> [f64; 4] {
        from_fn(|i| fused(a[i], b[i], c[i]))
    }
    #[inline(always)]
    fn mul_sub_from(self, a: [f64; 4], b: [f64; 4], c: [f64; 4]) -> [f64; 4] {
        from_fn(|i| fused(-a[i], b[i], c[i]))
    }
    #[inline(always)]
    fn transpose(self, rows: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
        from_fn(|j| rows.map(|row| row[j]))
    }
    #[inline(always)]
    fn mul_add_singles(self, a: f32, b: [f32; 8], c: [f32; 8]) -> [f32; 8] {
        from_fn(|i| fused_single(a, b[i], c[i]))
    }
    #[inline(always)]
    fn mul_sub_from_singles(self, a: f32, b: [f32; 8], c: [f32; 8]) -> [f32; 8] {
        from_fn(|i| fused_single(-a, b[i], c[i]))
    }
}
