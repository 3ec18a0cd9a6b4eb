//! Where the unknowns of one level lie, in its fronts and in the vector that a sweep works on.
//!
//! The vector is cut into chunks of consecutive cells, one task each. A chunk's slots hold
//! `[interiors | owned groups | halo | scratch]`, where the halo has copies of the groups that its
//! cells touch and a later chunk owns. Chunks depend on the matrix alone, not on the threads.

use super::stages::{Family, Stage};
use super::steps::{CellStep, Chunk, GroupStep, panel_entries};
use crate::linalg::lists::{Lists, offsets};
use crate::linalg::panel::PANEL;
use crate::linalg::{LANES, NONE};
use crate::partition::{Grouping, Regrouping};
use rayon::prelude::*;
use std::ops::Range;

/// More chunks balance the threads better and lengthen the halos.
const MOST_CHUNKS: usize = 16;
/// Stored entries below which a chunk is not worth a task.
const LEAST_WORK: usize = 1 << 15;

/// What a level is formed from: unknowns, or what the level below kept of its groups.
#[derive(Clone, Copy)]
pub(super) enum Items<'a> {
    Unknowns(usize),
    Groups {
        below: &'a Layout,
        ranks: &'a [u32],
        /// The cells of the level below, by parent.
        children: &'a Lists,
    },
}

impl Items<'_> {
    fn len(self) -> usize {
        match self {
            Self::Unknowns(count) => count,
            Self::Groups { ranks, .. } => ranks.len(),
        }
    }

    /// The slots of an item in the finer vector.
    #[inline]
    fn slots(self, item: u32) -> Range<u32> {
        match self {
            Self::Unknowns(_) => item..item + 1,
            Self::Groups { below, ranks, .. } => {
                let start = below.group_slots[item as usize] as u32;
                start..start + ranks[item as usize]
            }
        }
    }

    fn sizes(self, lists: &Lists) -> Vec<u32> {
        lists
            .iter()
            .map(|items| items.iter().map(|&item| self.slots(item).len() as u32).sum())
            .collect()
    }

    /// The stages of each cell, if any cell has more than two children. Sorts its interior by them.
    fn plan_stages(self, regrouping: &mut Regrouping) -> Vec<Vec<Stage>> {
        let Regrouping { grouping, interiors, members } = regrouping;
        let Self::Groups { below, ranks, children } = self else { return Vec::new() };
        if children.iter().all(|children| children.len() <= 2) {
            return Vec::new();
        }
        let plan = |(cell, interior): (usize, &mut [u32])| {
            let groups = grouping.groups_of_cell[cell].iter();
            let front = groups.flat_map(|&group| &members[group as usize]).copied();
            Family { children: &children[cell], grouping: &below.grouping, ranks }
                .plan(interior, front)
        };
        interiors.iter_mut().collect::<Vec<_>>().into_par_iter().enumerate().map(plan).collect()
    }
}

pub(super) struct Layout {
    pub grouping: Grouping,
    pub interior_sizes: Vec<u32>,
    pub group_sizes: Vec<u32>,
    pub front_sizes: Vec<u32>,
    /// The first row of each group in each front, in the order of `groups_of_cell`.
    block_starts: Vec<u32>,
    pub interior_slots: Vec<usize>,
    pub group_slots: Vec<usize>,
    /// The items of each group.
    pub members: Lists,
    stages: Vec<Vec<Stage>>,
}

/// How a sweep moves values into, within and out of a level.
pub(super) struct Routes {
    pub chunks: Vec<Chunk>,
    /// Each slot of a halo, and the slot that it copies.
    pub halo: Vec<[u32; 2]>,
    /// The first slot of each item.
    pub item_slots: Vec<u32>,
}

/// A group within a front.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub group: usize,
    pub start: usize,
    pub size: usize,
}

impl Block {
    #[inline]
    pub fn end(self) -> usize {
        self.start + self.size
    }
}

impl Layout {
    pub fn new(mut regrouping: Regrouping, items: Items<'_>) -> (Self, Routes) {
        let stages = items.plan_stages(&mut regrouping);
        let Regrouping { grouping, interiors, members } = regrouping;
        let (interior_sizes, group_sizes) =
            rayon::join(|| items.sizes(&interiors), || items.sizes(&members));
        let mut block_starts = Vec::with_capacity(grouping.groups_of_cell.items().len());
        let front_size = |groups: &[u32]| {
            groups.iter().fold(0, |start, &group| {
                block_starts.push(start);
                start + group_sizes[group as usize]
            })
        };
        let front_sizes = grouping.groups_of_cell.iter().map(front_size).collect();
        let (interior_slots, group_slots) = (Vec::new(), Vec::new());
        let mut layout = Self {
            grouping,
            interior_sizes,
            group_sizes,
            front_sizes,
            block_starts,
            interior_slots,
            group_slots,
            members,
            stages,
        };

        let are_leaves = matches!(items, Items::Unknowns(_));
        let ranges = layout.chunk_ranges(if are_leaves { LANES } else { 1 });
        let (mut chunks, foreign): (Vec<Chunk>, Vec<Vec<u32>>) =
            ranges.into_par_iter().map(|cells| layout.chunk(cells, &interiors, items)).unzip();
        let mut item_slots = vec![NONE; items.len()];
        let mut next = 0;
        for chunk in &mut chunks {
            chunk.first_slot = next;
            let mut place = |list: &[u32], starts: &mut Vec<usize>| {
                starts.push(next);
                for &item in list {
                    item_slots[item as usize] = next as u32;
                    next += items.slots(item).len();
                }
            };
            chunk.cell_range.clone().for_each(|c| place(&interiors[c], &mut layout.interior_slots));
            chunk
                .group_range
                .clone()
                .for_each(|g| place(&layout.members[g], &mut layout.group_slots));
            next = chunk.first_slot + chunk.slots();
        }
        let mut halo = Vec::new();
        for (chunk, foreign) in chunks.iter().zip(foreign) {
            let originals = foreign.into_iter().flat_map(|group| layout.slots(group as usize));
            let copies = chunk.first_slot + chunk.sources.len()..;
            halo.extend(
                copies.zip(originals).map(|(copy, original)| [copy as u32, original as u32]),
            );
        }
        (layout, Routes { chunks, halo, item_slots })
    }

    #[inline]
    pub fn size(&self, group: usize) -> usize {
        self.group_sizes[group] as usize
    }

    #[inline]
    pub fn slots(&self, group: usize) -> Range<usize> {
        self.group_slots[group]..self.group_slots[group] + self.size(group)
    }

    /// The sizes of a cell's interior and of its front.
    #[inline]
    pub fn shape(&self, cell: usize) -> (usize, usize) {
        (self.interior_sizes[cell] as usize, self.front_sizes[cell] as usize)
    }

    /// The eliminations of a cell that come before its last.
    #[inline]
    pub fn stages(&self, cell: usize) -> &[Stage] {
        self.stages.get(cell).map_or(&[], Vec::as_slice)
    }

    /// The sizes of the interior and of the boundary of each elimination of a cell.
    pub fn step_shapes(&self, cell: usize) -> impl Iterator<Item = (usize, usize)> {
        let ((interior, front), stages) = (self.shape(cell), self.stages(cell));
        let staged = stages.last().map_or(0, |stage| stage.interior.end);
        stages.iter().map(Stage::shape).chain([(interior - staged, front)])
    }

    /// The groups of a cell's front, in order.
    #[inline]
    pub fn blocks(&self, cell: usize) -> impl Iterator<Item = Block> + Clone {
        self.grouping.groups_of_cell[cell].iter().scan(0, |start, &group| {
            let block =
                Block { group: group as usize, start: *start, size: self.size(group as usize) };
            *start = block.end();
            Some(block)
        })
    }

    /// The row of a slot in a cell's front, which must hold it.
    #[inline]
    pub fn row_of(&self, cell: usize, slot: usize) -> usize {
        let (groups, all) = (&self.grouping.groups_of_cell[cell], &self.grouping.groups_of_cell);
        let k = groups.partition_point(|&group| self.group_slots[group as usize] <= slot) - 1;
        self.block_starts[all.range(cell).start + k] as usize + slot
            - self.group_slots[groups[k] as usize]
    }

    /// Consecutive cells with about equal work, each range starting at a multiple of `alignment`.
    fn chunk_ranges(&self, alignment: usize) -> Vec<Range<usize>> {
        let cells = self.grouping.cells();
        let work = offsets((0..cells).map(|cell| {
            let (interior, front) = self.shape(cell);
            let owned = self.grouping.owned_by(cell..cell + 1).map(|group| self.size(group).pow(2));
            interior * (interior / 2 + front) + owned.sum::<usize>()
        }));
        let count = (work[cells] / LEAST_WORK).clamp(1, MOST_CHUNKS);
        let middles: Vec<usize> = work.windows(2).map(|ends| ends[0].midpoint(ends[1])).collect();
        let cut = |k: usize| {
            let cell = middles.partition_point(|&middle| middle < work[cells] / count * k);
            cell.next_multiple_of(alignment).min(cells)
        };
        let mut cuts: Vec<usize> = (0..count).map(cut).chain([cells]).collect();
        cuts.dedup();
        cuts.windows(2).map(|ends| ends[0]..ends[1]).collect()
    }

    /// The steps of some cells without their numbers, and the groups of their halo.
    fn chunk(&self, cells: Range<usize>, interiors: &Lists, items: Items<'_>) -> (Chunk, Vec<u32>) {
        let owned = self.grouping.owned_by(cells.clone());
        let touched = cells.clone().flat_map(|cell| &self.grouping.groups_of_cell[cell]).copied();
        let mut foreign: Vec<u32> = touched.filter(|&g| g as usize >= owned.end).collect();
        foreign.sort_unstable();
        foreign.dedup();

        let interior_slots: usize = cells.clone().map(|cell| self.shape(cell).0).sum();
        let groups = owned.clone().chain(foreign.iter().map(|&group| group as usize));
        let starts = offsets(groups.map(|group| self.size(group)));
        let mut sources = Vec::with_capacity(interior_slots + starts[owned.len()]);
        let lists =
            cells.clone().map(|c| &interiors[c]).chain(owned.clone().map(|g| &self.members[g]));
        lists.flatten().for_each(|&item| sources.extend(items.slots(item)));

        let slots_of = |&group: &u32| {
            let k = match group as usize {
                own if own < owned.end => own - owned.start,
                _ => owned.len() + foreign.partition_point(|&other| other < group),
            };
            (interior_slots + starts[k]) as u32..(interior_slots + starts[k + 1]) as u32
        };
        let shapes = cells.clone().flat_map(|cell| self.step_shapes(cell));
        let mut boundaries = Vec::with_capacity(shapes.map(|shape| shape.1).sum());
        let (mut rows, mut first) = (Vec::new(), 0);
        for cell in cells.clone() {
            let (n, groups) = (self.interior_sizes[cell], &self.grouping.groups_of_cell[cell]);
            rows.clear();
            rows.extend(first..first + n);
            groups.iter().for_each(|group| rows.extend(slots_of(group)));
            for run in self.stages(cell).iter().flat_map(|stage| &stage.coupled) {
                boundaries.extend_from_slice(&rows[run.clone()]);
            }
            boundaries.extend_from_slice(&rows[n as usize..]);
            first += n;
        }
        let scratch = |cell| match (items, self.shape(cell)) {
            (Items::Unknowns(_), (interior, front)) => (LANES * interior).max(front),
            (Items::Groups { .. }, (interior, front)) => interior + front,
        };
        let mut next = (0, 0, 0);
        let step = |(interior, front): (usize, usize)| {
            let entries = panel_entries(interior, front);
            let (interior, front) = (interior as u32, front as u32);
            let (first_slot, first_boundary, first_panel) = next;
            next = (next.0 + interior, next.1 + front, next.2 + entries);
            CellStep { interior, front, first_slot, first_boundary, first_panel }
        };
        let chunk = Chunk {
            first_slot: 0,
            interior_slots,
            halo_slots: starts[starts.len() - 1] - starts[owned.len()],
            scratch_slots: cells.clone().map(scratch).max().unwrap_or(0) + 2 * PANEL,
            sources,
            boundaries,
            cells: cells.clone().flat_map(|cell| self.step_shapes(cell)).map(step).collect(),
            groups: owned
                .clone()
                .map(|g| GroupStep { size: self.group_sizes[g], kept: 0, target: 0 })
                .collect(),
            cell_range: cells,
            group_range: owned,
            first_panel: 0,
            first_transform: 0,
        };
        (chunk, foreign)
    }
}
