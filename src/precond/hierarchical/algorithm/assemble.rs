//! Sorts the matrix into the blocks of the leaves, [`LANES`] leaves at a time.

use crate::linalg::batched::{Entry, Occupancy};
use crate::precond::definite::Definite;
use crate::precond::hierarchical::factor::{Coupling, Link, OuterRows, Routes};
use crate::precond::hierarchical::layout::{Arrivals, Shapes, Slots};
use crate::simd::LANES;
use std::ops::Range;

/// What the leaves are assembled from.
pub(super) struct Leaves<'a> {
    pub matrix: &'a Definite<'a>,
    pub arrivals: &'a Arrivals,
    pub shapes: &'a Shapes,
    pub slots: &'a Slots,
    pub routes: &'a Routes,
}

/// The entries of some leaves, one leaf after another.
pub(super) struct Assembled {
    pub cells: Range<usize>,
    /// The rows of the batch that each interior has.
    pub occupancy: Occupancy,
    /// The lower triangle of A_II.
    pub interiors: Vec<Entry>,
    /// A_BI, by columns.
    pub couplings: Vec<Entry>,
    /// The lower triangle of A_BB, by columns.
    pub boundaries: Vec<Entry>,
}

/// The entries of one leaf.
pub(super) fn of_lane(entries: &[Entry], lane: usize) -> &[Entry] {
    let before = |lane: usize| entries.partition_point(|entry| (entry.lane as usize) < lane);
    &entries[before(lane)..before(lane + 1)]
}

impl Leaves<'_> {
    pub fn assemble(&self, cells: Range<usize>) -> Assembled {
        let occupancy = Occupancy::aligned(cells.clone().map(|cell| &self.shapes.interiors[cell]));
        let rows: usize = cells.clone().map(|cell| self.shapes.of(cell).front).sum();
        let mut assembled = Assembled {
            cells: cells.clone(),
            interiors: Vec::with_capacity(4 * occupancy.unknowns()),
            couplings: Vec::with_capacity(rows),
            boundaries: Vec::with_capacity(2 * rows),
            occupancy,
        };
        let mut interior_rows = Vec::with_capacity(assembled.occupancy.size());
        for cell in cells {
            interior_rows.clear();
            interior_rows.extend(assembled.occupancy.rows(cell % LANES).map(|row| row as u32));
            self.assemble_leaf(cell, &interior_rows, &mut assembled);
        }
        assembled
    }

    /// Visits the entries of an unknown's row, with the slots of their columns.
    #[inline(always)]
    fn for_entries(&self, unknown: u32, mut visit: impl FnMut(usize, f64)) {
        let slots = &self.slots.of_items;
        if let Some(number) = (unknown as usize).checked_sub(self.arrivals.first) {
            for &(j, value) in &self.arrivals.rows[number] {
                visit(slots[j as usize] as usize, value);
            }
        } else {
            for (j, value) in self.matrix.row(unknown as usize) {
                visit(slots[j] as usize, value);
            }
        }
    }

    /// Sorts the rows that a leaf owns into A_II, A_BI and A_BB. An entry between two leaves belongs
    /// to the earlier one.
    fn assemble_leaf(&self, cell: usize, interior_rows: &[u32], assembled: &mut Assembled) {
        let (shapes, slots, lane) = (self.shapes, self.slots, (cell % LANES) as u32);
        let first_interior = slots.of_interiors[cell];
        let owned_groups = shapes.grouping.owned_by(cell..cell + 1);
        let owned = shapes.members.items_of(owned_groups.clone());
        let first_owned = slots.of_groups.get(owned_groups.start).copied().unwrap_or(0);
        let row_in_front = |slot: usize| match slot - first_owned {
            row if row < owned.len() => row as u32,
            _ => slots.row_of(shapes, cell, slot) as u32,
        };

        for (&own, &unknown) in interior_rows.iter().zip(&shapes.interiors[cell]) {
            self.for_entries(
                unknown,
                #[inline(always)]
                |slot, value| match interior_rows.get(slot - first_interior) {
                    None => {
                        let row = row_in_front(slot);
                        assembled.couplings.push(Entry { lane, row, column: own, value });
                    }
                    Some(&column) if column <= own => {
                        assembled.interiors.push(Entry { lane, row: own, column, value });
                    }
                    Some(_) => {}
                },
            );
        }
        for (column, &unknown) in (0..).zip(owned) {
            self.for_entries(
                unknown,
                #[inline(always)]
                |slot, value| {
                    if slot >= first_owned + column as usize {
                        let row = row_in_front(slot);
                        assembled.boundaries.push(Entry { lane, row, column, value });
                    }
                },
            );
        }
    }

    /// The slots of the fronts of some leaves.
    fn front_slots(&self, cells: Range<usize>) -> Vec<&[u32]> {
        cells.map(|cell| self.slots.of_front(self.shapes, self.routes, cell)).collect()
    }

    /// Entries of A_BI as a sweep reads them.
    pub fn stored_couplings(&self, cells: Range<usize>, entries: &[Entry]) -> Box<[Coupling<f64>]> {
        let front_slots = self.front_slots(cells);
        let stored = |entry: &Entry| Coupling {
            place: entry.column * LANES as u32 + entry.lane,
            outer: front_slots[entry.lane as usize][entry.row as usize],
            value: entry.value,
        };
        entries.iter().map(stored).collect()
    }

    /// A_BB as a product with the Schur complement reads it.
    pub fn outer_rows(&self, Assembled { cells, boundaries, .. }: &Assembled) -> OuterRows {
        let (front_slots, shapes) = (self.front_slots(cells.clone()), self.shapes);
        let owned = shapes.members.items_of(shapes.grouping.owned_by(cells.clone())).len();
        let slot = |entry: &Entry, row: u32| front_slots[entry.lane as usize][row as usize];
        let first_slot = boundaries.first().map_or(0, |entry| slot(entry, 0) as usize);
        let mut diagonal = vec![0.0; owned];
        let mut links = Vec::with_capacity(boundaries.len().saturating_sub(owned));
        for entry in boundaries {
            let slots = [slot(entry, entry.column), slot(entry, entry.row)];
            if entry.row == entry.column {
                diagonal[slots[0] as usize - first_slot] += entry.value;
            } else {
                links.push(Link { slots, value: entry.value });
            }
        }
        OuterRows { first_slot, diagonal, links }
    }
}
