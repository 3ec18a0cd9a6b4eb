//! AVX2 with FMA, and AVX-512, which differs only in its octets.

use super::instructions::{LANES, Simd};
use pulp::x86::{V3, V4};
use std::arch::x86_64::{__m256 as Singles, __m256d as Quad, __m512d as Octet, _MM_HINT_T0};

macro_rules! avx2_instructions {
    () => {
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
            self.sse._mm_prefetch::<_MM_HINT_T0>(address.cast());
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
    };
}

impl Simd for V3 {
    avx2_instructions!();
    type Octet = [Quad; 2];
}

impl Simd for V4 {
    avx2_instructions!();
    type Octet = Octet;
    const IS_WIDE: bool = true;

    #[inline(always)]
    fn splat_octet(self, x: f64) -> Octet {
        self.avx512f._mm512_set1_pd(x)
    }
    #[inline(always)]
    fn widen_octet(self, x: [f32; LANES]) -> Octet {
        self.avx512f._mm512_cvtps_pd(bytemuck::cast(x))
    }
    #[inline(always)]
    fn mul_octets(self, a: Octet, b: Octet) -> Octet {
        self.avx512f._mm512_mul_pd(a, b)
    }
    #[inline(always)]
    fn mul_add_octets(self, a: Octet, b: Octet, c: Octet) -> Octet {
        self.avx512f._mm512_fmadd_pd(a, b, c)
    }
    #[inline(always)]
    fn mul_sub_from_octets(self, a: Octet, b: Octet, c: Octet) -> Octet {
        self.avx512f._mm512_fnmadd_pd(a, b, c)
    }
}
