//! What a level stores, and what each stored step does to a vector.
//!
//! G⁻¹ is the product of all steps, finest first. There are two kinds:
//!
//! - A *cell step* eliminates an interior. Its Cholesky columns are cut into panels [L; X] of
//!   [`PANEL`] columns, each stored as M = [L⁻¹; -X L⁻¹], so that a solve is one product.
//! - A *group step* scales and compresses a group. It is stored as a square matrix V, the paper's
//!   C K, with the unknowns that are kept in its first columns.

use super::leaves::LeafBatch;
use crate::linalg::LANES;
use crate::linalg::buffer::Buffer;
use crate::linalg::lists::take_front;
use crate::linalg::panel::{EMPTY_STRIP, PANEL, SLACK, Strip, Values};
use crate::linalg::panel::{add_product, prefetch, transposed_product};
use crate::linalg::simd::{Simd, Stored};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::OnceLock;

pub(super) struct LevelSteps<T> {
    pub chunks: Vec<Chunk>,
    /// Each slot of a halo, and the slot that it copies.
    pub halo: Vec<[u32; 2]>,
    /// The cell steps of the finest level, which are sparse. Other levels have `panels`.
    pub leaves: Vec<LeafBatch<T>>,
    pub panels: Buffer<T>,
    pub transforms: Buffer<T>,
    /// V⁻ᵀ for each group. Only products with G need it, so it is formed on first use.
    pub inverse_transforms: OnceLock<Vec<f64>>,
}

/// The steps of consecutive cells and of the groups that they own.
pub(super) struct Chunk {
    pub cell_range: Range<usize>,
    pub group_range: Range<usize>,
    pub first_slot: usize,
    pub interior_slots: usize,
    pub halo_slots: usize,
    pub scratch_slots: usize,
    pub first_panel: usize,
    pub first_transform: usize,
    /// The slot in the finer vector of each interior and owned slot.
    pub sources: Vec<u32>,
    /// The slots of each cell step's boundary in turn, counted from the chunk's first.
    pub boundaries: Vec<u32>,
    pub cells: Vec<CellStep>,
    pub groups: Vec<GroupStep>,
}

#[derive(Clone, Copy)]
pub(super) struct CellStep {
    pub interior: u32,
    pub front: u32,
    /// Where its interior, its boundary and its panels start within the chunk.
    pub first_slot: u32,
    pub first_boundary: u32,
    pub first_panel: usize,
}

#[derive(Clone, Copy)]
pub(super) struct GroupStep {
    pub size: u32,
    pub kept: u32,
    /// Where the kept unknowns lie in the coarser vector.
    pub target: u32,
}

/// The entries stored for the elimination of `interior` unknowns against `front` others.
pub(super) fn panel_entries(interior: usize, front: usize) -> usize {
    let (full, rest) = (interior / PANEL, interior % PANEL);
    interior * front + PANEL * (full * rest + PANEL * full * (full + 1) / 2) + rest * rest
}

/// What a cell step does. The names say whether it reads the boundary or adds to it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CellAction {
    /// Part of G⁻¹.
    SolveOutward,
    /// Part of G⁻ᵀ.
    SolveInward,
    /// Part of G.
    MultiplyOutward,
    /// Part of Gᵀ.
    MultiplyInward,
}

impl CellAction {
    /// Whether a cell's panels are taken first to last.
    #[inline(always)]
    fn ascends(self) -> bool {
        matches!(self, Self::SolveOutward | Self::MultiplyInward)
    }
}

impl Chunk {
    pub fn slots(&self) -> usize {
        self.sources.len() + self.halo_slots + self.scratch_slots
    }

    fn bytes(&self) -> usize {
        let indices = size_of_val(&self.sources[..]) + size_of_val(&self.boundaries[..]);
        indices + size_of_val(&self.cells[..]) + size_of_val(&self.groups[..])
    }

    /// x ← Vᵀ x on every group, or V x.
    #[inline(always)]
    pub fn transform_groups<S: Simd, T: Stored, V: Values, const TRANSPOSED: bool>(
        &self,
        simd: S,
        transforms: &[T],
        slots: &mut [V],
    ) {
        let (values, u) = slots.split_at_mut(self.slots() - self.scratch_slots);
        let (mut values, mut stored) =
            (&mut values[self.interior_slots..], &transforms[self.first_transform..]);
        let strip = &mut { EMPTY_STRIP };
        for group in &self.groups {
            let n = group.size as usize;
            let x = take_front(&mut values, n);
            prefetch(simd, stored, n * n, 1);
            match n {
                1 => x[0] = x[0].times(stored[0].into()),
                2 => transform_small::<S, T, V, 2, TRANSPOSED>(simd, stored, x, strip),
                3 => transform_small::<S, T, V, 3, TRANSPOSED>(simd, stored, x, strip),
                4 => transform_small::<S, T, V, 4, TRANSPOSED>(simd, stored, x, strip),
                _ => transform::<S, T, V, TRANSPOSED>(simd, stored, x, u, strip),
            }
            stored = &stored[n * n..];
        }
    }
}

/// The first entries of `x`, padded with zeros.
#[inline(always)]
fn head<V: Values>(x: &[V]) -> [V; PANEL] {
    match x.first_chunk() {
        Some(whole) => *whole,
        None => std::array::from_fn(|k| x.get(k).copied().unwrap_or_else(V::zeroed)),
    }
}

/// Overwrites as many of the first entries of `x` as there are, up to a panel.
#[inline(always)]
fn set_head<V: Values>(x: &mut [V], values: [V; PANEL]) {
    if let Some(whole) = x.first_chunk_mut() {
        return *whole = values;
    }
    for (k, value) in values.into_iter().enumerate() {
        if let Some(x) = x.get_mut(k) {
            *x = value;
        }
    }
}

#[inline(always)]
fn transform_small<S: Simd, T: Stored, V: Values, const N: usize, const TRANSPOSED: bool>(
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
fn transform<S: Simd, T: Stored, V: Values, const TRANSPOSED: bool>(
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
        quads.iter_mut().zip(&*whole).for_each(|(u, x)| *u = *x);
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
        whole.iter_mut().zip(u.as_chunks().0).for_each(|(x, u)| *x = *u);
        set_head(rest, head(&u[done..done + PANEL]));
    }
}

impl<T: Stored> LevelSteps<T> {
    pub fn slots(&self) -> usize {
        self.chunks.last().map_or(0, |chunk| chunk.first_slot + chunk.slots())
    }

    pub fn bytes(&self) -> usize {
        let chunks: usize = self.chunks.iter().map(Chunk::bytes).sum();
        let leaves: usize = self.leaves.iter().map(LeafBatch::bytes).sum();
        chunks
            + leaves
            + size_of_val(&self.halo[..])
            + self.panels.bytes()
            + self.transforms.bytes()
    }

    /// Runs the cell steps of a chunk on its slots.
    #[inline(always)]
    pub fn apply_cells<S: Simd, V: Values>(
        &self,
        simd: S,
        chunk: &Chunk,
        action: CellAction,
        slots: &mut [V],
    ) {
        let (values, u) = slots.split_at_mut(chunk.slots() - chunk.scratch_slots);
        if !self.leaves.is_empty() {
            let mut first = 0;
            let cells = &chunk.cell_range;
            for batch in &self.leaves[cells.start / LANES..cells.end.div_ceil(LANES)] {
                first += batch.apply(simd, action, values, first, u);
            }
            return;
        }
        // The stored entries are read in one direction throughout, so that they can be prefetched.
        let (count, strip) = (chunk.cells.len(), &mut { EMPTY_STRIP });
        for k in 0..count {
            let cell = &chunk.cells[if action.ascends() { k } else { count - 1 - k }];
            if cell.interior > 0 {
                let boundary =
                    &chunk.boundaries[cell.first_boundary as usize..][..cell.front as usize];
                let (panels, first) = (
                    &self.panels[chunk.first_panel + cell.first_panel..],
                    cell.first_slot as usize,
                );
                apply_cell(
                    simd,
                    action,
                    panels,
                    values,
                    (first..first + cell.interior as usize, boundary),
                    u,
                    strip,
                );
            }
        }
    }

    pub fn inverse_transforms(&self) -> &[f64] {
        // Not `get_or_init`: rayon may run another product on this thread while it waits.
        if self.inverse_transforms.get().is_none() {
            let sizes = self.chunks.iter().flat_map(|chunk| &chunk.groups).map(|g| g.size as usize);
            let starts = crate::linalg::lists::offsets(sizes.clone().map(|n| n * n));
            let invert = |(n, &start): (usize, &usize)| {
                let stored = &self.transforms[start..];
                let inverse = Mat::<f64>::from_fn(n, n, |i, j| stored[j * n + i].into())
                    .partial_piv_lu()
                    .inverse();
                (0..n * n).map(move |k| inverse[(k / n, k % n)])
            };
            let groups = sizes.collect::<Vec<_>>().into_par_iter().zip(&starts);
            let mut inverses: Vec<f64> = groups.flat_map_iter(invert).collect();
            inverses.extend([0.0; SLACK]);
            let _ = self.inverse_transforms.set(inverses);
        }
        self.inverse_transforms.get_or_init(Vec::new)
    }
}

#[inline(always)]
fn apply_cell<S: Simd, T: Stored, V: Values>(
    simd: S,
    action: CellAction,
    panels: &[T],
    values: &mut [V],
    (interior, boundary): (Range<usize>, &[u32]),
    u: &mut [V],
    strip: &mut Strip,
) {
    let (n, rows) = (interior.len(), interior.len() + boundary.len());
    u[..n].copy_from_slice(&values[interior.clone()]);
    u[n..rows].iter_mut().zip(boundary).for_each(|(u, &slot)| *u = values[slot as usize]);
    u[rows..rows + PANEL].fill(V::zeroed());
    let count = n.div_ceil(PANEL);

    for k in 0..count {
        let j = PANEL * if action.ascends() { k } else { count - 1 - k };
        let (panel, shape) =
            (&panels[panel_entries(j, rows - j)..], (rows - j, (n - j).min(PANEL)));
        prefetch(simd, panel, shape.0 * shape.1, if action.ascends() { 1 } else { -1 });
        apply_panel(simd, action, panel, shape, &mut u[j..], strip);
    }
    values[interior].copy_from_slice(&u[..n]);
    if matches!(action, CellAction::SolveOutward | CellAction::MultiplyOutward) {
        u[n..rows].iter().zip(boundary).for_each(|(u, &slot)| values[slot as usize] = *u);
    }
}

#[inline(always)]
fn apply_panel<S: Simd, T: Stored, V: Values>(
    simd: S,
    action: CellAction,
    panel: &[T],
    shape @ (rows, width): (usize, usize),
    u: &mut [V],
    strip: &mut Strip,
) {
    let (mut x, zeros) = (head(&u[..width]), [V::zeroed(); PANEL]);
    // Entry (i, j) of the inverted triangle at the top of the panel.
    let inverse = |i: usize, j: usize| -> f64 { panel[j * rows + i].into() };
    match action {
        CellAction::SolveOutward => {
            set_head(&mut u[..width], zeros);
            add_product(simd, panel, shape, &x, u, strip);
        }
        CellAction::SolveInward => {
            let solved = transposed_product(simd, panel, shape, u, strip);
            set_head(&mut u[..width], solved);
        }
        CellAction::MultiplyOutward => {
            for i in 0..width {
                x[i] = (0..i)
                    .fold(x[i], |sum, j| sum.plus(-inverse(i, j), x[j]))
                    .times(1.0 / inverse(i, i));
            }
            add_product(simd, panel, shape, &x.map(|x| x.times(-1.0)), u, strip);
            set_head(&mut u[..width], x);
        }
        CellAction::MultiplyInward => {
            set_head(&mut u[..width], zeros);
            let coupled = transposed_product(simd, panel, shape, u, strip);
            for j in (0..width).rev() {
                let sum = x[j].plus(-1.0, coupled[j]);
                x[j] = (j + 1..width)
                    .fold(sum, |sum, i| sum.plus(-inverse(i, j), x[i]))
                    .times(1.0 / inverse(j, j));
            }
            set_head(&mut u[..width], x);
        }
    }
}
