//! Four-wide arithmetic, chosen at run time: AVX2 with FMA where the processor has it.
//!
//! A kernel is generic over [`Simd`], marked `#[inline(always)]`, and entered by [`dispatch`].

use super::Lanes;
use bytemuck::{Pod, cast};

pub(crate) trait Simd: Copy {
    type Quad: Pod;
    /// Eight numbers in single precision.
    type Singles: Pod;
    /// Whether `f64::mul_add` is one instruction within a kernel.
    const HAS_FMA: bool;

    fn splat(self, x: f64) -> Self::Quad;
    fn widen(self, x: [f32; 4]) -> Self::Quad;
    fn add(self, a: Self::Quad, b: Self::Quad) -> Self::Quad;
    fn mul(self, a: Self::Quad, b: Self::Quad) -> Self::Quad;
    /// a b + c
    fn mul_add(self, a: Self::Quad, b: Self::Quad, c: Self::Quad) -> Self::Quad;
    /// c - a b
    fn mul_sub_from(self, a: Self::Quad, b: Self::Quad, c: Self::Quad) -> Self::Quad;
    fn transpose(self, rows: [Self::Quad; 4]) -> [Self::Quad; 4];
    /// a b + c
    fn mul_add_singles(self, a: f32, b: Self::Singles, c: Self::Singles) -> Self::Singles;
    /// c - a b
    fn mul_sub_from_singles(self, a: f32, b: Self::Singles, c: Self::Singles) -> Self::Singles;

    #[inline(always)]
    fn load(self, x: &[f64; 4]) -> Self::Quad {
        cast(*x)
    }

    #[inline(always)]
    fn load_lanes(self, x: &Lanes) -> [Self::Quad; 2] {
        cast(*x)
    }

    /// A hint that the cache line at `address` will soon be read. The address need not be valid.
    #[inline(always)]
    fn prefetch(self, _address: *const u8) {}

    /// The sum of the entries of each of four vectors.
    #[inline(always)]
    fn sums(self, vectors: [Self::Quad; 4]) -> [f64; 4] {
        let [a, b, c, d] = self.transpose(vectors);
        cast(self.add(self.add(a, b), self.add(c, d)))
    }
}

/// Plain arrays, which the compiler maps to SSE2 or NEON.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Simd for Portable {
    type Quad = [f64; 4];
    type Singles = [f32; 8];
    const HAS_FMA: bool = cfg!(target_arch = "aarch64");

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
        std::array::from_fn(|i| a[i] + b[i])
    }
    #[inline(always)]
    fn mul(self, a: [f64; 4], b: [f64; 4]) -> [f64; 4] {
        std::array::from_fn(|i| a[i] * b[i])
    }
    #[inline(always)]
    fn mul_add(self, a: [f64; 4], b: [f64; 4], c: [f64; 4]) -> [f64; 4] {
        std::array::from_fn(|i| a[i] * b[i] + c[i])
    }
    #[inline(always)]
    fn mul_sub_from(self, a: [f64; 4], b: [f64; 4], c: [f64; 4]) -> [f64; 4] {
        std::array::from_fn(|i| c[i] - a[i] * b[i])
    }
    #[inline(always)]
    fn transpose(self, rows: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
        std::array::from_fn(|j| rows.map(|row| row[j]))
    }
    #[inline(always)]
    fn mul_add_singles(self, a: f32, b: [f32; 8], c: [f32; 8]) -> [f32; 8] {
        std::array::from_fn(|i| a * b[i] + c[i])
    }
    #[inline(always)]
    fn mul_sub_from_singles(self, a: f32, b: [f32; 8], c: [f32; 8]) -> [f32; 8] {
        std::array::from_fn(|i| c[i] - a * b[i])
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::{__m256 as Singles, __m256d as Quad};

    impl super::Simd for pulp::x86::V3 {
        type Quad = Quad;
        type Singles = Singles;
        const HAS_FMA: bool = true;

        #[inline(always)]
        fn splat(self, x: f64) -> Quad {
            self.avx._mm256_set1_pd(x)
        }
        #[inline(always)]
        fn widen(self, x: [f32; 4]) -> Quad {
            self.avx._mm256_cvtps_pd(bytemuck::cast(x))
        }
        #[inline(always)]
        fn add(self, a: Quad, b: Quad) -> Quad {
            self.avx._mm256_add_pd(a, b)
        }
        #[inline(always)]
        fn mul(self, a: Quad, b: Quad) -> Quad {
            self.avx._mm256_mul_pd(a, b)
        }
        #[inline(always)]
        fn mul_add(self, a: Quad, b: Quad, c: Quad) -> Quad {
            self.fma._mm256_fmadd_pd(a, b, c)
        }
        #[inline(always)]
        fn mul_sub_from(self, a: Quad, b: Quad, c: Quad) -> Quad {
            self.fma._mm256_fnmadd_pd(a, b, c)
        }
        #[inline(always)]
        fn mul_add_singles(self, a: f32, b: Singles, c: Singles) -> Singles {
            self.fma._mm256_fmadd_ps(self.avx._mm256_set1_ps(a), b, c)
        }
        #[inline(always)]
        fn mul_sub_from_singles(self, a: f32, b: Singles, c: Singles) -> Singles {
            self.fma._mm256_fnmadd_ps(self.avx._mm256_set1_ps(a), b, c)
        }
        #[inline(always)]
        fn prefetch(self, address: *const u8) {
            self.sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
        }
        #[inline(always)]
        fn transpose(self, [a, b, c, d]: [Quad; 4]) -> [Quad; 4] {
            let avx = self.avx;
            let (ab_even, ab_odd) = (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
            let (cd_even, cd_odd) = (avx._mm256_unpacklo_pd(c, d), avx._mm256_unpackhi_pd(c, d));
            [
                avx._mm256_permute2f128_pd::<0x20>(ab_even, cd_even),
                avx._mm256_permute2f128_pd::<0x20>(ab_odd, cd_odd),
                avx._mm256_permute2f128_pd::<0x31>(ab_even, cd_even),
                avx._mm256_permute2f128_pd::<0x31>(ab_odd, cd_odd),
            ]
        }
    }
}

/// Makes a closure `FnOnce` and no more. Any other is called through a shim that may not be
/// inlined, and its body would then be compiled without the target's features.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn once<R, F: FnOnce() -> R>(closure: F) -> F {
    closure
}

/// Evaluates the body with the best [`Simd`] that this processor has.
macro_rules! dispatch {
    (|$simd:pat_param| $body:expr) => {
        'dispatch: {
            #[cfg(target_arch = "x86_64")]
            if let Some(avx2) = pulp::x86::V3::try_new() {
                break 'dispatch avx2.vectorize($crate::linalg::simd::once(
                    #[inline(always)]
                    || {
                        let $simd = avx2;
                        $body
                    },
                ));
            }
            let $simd = $crate::linalg::simd::Portable;
            $body
        }
    };
}
pub(crate) use dispatch;

/// A type in which factors are stored.
pub(crate) trait Stored: Pod + Send + Sync + Into<f64> {
    fn round(x: f64) -> Self;
    fn load<S: Simd>(simd: S, x: &[Self; 4]) -> S::Quad;

    #[inline(always)]
    fn splat<S: Simd>(self, simd: S) -> S::Quad {
        Self::load(simd, &[self; 4])
    }

    #[inline(always)]
    fn single(self) -> f32 {
        self.into() as f32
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
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every operation, on small integers, for which fused and unfused arithmetic agree.
    fn exercise<S: Simd>(simd: S) -> [[f64; 4]; 6] {
        let a = simd.widen([1.0, 2.0, 3.0, 4.0]);
        let b = simd.load(&[5.0, -6.0, 7.0, 9.0]);
        let c = simd.splat(11.0);
        let rows =
            [simd.add(a, b), simd.mul(a, b), simd.mul_add(a, b, c), simd.mul_sub_from(a, b, c)];
        let [p, q, r, s] = simd.transpose(rows).map(cast);
        let x: S::Singles = cast([1.0f32, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]);
        let singles = simd.mul_sub_from_singles(5.0, x, simd.mul_add_singles(3.0, x, x));
        [p, q, r, s, simd.sums(rows), cast(singles)]
    }

    #[test]
    fn both_instruction_sets_agree() {
        let expected = exercise(Portable);
        assert_eq!(expected[1], [-4.0, -12.0, -1.0, 23.0]);
        assert_eq!(dispatch!(|simd| exercise(simd)), expected);
    }
}
