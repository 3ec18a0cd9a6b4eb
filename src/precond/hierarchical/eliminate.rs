//! Block elimination of a cell's interior (section 2.1 of the paper).

use super::fronts::Fronts;
use super::layout::Layout;
use super::stages::Stage;
use super::state::Scratch;
use crate::linalg::buffer::Buffer;
use crate::linalg::dense::{self, LogProduct, NotPositive, Update, column_start, view, view_mut};
use crate::linalg::lists::{Lists, take_front};
use crate::linalg::panel::PANEL;
use crate::linalg::simd::Stored;
use faer::MatRef;
use faer::reborrow::{Reborrow, ReborrowMut};

/// What is left of the level below.
pub(super) struct Children<'a> {
    /// The children of each cell.
    pub of: &'a Lists,
    pub layout: &'a Layout,
    pub fronts: &'a Fronts,
    pub ranks: &'a [u32],
    /// The slot in this level of each of its groups.
    pub slots: &'a [u32],
}

/// Sums the fronts of a cell's children and eliminates its interior. Stores the step in `panels`
/// and the Schur complement in `front`.
pub(super) fn eliminate<T: Stored>(
    layout: &Layout,
    cell: usize,
    below: &Children<'_>,
    mut panels: &mut [T],
    front: &mut [f64],
    determinant: &mut LogProduct,
    scratch: &mut Scratch,
) -> Result<(), NotPositive> {
    let (n, m) = layout.shape(cell);
    let mut dense = DenseCell {
        shape: (n, m),
        columns: scratch.first.scratch((n + m) * n),
        schur: scratch.second.scratch(m * m),
    };
    dense.columns.fill(0.0);
    (0..m).for_each(|j| dense.schur[j * m + j..(j + 1) * m].fill(0.0));
    for child in below.of[cell].iter().map(|&child| child as usize) {
        place_child(layout, cell, below, child, &mut scratch.runs);
        extend_add(&below.fronts[child], &scratch.runs, &mut scratch.rows, &mut dense);
    }
    let mut done = 0;
    for stage in layout.stages(cell) {
        eliminate_stage(stage, &mut dense, &mut panels, determinant, &mut scratch.third)?;
        done = stage.interior.end;
    }
    let mut rest = view_mut(dense.columns, n + m, n).get_mut(done.., done..);
    dense::eliminate_leading(rest.rb_mut(), view_mut(dense.schur, m, m), determinant)?;
    dense::pack(dense.schur, m, front);
    store_panels(rest.rb(), &mut panels, scratch.third.scratch(PANEL * (n + m)));
    Ok(())
}

/// The lower triangle of a cell's matrix: the `columns` of its interior, and the block of its front.
struct DenseCell<'a> {
    shape: (usize, usize),
    columns: &'a mut [f64],
    schur: &'a mut [f64],
}

impl DenseCell<'_> {
    /// Column `j`, and the row at which it starts.
    #[inline]
    fn column(&mut self, j: usize) -> (&mut [f64], usize) {
        let (n, m) = self.shape;
        match j.checked_sub(n) {
            None => (&mut self.columns[j * (n + m)..][..n + m], 0),
            Some(j) => (&mut self.schur[j * m..][..m], n),
        }
    }
}

/// Eliminates part of an interior, on a compact copy of the rows that it is coupled to.
fn eliminate_stage<T: Stored>(
    stage: &Stage,
    cell: &mut DenseCell<'_>,
    panels: &mut &mut [T],
    determinant: &mut LogProduct,
    scratch: &mut Buffer<f64>,
) -> Result<(), NotPositive> {
    let (n, m) = stage.shape();
    let (columns, update) =
        scratch.scratch((n + m) * (n + PANEL) + m * m).split_at_mut((n + m) * n);
    let mut compact = &mut *columns;
    for j in stage.interior.clone() {
        for run in [&stage.interior].into_iter().chain(&stage.coupled) {
            take_front(&mut compact, run.len()).copy_from_slice(&cell.column(j).0[run.clone()]);
        }
    }
    dense::eliminate_into(view_mut(columns, n + m, n), view_mut(update, m, m), determinant)?;

    let mut k = 0;
    for (number, run) in stage.coupled.iter().enumerate() {
        for j in run.clone() {
            let ((column, first), mut added) = (cell.column(j), &update[k * m + k..]);
            for rows in &stage.coupled[number..] {
                let entries = &mut column[rows.start.max(j) - first..rows.end - first];
                dense::add_scaled(entries, -1.0, added);
                added = &added[entries.len()..];
            }
            k += 1;
        }
    }
    store_panels(view(columns, n + m, n), panels, update);
    Ok(())
}

/// Where a group of a child goes: its first row in the parent, its first in the child, its size.
pub(super) type Run = [u32; 3];

/// The runs of a child in the order of the parent, whose interior comes before its front.
fn place_child(
    layout: &Layout,
    cell: usize,
    below: &Children<'_>,
    child: usize,
    runs: &mut Vec<Run>,
) {
    let (n, mut start) = (layout.shape(cell).0, 0);
    runs.clear();
    for &group in &below.layout.grouping.groups_of_cell[child] {
        let (slot, rank) = (below.slots[group as usize] as usize, below.ranks[group as usize]);
        if rank > 0 {
            let inside = slot - layout.interior_slots[cell];
            let row = if inside < n { inside } else { n + layout.row_of(cell, slot) };
            runs.push([row as u32, start, rank]);
        }
        start += rank;
    }
    runs.sort_unstable_by_key(|run| run[0]);
}

/// A row of a child: its row in the parent, its own number, and where its own column would start
/// if that were stored in full.
pub(super) type Row = [usize; 3];

/// Adds a child's packed front to its parent.
fn extend_add(packed: &[f64], runs: &[Run], rows: &mut Vec<Row>, parent: &mut DenseCell<'_>) {
    let order = runs.iter().map(|run| run[2] as usize).sum();
    rows.clear();
    for [to, from, size] in runs.iter().map(|run| run.map(|x| x as usize)) {
        rows.extend(
            (to..).zip(from..from + size).map(|(to, i)| [to, i, column_start(order, i) - i]),
        );
    }
    for (k, &[to, j, column_j]) in rows.iter().enumerate() {
        let (column, first) = parent.column(to);
        for &[to, i, column_i] in &rows[k..] {
            // Of the places of (i, j) and (j, i), the one in the lower triangle comes first.
            column[to - first] += packed[(column_j + i).min(column_i + j)];
        }
    }
}

/// Stores each panel [L; X] of the factored `columns` as [L⁻¹; -X L⁻¹], at the front of `panels`.
fn store_panels<T: Stored>(columns: MatRef<'_, f64>, panels: &mut &mut [T], scratch: &mut [f64]) {
    for j in (0..columns.ncols()).step_by(PANEL) {
        let (rows, width) = (columns.nrows() - j, (columns.ncols() - j).min(PANEL));
        let (triangle, below) = columns.get(j.., j..j + width).split_at_row(width);
        let transposed = dense::invert_square(triangle);
        let inverse = view(transposed.as_flattened(), 4, 4).get(..width, ..width).transpose();
        let product = view_mut(scratch, rows - width, width);
        dense::multiply(product, Update::Replace, below, inverse);
        for k in 0..width {
            let (top, rest) = take_front(panels, rows).split_at_mut(width);
            top.iter_mut().zip(&transposed).for_each(|(entry, row)| *entry = T::round(row[k]));
            let product = &scratch[k * rest.len()..];
            rest.iter_mut().zip(product).for_each(|(entry, &value)| *entry = T::round(-value));
        }
    }
}
