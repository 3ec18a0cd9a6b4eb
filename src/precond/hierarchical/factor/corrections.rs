//! The steps of second order, after Klockiewicz et al.
//!
//! An orthogonal compression drops unknowns whose coupling to the kept ones is weak. Those whose
//! coupling E is not far below the tolerance are *near*. Storing E gives G the factor [I 0; E I]: an
//! elimination with a unit pivot and no Schur update. Each cell stores its own share of E.

use super::routes::{Chunk, Halo, Routes};
use crate::containers::buffer::{Buffer, HUGE_PAGE};
use crate::containers::slabs::{Lifetime, Slabs};
use crate::linalg::dense::panel::{EMPTY_STRIP, PANEL, PanelValues, SLACK, Strip};
use crate::linalg::dense::panel::{add_product, prefetch, transposed_product};
use crate::simd::{Simd, Stored, dispatch};
use bytemuck::Pod;

pub(crate) struct Corrections<T> {
    shapes: Vec<CorrectionShape>,
    /// The cells that have no room yet.
    missing: usize,
    slots: Slabs<u32>,
    entries: Slabs<T>,
    /// The parts of the level's halo that are kept, and that are near.
    pub kept_halo: Halo,
    pub near_halo: Halo,
}

/// The rows and the columns of a cell's E.
#[derive(Clone, Copy, Default)]
pub(crate) struct CorrectionShape {
    pub kept: u32,
    pub near: u32,
}

/// Room for the step of one cell. It is empty if the cell has no near unknowns.
pub(crate) struct Correction<'a, T> {
    /// The slots of the kept unknowns and then of the near ones, counted from their chunk's first.
    pub slots: &'a mut [u32],
    /// E, by columns.
    pub entries: &'a mut [T],
}

impl CorrectionShape {
    fn slots(self) -> usize {
        if self.near == 0 { 0 } else { (self.kept + self.near) as usize }
    }

    pub fn entries(self) -> usize {
        if self.near == 0 { 0 } else { self.kept as usize * self.near as usize + SLACK }
    }
}

/// Makes room for arrays of these `lengths` for some `cells`, if `factor` times as much is
/// expected from now on.
fn make_room<T: Pod>(
    slabs: &mut Slabs<T>,
    cells: &[u32],
    lengths: impl Iterator<Item = usize> + Clone,
    factor: f64,
) {
    let mut expected = (factor * lengths.clone().sum::<usize>() as f64) as usize;
    for (&cell, length) in cells.iter().zip(lengths) {
        let most = (HUGE_PAGE / size_of::<T>()).max(8 * length);
        slabs.add(cell as usize, length, Lifetime::Usual, || {
            Buffer::zeroed(expected.clamp(length, most))
        });
        expected = expected.saturating_sub(length);
    }
}

impl<T: Stored> Corrections<T> {
    pub fn new(cells: usize) -> Self {
        Self {
            shapes: vec![CorrectionShape::default(); cells],
            missing: cells,
            slots: Slabs::default(),
            entries: Slabs::default(),
            kept_halo: Halo::default(),
            near_halo: Halo::default(),
        }
    }

    /// Makes room for the steps of some cells.
    pub fn extend(&mut self, cells: &[u32], shapes: &[CorrectionShape]) -> Vec<Correction<'_, T>> {
        let factor = self.missing as f64 / cells.len().max(1) as f64;
        self.missing -= cells.len();
        for (&cell, &shape) in cells.iter().zip(shapes) {
            self.shapes[cell as usize] = shape;
        }
        make_room(&mut self.slots, cells, shapes.iter().map(|shape| shape.slots()), factor);
        make_room(&mut self.entries, cells, shapes.iter().map(|shape| shape.entries()), factor);
        let pairs = self.slots.split(cells).into_iter().zip(self.entries.split(cells));
        pairs.map(|(slots, entries)| Correction { slots, entries }).collect()
    }

    pub fn bytes(&self) -> usize {
        let halos = self.kept_halo.bytes() + self.near_halo.bytes();
        size_of_val(&self.shapes[..]) + self.slots.bytes() + self.entries.bytes() + halos
    }

    /// kept ← kept + sign E near
    pub(super) fn add_to_kept<V: PanelValues>(&self, routes: &Routes, sign: f64, values: &mut [V]) {
        self.near_halo.fill(values);
        self.kept_halo.clear(values);
        routes.for_each(values, |chunk, slots| self.apply::<V, true>(chunk, sign, slots));
        self.kept_halo.collect(values);
    }

    /// near ← near + sign Eᵀ kept
    pub(super) fn add_to_near<V: PanelValues>(&self, routes: &Routes, sign: f64, values: &mut [V]) {
        self.kept_halo.fill(values);
        self.near_halo.clear(values);
        routes.for_each(values, |chunk, slots| self.apply::<V, false>(chunk, sign, slots));
        self.near_halo.collect(values);
    }

    fn apply<V: PanelValues, const TO_KEPT: bool>(
        &self,
        chunk: &Chunk,
        sign: f64,
        slots: &mut [V],
    ) {
        dispatch!(|simd| {
            let ((values, u), strip) = (chunk.split(slots), &mut { EMPTY_STRIP });
            for cell in chunk.cell_range.clone() {
                if self.shapes[cell].near == 0 {
                    continue;
                }
                let (kept, near) = self.slots[cell].split_at(self.shapes[cell].kept as usize);
                let step = Step { kept, near, entries: &self.entries[cell], sign };
                if TO_KEPT {
                    step.add_to_kept(simd, values, u, strip);
                } else {
                    step.add_to_near(simd, values, u, strip);
                }
            }
        });
    }
}

/// The step of one cell.
struct Step<'a, T> {
    kept: &'a [u32],
    near: &'a [u32],
    entries: &'a [T],
    sign: f64,
}

impl<T: Stored> Step<'_, T> {
    #[inline(always)]
    fn add_to_kept<S: Simd, V: PanelValues>(
        &self,
        simd: S,
        values: &mut [V],
        u: &mut [V],
        strip: &mut Strip,
    ) {
        let rows = self.kept.len();
        u[..rows + PANEL].fill(V::zeroed());
        for (number, near) in self.near.chunks(PANEL).enumerate() {
            let (panel, mut x) = (&self.entries[number * PANEL * rows..], [V::zeroed(); PANEL]);
            for (k, x) in x.iter_mut().enumerate() {
                *x = values[near[k.min(near.len() - 1)] as usize];
            }
            prefetch(simd, panel, PANEL * rows, 1);
            add_product(simd, panel, (rows, near.len()), &x, u, strip);
        }
        for (&slot, &sum) in self.kept.iter().zip(&*u) {
            values[slot as usize] = values[slot as usize].plus(self.sign, sum);
        }
    }

    #[inline(always)]
    fn add_to_near<S: Simd, V: PanelValues>(
        &self,
        simd: S,
        values: &mut [V],
        u: &mut [V],
        strip: &mut Strip,
    ) {
        let rows = self.kept.len();
        for (u, &slot) in u.iter_mut().zip(self.kept) {
            *u = values[slot as usize];
        }
        u[rows..rows + PANEL].fill(V::zeroed());
        for (number, near) in self.near.chunks(PANEL).enumerate() {
            let panel = &self.entries[number * PANEL * rows..];
            prefetch(simd, panel, PANEL * rows, 1);
            let sums = transposed_product(simd, panel, (rows, near.len()), u, strip);
            for (&slot, sum) in near.iter().zip(sums) {
                values[slot as usize] = values[slot as usize].plus(self.sign, sum);
            }
        }
    }
}
