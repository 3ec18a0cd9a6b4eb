//! Products with a stored panel of at most [`PANEL`] columns, for one vector or a block of them.
//!
//! A panel is stored by columns without padding. The kernels may run over rows in
//! fours, so the panel must be followed by [`SLACK`] finite entries, and the vector `u` padded
//! to a multiple of four, with zeros where it is read.

use crate::linalg::vector::{SingleLanes, Values};
use crate::simd::{Lanes, Simd, Stored};
use bytemuck::{Zeroable, cast};

pub(crate) const PANEL: usize = 4;
pub(crate) const SLACK: usize = 3;

/// Rows of a panel that are widened to `f64` at a time, for a block of vectors.
const STRIP: usize = 64;

/// Scratch for those rows.
#[repr(align(64))]
pub(crate) struct Strip([[f64; STRIP]; PANEL]);
pub(crate) const EMPTY_STRIP: Strip = Strip([[0.0; STRIP]; PANEL]);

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

/// Values that a panel can multiply.
pub(crate) trait PanelValues: Values {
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
}

/// [`PanelValues::add_product`] for a number of columns known only at run time.
#[inline(always)]
pub(crate) fn add_product<S: Simd, T: Stored, V: PanelValues>(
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

/// [`PanelValues::transposed_product`] for a number of columns known only at run time.
#[inline(always)]
pub(crate) fn transposed_product<S: Simd, T: Stored, V: PanelValues>(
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

impl PanelValues for f64 {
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

impl PanelValues for Lanes {
    #[inline(always)]
    fn add_product<S: Simd, T: Stored, const N: usize>(
        simd: S,
        panel: &[T],
        rows: usize,
        x: &[Lanes; PANEL],
        u: &mut [Lanes],
        strip: &mut Strip,
    ) {
        let x: [S::Octet; PANEL] = cast(*x);
        for (first, u) in (0..).step_by(STRIP).zip(u[..rows].chunks_mut(STRIP)) {
            widen::<S, T, N>(simd, &panel[first..], rows, u.len(), strip);
            for (i, u) in u.iter_mut().enumerate().take(STRIP) {
                let mut sum = simd.load_octet(u);
                for (column, &x) in strip.0[..N].iter().zip(&x) {
                    sum = simd.mul_add_octets(simd.splat_octet(column[i]), x, sum);
                }
                *u = cast(sum);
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
        let mut sums = [simd.splat_octet(0.0); PANEL];
        for (first, u) in (0..).step_by(STRIP).zip(u[..rows].chunks(STRIP)) {
            widen::<S, T, N>(simd, &panel[first..], rows, u.len(), strip);
            for (i, u) in u.iter().enumerate().take(STRIP) {
                let u = simd.load_octet(u);
                for (column, sum) in strip.0[..N].iter().zip(&mut sums) {
                    *sum = simd.mul_add_octets(simd.splat_octet(column[i]), u, *sum);
                }
            }
        }
        cast(sums)
    }
}

impl PanelValues for SingleLanes {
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
}

/// The first entries of `x`, padded with zeros.
#[inline(always)]
pub(crate) fn head<V: Values>(x: &[V]) -> [V; PANEL] {
    match x.first_chunk() {
        Some(whole) => *whole,
        None => std::array::from_fn(|k| x.get(k).copied().unwrap_or_else(V::zeroed)),
    }
}

/// Overwrites as many of the first entries of `x` as there are, up to a panel.
#[inline(always)]
pub(crate) fn set_head<V: Values>(x: &mut [V], values: [V; PANEL]) {
    if let Some(whole) = x.first_chunk_mut() {
        *whole = values;
        return;
    }
    for (k, value) in values.into_iter().enumerate() {
        if let Some(x) = x.get_mut(k) {
            *x = value;
        }
    }
}
