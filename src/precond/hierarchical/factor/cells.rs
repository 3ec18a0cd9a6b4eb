//! The cell steps above the finest level.
//!
//! A step eliminates an interior. Its Cholesky columns are cut into panels [L; X] of [`PANEL`]
//! columns, each stored as M = [L⁻¹; -X L⁻¹], so that a solve is one product.

use super::routes::{CellStep, Chunk};
use crate::linalg::dense::panel::{EMPTY_STRIP, PANEL, PanelValues, Strip};
use crate::linalg::dense::panel::{add_product, head, prefetch, set_head, transposed_product};
use crate::simd::{Simd, Stored, dispatch};

/// The entries stored for the elimination of `interior` unknowns against `front` others.
pub(crate) fn panel_entries(interior: usize, front: usize) -> usize {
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

    #[inline(always)]
    pub fn is_outward(self) -> bool {
        matches!(self, Self::SolveOutward | Self::MultiplyOutward)
    }
}

/// Runs the cell steps of a chunk on its slots.
pub(super) fn apply_cells<T: Stored, V: PanelValues>(
    chunk: &Chunk,
    panels: &[T],
    action: CellAction,
    slots: &mut [V],
) {
    use CellAction::{SolveInward, SolveOutward};
    // The two solves get code of their own, free of the other actions' branches.
    match action {
        SolveOutward => dispatch!(|simd| in_turn(simd, chunk, panels, SolveOutward, slots)),
        SolveInward => dispatch!(|simd| in_turn(simd, chunk, panels, SolveInward, slots)),
        _ => dispatch!(|simd| in_turn(simd, chunk, panels, action, slots)),
    }
}

/// The stored entries are read in one direction throughout, so that they can be prefetched.
#[inline(always)]
fn in_turn<S: Simd, T: Stored, V: PanelValues>(
    simd: S,
    chunk: &Chunk,
    panels: &[T],
    action: CellAction,
    slots: &mut [V],
) {
    let (values, u) = chunk.split(slots);
    let (count, strip) = (chunk.cells.len(), &mut { EMPTY_STRIP });
    for k in 0..count {
        let CellStep { interior, front, first_slot, first_boundary, first_panel } =
            chunk.cells[if action.ascends() { k } else { count - 1 - k }];
        if interior == 0 {
            continue;
        }
        let (n, rows) = (interior as usize, (interior + front) as usize);
        let interior = first_slot as usize..first_slot as usize + n;
        let boundary = &chunk.boundaries[first_boundary as usize..][..front as usize];

        u[..n].copy_from_slice(&values[interior.clone()]);
        for (u, &slot) in u[n..rows].iter_mut().zip(boundary) {
            *u = values[slot as usize];
        }
        u[rows..rows + PANEL].fill(V::zeroed());
        apply_panels(simd, action, &panels[chunk.first_panel + first_panel..], (rows, n), u, strip);
        values[interior].copy_from_slice(&u[..n]);
        if action.is_outward() {
            for (u, &slot) in u[n..rows].iter().zip(boundary) {
                values[slot as usize] = *u;
            }
        }
    }
}

/// Applies the `n` columns of one step to the `rows` of its interior and boundary in `u`.
#[inline(always)]
fn apply_panels<S: Simd, T: Stored, V: PanelValues>(
    simd: S,
    action: CellAction,
    panels: &[T],
    (rows, n): (usize, usize),
    u: &mut [V],
    strip: &mut Strip,
) {
    let count = n.div_ceil(PANEL);
    for k in 0..count {
        let j = PANEL * if action.ascends() { k } else { count - 1 - k };
        let panel = &panels[panel_entries(j, rows - j)..];
        let (height, width) = (rows - j, (n - j).min(PANEL));
        prefetch(simd, panel, height * width, if action.ascends() { 1 } else { -1 });
        apply_panel(simd, action, panel, (height, width), &mut u[j..], strip);
    }
}

#[inline(always)]
fn apply_panel<S: Simd, T: Stored, V: PanelValues>(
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
