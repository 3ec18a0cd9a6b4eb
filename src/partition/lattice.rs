//! Cell trees on a grid, cut along lattice planes.

use super::{CellTree, Merging};
use crate::linalg::sparse::{GRAIN, Rows};
use rayon::prelude::*;
use std::array::from_fn;
use std::sync::Arc;

/// Unknowns at some of the sites of a box-shaped lattice, which are numbered x fastest.
#[derive(Clone, Debug)]
pub(crate) struct Lattice {
    /// The sites along each axis.
    pub shape: [usize; 3],
    /// The grid steps along each axis: one fewer than the sites where those are nodes.
    pub steps: [usize; 3],
    /// The site of each unknown, ascending.
    pub sites: Arc<Vec<u32>>,
}

/// The first step of each cell along one axis, and then the number of steps.
type Cuts = Vec<usize>;

impl Lattice {
    pub fn dimension(&self) -> usize {
        self.steps.iter().filter(|&&steps| steps > 2).count().max(2)
    }

    #[inline]
    pub fn index_of(&self, unknown: usize) -> [usize; 3] {
        let (site, [nx, ny, _]) = (self.sites[unknown], self.shape.map(|n| n as u32));
        [site % nx, site / nx % ny, site / nx / ny].map(|i| i as usize)
    }

    /// The length of a step along each axis as the matrix sees it: short where the coupling is
    /// strong. Cells that are cubes in this measure have the lowest ranks.
    fn step_lengths(&self, rows: Rows<'_>) -> [f64; 3] {
        const SAMPLES: usize = 4099;
        const LEAST_ANISOTROPY: f64 = 1.3;
        let couplings = |i: usize| {
            let (own, diagonal) = (self.index_of(i), rows.entry(i, i));
            rows.row(i).filter_map(move |(j, value)| {
                let other = self.index_of(j);
                let mut axes = (0..3).filter(|&axis| own[axis] != other[axis]);
                let axis = axes.next().filter(|_| axes.next().is_none())?;
                Some((axis, (-value).max(0.0) / diagonal.sqrt() / rows.entry(j, j).sqrt()))
            })
        };
        let samples = (0..SAMPLES.min(rows.len())).into_par_iter();
        let samples = samples.flat_map_iter(|k| couplings(k * 2_654_435_761 % rows.len()));
        let (mut sums, mut counts) = ([0.0; 3], [0.0; 3]);
        for (axis, strength) in samples.collect::<Vec<_>>() {
            sums[axis] += strength;
            counts[axis] += 1.0;
        }
        let coupled = || (0..3).filter(|&axis| counts[axis] > 0.0);
        let strength = |axis: usize| (sums[axis] / counts[axis]).max(1e-3);
        let mean =
            coupled().map(|axis| strength(axis).ln()).sum::<f64>() / coupled().count() as f64;
        let lengths =
            from_fn(|a| if counts[a] > 0.0 { (mean.exp() / strength(a)).sqrt() } else { 1.0 });
        if lengths.iter().any(|length| length.max(1.0 / length) > LEAST_ANISOTROPY) {
            lengths
        } else {
            [1.0; 3]
        }
    }

    pub(super) fn cell_tree(&self, rows: Rows<'_>, leaf: usize, merging: Merging) -> CellTree {
        let lengths = if merging == Merging::Pairs { self.step_lengths(rows) } else { [1.0; 3] };
        let mut cuts: [Cuts; 3] = from_fn(|axis| {
            let (steps, side) = (self.steps[axis], (leaf as f64 / lengths[axis]).max(2.0));
            let count = ((steps as f64 / side).round() as usize).max(1);
            (0..=count).map(|cell| cell * steps / count).collect()
        });
        let mut tree = self.leaves(&cuts);
        while let Some(thinnest) = thinnest_axis(&cuts, lengths) {
            let merges = |axis| merging == Merging::AllAxes || axis == thinnest;
            let coarse = from_fn(|a| if merges(a) { pair_up(&cuts[a]) } else { cuts[a].clone() });
            let parents =
                from_fn(|a| locate(&coarse[a], cuts[a][..cuts[a].len() - 1].iter().copied()));
            tree.parents.push(tensor_product(&parents, counts(&coarse)));
            cuts = coarse;
        }
        tree
    }

    /// Leaves of `side` unknowns a side, counted from the first unknown, and nothing above them.
    pub(super) fn boxes(&self, side: usize) -> CellTree {
        let indices =
            (0..self.sites.len()).into_par_iter().with_min_len(GRAIN).map(|i| self.index_of(i));
        let first = indices.reduce(|| self.shape, |p, q| from_fn(|a| p[a].min(q[a])));
        self.leaves(&from_fn(|a| {
            let inner = (first[a].saturating_add(side)..self.shape[a]).step_by(side);
            [0].into_iter().chain(inner).chain([self.shape[a]]).collect()
        }))
    }

    fn leaves(&self, cuts: &[Cuts; 3]) -> CellTree {
        let cells: [_; 3] = from_fn(|axis| locate(&cuts[axis], 0..self.shape[axis]));
        let [nx, ny, nz] = counts(cuts);
        let owner = |unknown| {
            let [i, j, k] = self.index_of(unknown);
            (cells[0][i] + nx * (cells[1][j] + ny * cells[2][k])) as u32
        };
        let owners = (0..self.sites.len()).into_par_iter().with_min_len(GRAIN).map(owner).collect();
        CellTree { owners, leaves: nx * ny * nz, parents: Vec::new() }
    }
}

fn counts(cuts: &[Cuts; 3]) -> [usize; 3] {
    from_fn(|axis| cuts[axis].len() - 1)
}

/// The cell that holds each of `steps`.
fn locate(cuts: &Cuts, steps: impl Iterator<Item = usize>) -> Vec<usize> {
    steps.map(|step| cuts[1..cuts.len() - 1].partition_point(|&cut| cut <= step)).collect()
}

fn tensor_product([x, y, z]: &[Vec<usize>; 3], [nx, ny, _]: [usize; 3]) -> Vec<u32> {
    let rows = z.iter().flat_map(|k| y.iter().map(move |j| nx * (j + ny * k)));
    rows.flat_map(|row| x.iter().map(move |i| (row + i) as u32)).collect()
}

/// Of the axes with cells left to merge, the one along which they are shortest.
fn thinnest_axis(cuts: &[Cuts; 3], lengths: [f64; 3]) -> Option<usize> {
    let counts = counts(cuts);
    let width = |axis: usize| lengths[axis] * cuts[axis][counts[axis]] as f64 / counts[axis] as f64;
    (0..3).filter(|&axis| counts[axis] > 1).min_by(|&p, &q| width(p).total_cmp(&width(q)))
}

/// Merges neighbours. Of an odd number of cells, the widest that can be is left alone.
fn pair_up(cuts: &Cuts) -> Cuts {
    let count = cuts.len() - 1;
    let widest = (0..count).step_by(2).max_by_key(|&cell| cuts[cell + 1] - cuts[cell]);
    let alone = widest.filter(|_| count % 2 == 1).unwrap_or(count);
    (0..=alone).step_by(2).chain((alone + 1..=count).step_by(2)).map(|cell| cuts[cell]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_odd_count_leaves_the_widest_cell_alone() {
        assert_eq!(pair_up(&vec![0, 4, 8, 12, 16]), [0, 8, 16]);
        assert_eq!(pair_up(&vec![0, 4, 8, 15, 19, 23]), [0, 8, 15, 23]);
        assert_eq!(pair_up(&vec![0, 5]), [0, 5]);
    }
}
