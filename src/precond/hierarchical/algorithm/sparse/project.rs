//! Wᵀ E W = Wᵀ A_BB W - (A_IB W)ᵀ A_II⁻¹ (A_IB W), for sparse fronts.

use super::SparseBatch;
use crate::linalg::batched::{BatchFactor, Entry, FourVectors, Quad};
use crate::linalg::dense::Packed;
use crate::precond::hierarchical::algorithm::assemble::of_lane;
use crate::precond::hierarchical::layout::{Groups, Shapes};
use crate::simd::{LANES, Simd, dispatch_wide};
use std::ops::Range;

impl SparseBatch {
    pub(super) fn project(
        &self,
        shapes: &Shapes,
        groups: &Groups,
        cells: &[u32],
        kept: &mut [&mut [f64]],
    ) {
        let mut images = Images::new(self.factor.size());
        let mut bases = Vec::with_capacity(cells.len());
        for (&cell, kept) in cells.iter().zip(&mut *kept) {
            let (mut basis, lane) =
                (Basis::new(shapes, groups, cell as usize), cell as usize % LANES);
            basis.project_boundary(of_lane(&self.boundaries, lane), kept);
            basis.multiply_coupling(of_lane(&self.couplings, lane), &mut images);
            bases.push(basis);
        }
        let updates = dispatch_wide!(|simd| images.schur_updates(simd, &self.factor));
        for ((basis, &cell), kept) in bases.iter().zip(cells).zip(kept) {
            basis.add_updates(&updates, cell as usize % LANES, kept);
            basis.set_diagonal_blocks(shapes, groups, cell as usize, kept);
        }
    }
}

/// The columns of A_IB W that are not zero, four after another.
struct Images {
    size: usize,
    columns: Vec<Quad>,
}

impl Images {
    fn new(size: usize) -> Self {
        Self { size, columns: Vec::new() }
    }

    fn make_room(&mut self, count: usize) {
        let length = self.columns.len().max(count.div_ceil(4) * self.size);
        self.columns.resize(length, [[0.0; LANES]; 4]);
    }

    /// For these columns X, the lower triangle of -Xᵀ A_II⁻¹ X, row after row.
    #[inline(always)]
    fn schur_updates<S: Simd>(mut self, simd: S, factor: &BatchFactor<f64>) -> Vec<Vec<Quad>> {
        for x in self.columns.chunks_mut(self.size.max(1)) {
            factor.solve(FourVectors(simd), x);
        }
        let (tiles, mut rows) = (self.columns.chunks(self.size.max(1)), Vec::new());
        for (number, own) in tiles.clone().enumerate() {
            for i in 0..4 {
                let mut row = Vec::with_capacity(number + 1);
                for other in tiles.clone().take(number + 1) {
                    let mut sums = [simd.load_octet(&[0.0; LANES]); 4];
                    for (own, other) in own.iter().zip(other) {
                        let own = simd.load_octet(&own[i]);
                        for (sum, other) in sums.iter_mut().zip(other) {
                            *sum = simd.mul_sub_from_octets(own, simd.load_octet(other), *sum);
                        }
                    }
                    row.push(sums.map(bytemuck::cast));
                }
                rows.push(row);
            }
        }
        rows
    }
}

/// W on the front of a leaf.
struct Basis<'a> {
    rows: Vec<BasisRow<'a>>,
    form: Packed,
    /// The columns of W that are coupled to the interior.
    coupled: Vec<usize>,
}

/// A row of W, whose entries lie within the `kept` columns of its group.
#[derive(Clone)]
struct BasisRow<'a> {
    kept: Range<usize>,
    entries: &'a [f64],
    stride: usize,
}

impl BasisRow<'_> {
    #[inline(always)]
    fn iter(&self) -> impl Iterator<Item = (usize, f64)> {
        self.kept.clone().enumerate().map(|(k, column)| (column, self.entries[k * self.stride]))
    }
}

impl<'a> Basis<'a> {
    fn new(shapes: &Shapes, groups: &'a Groups, cell: usize) -> Self {
        let (mut rows, mut kept) = (Vec::with_capacity(shapes.of(cell).front), 0..0);
        for block in shapes.blocks(cell) {
            kept = kept.end..kept.end + groups.kept(block.group);
            let (w, stride) = (groups.square(block.group), block.size);
            rows.extend((0..block.size).map(|i| BasisRow {
                kept: kept.clone(),
                entries: &w[i..],
                stride,
            }));
        }
        Self { rows, form: Packed::of_order(kept.end), coupled: Vec::new() }
    }

    /// kept ← Wᵀ A_BB W, apart from its diagonal blocks.
    fn project_boundary(&self, entries: &[Entry], kept: &mut [f64]) {
        kept.fill(0.0);
        for entry in entries {
            let (below, above) =
                (&self.rows[entry.row as usize], &self.rows[entry.column as usize]);
            if below.kept.start >= above.kept.end {
                for (j, w_j) in above.iter() {
                    for (i, w_i) in below.iter() {
                        kept[self.form.origin(j) + i] += w_i * entry.value * w_j;
                    }
                }
            }
        }
    }

    /// Puts A_IB W into its leaf's lane of the `images`.
    fn multiply_coupling(&mut self, entries: &[Entry], images: &mut Images) {
        let mut places = vec![0; self.form.side() + 1];
        for entry in entries {
            let kept = &self.rows[entry.row as usize].kept;
            places[kept.start] = places[kept.start].max(kept.len());
        }
        for (start, place) in places.iter_mut().enumerate() {
            let count = std::mem::replace(place, self.coupled.len());
            self.coupled.extend(start..start + count);
        }
        images.make_room(self.coupled.len());
        for &Entry { lane, row, column, value } in entries {
            let row = &self.rows[row as usize];
            for (place, (_, w)) in (places[row.kept.start]..).zip(row.iter()) {
                let quad = &mut images.columns[place / 4 * images.size + column as usize];
                quad[place % 4][lane as usize] += value * w;
            }
        }
    }

    fn add_updates(&self, updates: &[Vec<Quad>], lane: usize, kept: &mut [f64]) {
        for ((number, &i), row) in self.coupled.iter().enumerate().zip(updates) {
            for (&j, update) in self.coupled[..number].iter().zip(row.as_flattened()) {
                kept[self.form.origin(j) + i] += update[lane];
            }
        }
    }

    /// The owner of a group takes its whole diagonal block, which is the identity.
    fn set_diagonal_blocks(&self, shapes: &Shapes, groups: &Groups, cell: usize, kept: &mut [f64]) {
        let (owned, mut end) = (shapes.grouping.owned_by(cell..cell + 1), 0);
        for block in shapes.blocks(cell) {
            let start = end;
            end += groups.kept(block.group);
            for j in start..end {
                let column = &mut kept[self.form.origin(j)..][j..end];
                for entry in &mut column[1..] {
                    *entry = 0.0;
                }
                column[0] = if owned.contains(&block.group) { 1.0 } else { 0.0 };
            }
        }
    }
}
