//! What a kernel may ask of an instruction set.

use bytemuck::{Pod, cast};

/// How many right-hand sides, or small problems, are worked on side by side: one cache line.
pub(crate) const LANES: usize = 8;

/// One value for each of [`LANES`] vectors.
pub(crate) type Lanes = [f64; LANES];

pub(crate) trait Simd: Copy {
    /// Four numbers.
    type Quad: Pod;
    /// Eight numbers. Unless a register holds them, they are worked on as two quads.
    type Octet: Pod;
    /// Eight numbers in single precision.
    type Singles: Pod;
    /// Whether `f64::mul_add` is one instruction within a kernel.
    const HAS_FMA: bool;
    /// Whether one register holds an octet.
    const IS_WIDE: bool = false;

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
    fn load_octet(self, x: &Lanes) -> Self::Octet {
        cast(*x)
    }

    #[inline(always)]
    fn splat_octet(self, x: f64) -> Self::Octet {
        cast([self.splat(x); 2])
    }

    #[inline(always)]
    fn widen_octet(self, x: [f32; LANES]) -> Self::Octet {
        let [low, high] = cast(x);
        cast([self.widen(low), self.widen(high)])
    }

    #[inline(always)]
    fn mul_octets(self, a: Self::Octet, b: Self::Octet) -> Self::Octet {
        let [a, b]: [[Self::Quad; 2]; 2] = [cast(a), cast(b)];
        cast([self.mul(a[0], b[0]), self.mul(a[1], b[1])])
    }

    /// a b + c
    #[inline(always)]
    fn mul_add_octets(self, a: Self::Octet, b: Self::Octet, c: Self::Octet) -> Self::Octet {
        let [a, b, c]: [[Self::Quad; 2]; 3] = [cast(a), cast(b), cast(c)];
        cast([self.mul_add(a[0], b[0], c[0]), self.mul_add(a[1], b[1], c[1])])
    }

    /// c - a b
    #[inline(always)]
    fn mul_sub_from_octets(self, a: Self::Octet, b: Self::Octet, c: Self::Octet) -> Self::Octet {
        let [a, b, c]: [[Self::Quad; 2]; 3] = [cast(a), cast(b), cast(c)];
        cast([self.mul_sub_from(a[0], b[0], c[0]), self.mul_sub_from(a[1], b[1], c[1])])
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
