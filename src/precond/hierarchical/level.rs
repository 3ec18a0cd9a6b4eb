//! One level of the factorization: its phases, and the order in which they run.

use super::eliminate::{Children, eliminate};
use super::layout::{Items, Layout};
use super::leaves::Leaves;
use super::restrict::restrict;
use super::rotate::rotate;
use super::scale::{choose_scaling, scale, summary_entries};
use super::settings::{Compression, Recipe};
use super::skeletonize::skeletonize;
use super::state::{Failure, Front, Groups, Scratch};
use super::steps::{LevelSteps, panel_entries};
use crate::linalg::LANES;
use crate::linalg::buffer::Buffer;
use crate::linalg::dense::{LogProduct, column_start};
use crate::linalg::lists::{Lists, chunks, offsets, split_by};
use crate::linalg::panel::SLACK;
use crate::linalg::pool::Pool;
use crate::linalg::simd::Stored;
use crate::partition::Regrouping;
use crate::precond::definite::Definite;
use rayon::prelude::*;
use std::ops::Range;

/// The bytes of fronts that one wave adds for each thread.
const WAVE_BYTES: usize = 2 << 20;

/// What all levels are built from.
pub(super) struct Inputs<'a> {
    pub recipe: &'a Recipe<'a>,
    pub matrix: &'a Definite<'a>,
    pub scratch: Pool<Scratch>,
}

/// What a level leaves for the next.
pub(super) struct Remainder {
    pub layout: Layout,
    pub groups: Groups,
    fronts: Vec<Front>,
}

pub(super) struct Level<'a, T> {
    inputs: &'a Inputs<'a>,
    /// The level below, and its cells by parent. The finest level has none.
    below: Option<(Remainder, Lists)>,
    layout: Layout,
    groups: Groups,
    fronts: Vec<Front>,
    /// The slot of each unknown, or of each group of the level below.
    item_slots: Vec<u32>,
    /// The running totals, over cells, of stored panel entries and of front sizes.
    panel_starts: Vec<usize>,
    boundary_starts: Vec<usize>,
    steps: LevelSteps<T>,
    log_determinant: f64,
    /// The bytes of the fronts and leaves that exist now.
    live_bytes: usize,
}

/// A finished level.
pub(super) struct Built<T> {
    pub steps: LevelSteps<T>,
    pub item_slots: Vec<u32>,
    pub log_determinant: f64,
    pub remainder: Remainder,
}

impl<'a, T: Stored> Level<'a, T> {
    /// Runs the phases as a wavefront. Each takes an item as soon as its neighbours allow, so only
    /// a few layers of cells hold a full front at any time. The waves do not affect the result.
    ///
    /// `headroom` is the memory left for this level, and `progress` hears the fraction done.
    pub fn factor(mut self, headroom: usize, progress: &dyn Fn(f64)) -> Result<Built<T>, Failure> {
        let cells = self.layout.grouping.cells();
        let fixed_bytes = self.fixed_bytes();
        let (mut eliminated, mut scaled, mut restricted) = (0..0, 0..0, 0..0);
        while eliminated.end < cells {
            let wave_bytes;
            (eliminated, wave_bytes) = self.next_wave(eliminated.end);
            // Twice, because a front and its shrunk copy exist side by side for a while.
            let bytes = fixed_bytes + self.live_bytes + 2 * wave_bytes;
            let spare = headroom.checked_sub(bytes).ok_or(Failure::Memory(bytes))?;
            self.eliminate(eliminated.clone(), spare)?;
            self.choose_scalings(self.layout.grouping.owned_by(eliminated.clone()))?;
            scaled = self.ready_after(scaled.end, eliminated.end);
            self.scale(scaled.clone());
            self.compress(self.layout.grouping.owned_by(scaled.clone()))?;
            restricted = self.ready_after(restricted.end, scaled.end);
            self.restrict(restricted.clone());
            progress((eliminated.end + restricted.end) as f64 / (2 * cells) as f64);
        }
        let Self { layout, mut groups, fronts, item_slots, steps, log_determinant, .. } = self;
        groups.finish();
        Ok(Built {
            steps,
            item_slots,
            log_determinant,
            remainder: Remainder { layout, groups, fronts },
        })
    }

    /// Lays out a level. Its large arrays are mapped here but not touched.
    pub fn new(
        inputs: &'a Inputs<'a>,
        regrouping: Regrouping,
        below: Option<(Remainder, Lists)>,
    ) -> Self {
        let items =
            below.as_ref().map_or(Items::Unknowns(inputs.matrix.rows.len()), |(below, _)| {
                Items::Groups { starts: &below.layout.group_slots, ranks: &below.groups.ranks }
            });
        let (layout, mut routes) = Layout::new(regrouping, items);
        let (cells, groups) = (layout.grouping.cells(), Groups::new(inputs.recipe, &layout));
        let shapes = (0..cells).map(|cell| layout.shape(cell));
        let panel_starts =
            offsets(shapes.clone().map(|(n, m)| below.as_ref().map_or(0, |_| panel_entries(n, m))));
        for chunk in &mut routes.chunks {
            chunk.first_panel = panel_starts[chunk.cell_range.start];
            chunk.first_transform = groups.square_starts[chunk.group_range.start];
        }
        let steps = LevelSteps {
            chunks: routes.chunks,
            halo: routes.halo,
            leaves: Vec::new(),
            panels: Buffer::zeroed(panel_starts[cells] + SLACK),
            transforms: Buffer::zeroed(groups.square_starts[layout.grouping.groups()] + SLACK),
            inverse_transforms: Default::default(),
        };
        Self {
            inputs,
            live_bytes: below.as_ref().map_or(0, |(below, _)| bytes_of(&below.fronts)),
            below,
            boundary_starts: offsets(shapes.map(|shape| shape.1)),
            panel_starts,
            fronts: (0..cells).map(|_| Front::default()).collect(),
            layout,
            groups,
            item_slots: routes.item_slots,
            steps,
            log_determinant: 0.0,
        }
    }

    /// The memory of this level that does not come and go with the waves.
    fn fixed_bytes(&self) -> usize {
        let cells = self.layout.grouping.cells();
        let order = |cell| {
            usize::from(self.below.is_some()) * self.layout.shape(cell).0
                + self.layout.shape(cell).1
        };
        let largest = (0..cells).map(order).max().unwrap_or(0);
        let scratch =
            rayon::current_num_threads().min(cells) * 2 * largest * largest * size_of::<f64>();
        self.steps.bytes() + self.groups.bytes() + 32 * self.item_slots.len() + scratch
    }

    /// The cells to eliminate next, and the bytes of their fronts.
    fn next_wave(&self, start: usize) -> (Range<usize>, usize) {
        let threads = rayon::current_num_threads();
        let batch = if self.below.is_some() { 1 } else { LANES };
        let (mut end, mut bytes) = (start, 0);
        // Whole batches, and several for each thread.
        while end < self.fronts.len()
            && (bytes < WAVE_BYTES * threads || (end - start) % (4 * threads * batch) != 0)
        {
            bytes += front_entries(self.inputs.recipe, &self.layout, end) * size_of::<f64>();
            end += 1;
        }
        (start..end, bytes)
    }

    /// The cells from `start` on whose groups are all owned by the first `done` cells.
    fn ready_after(&self, start: usize, done: usize) -> Range<usize> {
        let grouping = &self.layout.grouping;
        let first_open = grouping.owned_by(0..done).end;
        let is_open = |&cell: &usize| {
            grouping.groups_of_cell[cell].last().is_some_and(|&g| g as usize >= first_open)
        };
        start..(start..done).find(is_open).unwrap_or(done)
    }

    fn eliminate(&mut self, cells: Range<usize>, spare: usize) -> Result<(), Failure> {
        let logs = if self.below.is_some() {
            self.eliminate_parents(cells.clone())
        } else {
            self.eliminate_leaves(cells.clone(), spare)
        };
        self.log_determinant = logs?.iter().fold(self.log_determinant, |sum, log| sum + log);
        self.live_bytes += bytes_of(&self.fronts[cells]);
        Ok(())
    }

    fn eliminate_leaves(&mut self, cells: Range<usize>, spare: usize) -> Result<Vec<f64>, Failure> {
        let (Inputs { recipe, matrix, .. }, layout) = (self.inputs, &self.layout);
        let (chunks_of_level, slots) = (&self.steps.chunks, &self.item_slots);
        let leaves = Leaves {
            matrix,
            layout,
            chunks: chunks_of_level,
            slots,
            boundary_starts: &self.boundary_starts,
        };
        let batches: Vec<_> = chunks(cells.clone(), LANES).collect();
        let most_bytes = spare / batches.len();
        let run = |(fronts, cells): (&mut [Front], Range<usize>)| {
            for (front, cell) in fronts.iter_mut().zip(cells.clone()) {
                *front = Front::zeroed(front_entries(recipe, layout, cell));
            }
            let mut determinant = LogProduct::default();
            Ok((
                leaves.eliminate(cells, fronts, most_bytes, &mut determinant)?,
                determinant.value(),
            ))
        };
        let done: Result<Vec<_>, Failure> =
            self.fronts[cells].par_chunks_mut(LANES).zip(batches).map(run).collect();
        let (batches, logs): (Vec<_>, Vec<_>) = done?.into_iter().unzip();
        self.live_bytes += batches.iter().map(super::leaves::LeafBatch::bytes).sum::<usize>();
        self.steps.leaves.extend(batches);
        Ok(logs)
    }

    fn eliminate_parents(&mut self, cells: Range<usize>) -> Result<Vec<f64>, Failure> {
        let Some((below, children_of)) = &mut self.below else { return Ok(Vec::new()) };
        let (Inputs { recipe, scratch, .. }, layout) = (self.inputs, &self.layout);
        let children =
            || cells.clone().flat_map(|cell| &children_of[cell]).map(|&child| child as usize);
        let mut taken: Vec<_> =
            children().map(|child| (child, std::mem::take(&mut below.fronts[child]))).collect();
        self.live_bytes -= taken.iter().map(|child| child.1.bytes()).sum::<usize>();
        let lengths =
            cells.clone().map(|cell| self.panel_starts[cell + 1] - self.panel_starts[cell]);
        let panels = split_by(&mut self.steps.panels[self.panel_starts[cells.start]..], lengths);
        let families = split_by(&mut taken, cells.clone().map(|cell| children_of[cell].len()));
        let tasks: Vec<_> =
            cells.clone().zip(families).zip(panels).zip(&mut self.fronts[cells.clone()]).collect();
        let below =
            Children { layout: &below.layout, ranks: &below.groups.ranks, slots: &self.item_slots };
        in_parallel(scratch, tasks, |(((cell, family), panels), front), determinant, scratch| {
            *front = Front::zeroed(front_entries(recipe, layout, cell));
            let family = family.iter_mut().map(std::mem::take);
            Ok(eliminate(layout, cell, &below, family, panels, front, determinant, scratch)?)
        })
    }

    fn choose_scalings(&mut self, groups: Range<usize>) -> Result<(), Failure> {
        let (Inputs { recipe, scratch, .. }, layout) = (self.inputs, &self.layout);
        let tasks: Vec<_> = groups.clone().zip(self.groups.records(groups)).collect();
        let below = self.below.as_ref().map(|below| &below.0);
        let logs = in_parallel(scratch, tasks, |(group, mut record), determinant, scratch| {
            gather_preserved(recipe, below, &layout.members[group], record.preserved);
            Ok(choose_scaling(
                recipe,
                layout,
                &self.fronts,
                group,
                &mut record,
                determinant,
                scratch,
            )?)
        })?;
        self.log_determinant = logs.iter().fold(self.log_determinant, |sum, log| sum + log);
        Ok(())
    }

    fn scale(&mut self, cells: Range<usize>) {
        let Inputs { recipe, scratch, .. } = self.inputs;
        let fronts = self.fronts[cells.clone()].par_iter_mut().zip(cells);
        fronts.for_each_init(
            || scratch.borrow(),
            |scratch, (front, cell)| {
                scale(recipe, &self.layout, &self.groups, cell, front, scratch)
            },
        );
    }

    fn compress(&mut self, groups: Range<usize>) -> Result<(), Failure> {
        let (Inputs { recipe, scratch, .. }, layout, fronts) =
            (self.inputs, &self.layout, &self.fronts);
        let transforms = &mut self.steps.transforms[self.groups.square_starts[groups.start]..];
        let transforms =
            split_by(transforms, groups.clone().map(|group| layout.size(group).pow(2)));
        let tasks: Vec<_> =
            groups.clone().zip(self.groups.records(groups)).zip(transforms).collect();
        let logs = in_parallel(
            scratch,
            tasks,
            |((group, mut record), transform), determinant, scratch| {
                let rank = match recipe.compression {
                    Compression::Skeleton => skeletonize(
                        recipe,
                        layout,
                        fronts,
                        group,
                        &mut record,
                        transform,
                        determinant,
                        scratch,
                    )?,
                    Compression::Orthogonal => {
                        rotate(recipe, layout, fronts, group, &mut record, transform, scratch)
                    }
                };
                *record.rank = rank as u32;
                Ok(())
            },
        )?;
        self.log_determinant = logs.iter().fold(self.log_determinant, |sum, log| sum + log);
        Ok(())
    }

    fn restrict(&mut self, cells: Range<usize>) {
        let Inputs { recipe, scratch, .. } = self.inputs;
        self.live_bytes -= bytes_of(&self.fronts[cells.clone()]);
        let fronts = self.fronts[cells.clone()].par_iter_mut().zip(cells.clone());
        fronts.for_each_init(
            || scratch.borrow(),
            |scratch, (front, cell)| {
                *front = restrict(recipe, &self.layout, &self.groups, cell, front, scratch)
            },
        );
        self.live_bytes += bytes_of(&self.fronts[cells]);
    }
}

fn bytes_of(fronts: &[Front]) -> usize {
    fronts.iter().map(Front::bytes).sum()
}

fn front_entries(recipe: &Recipe<'_>, layout: &Layout, cell: usize) -> usize {
    let m = layout.shape(cell).1;
    column_start(m, m)
        + layout.blocks(cell).map(|block| summary_entries(recipe, block.size)).sum::<usize>()
}

/// Runs tasks that may fail, and returns the logarithm of each one's pivots.
fn in_parallel<Task: Send>(
    scratch: &Pool<Scratch>,
    tasks: Vec<Task>,
    run: impl Fn(Task, &mut LogProduct, &mut Scratch) -> Result<(), Failure> + Sync,
) -> Result<Vec<f64>, Failure> {
    let logs: Vec<f64> = (tasks.into_par_iter())
        .map_init(
            || scratch.borrow(),
            |scratch, task| {
                let mut determinant = LogProduct::default();
                run(task, &mut determinant, scratch).map_or(f64::NAN, |()| determinant.value())
            },
        )
        .collect();
    if logs.iter().any(|log| log.is_nan()) { Err(Failure::NotPositive) } else { Ok(logs) }
}

/// Collects the preserved vectors on a group from its members.
fn gather_preserved(
    recipe: &Recipe<'_>,
    below: Option<&Remainder>,
    members: &[u32],
    preserved: &mut [f64],
) {
    let mut entries = preserved.iter_mut();
    for k in 0..recipe.preserved_count() {
        for member in members.iter().map(|&member| member as usize) {
            let values = match (below, k) {
                (None, 0) => &[1.0][..],
                (None, _) => &recipe.preserved[k - 1][member..=member],
                (Some(Remainder { layout, groups, .. }), _) => &groups.preserved(member)
                    [k * layout.size(member)..][..groups.ranks[member] as usize],
            };
            values.iter().zip(&mut entries).for_each(|(value, entry)| *entry = *value);
        }
    }
}
