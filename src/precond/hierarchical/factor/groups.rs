//! The group steps. Each scales and compresses a group, and is stored as a square matrix V, the
//! paper's C K, with the unknowns that are kept in its first columns.

use super::routes::{Chunk, Routes};
use crate::containers::lists::{offsets, take_front};
use crate::linalg::dense::panel::{EMPTY_STRIP, PANEL, PanelValues, SLACK, Strip};
use crate::linalg::dense::panel::{add_product, head, prefetch, set_head, transposed_product};
use crate::simd::{Simd, Stored, dispatch};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use rayon::prelude::*;

/// x ← Vᵀ x on every group of a chunk, or V x.
pub(super) fn transform_groups<T: Stored, V: PanelValues, const TRANSPOSED: bool>(
    chunk: &Chunk,
    transforms: &[T],
    slots: &mut [V],
) {
    dispatch!(|simd| {
        let (values, u) = chunk.split(slots);
        let (mut values, mut stored) =
            (&mut values[chunk.owned()], &transforms[chunk.first_transform..]);
        let strip = &mut { EMPTY_STRIP };
        for group in &chunk.groups {
            let n = group.size as usize;
            let x = take_front(&mut values, n);
            prefetch(simd, stored, n * n, 1);
            match n {
                1 => x[0] = x[0].times(stored[0].into()),
                2 => transform_small::<_, T, V, 2, TRANSPOSED>(simd, stored, x, strip),
                3 => transform_small::<_, T, V, 3, TRANSPOSED>(simd, stored, x, strip),
                4 => transform_small::<_, T, V, 4, TRANSPOSED>(simd, stored, x, strip),
                _ => transform::<_, T, V, TRANSPOSED>(simd, stored, x, u, strip),
            }
            stored = &stored[n * n..];
        }
    });
}

/// V⁻ᵀ for each group.
pub(super) fn invert_transforms<T: Stored>(routes: &Routes, transforms: &[T]) -> Vec<f64> {
    let groups = routes.chunks.iter().flat_map(|chunk| &chunk.groups);
    let sizes: Vec<usize> = groups.map(|group| group.size as usize).collect();
    let starts = offsets(sizes.iter().map(|n| n * n));
    let invert = |(n, start): (usize, usize)| {
        let transform = Mat::<f64>::from_fn(n, n, |i, j| transforms[start + j * n + i].into());
        let inverse = transform.partial_piv_lu().inverse();
        (0..n * n).map(move |k| inverse[(k / n, k % n)])
    };
    let mut inverses: Vec<f64> = sizes.into_par_iter().zip(starts).flat_map_iter(invert).collect();
    inverses.extend([0.0; SLACK]);
    inverses
}

#[inline(always)]
fn transform_small<S: Simd, T: Stored, V: PanelValues, const N: usize, const TRANSPOSED: bool>(
    simd: S,
    stored: &[T],
    x: &mut [V],
    strip: &mut Strip,
) {
    let (old, mut new) = (head(&x[..N]), [V::zeroed(); PANEL]);
    if TRANSPOSED {
        new = V::transposed_product::<S, T, N>(simd, stored, N, &old, strip);
    } else {
        V::add_product::<S, T, N>(simd, stored, N, &old, &mut new, strip);
    }
    set_head(&mut x[..N], new);
}

#[inline(always)]
fn transform<S: Simd, T: Stored, V: PanelValues, const TRANSPOSED: bool>(
    simd: S,
    stored: &[T],
    x: &mut [V],
    u: &mut [V],
    strip: &mut Strip,
) {
    let n = x.len();
    let (whole, rest) = x.as_chunks_mut::<PANEL>();
    let (done, quads) = (n - rest.len(), &mut u.as_chunks_mut().0[..=whole.len()]);
    if TRANSPOSED {
        for (u, x) in quads.iter_mut().zip(&*whole) {
            *u = *x;
        }
        quads[whole.len()] = head(rest);
        for (k, x) in whole.iter_mut().enumerate() {
            *x = V::transposed_product::<S, T, PANEL>(simd, &stored[k * PANEL * n..], n, u, strip);
        }
        if done < n {
            set_head(rest, transposed_product(simd, &stored[done * n..], (n, n - done), u, strip));
        }
    } else {
        quads.fill([V::zeroed(); PANEL]);
        for (k, x) in whole.iter().enumerate() {
            V::add_product::<S, T, PANEL>(simd, &stored[k * PANEL * n..], n, x, u, strip);
        }
        if done < n {
            add_product(simd, &stored[done * n..], (n, n - done), &head(rest), u, strip);
        }
        for (x, u) in whole.iter_mut().zip(u.as_chunks().0) {
            *x = *u;
        }
        set_head(rest, head(&u[done..done + PANEL]));
    }
}
