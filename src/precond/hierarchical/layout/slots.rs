//! Where the unknowns of a level lie in the vector that a sweep works on, and the routes between them.

use super::groups::Rank;
use super::items::Items;
use super::shapes::Shapes;
use super::sharing::Sharing;
use crate::containers::lists::offsets;
use crate::linalg::NONE;
use crate::linalg::batched::Occupancy;
use crate::linalg::dense::panel::PANEL;
use crate::precond::hierarchical::factor::{
    CellStep, Chunk, GroupStep, Halo, Imports, Routes, panel_entries,
};
use crate::ranks::{Address, Exchange, Ranks};
use crate::simd::LANES;
use rayon::prelude::*;
use std::ops::{Range, RangeInclusive};
use std::sync::atomic::{AtomicU32, Ordering};

/// More chunks balance the threads better, but one thread alone fills their halos. Within these
/// bounds, there are so many that the halos stay below an eighth of the groups' unknowns.
const CHUNKS: RangeInclusive<usize> = 4..=32;
const UNKNOWNS_PER_COPY: usize = 8;
/// Stored entries below which a chunk is not worth a task.
const LEAST_WORK: usize = 1 << 15;

#[derive(Default)]
pub(crate) struct Slots {
    /// The first slot of each interior, of each group and of each item. A foreign group has *mirror*
    /// slots, after all chunks. An item that has gone to other ranks has [`NONE`].
    pub of_interiors: Vec<usize>,
    pub of_groups: Vec<usize>,
    pub of_items: Vec<u32>,
    /// Where each cell's front starts among the `boundaries` of its chunk.
    front_starts: Vec<usize>,
    copies: Vec<GroupCopy>,
}

/// A group in a halo.
struct GroupCopy {
    group: usize,
    first_slot: usize,
}

impl Slots {
    /// The routes have no halo yet.
    pub fn new(ranks: Ranks, shapes: &Shapes, items: Items<'_>) -> (Self, Routes) {
        let draft = |cells| Draft::new(shapes, items, cells);
        let drafts: Vec<Draft> = chunk_ranges(shapes).into_par_iter().map(draft).collect();
        let (mut slots, mut chunks) = (Self::default(), Vec::new());
        let (mut first_slot, mut first_outer) = (0, 0);
        for draft in drafts {
            let chunk = Chunk { first_slot, first_outer, ..draft.chunk };
            slots.place(shapes, &chunk, &draft.foreign);
            slots.front_starts.extend(draft.front_starts);
            first_slot += chunk.slots();
            first_outer += chunk.owned().len();
            chunks.push(chunk);
        }
        let first_mirror = first_slot;
        for group in shapes.grouping.own_groups()..shapes.groups() {
            slots.of_groups.push(first_slot);
            first_slot += shapes.size(group);
        }
        slots.of_items = slots.place_items(shapes, items);
        let imports = slots.imports(ranks, items, first_mirror);
        (
            slots,
            Routes { chunks, halo: Halo::default(), imports, mirrors: first_mirror..first_slot },
        )
    }

    /// Routes the values of the items that have arrived and are owned here.
    fn imports(&mut self, ranks: Ranks, items: Items<'_>, first_mirror: usize) -> Imports {
        let (mut originals, mut slots) = (Vec::new(), Vec::new());
        for (arrival, item) in items.arrivals.list.iter().zip(items.arrivals.first..) {
            let first = self.of_items[item];
            if (first as usize) < first_mirror {
                let there = arrival.first_slot..arrival.first_slot + arrival.size;
                originals.extend(there.map(|index| Address { index, ..arrival.address }));
                slots.extend(first..first + arrival.size);
            }
            // The rows of the unknowns that stayed still know it by its old number.
            if items.remains.is_none() && arrival.address.rank as usize == ranks.rank() {
                self.of_items[arrival.address.index as usize] = first;
            }
        }
        Imports { exchange: Exchange::new(ranks, &originals), slots }
    }

    /// Gives the interiors, the groups and the halo of a chunk their slots.
    fn place(&mut self, shapes: &Shapes, chunk: &Chunk, foreign: &[u32]) {
        let mut next = chunk.first_slot;
        for cell in chunk.cell_range.clone() {
            self.of_interiors.push(next);
            next += shapes.of(cell).interior;
        }
        for group in chunk.group_range.clone() {
            self.of_groups.push(next);
            next += shapes.size(group);
        }
        for &group in foreign {
            self.copies.push(GroupCopy { group: group as usize, first_slot: next });
            next += shapes.size(group as usize);
        }
    }

    fn place_items(&self, shapes: &Shapes, items: Items<'_>) -> Vec<u32> {
        // Each item is in one list, so no two threads write the same entry.
        let places: Vec<AtomicU32> = (0..items.len())
            .into_par_iter()
            .with_min_len(1 << 16)
            .map(|_| AtomicU32::new(NONE))
            .collect();
        let place = |list: &[u32], mut next: usize| {
            for &item in list {
                places[item as usize].store(next as u32, Ordering::Relaxed);
                next += items.size(item) as usize;
            }
        };
        (0..shapes.cells()).into_par_iter().with_min_len(256).for_each(|cell| {
            place(&shapes.interiors[cell], self.of_interiors[cell]);
            for group in shapes.grouping.owned_by(cell..cell + 1) {
                place(&shapes.members[group], self.of_groups[group]);
            }
        });
        for group in shapes.grouping.own_groups()..shapes.groups() {
            place(&shapes.members[group], self.of_groups[group]);
        }
        places.into_iter().map(AtomicU32::into_inner).collect()
    }

    /// The halo of some `part` of each group's unknowns.
    pub fn halo_of(&self, sharing: &Sharing, part: impl Fn(usize) -> Range<usize>) -> Halo {
        let (mut mirrors, mut originals) = (Vec::new(), Vec::new());
        for group in sharing.foreign_groups() {
            mirrors.extend(part(group).map(|k| (self.of_groups[group] + k) as u32));
            originals.extend(part(group).map(|k| sharing.original(group, k)));
        }
        let mut halo = Halo::new(mirrors, Exchange::new(sharing.ranks(), &originals));
        for &GroupCopy { group, first_slot } in &self.copies {
            let (part, original) = (part(group), self.of_groups[group]);
            halo.add(first_slot + part.start, original + part.start..original + part.end);
        }
        halo
    }

    pub fn kept_halo(&self, sharing: &Sharing, ranks: &[Rank]) -> Halo {
        self.halo_of(sharing, |group| 0..ranks[group].kept as usize)
    }

    pub fn near_halo(&self, sharing: &Sharing, ranks: &[Rank]) -> Halo {
        self.halo_of(sharing, |group| {
            let Rank { kept, near } = ranks[group];
            kept as usize..(kept + near) as usize
        })
    }

    /// The slot of each row of a cell's front, counted from the first of its chunk.
    pub fn of_front<'a>(&self, shapes: &Shapes, routes: &'a Routes, cell: usize) -> &'a [u32] {
        &routes.chunk_of(cell).boundaries[self.front_starts[cell]..][..shapes.of(cell).front]
    }

    /// The row of a slot in a cell's front, which must hold it.
    #[inline(always)]
    pub fn row_of(&self, shapes: &Shapes, cell: usize, slot: usize) -> usize {
        let groups = &shapes.grouping.groups_of_cell[cell];
        let k = groups.partition_point(|&group| self.of_groups[group as usize] <= slot) - 1;
        let block = shapes.block(cell, k);
        block.start + slot - self.of_groups[block.group]
    }
}

/// Consecutive cells with about equal work. A batch of leaves is never divided.
fn chunk_ranges(shapes: &Shapes) -> Vec<Range<usize>> {
    let (cells, alignment) = (shapes.cells(), if shapes.are_leaves { LANES } else { 1 });
    let work = offsets((0..cells).map(|cell| {
        let (shape, owned) = (shapes.of(cell), shapes.grouping.owned_by(cell..cell + 1));
        let squares = shapes.square_starts[owned.end] - shapes.square_starts[owned.start];
        shape.interior * (shape.interior / 2 + shape.front) + squares
    }));
    let most = affordable_chunks(shapes).clamp(*CHUNKS.start(), *CHUNKS.end());
    let count = 1 << (work[cells] / LEAST_WORK).clamp(1, most).ilog2();
    let middles: Vec<usize> = work.windows(2).map(|ends| ends[0].midpoint(ends[1])).collect();
    let cut = |k: usize| {
        let cell = middles.partition_point(|&middle| middle < work[cells] / count * k);
        cell.next_multiple_of(alignment).min(cells)
    };
    let mut cuts: Vec<usize> = (0..count).map(cut).chain([cells]).collect();
    cuts.dedup();
    cuts.windows(2).map(|ends| ends[0]..ends[1]).collect()
}

/// Judged by the halo of a cut through the middle.
fn affordable_chunks(shapes: &Shapes) -> usize {
    let (grouping, middle) = (&shapes.grouping, shapes.cells() / 2);
    let mut copies = 0;
    for group in grouping.owned_by(middle..shapes.cells()) {
        if (grouping.cells_of_group[group][0] as usize) < middle {
            copies += shapes.size(group);
        }
    }
    let unknowns: usize = (0..shapes.groups()).map(|group| shapes.size(group)).sum();
    unknowns / (UNKNOWNS_PER_COPY * copies.max(1))
}

/// A chunk before its place among the others is known.
struct Draft {
    chunk: Chunk,
    /// The groups of its halo, ascending.
    foreign: Vec<u32>,
    front_starts: Vec<usize>,
}

impl Draft {
    fn new(shapes: &Shapes, items: Items<'_>, cells: Range<usize>) -> Self {
        let owned = shapes.grouping.owned_by(cells.clone());
        let touched = cells.clone().flat_map(|cell| &shapes.grouping.groups_of_cell[cell]).copied();
        let mut foreign: Vec<u32> = touched.filter(|&group| group as usize >= owned.end).collect();
        foreign.sort_unstable();
        foreign.dedup();

        let scratch = |cell| match shapes.of(cell) {
            shape if shapes.are_leaves => {
                (LANES * Occupancy::most_rows(shape.interior)).max(shape.front)
            }
            shape => shape.interior + shape.front,
        };
        let step = |group| GroupStep { size: shapes.size(group) as u32, kept: 0, target: 0 };
        let chunk = Chunk {
            first_panel: shapes.panel_starts[cells.start],
            first_transform: shapes.square_starts[owned.start],
            interior_slots: cells.clone().map(|cell| shapes.of(cell).interior).sum(),
            halo_slots: foreign.iter().map(|&group| shapes.size(group as usize)).sum(),
            scratch_slots: cells.clone().map(scratch).max().unwrap_or(0) + 2 * PANEL,
            groups: owned.clone().map(step).collect(),
            cell_range: cells,
            group_range: owned,
            ..Chunk::default()
        };
        let mut draft = Self { chunk, foreign, front_starts: Vec::new() };
        draft.list_sources(shapes, items);
        draft.list_boundaries(shapes);
        draft.list_steps(shapes);
        draft
    }

    fn list_sources(&mut self, shapes: &Shapes, items: Items<'_>) {
        let Chunk { cell_range, group_range, interior_slots, sources, .. } = &mut self.chunk;
        sources.reserve_exact(
            *interior_slots + group_range.clone().map(|group| shapes.size(group)).sum::<usize>(),
        );
        let interiors = shapes.interiors.items_of(cell_range.clone());
        for &item in interiors.iter().chain(shapes.members.items_of(group_range.clone())) {
            match items.slots(item) {
                Some(slots) => sources.extend(slots),
                None => sources.resize(sources.len() + items.size(item) as usize, NONE),
            }
        }
    }

    fn list_boundaries(&mut self, shapes: &Shapes) {
        let Self { chunk, foreign, front_starts } = self;
        let owned = chunk.group_range.clone();
        let groups = owned.clone().chain(foreign.iter().map(|&group| group as usize));
        let starts = offsets(groups.map(|group| shapes.size(group)));
        let slots_of = |group: usize| {
            let k = if group < owned.end {
                group - owned.start
            } else {
                owned.len() + foreign.partition_point(|&other| (other as usize) < group)
            };
            (chunk.interior_slots + starts[k]) as u32..(chunk.interior_slots + starts[k + 1]) as u32
        };
        let steps = chunk.cell_range.clone().flat_map(|cell| shapes.steps(cell));
        let mut boundaries = Vec::with_capacity(steps.map(|step| step.front).sum());
        let (mut rows, mut first) = (Vec::new(), 0);
        for cell in chunk.cell_range.clone() {
            let interior = shapes.of(cell).interior;
            rows.clear();
            rows.extend(first..first + interior as u32);
            for &group in &shapes.grouping.groups_of_cell[cell] {
                rows.extend(slots_of(group as usize));
            }
            for run in shapes.stages(cell).iter().flat_map(|stage| &stage.coupled) {
                boundaries.extend_from_slice(&rows[run.clone()]);
            }
            front_starts.push(boundaries.len());
            boundaries.extend_from_slice(&rows[interior..]);
            first += interior as u32;
        }
        chunk.boundaries = boundaries;
    }

    fn list_steps(&mut self, shapes: &Shapes) {
        if shapes.are_leaves {
            return;
        }
        let mut next = CellStep::default();
        for step in self.chunk.cell_range.clone().flat_map(|cell| shapes.steps(cell)) {
            let (interior, front) = (step.interior as u32, step.front as u32);
            self.chunk.cells.push(CellStep { interior, front, ..next });
            next.first_slot += interior;
            next.first_boundary += front;
            next.first_panel += panel_entries(step.interior, step.front);
        }
    }
}
