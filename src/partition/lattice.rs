//! Cell trees on a grid, cut along lattice planes.

use super::planes::{Cuts, Planes, locate, name_of};
use super::{Ancestry, CellTree, Merging};
use crate::domain::Tiling;
use crate::linalg::sparse::{GRAIN, Rows};
use crate::ranks::Ranks;
use rayon::prelude::*;
use std::array::from_fn;
use std::sync::Arc;

/// Cells are named in 32 bits, so leaves are made larger where there would be more than this.
const MOST_LEAVES: f64 = 4e9;

/// Unknowns at some of the sites of a box-shaped lattice, which are numbered x fastest.
#[derive(Clone, Debug)]
pub(crate) struct Lattice {
    /// The sites along each axis of this rank's window.
    pub shape: [usize; 3],
    /// What a wrapping sum with an index in the window makes global.
    pub shift: [usize; 3],
    /// The steps along each axis of the whole grid: one fewer than the sites where those are nodes.
    pub steps: [usize; 3],
    /// The site of each unknown, ascending.
    pub sites: Arc<Vec<u32>>,
    /// The boxes of the ranks, if there are several.
    pub tiling: Option<Arc<Tiling>>,
}

impl Lattice {
    pub fn whole(shape: [usize; 3], steps: [usize; 3], sites: Arc<Vec<u32>>) -> Self {
        Self { shape, shift: [0; 3], steps, sites, tiling: None }
    }

    /// This rank's window, as a lattice of its own.
    pub fn window(&self) -> Self {
        let steps = from_fn(|axis| self.steps[axis].min(self.shape[axis]));
        Self::whole(self.shape, steps, self.sites.clone())
    }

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
    fn step_lengths(&self, rows: Rows<'_>, ranks: Ranks) -> [f64; 3] {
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
        let (sums, counts) = (ranks.sums(sums), ranks.sums(counts));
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

    pub(super) fn cell_tree(
        &self,
        rows: Rows<'_>,
        ranks: Ranks,
        leaf: usize,
        merging: Merging,
    ) -> CellTree {
        let lengths =
            if merging == Merging::AllAxes { [1.0; 3] } else { self.step_lengths(rows, ranks) };
        let count = |leaf: usize, axis: usize| {
            let side = (leaf as f64 / lengths[axis]).max(2.0);
            (self.steps[axis] as f64 / side).round().max(1.0)
        };
        let fits =
            |&leaf: &usize| (0..3).map(|axis| count(leaf, axis)).product::<f64>() <= MOST_LEAVES;
        let leaf = (leaf..).find(fits).unwrap_or(leaf);
        let cuts: [Cuts; 3] = from_fn(|axis| {
            let count = count(leaf, axis) as usize;
            (0..=count).map(|cell| cell * self.steps[axis] / count).collect()
        });
        let planes = Planes::new(cuts.clone(), lengths, merging, self.tiling.clone());
        self.leaves(&cuts, Ancestry::Planes(planes))
    }

    /// Leaves of `side` unknowns a side, counted from the first unknown, and nothing above them.
    pub(super) fn boxes(&self, side: usize) -> CellTree {
        let indices =
            (0..self.sites.len()).into_par_iter().with_min_len(GRAIN).map(|i| self.index_of(i));
        let first = indices.reduce(|| self.shape, |p, q| from_fn(|a| p[a].min(q[a])));
        let cuts = from_fn(|a| {
            let inner = (first[a].saturating_add(side)..self.shape[a]).step_by(side);
            [0].into_iter().chain(inner).chain([self.shape[a]]).collect()
        });
        self.window().leaves(&cuts, Ancestry::Listed(Vec::new()))
    }

    fn leaves(&self, cuts: &[Cuts; 3], ancestry: Ancestry) -> CellTree {
        // Along each axis, the cell of each index of the window. A ghost before the grid counts as in it.
        let cells: [Vec<usize>; 3] = from_fn(|axis| {
            let global = |index: usize| index.saturating_add_signed(self.shift[axis] as isize);
            (0..self.shape[axis]).map(|index| locate(&cuts[axis], global(index))).collect()
        });
        let first: [usize; 3] = from_fn(|axis| cells[axis][0]);
        let [nx, ny, nz] = from_fn(|axis| cells[axis][self.shape[axis] - 1] + 1 - first[axis]);
        let owner = |unknown| {
            let index = self.index_of(unknown);
            let [i, j, k] = from_fn(|axis| cells[axis][index[axis]] - first[axis]);
            (i + nx * (j + ny * k)) as u32
        };
        let name = |n: usize| {
            name_of(cuts, [first[0] + n % nx, first[1] + n / nx % ny, first[2] + n / nx / ny])
        };
        let owners = (0..self.sites.len()).into_par_iter().with_min_len(GRAIN).map(owner).collect();
        CellTree::new(owners, (0..nx * ny * nz).map(name).collect(), ancestry)
    }
}
