//! One level of the factorization: its phases, and the order in which they run.

use super::compress::{Active, Survivors, rounds};
use super::eliminate::{Children, eliminate};
use super::fronts::{Fronts, Spare};
use super::layout::{Items, Layout};
use super::leaves::{LeafBatch, Leaves};
use super::restrict::{restrict, restricted_entries};
use super::rotate::rotate;
use super::scale::{choose_scaling, scale, summary_entries};
use super::settings::{Compression, Recipe};
use super::skeletonize::skeletonize;
use super::state::{Failure, Groups, Scratch};
use super::steps::{LevelSteps, panel_entries};
use crate::linalg::LANES;
use crate::linalg::buffer::Buffer;
use crate::linalg::dense::{LogProduct, NotPositive, column_start};
use crate::linalg::lists::{Lists, chunks, offsets, split_by};
use crate::linalg::panel::SLACK;
use crate::linalg::pool::Pool;
use crate::linalg::simd::Stored;
use crate::partition::{Merging, Regrouping};
use crate::precond::definite::Definite;
use rayon::prelude::*;
use std::ops::Range;

/// A wave adds at least this many bytes of fronts, and a multiple of this many tasks. Neither may
/// depend on the threads: the waves set the order in which faces are skeletonized.
const WAVE_BYTES: usize = 6 << 20;
const WAVE_TASKS: usize = 8;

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
    fronts: Fronts,
    spare: Spare,
}

pub(super) struct Level<'a, T> {
    inputs: &'a Inputs<'a>,
    depth: usize,
    /// The level below, and its cells by parent. The finest level has none.
    below: Option<(Remainder, Lists)>,
    layout: Layout,
    groups: Groups,
    survivors: Survivors,
    fronts: Fronts,
    shrunk: Fronts,
    spare: Spare,
    /// The slot of each unknown, or of each group of the level below.
    item_slots: Vec<u32>,
    /// The running totals, over cells, of stored panel entries and of front sizes.
    panel_starts: Vec<usize>,
    boundary_starts: Vec<usize>,
    steps: LevelSteps<T>,
    log_determinant: f64,
    /// The memory of this level apart from its fronts.
    bytes: usize,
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
    /// a few layers of cells hold a full front at any time.
    ///
    /// `headroom` is the memory left for this level, and `progress` hears the fraction done.
    pub fn factor(mut self, headroom: usize, progress: &dyn Fn(f64)) -> Result<Built<T>, Failure> {
        let cells = self.layout.grouping.cells();
        let (mut eliminated, mut scaled, mut restricted) = (0..0, 0..0, 0..0);
        while eliminated.end < cells {
            eliminated = self.next_wave(eliminated.end);
            self.eliminate(eliminated.clone(), headroom)?;
            self.choose_scalings(self.layout.grouping.owned_by(eliminated.clone()))?;
            scaled = self.ready_after(scaled.end, eliminated.end);
            self.scale(scaled.clone());
            self.compress(self.layout.grouping.owned_by(scaled.clone()))?;
            restricted = self.ready_after(restricted.end, scaled.end);
            self.restrict(restricted.clone(), headroom)?;
            progress((eliminated.end + restricted.end) as f64 / (2 * cells) as f64);
        }
        let Self { layout, mut groups, shrunk, spare, item_slots, steps, log_determinant, .. } =
            self;
        groups.finish();
        Ok(Built {
            steps,
            item_slots,
            log_determinant,
            remainder: Remainder { layout, groups, fronts: shrunk, spare },
        })
    }

    /// Lays out a level. Its large arrays are mapped here but not touched.
    pub fn new(
        inputs: &'a Inputs<'a>,
        depth: usize,
        regrouping: Regrouping,
        mut below: Option<(Remainder, Lists)>,
    ) -> Self {
        let items = below.as_ref().map_or(
            Items::Unknowns(inputs.matrix.rows.len()),
            |(below, children)| Items::Groups {
                below: &below.layout,
                ranks: &below.groups.ranks,
                children,
            },
        );
        let (layout, mut routes) = Layout::new(regrouping, items);
        let (cells, groups) = (layout.grouping.cells(), Groups::new(inputs.recipe, &layout));
        // A leaf's interior is never dense.
        let shapes = (0..cells)
            .map(|cell| layout.shape(cell))
            .map(|(n, m)| (n * usize::from(below.is_some()), m));
        let stored = |cell| layout.step_shapes(cell).map(|(n, m)| panel_entries(n, m)).sum();
        let panel_starts =
            offsets((0..cells).map(|cell| if below.is_some() { stored(cell) } else { 0 }));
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
        let largest =
            shapes.clone().map(|(n, m)| (n + m).pow(2) * size_of::<f64>()).max().unwrap_or(0);
        let scratch = 2 * largest * rayon::current_num_threads().min(cells);
        Self {
            inputs,
            depth,
            bytes: steps.bytes() + groups.bytes() + 32 * routes.item_slots.len() + scratch,
            boundary_starts: offsets(shapes.map(|shape| shape.1)),
            spare: below
                .as_mut()
                .map(|below| std::mem::take(&mut below.0.spare))
                .unwrap_or_default(),
            below,
            panel_starts,
            fronts: Fronts::default(),
            shrunk: Fronts::default(),
            survivors: Survivors::new(inputs.recipe, &layout),
            layout,
            groups,
            item_slots: routes.item_slots,
            steps,
            log_determinant: 0.0,
        }
    }

    /// What is left of `headroom`, or the failure to stay within it.
    fn spare_bytes(&self, headroom: usize) -> Result<usize, Failure> {
        let below = self.below.as_ref().map_or(0, |below| below.0.fronts.bytes());
        let bytes = self.bytes + below + self.fronts.bytes() + self.shrunk.bytes();
        headroom.checked_sub(bytes).ok_or(Failure::Memory(bytes))
    }

    fn next_wave(&self, start: usize) -> Range<usize> {
        let multiple = match (&self.below, self.inputs.recipe.merging) {
            (None, _) => WAVE_TASKS * LANES,
            (_, Merging::Pairs) => WAVE_TASKS,
            // These fronts are large enough to set the peak of memory.
            (_, Merging::AllAxes) => WAVE_TASKS / 2,
        };
        let (mut end, mut bytes) = (start, 0);
        while end < self.layout.grouping.cells() && (bytes < WAVE_BYTES || end % multiple != 0) {
            bytes += front_entries(self.inputs.recipe, &self.layout, end) * size_of::<f64>();
            end += 1;
        }
        start..end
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

    fn eliminate(&mut self, cells: Range<usize>, headroom: usize) -> Result<(), Failure> {
        let (Inputs { recipe, scratch, .. }, layout) = (self.inputs, &self.layout);
        self.fronts
            .extend(cells.clone().map(|cell| front_entries(recipe, layout, cell)), &mut self.spare);
        let spare_bytes = self.spare_bytes(headroom)?;
        let Some((below, children_of)) = &mut self.below else {
            return self.eliminate_leaves(cells, spare_bytes);
        };
        let lengths =
            cells.clone().map(|cell| self.panel_starts[cell + 1] - self.panel_starts[cell]);
        let panels = split_by(&mut self.steps.panels[self.panel_starts[cells.start]..], lengths);
        let mut tasks: Vec<_> =
            cells.clone().zip(panels).zip(self.fronts.split(cells.clone())).collect();
        let children = Children {
            of: children_of,
            layout: &below.layout,
            fronts: &below.fronts,
            ranks: &below.groups.ranks,
            slots: &self.item_slots,
        };
        in_parallel(
            scratch,
            &mut tasks,
            &mut self.log_determinant,
            |((cell, panels), front), determinant, scratch| {
                eliminate(layout, *cell, &children, panels, front, determinant, scratch)
            },
        )?;
        below.fronts.release(
            cells.flat_map(|cell| &children_of[cell]).map(|&child| child as usize),
            &mut self.spare,
        );
        Ok(())
    }

    fn eliminate_leaves(&mut self, cells: Range<usize>, spare_bytes: usize) -> Result<(), Failure> {
        let leaves = Leaves {
            matrix: self.inputs.matrix,
            layout: &self.layout,
            chunks: &self.steps.chunks,
            slots: &self.item_slots,
            boundary_starts: &self.boundary_starts,
        };
        let batches: Vec<_> = chunks(cells.clone(), LANES).collect();
        let most_bytes = spare_bytes / batches.len();
        let run = |(fronts, cells): (&mut [&mut [f64]], Range<usize>)| {
            let mut determinant = LogProduct::default();
            Ok((
                leaves.eliminate(cells, fronts, most_bytes, &mut determinant)?,
                determinant.value(),
            ))
        };
        let done: Result<Vec<(LeafBatch<T>, f64)>, Failure> =
            self.fronts.split(cells).par_chunks_mut(LANES).zip(batches).map(run).collect();
        for (batch, log) in done? {
            self.bytes += batch.bytes();
            self.log_determinant += log;
            self.steps.leaves.push(batch);
        }
        Ok(())
    }

    fn choose_scalings(&mut self, groups: Range<usize>) -> Result<(), NotPositive> {
        let Inputs { recipe, scratch, .. } = self.inputs;
        let active = Active {
            recipe,
            layout: &self.layout,
            fronts: &self.fronts,
            survivors: &self.survivors,
            depth: self.depth,
        };
        let mut tasks: Vec<_> = groups.clone().zip(self.groups.records(groups)).collect();
        let below = self.below.as_ref().map(|below| &below.0);
        in_parallel(
            scratch,
            &mut tasks,
            &mut self.log_determinant,
            |(group, record), determinant, scratch| {
                gather_preserved(recipe, below, &active.layout.members[*group], record.preserved);
                choose_scaling(&active, *group, record, determinant, scratch)
            },
        )
    }

    fn scale(&mut self, cells: Range<usize>) {
        let Inputs { recipe, scratch, .. } = self.inputs;
        self.fronts.split(cells.clone()).into_par_iter().zip(cells).for_each_init(
            || scratch.borrow(),
            |scratch, (front, cell)| {
                scale(recipe, &self.layout, &self.groups, cell, front, scratch)
            },
        );
    }

    fn compress(&mut self, groups: Range<usize>) -> Result<(), NotPositive> {
        let (Inputs { recipe, scratch, .. }, layout) = (self.inputs, &self.layout);
        let transforms = &mut self.steps.transforms[self.groups.square_starts[groups.start]..];
        let transforms =
            split_by(transforms, groups.clone().map(|group| layout.size(group).pow(2)));
        let rounds = rounds(recipe, layout, groups.clone());
        let mut tasks: Vec<_> =
            groups.clone().zip(self.groups.records(groups)).zip(transforms).zip(rounds).collect();
        tasks.sort_by_key(|task| task.1);
        for round in tasks.chunk_by_mut(|p, q| p.1 == q.1) {
            let active = Active {
                recipe,
                layout,
                fronts: &self.fronts,
                survivors: &self.survivors,
                depth: self.depth,
            };
            in_parallel(
                scratch,
                round,
                &mut self.log_determinant,
                |(((group, record), transform), _), determinant, scratch| {
                    *record.rank = match recipe.compression {
                        Compression::Skeleton => {
                            skeletonize(&active, *group, record, transform, determinant, scratch)?
                        }
                        Compression::Orthogonal => {
                            rotate(&active, *group, record, transform, scratch)
                        }
                    } as u32;
                    Ok(())
                },
            )?;
            if recipe.compression == Compression::Skeleton {
                round
                    .iter()
                    .for_each(|(((group, record), _), _)| self.survivors.update(*group, record));
            }
        }
        Ok(())
    }

    fn restrict(&mut self, cells: Range<usize>, headroom: usize) -> Result<(), Failure> {
        let (Inputs { recipe, scratch, .. }, layout) = (self.inputs, &self.layout);
        self.shrunk.extend(
            cells.clone().map(|cell| restricted_entries(layout, &self.groups, cell)),
            &mut self.spare,
        );
        self.spare_bytes(headroom)?;
        self.shrunk.split(cells.clone()).into_par_iter().zip(cells.clone()).for_each_init(
            || scratch.borrow(),
            |scratch, (shrunk, cell)| {
                restrict(recipe, layout, &self.groups, cell, &self.fronts[cell], shrunk, scratch)
            },
        );
        self.fronts.release(cells, &mut self.spare);
        Ok(())
    }
}

fn front_entries(recipe: &Recipe<'_>, layout: &Layout, cell: usize) -> usize {
    let m = layout.shape(cell).1;
    column_start(m, m)
        + layout.blocks(cell).map(|block| summary_entries(recipe, block.size)).sum::<usize>()
}

/// Runs tasks that take pivots, and adds the logarithms of those to `log_determinant` in order.
fn in_parallel<Task: Send>(
    scratch: &Pool<Scratch>,
    tasks: &mut [Task],
    log_determinant: &mut f64,
    run: impl Fn(&mut Task, &mut LogProduct, &mut Scratch) -> Result<(), NotPositive> + Sync,
) -> Result<(), NotPositive> {
    let logs = tasks.par_iter_mut().map_init(
        || scratch.borrow(),
        |scratch, task| {
            let mut determinant = LogProduct::default();
            run(task, &mut determinant, scratch).map_or(f64::NAN, |()| determinant.value())
        },
    );
    *log_determinant += logs.collect::<Vec<f64>>().iter().sum::<f64>();
    if log_determinant.is_nan() { Err(NotPositive) } else { Ok(()) }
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
