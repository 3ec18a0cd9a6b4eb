//! The cells of a tree on a lattice, from the planes between them. No cell is ever listed.

use super::Merging;
use crate::domain::Tiling;
use std::array::from_fn;
use std::sync::Arc;

/// The first step of each cell along one axis, and then the number of steps.
pub(super) type Cuts = Vec<usize>;

pub(crate) struct Planes {
    /// For each depth. Cells are named x fastest.
    cuts: Vec<[Cuts; 3]>,
    tiling: Option<Arc<Tiling>>,
}

impl Planes {
    /// Merges the leaves up to the root. `lengths` are those of a step along each axis.
    pub(super) fn new(
        leaves: [Cuts; 3],
        lengths: [f64; 3],
        merging: Merging,
        tiling: Option<Arc<Tiling>>,
    ) -> Self {
        let (mut cuts, mut last) = (Vec::new(), leaves);
        while thinnest_axis(&last, lengths).is_some() {
            let mut coarse = last.clone();
            if merging == Merging::AllAxes {
                coarse = last.each_ref().map(pair_up);
            } else {
                for _ in 0..merging.pairings(cuts.len(), 3) {
                    if let Some(axis) = thinnest_axis(&coarse, lengths) {
                        coarse[axis] = pair_up(&coarse[axis]);
                    }
                }
            }
            cuts.push(std::mem::replace(&mut last, coarse));
        }
        cuts.push(last);
        Self { cuts, tiling }
    }

    pub(super) fn levels(&self) -> usize {
        self.cuts.len()
    }

    fn index(&self, depth: usize, name: u32) -> [usize; 3] {
        let (name, [nx, ny, _]) = (name as usize, counts(&self.cuts[depth]));
        [name % nx, name / nx % ny, name / nx / ny]
    }

    pub(super) fn parent(&self, depth: usize, name: u32) -> u32 {
        let (index, [fine, coarse]) =
            (self.index(depth, name), [depth, depth + 1].map(|d| &self.cuts[d]));
        name_of(coarse, from_fn(|axis| locate(&coarse[axis], fine[axis][index[axis]])))
    }

    /// The one that owns its middle. So a rank keeps whole subtrees, and as cells become fewer than
    /// ranks, one of each pair goes on for both.
    pub(super) fn rank(&self, depth: usize, name: u32) -> usize {
        let Some(tiling) = &self.tiling else { return 0 };
        let (index, cuts) = (self.index(depth, name), &self.cuts[depth]);
        tiling
            .rank_at(from_fn(|axis| cuts[axis][index[axis]].midpoint(cuts[axis][index[axis] + 1])))
    }

    pub(super) fn colour(&self, depth: usize, names: [u32; 2]) -> usize {
        let [p, q] = names.map(|name| self.index(depth, name));
        let axis = (0..3).find(|&axis| p[axis] != q[axis]).unwrap_or(0);
        let is_across_side = p[axis].abs_diff(q[axis]) > 1;
        2 * axis + if is_across_side { 1 } else { p[axis].min(q[axis]) % 2 }
    }
}

pub(super) fn counts(cuts: &[Cuts; 3]) -> [usize; 3] {
    from_fn(|axis| cuts[axis].len() - 1)
}

pub(super) fn name_of(cuts: &[Cuts; 3], [i, j, k]: [usize; 3]) -> u32 {
    let [nx, ny, _] = counts(cuts);
    (i + nx * (j + ny * k)) as u32
}

/// The cell that holds a step.
pub(super) fn locate(cuts: &Cuts, step: usize) -> usize {
    cuts[1..cuts.len() - 1].partition_point(|&cut| cut <= step)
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
