//! Which unknowns are still active at each level, for pictures such as the paper's.

use super::level::Built;
use super::settings::{Compression, Recipe};

/// More than these would only fill a picture.
const MOST_LISTED: usize = 40_000;

/// The unknown that each kept slot of the last level stands for. Empty before the finest level.
#[derive(Default)]
pub(super) struct Origins(Vec<u32>);

impl Origins {
    /// Moves up past a level. Returns the unknowns that were active at its start, if they are few.
    pub fn advance<T>(&mut self, built: &Built<T>, recipe: &Recipe<'_>) -> Vec<u32> {
        let (chunks, groups) = (&built.steps.chunks, &built.remainder.groups);
        let origin = |&source: &u32| self.0.get(source as usize).copied().unwrap_or(source);
        let sources = chunks.iter().map(|chunk| &chunk.sources);
        let is_few = sources.clone().map(Vec::len).sum::<usize>() <= MOST_LISTED;
        let active = sources.filter(|_| is_few).flatten().map(origin).collect();
        let mut kept = vec![0; chunks.last().map_or(0, |last| last.first_slot + last.slots())];
        for (chunk, group) in chunks
            .iter()
            .flat_map(|chunk| chunk.group_range.clone().map(move |group| (chunk, group)))
        {
            let (slots, rank) = (built.remainder.layout.slots(group), groups.ranks[group] as usize);
            for k in 0..rank {
                // An orthogonal basis vector has no place of its own, so they are spread evenly.
                let is_skeleton = recipe.compression == Compression::Skeleton;
                let member = if is_skeleton {
                    groups.skeleton(group)[k] as usize
                } else {
                    (2 * k + 1) * slots.len() / (2 * rank)
                };
                kept[slots.start + k] =
                    origin(&chunk.sources[slots.start - chunk.first_slot + member]);
            }
        }
        self.0 = kept;
        active
    }
}
