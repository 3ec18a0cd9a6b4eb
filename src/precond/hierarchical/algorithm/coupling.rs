//! What both compressions share: a group's coupling to the rest, and its numerical row space.

use super::tasks::Neighbour;
use crate::containers::buffer::Buffer;
use crate::containers::lists::offsets;
use crate::linalg::dense::{self, Cutoff, view, view_mut};
use crate::precond::hierarchical::layout::{Contributions, Fronts, Record, Shapes, Sharing};
use crate::precond::hierarchical::recipe::{Compression, Recipe};
use crate::ranks::{Address, Reader};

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
    pub sharing: &'a Sharing,
    /// What [`Self::collect`] has gathered of other ranks' cells.
    pub foreign: Contributions,
}

/// A group's coupling within the cells of another rank.
struct ForeignCoupling<'a> {
    neighbours: &'a [Address],
    /// The survivors of each neighbour, which are the rows of `b`.
    counts: &'a [usize],
    b: &'a [f64],
}

impl<'a> ForeignCoupling<'a> {
    fn read(mut reader: Reader<'a>) -> Self {
        Self { neighbours: reader.take(), counts: reader.take(), b: reader.take() }
    }

    /// Adds it to a `b` of `n` columns, in which each neighbour has its first row.
    fn add_to(&self, b: &mut [f64], n: usize, first_rows: &[(Address, usize)]) {
        let (rows, own_rows, mut from) = (b.len() / n.max(1), self.b.len() / n.max(1), 0);
        for (neighbour, &count) in self.neighbours.iter().zip(self.counts) {
            let first =
                first_rows.iter().find(|(known, _)| known == neighbour).map_or(0, |&(_, row)| row);
            for j in 0..n {
                dense::add_scaled(
                    &mut b[j * rows + first..][..count],
                    1.0,
                    &self.b[j * own_rows + from..],
                );
            }
            from += count;
        }
    }
}

impl Couplings<'_> {
    /// Sends the owner of each `wanted` group its coupling here, and takes those of the groups here.
    pub fn collect(&mut self, wanted: impl Fn(usize) -> bool) {
        self.foreign = self.sharing.collect(wanted, |group, parcel| {
            let mut neighbours = Vec::new();
            let rows = self.list_neighbours(group, &mut neighbours);
            let mut b = vec![0.0; rows * self.shapes.size(group)];
            for cell in self.shapes.grouping.own_cells_of(group) {
                self.add_coupling(group, cell, &neighbours, &mut b, rows);
            }
            let others = neighbours.iter().map(|neighbour| neighbour.group as usize);
            parcel.put(&Vec::from_iter(others.clone().map(|other| self.sharing.address(other))));
            parcel.put(&Vec::from_iter(others.map(|other| self.survivors.of(other).len())));
            parcel.put(&b);
        });
    }

    /// The first row of each neighbour by its address. Those that only other ranks know get more `rows`.
    fn place_foreign(
        &self,
        parts: &[ForeignCoupling<'_>],
        neighbours: &[Neighbour],
        rows: &mut usize,
    ) -> Vec<(Address, usize)> {
        let mut first_rows = Vec::new();
        for Neighbour { group, first_row } in neighbours.iter().filter(|_| !parts.is_empty()) {
            first_rows.push((self.sharing.address(*group as usize), *first_row as usize));
        }
        for (&neighbour, count) in
            parts.iter().flat_map(|part| part.neighbours.iter().zip(part.counts))
        {
            if first_rows.iter().all(|&(known, _)| known != neighbour) {
                first_rows.push((neighbour, *rows));
                *rows += count;
            }
        }
        first_rows
    }

    /// Condenses a group's coupling B into the n × n matrix `condensed`: BᵀB if the recipe uses Gram
    /// matrices, or else R with RᵀR = BᵀB.
    pub fn condense(
        &self,
        group: usize,
        condensed: &mut [f64],
        space: &mut Buffer<f64>,
        neighbours: &mut Vec<Neighbour>,
    ) {
        let (n, mut rows) = (self.shapes.size(group), self.list_neighbours(group, neighbours));
        let parts: Vec<_> = self.foreign.of(group).map(ForeignCoupling::read).collect();
        let first_rows = self.place_foreign(&parts, neighbours, &mut rows);
        let b = space.scratch(rows * n);
        b.fill(0.0);
        for cell in self.shapes.grouping.own_cells_of(group) {
            self.add_coupling(group, cell, neighbours, b, rows);
        }
        for part in &parts {
            part.add_to(b, n, &first_rows);
        }
        if self.recipe.uses_gram() {
            condensed.fill(0.0);
            dense::add_gram(view_mut(condensed, n, n), view(b, rows, n));
            dense::mirror_lower(view_mut(condensed, n, n));
        } else {
            dense::triangle_of(b, rows, n, condensed);
        }
    }

    /// Lists the groups that share a cell here with this one, ascending. Returns their survivors' count.
    fn list_neighbours(&self, group: usize, neighbours: &mut Vec<Neighbour>) -> usize {
        let grouping = &self.shapes.grouping;
        neighbours.clear();
        for cell in grouping.own_cells_of(group) {
            let others =
                grouping.groups_of_cell[cell].iter().filter(|&&other| other as usize != group);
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
