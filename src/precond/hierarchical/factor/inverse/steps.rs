//! From the covariance on a cell's front to that on its interior, through its steps in reverse.

use super::{Level, select};
use crate::containers::lists::chunks;
use crate::linalg::dense::panel::PANEL;
use crate::linalg::dense::{self, Update};
use crate::precond::hierarchical::factor::panel_entries;
use crate::simd::Stored;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut};
use std::ops::Range;

/// Panels are joined into blocks of this many columns, whose products run at full speed.
const BLOCK: usize = 16 * PANEL;

impl<T: Stored> Level<'_, T> {
    /// The slots of a cell's interior, and the covariance on that and the front. Between two parts of
    /// the interior that no child shares it may be left at zero.
    pub(super) fn on_cell(&self, cell: usize, on_front: Mat<f64>) -> (Range<usize>, Mat<f64>) {
        let chunk = self.steps.routes.chunk_of(cell);
        let [start, end] = [cell, cell + 1]
            .map(|k| self.first_steps[k] - self.first_steps[chunk.cell_range.start]);
        let (stages, last) = (&chunk.cells[start..end - 1], chunk.cells[end - 1]);
        let first = chunk.cells[start].first_slot as usize;
        let n = (last.first_slot + last.interior) as usize - first;
        let mut covariance = Mat::zeros(n + on_front.nrows(), n + on_front.nrows());
        covariance.get_mut(n.., n..).copy_from(on_front);

        let (panels, staged) =
            (&self.steps.panels[chunk.first_panel..], n - last.interior as usize);
        substitute(
            covariance.get_mut(staged.., staged..),
            last.interior as usize,
            &panels[last.first_panel..],
        );
        let front_slots = &chunk.boundaries[last.first_boundary as usize..][..last.front as usize];
        let row_of = |slot: u32| match (slot as usize).wrapping_sub(first) {
            row if row < n => row,
            _ => n + front_slots.partition_point(|&other| other < slot),
        };
        for stage in stages.iter().rev() {
            let coupled =
                &chunk.boundaries[stage.first_boundary as usize..][..stage.front as usize];
            let slots = (stage.first_slot..stage.first_slot + stage.interior)
                .chain(coupled.iter().copied());
            let rows: Vec<usize> = slots.map(row_of).collect();
            let mut compact = select(&covariance, &rows);
            substitute(compact.rb_mut(), stage.interior as usize, &panels[stage.first_panel..]);
            for (j, &column) in rows.iter().enumerate().take(stage.interior as usize) {
                for (i, &row) in rows.iter().enumerate() {
                    (covariance[(row, column)], covariance[(column, row)]) =
                        (compact[(i, j)], compact[(i, j)]);
                }
            }
        }
        (chunk.first_slot + first..chunk.first_slot + first + n, covariance)
    }
}

/// Fills in the first `n` rows and columns of a covariance, from the rest and a step's `panels`.
fn substitute<T: Stored>(mut covariance: MatMut<'_, f64>, n: usize, panels: &[T]) {
    let rows = covariance.nrows();
    for columns in Vec::from_iter(chunks(0..n, BLOCK)).into_iter().rev() {
        // With x = Wᵀ [z; y] for these columns and the later unknowns y, whose covariance is C:
        // cov(y, x) = C W_y and cov(x, x) = W_zᵀ W_z + W_yᵀ cov(y, x).
        let w = joined_panels(panels, rows, columns.clone());
        let square = covariance.rb_mut().get_mut(columns.start.., columns.start..);
        let (own, mut beside, mut below, later) = square.split_at_mut(columns.len(), columns.len());
        let mut weighted = w.clone();
        if later.nrows() > 0 {
            dense::multiply(
                below.rb_mut(),
                Update::Replace,
                later.rb(),
                w.get(columns.len().., ..),
            );
            beside.copy_from(below.rb().transpose());
            weighted.get_mut(columns.len().., ..).copy_from(below);
        }
        dense::multiply(own, Update::Replace, w.transpose().to_owned().rb(), weighted.rb());
    }
}

/// W, for some `columns` of a step with so many `rows`. Each panel M gives x = Mᵀ [z; all that is later].
fn joined_panels<T: Stored>(panels: &[T], rows: usize, columns: Range<usize>) -> Mat<f64> {
    let mut w = Mat::zeros(rows - columns.start, columns.len());
    for own in Vec::from_iter(chunks(columns.clone(), PANEL)).into_iter().rev() {
        let (panel, height) =
            (&panels[panel_entries(own.start, rows - own.start)..], rows - own.start);
        let m = Mat::<f64>::from_fn(height, own.len(), |i, j| panel[j * height + i].into());
        let (top, within) = (own.start - columns.start, columns.end - own.start);
        let (mut new, later) = w.get_mut(top.., top..).split_at_col_mut(own.len());
        new.copy_from(&m);
        if later.ncols() > 0 {
            new.rb_mut().get_mut(own.len()..within, ..).fill(0.0);
            dense::multiply(new, Update::Add, later.rb(), m.get(own.len()..within, ..));
        }
    }
    w
}
