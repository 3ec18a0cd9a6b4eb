//! What is kept of each level once it is factored.

use super::level::{Active, Level};
use super::origins::Origins;
use crate::linalg::traits::preconditioner;
use crate::precond::hierarchical::factor::{LevelSteps, Routes, Steps};
use crate::precond::hierarchical::recipe::{Compression, Recipe};
use crate::simd::Stored;
use std::time::Instant;

pub(crate) struct Factored<T> {
    pub steps: Steps<T>,
    /// log det F, for the scaled matrix.
    pub log_determinant: f64,
    pub table: Vec<preconditioner::Level>,
    origins: Origins,
    clock: Instant,
}

impl<T: Stored> Factored<T> {
    pub(super) fn new(scale: f64) -> Self {
        Self {
            steps: Steps { levels: Vec::new(), slots: Vec::new(), scale },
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
        let item_slots = std::mem::take(&mut active.slots.of_items);
        if let Some(below) = self.steps.levels.last_mut() {
            for (group, slot) in below.routes.groups_mut().zip(item_slots) {
                group.target = slot;
            }
        } else {
            self.steps.slots = item_slots;
        }
        self.table.push(preconditioner::Level {
            unknowns: steps.routes.unknowns(),
            bytes: steps.bytes(),
            active: self.origins.advance(inputs.recipe, active, steps.routes.unknowns()),
            seconds: std::mem::replace(&mut self.clock, Instant::now()).elapsed().as_secs_f64(),
            ..describe_ranks(inputs.recipe, active)
        });
        level.memory.finish_level(steps.bytes());
        self.log_determinant += level.log_determinant;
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
        corrections.kept_halo = active.slots.kept_halo(ranks);
        corrections.near_halo = active.slots.near_halo(ranks);
    }
    if active.shapes.are_leaves {
        for chunk in &mut steps.routes.chunks {
            chunk.boundaries = Vec::new();
        }
    }
}

fn describe_ranks(recipe: &Recipe<'_>, active: &Active) -> preconditioner::Level {
    let Active { shapes, groups, .. } = active;
    let (mut count, mut sum, mut largest) = (0, 0, None);
    for group in 0..shapes.groups() {
        if recipe.compression == Compression::Orthogonal || shapes.grouping.is_face(group) {
            count += 1;
            sum += groups.kept(group);
            largest = largest.max(Some(groups.kept(group)));
        }
    }
    preconditioner::Level {
        cells: Some(shapes.cells()),
        mean_rank: largest.map(|_| sum as f64 / f64::from(count)),
        max_rank: largest,
        ..Default::default()
    }
}
