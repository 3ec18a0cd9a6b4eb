//! The sizes of a level's cells and groups, and the place of each group in each front.

use super::items::Items;
use super::stages::{Family, Stage};
use crate::containers::lists::{Lists, offsets};
use crate::linalg::dense::Packed;
use crate::partition::{Grouping, Regrouping};
use crate::precond::hierarchical::factor::panel_entries;
use rayon::prelude::*;
use std::ops::Range;

/// A smaller interior is eliminated at once: planning its stages would cost more than they save.
const LEAST_STAGED: u32 = 40;

pub(crate) struct Shapes {
    pub grouping: Grouping,
    /// The items of each cell's interior, and of each group.
    pub interiors: Lists,
    pub members: Lists,
    /// Whether the cells are the leaves, whose interiors stay sparse.
    pub are_leaves: bool,
    /// Whether their fronts do too.
    pub are_sparse: bool,
    /// The running totals of the entries that the cell steps store, and of the groups' squares.
    pub panel_starts: Vec<usize>,
    pub square_starts: Vec<usize>,
    interior_sizes: Vec<u32>,
    group_sizes: Vec<u32>,
    /// The first row of each group in each front, in the order of `groups_of_cell`.
    block_starts: Vec<u32>,
    /// Likewise the end of its square, when those of a front lie one after another.
    square_ends: Vec<usize>,
    front_sizes: Vec<u32>,
    stages: Vec<Vec<Stage>>,
}

/// The numbers of unknowns that an elimination removes, and that it updates.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub interior: usize,
    pub front: usize,
}

/// A group within a front.
#[derive(Clone, Copy)]
pub(crate) struct Block {
    pub group: usize,
    pub start: usize,
    pub size: usize,
}

impl Block {
    #[inline(always)]
    pub fn end(self) -> usize {
        self.start + self.size
    }

    #[inline(always)]
    pub fn rows(self) -> Range<usize> {
        self.start..self.end()
    }
}

impl Shapes {
    pub fn new(mut regrouping: Regrouping, items: Items<'_>, are_sparse: bool) -> Self {
        let stages = plan_stages(&mut regrouping, items);
        let Regrouping { grouping, interiors, members } = regrouping;
        let (interior_sizes, group_sizes) = (items.sizes(&interiors), items.sizes(&members));
        let mut block_starts = Vec::with_capacity(grouping.groups_of_cell.items().len());
        let mut square_ends = Vec::with_capacity(block_starts.capacity());
        let mut front_sizes = Vec::with_capacity(grouping.cells());
        for groups in grouping.groups_of_cell.iter() {
            let (mut row, mut entries) = (0, 0);
            for &group in groups {
                block_starts.push(row);
                row += group_sizes[group as usize];
                entries += (group_sizes[group as usize] as usize).pow(2);
                square_ends.push(entries);
            }
            front_sizes.push(row);
        }
        let mut shapes = Self {
            grouping,
            interiors,
            members,
            are_leaves: items.remains.is_none(),
            are_sparse,
            panel_starts: Vec::new(),
            square_starts: offsets(group_sizes.iter().map(|&n| (n as usize).pow(2))),
            interior_sizes,
            group_sizes,
            block_starts,
            square_ends,
            front_sizes,
            stages,
        };
        shapes.panel_starts = offsets((0..shapes.cells()).map(|cell| shapes.panel_entries(cell)));
        shapes
    }

    pub fn cells(&self) -> usize {
        self.grouping.cells()
    }

    pub fn groups(&self) -> usize {
        self.grouping.groups()
    }

    #[inline(always)]
    pub fn size(&self, group: usize) -> usize {
        self.group_sizes[group] as usize
    }

    #[inline(always)]
    pub fn of(&self, cell: usize) -> Shape {
        Shape {
            interior: self.interior_sizes[cell] as usize,
            front: self.front_sizes[cell] as usize,
        }
    }

    /// How a cell's front is stored.
    #[inline(always)]
    pub fn form(&self, cell: usize) -> Packed {
        Packed::of_order(self.front_sizes[cell] as usize)
    }

    /// The eliminations of a cell that come before its last.
    #[inline]
    pub fn stages(&self, cell: usize) -> &[Stage] {
        self.stages.get(cell).map_or(&[], Vec::as_slice)
    }

    /// The shape of each elimination of a cell.
    pub fn steps(&self, cell: usize) -> impl Iterator<Item = Shape> {
        let (whole, stages) = (self.of(cell), self.stages(cell));
        let staged = stages.last().map_or(0, |stage| stage.interior.end);
        let of_stage =
            |stage: &Stage| Shape { interior: stage.interior.len(), front: stage.coupled_rows() };
        stages.iter().map(of_stage).chain([Shape { interior: whole.interior - staged, ..whole }])
    }

    fn panel_entries(&self, cell: usize) -> usize {
        if self.are_leaves {
            return 0;
        }
        self.steps(cell).map(|step| panel_entries(step.interior, step.front)).sum()
    }

    /// Group number `k` of a cell's front.
    #[inline(always)]
    pub fn block(&self, cell: usize, k: usize) -> Block {
        let place = self.grouping.groups_of_cell.range(cell).start + k;
        let group = self.grouping.groups_of_cell.items()[place] as usize;
        Block { group, start: self.block_starts[place] as usize, size: self.size(group) }
    }

    /// The groups of a cell's front, in order.
    #[inline(always)]
    pub fn blocks(&self, cell: usize) -> impl Iterator<Item = Block> + Clone {
        let lists = &self.grouping.groups_of_cell;
        lists[cell].iter().zip(&self.block_starts[lists.range(cell)]).map(|(&group, &start)| {
            Block { group: group as usize, start: start as usize, size: self.size(group as usize) }
        })
    }

    /// A group within the front of one of its cells.
    #[inline(always)]
    pub fn block_of(&self, cell: usize, group: usize) -> Block {
        self.block(cell, self.place_of(cell, group))
    }

    /// The same, with where its square lies among those of that front.
    #[inline(always)]
    pub fn square_of(&self, cell: usize, group: usize) -> (Block, Range<usize>) {
        let k = self.place_of(cell, group);
        let end = self.square_ends[self.grouping.groups_of_cell.range(cell).start + k];
        let block = self.block(cell, k);
        (block, end - block.size * block.size..end)
    }

    /// The entries of the squares of all groups of a front.
    #[inline(always)]
    pub fn square_entries(&self, cell: usize) -> usize {
        self.square_ends[self.grouping.groups_of_cell.range(cell)].last().copied().unwrap_or(0)
    }

    #[inline(always)]
    fn place_of(&self, cell: usize, group: usize) -> usize {
        self.grouping.groups_of_cell[cell].iter().filter(|&&other| other < group as u32).count()
    }
}

/// The stages of each cell, if any cell has more than two children. Sorts its interior by them.
fn plan_stages(regrouping: &mut Regrouping, items: Items<'_>) -> Vec<Vec<Stage>> {
    let Regrouping { grouping, interiors, members } = regrouping;
    let Some(remains) = items.remains else { return Vec::new() };
    if remains.children.iter().all(|children| children.len() <= 2) {
        return Vec::new();
    }
    let plan = |(cell, interior): (usize, &mut [u32])| {
        if interior.iter().map(|&item| items.size(item)).sum::<u32>() < LEAST_STAGED {
            return Vec::new();
        }
        let groups = grouping.groups_of_cell[cell].iter();
        let front = groups.flat_map(|&group| &members[group as usize]).copied();
        Family {
            children: &remains.children[cell],
            children_of_item: &remains.children_of_item,
            sizes: &remains.sizes,
        }
        .plan(interior, front)
    };
    interiors
        .iter_mut()
        .take(grouping.cells())
        .collect::<Vec<_>>()
        .into_par_iter()
        .enumerate()
        .map(plan)
        .collect()
}
