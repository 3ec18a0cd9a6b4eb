//! One level while it is factored: what the operations read and write.

use super::coupling::Survivors;
use super::sparse::SparseFronts;
use super::tasks::Workers;
use crate::linalg::dense::{NotPositive, Pivots};
use crate::partition::{Ancestry, CellNames};
use crate::precond::definite::Definite;
use crate::precond::hierarchical::factor::{Corrections, LevelSteps};
use crate::precond::hierarchical::layout::{
    Arrivals, Finished, Formed, Fronts, Groups, Items, Memory, Remains, Shapes, Sharing, Shortage,
    Slots, Wave, form_finest, waves,
};
use crate::precond::hierarchical::recipe::{Order, Recipe};
use crate::ranks::Ranks;
use crate::simd::Stored;

/// What all levels are built from.
pub(super) struct Inputs<'a> {
    pub recipe: &'a Recipe<'a>,
    pub matrix: &'a Definite<'a>,
    pub ancestry: Ancestry,
    pub ranks: Ranks,
    pub workers: Workers,
}

pub(super) struct Level<'a, T> {
    pub inputs: &'a Inputs<'a>,
    /// Counted from the finest level, which has nothing below it.
    pub depth: usize,
    pub below: Option<Remains>,
    pub arrivals: Arrivals,
    pub active: Active,
    /// The fronts once they are restricted to the unknowns that are kept.
    pub kept: Fronts,
    pub steps: LevelSteps<T>,
    /// The negative ones are placed by their slots.
    pub pivots: Pivots,
    pub memory: Memory,
}

/// The active matrix of a level.
pub(super) struct Active {
    pub cells: CellNames,
    pub shapes: Shapes,
    pub slots: Slots,
    pub sharing: Sharing,
    pub fronts: Fronts,
    /// What stands for those on a sparse level.
    pub sparse: SparseFronts,
    pub groups: Groups,
    pub survivors: Survivors,
}

pub(super) enum Failure {
    NotPositive,
    /// The set-up would need this many bytes.
    Memory(usize),
    /// Another rank has failed.
    Elsewhere,
}

impl Failure {
    /// Fails on all ranks, or on none.
    pub fn agree<T>(ranks: Ranks, result: Result<T, impl Into<Self>>) -> Result<T, Self> {
        let has_failed = ranks.any(result.is_err());
        match result {
            Ok(_) if has_failed => Err(Self::Elsewhere),
            result => result.map_err(Into::into),
        }
    }
}

impl From<NotPositive> for Failure {
    fn from(_: NotPositive) -> Self {
        Self::NotPositive
    }
}

impl From<Shortage> for Failure {
    fn from(Shortage(bytes): Shortage) -> Self {
        Self::Memory(bytes)
    }
}

impl<'a, T: Stored> Level<'a, T> {
    /// `owners` and `leaves` are those of the cell tree.
    pub fn of_leaves(
        inputs: &'a Inputs<'a>,
        owners: Vec<u32>,
        leaves: &[u32],
        memory: usize,
    ) -> Result<Self, Failure> {
        inputs.ranks.enter_level(Some(0));
        let formed = form_finest(inputs.matrix, inputs.recipe, owners, leaves, &inputs.ancestry);
        Failure::agree(inputs.ranks, Self::new(inputs, 0, formed, None, Memory::within(memory)))
    }

    /// The next level, whose cells are the parents of these.
    pub fn merge_cells(self) -> Result<Self, Failure> {
        let Self { inputs, depth, below, active, kept: fronts, mut memory, .. } = self;
        let Active { cells, shapes, slots, sharing, groups, .. } = active;
        drop(below);
        inputs.ranks.enter_level(Some(depth + 1));
        let finished = Finished {
            depth,
            cells,
            shapes,
            sharing,
            first_slots: slots.of_groups,
            groups,
            fronts,
        };
        let (below, formed) = finished.merge_cells(&inputs.ancestry, &mut memory);
        Failure::agree(inputs.ranks, Self::new(inputs, depth + 1, formed, Some(below), memory))
    }

    fn new(
        inputs: &'a Inputs<'a>,
        depth: usize,
        Formed { cells, regrouping, arrivals }: Formed,
        below: Option<Remains>,
        mut memory: Memory,
    ) -> Result<Self, Shortage> {
        let (Inputs { recipe, ancestry, ranks, .. }, items) =
            (inputs, Items { remains: below.as_ref(), arrivals: &arrivals });
        let shapes = Shapes::new(regrouping, items, recipe.is_sparse_at(depth));
        let (slots, mut routes) = Slots::new(*ranks, &shapes, items);
        let sharing =
            Sharing::new((*ranks, ancestry, depth), &cells, &shapes, &arrivals, &slots.of_groups);
        routes.halo = slots.halo_of(&sharing, |group| 0..shapes.size(group));

        let panels = shapes.panel_starts[shapes.cells()];
        let squares = shapes.square_starts[shapes.grouping.own_groups()];
        memory.charge((panels + squares) * size_of::<T>() + scratch_bytes(&shapes))?;
        let mut steps = LevelSteps::new(routes, panels, squares);
        if recipe.order_at(depth) == Order::Second {
            steps.corrections = Some(Corrections::new(shapes.cells()));
        }
        let (groups, survivors) = (Groups::new(recipe, &shapes), Survivors::new(recipe, &shapes));
        memory.charge(groups.bytes() + steps.routes.bytes() + 32 * slots.of_items.len())?;
        let [fronts, kept] = Default::default();
        let sparse = SparseFronts::default();
        let active = Active { cells, shapes, slots, sharing, fronts, sparse, groups, survivors };
        Ok(Self {
            inputs,
            depth,
            below,
            arrivals,
            active,
            kept,
            steps,
            pivots: Pivots::default(),
            memory,
        })
    }

    pub fn waves(&self) -> (Vec<Wave>, Wave) {
        waves(&self.active.shapes, self.inputs.recipe.merging)
    }
}

/// Each thread may hold two copies of the largest cell's matrix.
fn scratch_bytes(shapes: &Shapes) -> usize {
    let order = |cell| match shapes.of(cell) {
        shape if shapes.are_sparse => shape.front.max(2 * shape.interior),
        shape if shapes.are_leaves => shape.front,
        shape => shape.interior + shape.front,
    };
    let largest = (0..shapes.cells()).map(order).max().unwrap_or(0);
    2 * largest * largest * size_of::<f64>() * rayon::current_num_threads().min(shapes.cells())
}
