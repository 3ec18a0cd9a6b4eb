//! What both compressions share: a group's coupling to the rest, and its numerical row space.

use super::tasks::Neighbour;
use crate::containers::buffer::Buffer;
use crate::containers::lists::offsets;
use crate::linalg::dense::{self, Cutoff, view, view_mut};
use crate::precond::hierarchical::layout::{Fronts, Record, Shapes};
use crate::precond::hierarchical::recipe::{Compression, Recipe};

/// The unknowns of each group that no skeletonization has eliminated yet.
#[derive(Default)]
pub(super) struct Survivors {
    starts: Vec<usize>,
    counts: Vec<u32>,
    unknowns: Vec<u32>,
}

impl Survivors {
    pub fn new(recipe: &Recipe<'_>, shapes: &Shapes) -> Self {
        if recipe.compression == Compression::Orthogonal && recipe.uses_gram() {
            return Self::default();
        }
        let counts: Vec<u32> =
            (0..shapes.groups()).map(|group| shapes.size(group) as u32).collect();
        let starts = offsets(counts.iter().map(|&n| n as usize));
        Self { starts, unknowns: counts.iter().flat_map(|&n| 0..n).collect(), counts }
    }

    pub fn update(&mut self, record: &Record<'_>) {
        self.counts[record.group] = record.rank.kept;
        self.unknowns[self.starts[record.group]..][..record.skeleton.len()]
            .copy_from_slice(record.skeleton);
    }

    #[inline]
    fn of(&self, group: usize) -> &[u32] {
        &self.unknowns[self.starts[group]..][..self.counts[group] as usize]
    }
}

/// The scaled active matrix, as a compression reads it.
pub(super) struct Couplings<'a> {
    pub recipe: &'a Recipe<'a>,
    pub shapes: &'a Shapes,
    pub fronts: &'a Fronts,
    pub survivors: &'a Survivors,
}

impl Couplings<'_> {
    /// Condenses a group's coupling B into the n × n matrix `condensed`: BᵀB if the recipe uses Gram
    /// matrices, or else R with RᵀR = BᵀB.
    pub fn condense(
        &self,
        group: usize,
        condensed: &mut [f64],
        space: &mut Buffer<f64>,
        neighbours: &mut Vec<Neighbour>,
    ) {
        let (n, rows) = (self.shapes.size(group), self.list_neighbours(group, neighbours));
        let b = space.scratch(rows * n);
        b.fill(0.0);
        for &cell in &self.shapes.grouping.cells_of_group[group] {
            self.add_coupling(group, cell as usize, neighbours, b, rows);
        }
        if self.recipe.uses_gram() {
            condensed.fill(0.0);
            dense::add_gram(view_mut(condensed, n, n), view(b, rows, n));
            dense::mirror_lower(view_mut(condensed, n, n));
        } else {
            dense::triangle_of(b, rows, n, condensed);
        }
    }

    /// Lists the groups that share a cell with this one, ascending. Returns how many survivors they have.
    fn list_neighbours(&self, group: usize, neighbours: &mut Vec<Neighbour>) -> usize {
        let grouping = &self.shapes.grouping;
        neighbours.clear();
        for &cell in &grouping.cells_of_group[group] {
            let others = grouping.groups_of_cell[cell as usize]
                .iter()
                .filter(|&&other| other as usize != group);
            neighbours.extend(others.map(|&group| Neighbour { group, first_row: 0 }));
        }
        neighbours.sort_unstable_by_key(|neighbour| neighbour.group);
        neighbours.dedup_by_key(|neighbour| neighbour.group);
        let mut rows = 0;
        for neighbour in neighbours {
            neighbour.first_row = rows as u32;
            rows += self.survivors.of(neighbour.group as usize).len();
        }
        rows
    }

    /// Adds to B, which has so many `rows`, the share of one cell.
    fn add_coupling(
        &self,
        group: usize,
        cell: usize,
        neighbours: &[Neighbour],
        b: &mut [f64],
        rows: usize,
    ) {
        let (front, form, own) =
            (&self.fronts[cell], self.shapes.form(cell), self.shapes.block_of(cell, group));
        for other in self.shapes.blocks(cell).filter(|block| block.group != group) {
            let place =
                neighbours.partition_point(|neighbour| (neighbour.group as usize) < other.group);
            let (first_row, survivors) =
                (neighbours[place].first_row as usize, self.survivors.of(other.group));
            if other.group > group {
                for j in 0..own.size {
                    let column = &front[form.origin(own.start + j) + other.start..];
                    for (entry, &i) in b[j * rows + first_row..].iter_mut().zip(survivors) {
                        *entry += column[i as usize];
                    }
                }
            } else {
                for (&i, row) in survivors.iter().zip(first_row..) {
                    let column = &front[form.origin(other.start + i as usize)..][own.rows()];
                    for (j, entry) in column.iter().enumerate() {
                        b[j * rows + row] += entry;
                    }
                }
            }
        }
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
