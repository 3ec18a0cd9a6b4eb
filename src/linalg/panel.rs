//! Products with a stored panel of at most [`PANEL`] columns, for one vector or a block of them.
//!
//! A panel is stored by columns without padding. The kernels may run over rows in
//! fours, so the panel must be followed by [`SLACK`] finite entries, and the vector `u` padded
//! to a multiple of four, with zeros where it is read.

use super::simd::{Simd, Stored};
use super::{LANES, Lanes};
use bytemuck::{Pod, Zeroable, cast};
use std::array::from_fn;

pub(crate) const PANEL: usize = 4;
pub(crate) const SLACK: usize = 3;

/// Rows of a panel that are widened to `f64` at a time, for a block of vectors.
const STRIP: usize = 64;

/// Scratch for those rows.
#[repr(align(64))]
pub(crate) struct Strip([[f64; STRIP]; PANEL]);
pub(crate) const EMPTY_STRIP: Strip = Strip([[0.0; STRIP]; PANEL]);

/// A block of vectors in single precision, whose rows fill one SIMD register.
pub(crate) type SingleLanes = [f32; LANES];

/// Asks for the `len` entries that a sweep will reach a little later, `direction` being ±1. Small
/// panels are read in short streams, which the processor does not foresee.
#[inline(always)]
pub(crate) fn prefetch<S: Simd, T>(simd: S, stored: &[T], len: usize, direction: isize) {
    const AHEAD: usize = 4096;
    let (start, bytes) = (
        stored.as_ptr().cast::<u8>().wrapping_offset(direction * AHEAD as isize),
        len * size_of::<T>(),
    );
    if bytes <= 2 * AHEAD {
        for line in 0..bytes.div_ceil(64) {
            simd.prefetch(start.wrapping_add(64 * line));
        }
    }
}

/// The values of one unknown: a number, or one for each vector of a block.
pub(crate) trait Values: Pod + Send + Sync {
    const WIDTH: usize;

    /// u ← u + M x, for the `rows` × `N` panel at the start of `panel`.
    fn add_product<S: Simd, T: Stored, const N: usize>(
        simd: S,
        panel: &[T],
        rows: usize,
        x: &[Self; PANEL],
        u: &mut [Self],
        strip: &mut Strip,
    );

    /// Mᵀ u, padded with zeros.
    fn transposed_product<S: Simd, T: Stored, const N: usize>(
        simd: S,
        panel: &[T],
        rows: usize,
        u: &[Self],
        strip: &mut Strip,
    ) -> [Self; PANEL];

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

/// [`Values::add_product`] for a number of columns known only at run time.
#[inline(always)]
pub(crate) fn add_product<S: Simd, T: Stored, V: Values>(
    simd: S,
    panel: &[T],
    (rows, columns): (usize, usize),
    x: &[V; PANEL],
    u: &mut [V],
    strip: &mut Strip,
) {
    match columns {
        1 => V::add_product::<S, T, 1>(simd, panel, rows, x, u, strip),
        2 => V::add_product::<S, T, 2>(simd, panel, rows, x, u, strip),
        3 => V::add_product::<S, T, 3>(simd, panel, rows, x, u, strip),
        _ => V::add_product::<S, T, 4>(simd, panel, rows, x, u, strip),
    }
}

/// [`Values::transposed_product`] for a number of columns known only at run time.
#[inline(always)]
pub(crate) fn transposed_product<S: Simd, T: Stored, V: Values>(
    simd: S,
    panel: &[T],
    (rows, columns): (usize, usize),
    u: &[V],
    strip: &mut Strip,
) -> [V; PANEL] {
    match columns {
        1 => V::transposed_product::<S, T, 1>(simd, panel, rows, u, strip),
        2 => V::transposed_product::<S, T, 2>(simd, panel, rows, u, strip),
        3 => V::transposed_product::<S, T, 3>(simd, panel, rows, u, strip),
        _ => V::transposed_product::<S, T, 4>(simd, panel, rows, u, strip),
    }
}

#[inline(always)]
fn padded_columns<T, const N: usize>(panel: &[T], rows: usize) -> [&[[T; 4]]; N] {
    let mut columns: [&[[T; 4]]; N] = [&[]; N];
    for (j, column) in columns.iter_mut().enumerate() {
        *column = &panel[j * rows..].as_chunks().0[..rows.div_ceil(4)];
    }
    columns
}

impl Values for f64 {
    const WIDTH: usize = 1;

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

    #[inline(always)]
    fn add_product<S: Simd, T: Stored, const N: usize>(
        simd: S,
        panel: &[T],
        rows: usize,
        x: &[f64; PANEL],
        u: &mut [f64],
        _: &mut Strip,
    ) {
        let columns = padded_columns::<T, N>(panel, rows);
        let x = [simd.splat(x[0]), simd.splat(x[1]), simd.splat(x[2]), simd.splat(x[3])];
        for (i, u) in u.as_chunks_mut().0[..rows.div_ceil(4)].iter_mut().enumerate() {
            let mut sum = simd.load(u);
            for j in 0..N {
                sum = simd.mul_add(T::load(simd, &columns[j][i]), x[j], sum);
            }
            *u = cast(sum);
        }
    }

    #[inline(always)]
    fn transposed_product<S: Simd, T: Stored, const N: usize>(
        simd: S,
        panel: &[T],
        rows: usize,
        u: &[f64],
        _: &mut Strip,
    ) -> [f64; PANEL] {
        let columns = padded_columns::<T, N>(panel, rows);
        let mut sums = [simd.splat(0.0); PANEL];
        for (i, u) in u.as_chunks().0[..rows.div_ceil(4)].iter().enumerate() {
            for j in 0..N {
                sums[j] = simd.mul_add(T::load(simd, &columns[j][i]), simd.load(u), sums[j]);
            }
        }
        simd.sums(sums)
    }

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
}

/// Copies `count` rows of a panel. Widening four entries at once and then broadcasting each from
/// memory takes a quarter of the conversions.
#[inline(always)]
fn widen<S: Simd, T: Stored, const N: usize>(
    simd: S,
    panel: &[T],
    rows: usize,
    count: usize,
    strip: &mut Strip,
) {
    let (mut stored, quads) = ([&[][..]; N], count.div_ceil(4).min(STRIP / 4));
    for (j, column) in stored.iter_mut().enumerate() {
        *column = &panel[j * rows..].as_chunks().0[..quads];
    }
    for i in 0..quads {
        for (to, from) in strip.0.iter_mut().zip(stored) {
            to.as_chunks_mut().0[i] = cast::<_, [f64; 4]>(T::load(simd, &from[i]));
        }
    }
}

impl Values for Lanes {
    const WIDTH: usize = LANES;

    #[inline(always)]
    fn add_product<S: Simd, T: Stored, const N: usize>(
        simd: S,
        panel: &[T],
        rows: usize,
        x: &[Lanes; PANEL],
        u: &mut [Lanes],
        strip: &mut Strip,
    ) {
        let x: [[S::Quad; 2]; PANEL] = cast(*x);
        for (first, u) in (0..).step_by(STRIP).zip(u[..rows].chunks_mut(STRIP)) {
            widen::<S, T, N>(simd, &panel[first..], rows, u.len(), strip);
            for (i, u) in u.iter_mut().enumerate().take(STRIP) {
                let [mut low, mut high] = simd.load_lanes(u);
                for (column, x) in strip.0[..N].iter().zip(&x) {
                    let entry = simd.splat(column[i]);
                    low = simd.mul_add(entry, x[0], low);
                    high = simd.mul_add(entry, x[1], high);
                }
                *u = cast([low, high]);
            }
        }
    }

    #[inline(always)]
    fn transposed_product<S: Simd, T: Stored, const N: usize>(
        simd: S,
        panel: &[T],
        rows: usize,
        u: &[Lanes],
        strip: &mut Strip,
    ) -> [Lanes; PANEL] {
        let mut sums = [[simd.splat(0.0); 2]; PANEL];
        for (first, u) in (0..).step_by(STRIP).zip(u[..rows].chunks(STRIP)) {
            widen::<S, T, N>(simd, &panel[first..], rows, u.len(), strip);
            for (i, u) in u.iter().enumerate().take(STRIP) {
                let [low, high] = simd.load_lanes(u);
                for (column, sum) in strip.0[..N].iter().zip(&mut sums) {
                    let entry = simd.splat(column[i]);
                    *sum = [simd.mul_add(entry, low, sum[0]), simd.mul_add(entry, high, sum[1])];
                }
            }
        }
        cast(sums)
    }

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
        let (entry, x, y) = (entry.splat(simd), simd.load_lanes(&other), simd.load_lanes(&self));
        cast([simd.mul_sub_from(entry, x[0], y[0]), simd.mul_sub_from(entry, x[1], y[1])])
    }
}

impl Values for SingleLanes {
    const WIDTH: usize = LANES;

    #[inline(always)]
    fn add_product<S: Simd, T: Stored, const N: usize>(
        simd: S,
        panel: &[T],
        rows: usize,
        x: &[Self; PANEL],
        u: &mut [Self],
        _: &mut Strip,
    ) {
        let (columns, x) =
            (padded_columns::<T, N>(panel, rows), cast::<_, [S::Singles; PANEL]>(*x));
        for (i, u) in u.as_chunks_mut::<4>().0[..rows.div_ceil(4)].iter_mut().enumerate() {
            let mut sums: [S::Singles; 4] = cast(*u);
            for (column, &x) in columns.iter().zip(&x) {
                for (sum, entry) in sums.iter_mut().zip(&column[i]) {
                    *sum = simd.mul_add_singles(entry.single(), x, *sum);
                }
            }
            *u = cast(sums);
        }
    }

    #[inline(always)]
    fn transposed_product<S: Simd, T: Stored, const N: usize>(
        simd: S,
        panel: &[T],
        rows: usize,
        u: &[Self],
        _: &mut Strip,
    ) -> [Self; PANEL] {
        // Even and odd rows have sums of their own, as four alone would wait on each other.
        let (columns, mut sums) =
            (padded_columns::<T, N>(panel, rows), [[S::Singles::zeroed(); PANEL]; 2]);
        for (i, u) in u.as_chunks::<4>().0[..rows.div_ceil(4)].iter().enumerate() {
            for (k, &u) in u.iter().enumerate() {
                for (sum, column) in sums[k % 2].iter_mut().zip(&columns) {
                    *sum = simd.mul_add_singles(column[i][k].single(), cast(u), *sum);
                }
            }
        }
        let [mut even, odd] = sums;
        for j in 0..N {
            even[j] = simd.mul_add_singles(1.0, odd[j], even[j]);
        }
        cast(even)
    }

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
