//! What is kept of each level once it is factored.

use super::level::{Active, Level};
use super::origins::Origins;
use crate::linalg::NONE;
use crate::linalg::traits::preconditioner;
use crate::precond::hierarchical::factor::{LevelSteps, Outline, Routes, Steps};
use crate::precond::hierarchical::layout::{Remains, Shapes};
use crate::precond::hierarchical::recipe::{Compression, Order, Recipe};
use crate::ranks::Ranks;
use crate::simd::Stored;
use std::time::Instant;

pub(crate) struct Factored<T> {
    pub steps: Steps<T>,
    /// This rank's part of log det F, for the scaled matrix.
    pub log_determinant: f64,
    pub table: Vec<preconditioner::Level>,
    origins: Origins,
    clock: Instant,
}

impl<T: Stored> Factored<T> {
    pub(super) fn new(scale: f64, ranks: Ranks) -> Self {
        Self {
            steps: Steps { levels: Vec::new(), slots: Vec::new(), scale, ranks },
            log_determinant: 0.0,
            table: Vec::new(),
            origins: Origins::default(),
            clock: Instant::now(),
        }
    }

    /// Takes the steps of a finished level, and tells the level below where its kept unknowns went.
    pub(super) fn take_steps(&mut self, level: &mut Level<'_, T>) {
        let Level { inputs, active, .. } = level;
        let mut steps =
            std::mem::replace(&mut level.steps, LevelSteps::new(Routes::default(), 0, 0));
        complete(&mut steps, active);
        steps.negatives = std::mem::take(&mut level.pivots.negatives);
        if inputs.recipe.order == Order::First && inputs.ranks.is_alone() {
            steps.outline = Some(outline(&active.shapes, level.below.as_ref()));
        }
        let mut item_slots = std::mem::take(&mut active.slots.of_items);
        if let Some(below) = self.steps.levels.last_mut() {
            for (group, slot) in below.routes.groups_mut().zip(item_slots) {
                if slot == NONE {
                    group.kept = 0;
                } else {
                    group.target = slot;
                }
            }
        } else {
            item_slots.truncate(level.arrivals.first);
            self.steps.slots = item_slots;
        }
        self.table.push(preconditioner::Level {
            unknowns: inputs.ranks.total(steps.routes.unknowns()),
            bytes: inputs.ranks.total(steps.bytes()),
            active: self.origins.advance(inputs.recipe, active, steps.routes.unknowns()),
            seconds: std::mem::replace(&mut self.clock, Instant::now()).elapsed().as_secs_f64(),
            ..describe_ranks(inputs.recipe, active)
        });
        level.memory.finish_level(steps.bytes());
        self.log_determinant += level.pivots.product.value();
        self.steps.levels.push(steps);
    }
}

/// Adds to the steps what depends on the ranks, and frees what only the set-up needed.
fn complete<T: Stored>(steps: &mut LevelSteps<T>, active: &Active) {
    let ranks = &active.groups.ranks;
    for (group, rank) in steps.routes.groups_mut().zip(ranks) {
        group.kept = rank.kept;
    }
    if let Some(corrections) = &mut steps.corrections {
        corrections.kept_halo = active.slots.kept_halo(&active.sharing, ranks);
        corrections.near_halo = active.slots.near_halo(&active.sharing, ranks);
    }
    if active.shapes.are_leaves {
        for chunk in &mut steps.routes.chunks {
            chunk.boundaries = Vec::new();
        }
    }
}

fn outline(shapes: &Shapes, below: Option<&Remains>) -> Outline {
    Outline {
        groups_of_cell: shapes.grouping.groups_of_cell.clone(),
        children: below.map(|below| below.children.clone()).unwrap_or_default(),
        step_counts: (0..shapes.cells()).map(|cell| shapes.steps(cell).count() as u32).collect(),
    }
}

fn describe_ranks(recipe: &Recipe<'_>, active: &Active) -> preconditioner::Level {
    let (Active { shapes, groups, .. }, ranks) = (active, active.sharing.ranks());
    let (mut count, mut sum, mut largest) = (0, 0, 0);
    for group in 0..shapes.grouping.own_groups() {
        if recipe.compression == Compression::Orthogonal || shapes.grouping.is_face(group) {
            count += 1;
            sum += groups.kept(group);
            largest = largest.max(groups.kept(group));
        }
    }
    let [cells, count, sum] = ranks.sums([shapes.cells(), count, sum].map(|count| count as f64));
    let largest = ranks.max(largest as f64) as usize;
    preconditioner::Level {
        cells: Some(cells as usize),
        mean_rank: (count > 0.0).then_some(sum / count),
        max_rank: (count > 0.0).then_some(largest),
        ..Default::default()
    }
}
