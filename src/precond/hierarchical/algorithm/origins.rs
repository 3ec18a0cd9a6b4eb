//! Which unknowns are still active at each level, for pictures such as the paper's.

use super::level::Active;
use crate::containers::lists::Lists;
use crate::precond::hierarchical::recipe::{Compression, Recipe};

/// More than these would only fill a picture.
const MOST_LISTED: usize = 40_000;

/// For each group of the last level, the unknowns that its kept ones stand for.
#[derive(Default)]
pub(super) struct Origins(Option<Lists>);

impl Origins {
    /// Moves up past a level of so many `unknowns`. Returns what they stand for, if they are few
    /// and on one rank.
    pub fn advance(&mut self, recipe: &Recipe<'_>, active: &Active, unknowns: usize) -> Vec<u32> {
        let Active { shapes, groups, sharing, .. } = active;
        if !sharing.ranks().is_alone() {
            return Vec::new();
        }
        let (mut kept, mut gathered) = (Lists::with_capacity(shapes.groups(), 0), Vec::new());
        for (group, items) in shapes.members.iter().enumerate() {
            let mut members = items;
            if let Some(below) = &self.0 {
                gathered.clear();
                gathered.extend(items.iter().flat_map(|&item| &below[item as usize]));
                members = &gathered;
            }
            let rank = groups.kept(group);
            kept.push((0..rank).map(|k| match recipe.compression {
                Compression::Skeleton => members[groups.skeleton(group)[k] as usize],
                // An orthogonal basis vector has no place of its own, so they are spread evenly.
                Compression::Orthogonal => members[(2 * k + 1) * members.len() / (2 * rank)],
            }));
        }
        match self.0.replace(kept) {
            _ if unknowns > MOST_LISTED => Vec::new(),
            Some(below) => below.items().to_vec(),
            None => (0..unknowns as u32).collect(),
        }
    }
}
