//! Block elimination of each cell's interior (section 2.1 of the paper).

use super::leaves::eliminate_leaves;
use super::level::{Active, Failure, Level};
use super::summary::front_entries;
use super::tasks::{ChildRow, Run, Scratch};
use crate::containers::buffer::Buffer;
use crate::containers::lists::{split_by, take_front};
use crate::containers::slabs::Lifetime;
use crate::linalg::dense::panel::PANEL;
use crate::linalg::dense::{self, NotPositive, Packed, Pivots, Update, view, view_mut};
use crate::precond::hierarchical::layout::{Remains, Shape, Shapes, Slots, Stage, Wave};
use crate::simd::Stored;
use faer::MatRef;
use faer::reborrow::{Reborrow, ReborrowMut};

/// Eliminates the interiors of a wave's cells, and leaves their Schur complements as their fronts.
pub(super) fn eliminate<T: Stored>(level: &mut Level<'_, T>, wave: &Wave) -> Result<(), Failure> {
    let Level { inputs, active: Active { shapes, slots, fronts, .. }, memory, .. } = level;
    let (cells, list) = (wave.eliminated.clone(), wave.eliminated_list());
    if cells.is_empty() {
        return Ok(());
    }
    let mut passing = list.clone();
    passing.retain(|cell| wave.lingering.binary_search(cell).is_err());
    for (cells, lifetime) in [(&passing, Lifetime::Usual), (&wave.lingering, Lifetime::Long)] {
        let lengths = cells.iter().map(|&cell| front_entries(inputs.recipe, shapes, cell as usize));
        memory.add_fronts(fronts, cells, lifetime, lengths)?;
    }
    let Some(below) = &mut level.below else { return eliminate_leaves(level, wave) };

    let starts = &shapes.panel_starts[cells.start..=cells.end];
    let panels = split_by(
        &mut level.steps.panels[starts[0]..],
        starts.windows(2).map(|ends| ends[1] - ends[0]),
    );
    let tasks = cells.clone().zip(fronts.split(&list)).zip(panels);
    let tasks = tasks.map(|((cell, front), panels)| Cell { shapes, slots, cell, front, panels });
    let run =
        |cell: Cell<'_, T>, pivots: &mut _, scratch: &mut _| cell.eliminate(below, pivots, scratch);
    level.pivots.append(inputs.workers.run_with_pivots(tasks.collect(), run)?);

    let children =
        below.children.items_of(cells).iter().map(|&child| below.front_of[child as usize] as usize);
    memory.release_fronts(&mut below.fronts, children);
    Ok(())
}

/// A cell, with room for its front and for its step.
struct Cell<'a, T> {
    shapes: &'a Shapes,
    slots: &'a Slots,
    cell: usize,
    front: &'a mut [f64],
    panels: &'a mut [T],
}

impl<T: Stored> Cell<'_, T> {
    /// Sums the fronts of the children into [A_II A_IB; A_BI A_BB], and factors its first columns.
    fn eliminate(
        mut self,
        below: &Remains,
        pivots: &mut Pivots,
        scratch: &mut Scratch,
    ) -> Result<(), NotPositive> {
        let (shape, form) = (self.shapes.of(self.cell), self.shapes.form(self.cell));
        let (n, rows) = (shape.interior, shape.interior + shape.front);
        let mut matrix = CellMatrix {
            shape,
            form,
            columns: scratch.first.scratch(rows * n),
            front: &mut std::mem::take(&mut self.front)[..form.entries()],
        };
        matrix.columns.fill(0.0);
        matrix.front.fill(0.0);
        for &child in &below.children[self.cell] {
            self.place_child(below, child as usize, &mut scratch.runs);
            matrix.extend_add(
                &below.fronts[below.front_of[child as usize] as usize],
                &scratch.runs,
                &mut scratch.rows,
            );
        }

        let (first_slot, mut done) = (self.slots.of_interiors[self.cell], 0);
        for stage in self.shapes.stages(self.cell) {
            eliminate_stage(
                stage,
                first_slot,
                &mut matrix,
                &mut self.panels,
                pivots,
                &mut scratch.second,
            )?;
            done = stage.interior.end;
        }
        // [A_II; A_BI] ← [L; X], and A_BB ← A_BB - X S Xᵀ
        let mut rest = view_mut(matrix.columns, rows, n).get_mut(done.., done..);
        let signs = pivots.factor(rest.rb_mut())?;
        pivots.place(&signs, first_slot + done);
        if done < n {
            let x = rest.rb().get(n - done.., ..);
            form.update(matrix.front, Update::Subtract, x, &mut scratch.second);
            if let Some(excess) = signs.excess(x) {
                form.update(matrix.front, Update::Add, excess.rb(), &mut scratch.second);
            }
        }
        store_panels(rest.rb(), &mut self.panels, scratch.second.scratch(PANEL * rows));
        Ok(())
    }

    /// Lists the groups of a child in the order of this cell, whose interior comes before its front.
    fn place_child(&self, below: &Remains, child: usize, runs: &mut Vec<Run>) {
        let (interior, mut in_child) = (self.shapes.of(self.cell).interior, 0);
        runs.clear();
        for &group in &below.items_of_child[child] {
            let slot = self.slots.of_items[group as usize] as usize;
            let size = below.sizes[group as usize];
            if size > 0 {
                let mut row = slot - self.slots.of_interiors[self.cell];
                if row >= interior {
                    row = interior + self.slots.row_of(self.shapes, self.cell, slot);
                }
                runs.push(Run { in_parent: row as u32, in_child, size });
            }
            in_child += size;
        }
        runs.sort_unstable_by_key(|run| run.in_parent);
    }
}

/// The lower triangle of a cell's matrix: the `columns` of its interior, and its `front`.
struct CellMatrix<'a> {
    shape: Shape,
    form: Packed,
    columns: &'a mut [f64],
    front: &'a mut [f64],
}

impl CellMatrix<'_> {
    /// Column `j`, and the row at which it starts.
    #[inline(always)]
    fn column(&mut self, j: usize) -> (&mut [f64], usize) {
        let Shape { interior, front } = self.shape;
        if j < interior {
            (&mut self.columns[j * (interior + front)..][..interior + front], 0)
        } else {
            (&mut self.front[self.form.origin(j - interior)..][..front], interior)
        }
    }

    /// Adds a child's front.
    fn extend_add(&mut self, child: &[f64], runs: &[Run], rows: &mut Vec<ChildRow>) {
        let form = Packed::of_order(runs.iter().map(|run| run.size as usize).sum());
        rows.clear();
        for run in runs {
            for k in 0..run.size {
                let (in_parent, in_child) =
                    ((run.in_parent + k) as usize, (run.in_child + k) as usize);
                rows.push(ChildRow { in_parent, in_child, origin: form.origin(in_child) });
            }
        }
        for (k, j) in rows.iter().enumerate() {
            let (column, first) = self.column(j.in_parent);
            for i in &rows[k..] {
                // Of the places of (i, j) and (j, i), the one in the lower triangle comes first.
                column[i.in_parent - first] +=
                    child[(j.origin + i.in_child).min(i.origin + j.in_child)];
            }
        }
    }
}

/// Eliminates part of an interior, on a compact copy of the rows that it is coupled to.
fn eliminate_stage<T: Stored>(
    stage: &Stage,
    first_slot: usize,
    cell: &mut CellMatrix<'_>,
    panels: &mut &mut [T],
    pivots: &mut Pivots,
    scratch: &mut Buffer<f64>,
) -> Result<(), NotPositive> {
    let (n, m) = (stage.interior.len(), stage.coupled_rows());
    let (columns, update) =
        scratch.scratch((n + m) * (n + PANEL) + m * m).split_at_mut((n + m) * n);
    let mut compact = &mut *columns;
    for j in stage.interior.clone() {
        let (column, _) = cell.column(j);
        for run in [&stage.interior].into_iter().chain(&stage.coupled) {
            take_front(&mut compact, run.len()).copy_from_slice(&column[run.clone()]);
        }
    }
    let signs = pivots.factor(view_mut(columns, n + m, n))?;
    pivots.place(&signs, first_slot + stage.interior.start);
    let factored = view(columns, n + m, n);
    dense::update_symmetric(view_mut(update, m, m), Update::Replace, factored.get(n.., ..));
    if let Some(excess) = signs.excess(factored.get(n.., ..)) {
        dense::update_symmetric(view_mut(update, m, m), Update::Subtract, excess.rb());
    }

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
    store_panels(factored, panels, update);
    Ok(())
}

/// Stores each panel [L; X] of the factored `columns` as [L⁻¹; -X L⁻¹], at the front of `panels`.
fn store_panels<T: Stored>(columns: MatRef<'_, f64>, panels: &mut &mut [T], scratch: &mut [f64]) {
    for j in (0..columns.ncols()).step_by(PANEL) {
        let (rows, width) = (columns.nrows() - j, (columns.ncols() - j).min(PANEL));
        let (triangle, below) = columns.get(j.., j..j + width).split_at_row(width);
        let transposed = dense::invert_square(triangle);
        let inverse = view(transposed.as_flattened(), 4, 4).get(..width, ..width).transpose();
        dense::multiply(view_mut(scratch, rows - width, width), Update::Replace, below, inverse);
        for k in 0..width {
            let (top, rest) = take_front(panels, rows).split_at_mut(width);
            for (entry, row) in top.iter_mut().zip(&transposed) {
                *entry = T::round(row[k]);
            }
            for (entry, &value) in rest.iter_mut().zip(&scratch[k * (rows - width)..]) {
                *entry = T::round(-value);
            }
        }
    }
}
