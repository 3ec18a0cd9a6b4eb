//! One level while it is factored: what the operations read and write.

use super::coupling::Survivors;
use super::tasks::Workers;
use crate::containers::lists::Lists;
use crate::linalg::dense::NotPositive;
use crate::partition::{CellTree, Grouping, Regrouping};
use crate::precond::definite::Definite;
use crate::precond::hierarchical::factor::{Corrections, LevelSteps};
use crate::precond::hierarchical::layout::{
    Fronts, Groups, Items, Memory, Shapes, Shortage, Slots, Wave, waves,
};
use crate::precond::hierarchical::recipe::{Order, Recipe};
use crate::simd::Stored;

/// What all levels are built from.
pub(super) struct Inputs<'a> {
    pub recipe: &'a Recipe<'a>,
    pub matrix: &'a Definite<'a>,
    pub workers: Workers,
}

impl<'a> Inputs<'a> {
    pub fn new(recipe: &'a Recipe<'a>, matrix: &'a Definite<'a>) -> Self {
        Self { recipe, matrix, workers: Workers::default() }
    }
}

pub(super) struct Level<'a, T> {
    pub inputs: &'a Inputs<'a>,
    /// Counted from the finest level, which has nothing below it.
    pub depth: usize,
    pub below: Option<Below>,
    pub active: Active,
    /// The fronts once they are restricted to the unknowns that are kept.
    pub kept: Fronts,
    pub steps: LevelSteps<T>,
    pub log_determinant: f64,
    pub memory: Memory,
}

/// The active matrix of a level.
pub(super) struct Active {
    pub shapes: Shapes,
    pub slots: Slots,
    pub fronts: Fronts,
    pub groups: Groups,
    pub survivors: Survivors,
}

/// What the level below has left.
pub(super) struct Below {
    /// Its fronts hold only the unknowns that were kept.
    pub active: Active,
    /// Its cells, by parent.
    pub children: Lists,
}

pub(super) enum Failure {
    NotPositive,
    /// The set-up would need this many bytes.
    Memory(usize),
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
    pub fn of_leaves(
        inputs: &'a Inputs<'a>,
        tree: &CellTree,
        memory: usize,
    ) -> Result<Self, Shortage> {
        let regrouping = Grouping::of_leaves(inputs.matrix.rows, tree);
        Self::new(inputs, 0, regrouping, None, Memory::within(memory))
    }

    /// The next level, whose cells are the `parents` of these.
    pub fn merge_cells(self, parents: &[u32]) -> Result<Self, Shortage> {
        let regrouping = self.active.shapes.grouping.coarsen(parents);
        let children = Lists::positions_by_key(regrouping.grouping.cells(), parents);
        let mut active = Active { fronts: self.kept, ..self.active };
        active.groups.finish();
        drop(self.below);
        Self::new(
            self.inputs,
            self.depth + 1,
            regrouping,
            Some(Below { active, children }),
            self.memory,
        )
    }

    fn new(
        inputs: &'a Inputs<'a>,
        depth: usize,
        regrouping: Regrouping,
        below: Option<Below>,
        mut memory: Memory,
    ) -> Result<Self, Shortage> {
        let recipe = inputs.recipe;
        let items = below.as_ref().map_or(Items::Unknowns(inputs.matrix.rows.len()), Below::items);
        let shapes = Shapes::new(regrouping, items);
        let (slots, routes) = Slots::new(&shapes, items);
        let (panels, squares) =
            (shapes.panel_starts[shapes.cells()], shapes.square_starts[shapes.groups()]);
        memory.charge((panels + squares) * size_of::<T>() + scratch_bytes(&shapes))?;
        let mut steps = LevelSteps::new(routes, panels, squares);
        if recipe.order == Order::Second {
            steps.corrections = Some(Corrections::new());
        }
        let (groups, survivors) = (Groups::new(recipe, &shapes), Survivors::new(recipe, &shapes));
        memory.charge(groups.bytes() + steps.routes.bytes() + 32 * slots.of_items.len())?;
        let active = Active { shapes, slots, fronts: Fronts::default(), groups, survivors };
        Ok(Self {
            inputs,
            depth,
            below,
            active,
            kept: Fronts::default(),
            steps,
            log_determinant: 0.0,
            memory,
        })
    }

    pub fn waves(&self) -> Vec<Wave> {
        waves(&self.active.shapes, self.inputs.recipe.merging)
    }
}

impl Below {
    fn items(&self) -> Items<'_> {
        Items::Groups {
            grouping: &self.active.shapes.grouping,
            first_slots: &self.active.slots.of_groups,
            ranks: &self.active.groups.ranks,
            children: &self.children,
        }
    }
}

/// Each thread may hold two copies of the largest cell's matrix.
fn scratch_bytes(shapes: &Shapes) -> usize {
    let order = |cell| match shapes.of(cell) {
        shape if shapes.are_leaves => shape.front,
        shape => shape.interior + shape.front,
    };
    let largest = (0..shapes.cells()).map(order).max().unwrap_or(0);
    2 * largest * largest * size_of::<f64>() * rayon::current_num_threads().min(shapes.cells())
}
