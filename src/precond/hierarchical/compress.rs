//! What both compressions share: a group's coupling to the rest, and its numerical row space.

use super::fronts::Fronts;
use super::layout::Layout;
use super::settings::{Compression, Recipe};
use super::state::Record;
use crate::linalg::buffer::Buffer;
use crate::linalg::dense::{self, Cutoff, column_start, view, view_mut};
use crate::linalg::lists::offsets;
use crate::linalg::simd::Stored;
use std::collections::HashMap;
use std::ops::Range;

/// The active matrix, as a phase over groups reads it.
pub(super) struct Active<'a> {
    pub recipe: &'a Recipe<'a>,
    pub layout: &'a Layout,
    pub fronts: &'a Fronts,
    pub survivors: &'a Survivors,
    /// The level, counted from the finest.
    pub depth: usize,
}

/// The unknowns of each group that no skeletonization has eliminated yet.
#[derive(Default)]
pub(super) struct Survivors {
    starts: Vec<usize>,
    counts: Vec<u32>,
    unknowns: Vec<u32>,
}

impl Survivors {
    pub fn new(recipe: &Recipe<'_>, layout: &Layout) -> Self {
        if recipe.compression == Compression::Orthogonal && recipe.uses_gram() {
            return Self::default();
        }
        let counts = layout.group_sizes.clone();
        let starts = offsets(counts.iter().map(|&n| n as usize));
        Self { starts, unknowns: counts.iter().flat_map(|&n| 0..n).collect(), counts }
    }

    pub fn update(&mut self, group: usize, record: &Record<'_>) {
        self.counts[group] = *record.rank;
        self.unknowns[self.starts[group]..][..record.skeleton.len()]
            .copy_from_slice(record.skeleton);
    }

    #[inline]
    fn of(&self, group: usize) -> &[u32] {
        &self.unknowns[self.starts[group]..][..self.counts[group] as usize]
    }
}

/// The round in which each of `groups` is compressed. Faces that share a cell are skeletonized one
/// after another, the paper's "sequential" order. Choosing all skeletons at once biases F
/// downwards, and loses definiteness at tolerances at which the paper's runs keep it.
pub(super) fn rounds(recipe: &Recipe<'_>, layout: &Layout, groups: Range<usize>) -> Vec<u8> {
    let mut taken: HashMap<u32, u64> = HashMap::new();
    let round = |group: usize| match layout.grouping.cells_of_group[group] {
        [p, q] if recipe.compression == Compression::Skeleton => {
            let round = [p, q]
                .iter()
                .filter_map(|cell| taken.get(cell))
                .fold(0, |all, some| all | some)
                .trailing_ones()
                .min(63);
            [p, q].into_iter().for_each(|cell| *taken.entry(cell).or_default() |= 1 << round);
            round as u8
        }
        _ => 0,
    };
    groups.map(round).collect()
}

/// Condenses a group's coupling B into the n × n matrix `condensed`: BᵀB if the recipe uses Gram
/// matrices, or else R with RᵀR = BᵀB.
pub(super) fn condense_coupling(
    &Active { recipe, layout, fronts, survivors, .. }: &Active<'_>,
    group: usize,
    condensed: &mut [f64],
    coupling: &mut Buffer<f64>,
    neighbours: &mut Vec<[u32; 2]>,
) {
    let (n, cells) = (layout.size(group), &layout.grouping.cells_of_group[group]);
    let touched = cells.iter().flat_map(|&cell| &layout.grouping.groups_of_cell[cell as usize]);
    neighbours.clear();
    neighbours.extend(touched.filter(|&&other| other as usize != group).map(|&other| [other, 0]));
    neighbours.sort_unstable_by_key(|neighbour| neighbour[0]);
    neighbours.dedup_by_key(|neighbour| neighbour[0]);
    let mut rows = 0;
    for [other, first_row] in neighbours.iter_mut() {
        *first_row = rows as u32;
        rows += survivors.of(*other as usize).len();
    }
    let b = coupling.scratch(rows * n);
    b.fill(0.0);
    for cell in cells.iter().map(|&cell| cell as usize) {
        let (front, m) = (&fronts[cell], layout.shape(cell).1);
        let own = layout.row_of(cell, layout.group_slots[group]);
        let entries = |i: usize, j: usize| &front[column_start(m, j) + i - j..];
        for block in layout.blocks(cell).filter(|block| block.group != group) {
            let first = neighbours[neighbours.partition_point(|p| (p[0] as usize) < block.group)][1]
                as usize;
            let others = survivors.of(block.group);
            if block.group > group {
                for j in 0..n {
                    let (column, source) =
                        (&mut b[j * rows + first..], entries(block.start, own + j));
                    column
                        .iter_mut()
                        .zip(others)
                        .for_each(|(entry, &i)| *entry += source[i as usize]);
                }
            } else {
                for (&i, row) in others.iter().zip(first..) {
                    let across = entries(own, block.start + i as usize)[..n].iter().enumerate();
                    across.for_each(|(j, entry)| b[j * rows + row] += entry);
                }
            }
        }
    }
    if recipe.uses_gram() {
        condensed.fill(0.0);
        dense::add_gram(view_mut(condensed, n, n), view(b, rows, n));
        dense::mirror_lower(view_mut(condensed, n, n));
    } else {
        dense::triangle_of(b, rows, n, condensed);
    }
}

/// The pivots and the factor C of a condensed coupling, as in [`dense::pivoted_qr`].
pub(super) fn reveal_rank(
    recipe: &Recipe<'_>,
    condensed: &mut [f64],
    cutoff: Cutoff,
    factor: &mut [f64],
    remaining: &mut [f64],
    pivots: &mut Vec<u32>,
) {
    if recipe.uses_gram() {
        dense::pivoted_cholesky(condensed, cutoff, factor, remaining, pivots);
    } else {
        dense::pivoted_qr(condensed, cutoff, factor, remaining, pivots);
    }
}

/// Stores a group step.
pub(super) fn store<T: Stored>(transform: &mut [T], values: &[f64]) {
    transform.iter_mut().zip(values).for_each(|(entry, &value)| *entry = T::round(value));
}
