//! The diagonal of F⁻¹ by selected inversion, after Xia, Xi, Cauley and Balakrishnan.
//!
//! F⁻¹ is the covariance of x = G⁻ᵀ z for white noise z. A step of the first order combines only the
//! unknowns of one cell. So the covariance on a cell's front gives that on its interior, and with it
//! those on its children's fronts. They are carried from the root down to the leaves.

mod leaves;
mod steps;

use super::routes::GroupStep;
use super::steps::{LevelSteps, Outline, Steps};
use crate::containers::lists::offsets;
use crate::linalg::dense::{self, Update};
use crate::simd::Stored;
use faer::Mat;
use faer::reborrow::{Reborrow, ReborrowMut};
use rayon::prelude::*;

impl<T: Stored> Steps<T> {
    /// `None` unless the factor is definite, of the first order, and on one rank.
    pub fn inverse_diagonal(&self) -> Option<Vec<f64>> {
        if self.negative_pivots() > 0 {
            return None;
        }
        let levels: Vec<Level<'_, T>> =
            self.levels.iter().map(Level::new).collect::<Option<_>>()?;
        let Some(finest) = levels.first() else { return Some(Vec::new()) };
        // For each cell, the covariance of what it kept. The root keeps nothing.
        let mut kept = vec![Mat::new()];
        for pair in levels.windows(2).rev() {
            kept = pair[1].descend(kept, &pair[0]);
        }
        let variances = finest.variances(kept);
        Some(self.slots.iter().map(|&slot| self.scale * variances[slot as usize]).collect())
    }
}

/// A level's steps, by cell and by group.
struct Level<'a, T> {
    steps: &'a LevelSteps<T>,
    outline: &'a Outline,
    groups: Vec<Group>,
    /// The cell steps before each cell's.
    first_steps: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Group {
    step: GroupStep,
    first_slot: usize,
    first_entry: usize,
}

/// The groups of a cell's front, and the row at which each starts.
struct Front {
    groups: Vec<Group>,
    starts: Vec<usize>,
}

impl Front {
    fn len(&self) -> usize {
        self.starts[self.groups.len()]
    }

    fn row_of(&self, slot: usize) -> usize {
        let k = self.groups.partition_point(|group| group.first_slot <= slot) - 1;
        self.starts[k] + slot - self.groups[k].first_slot
    }

    fn slots(&self) -> impl Iterator<Item = usize> {
        self.groups.iter().flat_map(|group| (group.first_slot..).take(group.step.size as usize))
    }

    /// The slots of its kept unknowns on the next level.
    fn targets(&self) -> impl Iterator<Item = usize> {
        self.groups
            .iter()
            .flat_map(|group| (group.step.target as usize..).take(group.step.kept as usize))
    }
}

impl<'a, T: Stored> Level<'a, T> {
    fn new(steps: &'a LevelSteps<T>) -> Option<Self> {
        let (outline, mut groups) = (steps.outline.as_ref()?, Vec::new());
        for chunk in &steps.routes.chunks {
            let (mut first_slot, mut first_entry) =
                (chunk.first_slot + chunk.interior_slots, chunk.first_transform);
            for &step in &chunk.groups {
                groups.push(Group { step, first_slot, first_entry });
                first_slot += step.size as usize;
                first_entry += (step.size as usize).pow(2);
            }
        }
        let first_steps = offsets(outline.step_counts.iter().map(|&count| count as usize));
        Some(Self { steps, outline, groups, first_steps })
    }

    fn front(&self, cell: usize) -> Front {
        let groups: Vec<Group> =
            self.outline.groups_of_cell[cell].iter().map(|&g| self.groups[g as usize]).collect();
        Front { starts: offsets(groups.iter().map(|group| group.step.size as usize)), groups }
    }

    /// The covariance on a whole front, V diag(`kept`, I) Vᵀ: what a group dropped is white noise.
    fn on_front(&self, front: &Front, kept: &Mat<f64>) -> Mat<f64> {
        let (m, mut done) = (front.len(), 0);
        let (mut left, mut whole) = (Mat::zeros(kept.nrows(), m), Mat::zeros(m, m));
        let transposed = |group: &Group| {
            let n = group.step.size as usize;
            let entries = &self.steps.transforms[group.first_entry..][..n * n];
            Mat::<f64>::from_fn(n, n, |i, j| entries[i * n + j].into())
        };
        let transforms: Vec<Mat<f64>> = front.groups.iter().map(transposed).collect();
        let blocks = || {
            let parts = front.groups.iter().zip(&transforms).zip(front.starts.windows(2));
            parts.map(|((group, v), ends)| {
                (ends[0]..ends[1], v.rb().split_at_row(group.step.kept as usize))
            })
        };
        for (columns, (v_kept, _)) in blocks().filter(|(_, (v_kept, _))| v_kept.nrows() > 0) {
            let own = kept.get(.., done..done + v_kept.nrows());
            dense::multiply(left.get_mut(.., columns), Update::Replace, own, v_kept);
            done += v_kept.nrows();
        }
        let (right, mut done) = (left.transpose().to_owned(), 0);
        for (columns, (v_kept, v_dropped)) in blocks() {
            let mut block = whole.get_mut(.., columns.clone());
            if v_kept.nrows() > 0 {
                let own = right.get(.., done..done + v_kept.nrows());
                dense::multiply(block.rb_mut(), Update::Replace, own, v_kept);
                done += v_kept.nrows();
            }
            if v_dropped.nrows() > 0 {
                let dropped = v_dropped.transpose().to_owned();
                dense::multiply(block.get_mut(columns, ..), Update::Add, dropped.rb(), v_dropped);
            }
        }
        whole
    }

    /// From the covariances of what its cells `kept`, those of what the cells `below` did.
    fn descend(&self, kept: Vec<Mat<f64>>, below: &Self) -> Vec<Mat<f64>> {
        let of_children = |(cell, kept): (usize, Mat<f64>)| {
            let front = self.front(cell);
            let (interior, covariance) = self.on_cell(cell, self.on_front(&front, &kept));
            let row_of = |slot: usize| match slot.wrapping_sub(interior.start) {
                row if row < interior.len() => row,
                _ => interior.len() + front.row_of(slot),
            };
            let of_child = |&child: &u32| {
                let rows: Vec<usize> = below.front(child as usize).targets().map(row_of).collect();
                (child, select(&covariance, &rows))
            };
            self.outline.children[cell].iter().map(of_child).collect::<Vec<_>>()
        };
        let mut all = vec![Mat::new(); below.outline.step_counts.len()];
        let found: Vec<_> = kept.into_par_iter().enumerate().map(of_children).collect();
        for (child, covariance) in found.into_iter().flatten() {
            all[child as usize] = covariance;
        }
        all
    }
}

/// Some rows of a square matrix, and the same columns.
fn select(matrix: &Mat<f64>, rows: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), rows.len(), |i, j| matrix[(rows[i], rows[j])])
}
