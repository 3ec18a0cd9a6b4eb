//! Shrinks each cell's front to the unknowns that its groups kept.
//!
//! The cell that owns a group takes that group's whole diagonal block, and the others none of it.

use super::level::{Active, Level};
use super::tasks::Scratch;
use crate::containers::buffer::Buffer;
use crate::containers::lists::split_by;
use crate::containers::slabs::Lifetime;
use crate::linalg::dense::{self, Packed, Update, view, view_mut};
use crate::precond::hierarchical::factor::{Correction, CorrectionShape, Routes};
use crate::precond::hierarchical::layout::{Block, Rank, Shortage};
use crate::precond::hierarchical::recipe::Compression;
use crate::simd::{LANES, Stored};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef};
use rayon::prelude::*;

pub(super) fn restrict<T: Stored>(level: &mut Level<'_, T>, list: &[u32]) -> Result<(), Shortage> {
    let Level { inputs, active, kept, steps, memory, .. } = level;
    let cells = list.iter().map(|&cell| cell as usize);
    let sizes: Vec<CorrectionShape> = cells.clone().map(|cell| sum_ranks(active, cell)).collect();
    memory.add_fronts(
        kept,
        list,
        Lifetime::Usual,
        sizes.iter().map(|size| Packed::of_order(size.kept as usize).entries()),
    )?;
    memory.charge(sizes.iter().map(|size| size.entries() * size_of::<T>()).sum())?;
    if active.shapes.are_sparse {
        project_sparse(active, list, kept.split(list));
        memory.release_fronts(&mut active.fronts, cells);
        return Ok(());
    }
    let corrections = steps.corrections.as_mut().map(|all| all.extend(list, &sizes));
    let mut corrections = corrections.into_iter().flatten();

    let mut tasks = Vec::with_capacity(cells.len());
    for ((cell, front), size) in cells.clone().zip(kept.split(list)).zip(sizes) {
        let correction = corrections.next().filter(|_| size.near > 0);
        tasks.push(Cell { active, cell, size, kept: front, correction });
    }
    inputs.workers.run(tasks, |cell, scratch| match inputs.recipe.compression {
        Compression::Skeleton => cell.select(&mut scratch.indices),
        Compression::Orthogonal => cell.project(&steps.routes, scratch),
    });
    memory.release_fronts(&mut active.fronts, cells);
    Ok(())
}

fn project_sparse(active: &mut Active, cells: &[u32], mut kept: Vec<&mut [f64]>) {
    let Active { shapes, groups, sparse, .. } = active;
    let batches = cells.chunk_by(|p, q| *p as usize / LANES == *q as usize / LANES);
    let fronts = split_by(&mut kept, batches.clone().map(<[u32]>::len));
    let tasks: Vec<_> = batches.zip(fronts).collect();
    tasks.into_par_iter().for_each(|(cells, kept)| sparse.project(shapes, groups, cells, kept));
    for &cell in cells {
        sparse.release(cell as usize);
    }
}

/// The kept and the near unknowns of a cell's front.
fn sum_ranks(active: &Active, cell: usize) -> CorrectionShape {
    let mut sum = CorrectionShape::default();
    for &group in &active.shapes.grouping.groups_of_cell[cell] {
        let rank = active.groups.ranks[group as usize];
        sum.kept += rank.kept;
        sum.near += rank.near;
    }
    sum
}

/// A cell, with room for what is kept of its front and for its step of second order.
struct Cell<'a, T> {
    active: &'a Active,
    cell: usize,
    size: CorrectionShape,
    kept: &'a mut [f64],
    correction: Option<Correction<'a, T>>,
}

/// A group's place in a front, before and after, and among the near unknowns.
#[derive(Clone, Copy)]
struct Shrunk {
    old: Block,
    new: Block,
    near: Block,
    is_owned: bool,
}

fn shrunk_blocks(active: &Active, cell: usize) -> impl Iterator<Item = Shrunk> {
    let owned = active.shapes.grouping.owned_by(cell..cell + 1);
    let (mut next_kept, mut next_near) = (0, 0);
    active.shapes.blocks(cell).map(move |old| {
        let Rank { kept, near } = active.groups.ranks[old.group];
        let new = Block { start: next_kept, size: kept as usize, ..old };
        let near = Block { start: next_near, size: near as usize, ..old };
        (next_kept, next_near) = (new.end(), near.end());
        Shrunk { old, new, near, is_owned: owned.contains(&old.group) }
    })
}

impl<T: Stored> Cell<'_, T> {
    /// Keeps the rows and columns of the skeletons.
    fn select(self, rows: &mut Vec<u32>) {
        let Active { shapes, fronts, groups, .. } = self.active;
        rows.clear();
        for Shrunk { old, new, .. } in shrunk_blocks(self.active, self.cell) {
            rows.extend(
                groups.skeleton(old.group)[..new.size].iter().map(|&i| old.start as u32 + i),
            );
        }
        let (old_form, new_form) = (shapes.form(self.cell), Packed::of_order(rows.len()));
        for Shrunk { new, is_owned, .. } in shrunk_blocks(self.active, self.cell) {
            for (within, j) in new.rows().enumerate() {
                let column = &mut self.kept[new_form.origin(j)..][j..rows.len()];
                let (diagonal, below) = column.split_at_mut(new.end() - j);
                if is_owned {
                    diagonal.copy_from_slice(
                        &groups.square(new.group)[within * new.size..][within..new.size],
                    );
                } else {
                    diagonal.fill(0.0);
                }
                let source = &fronts[self.cell][old_form.origin(rows[j] as usize)..];
                for (entry, &i) in below.iter_mut().zip(&rows[new.end()..]) {
                    *entry = source[i as usize];
                }
            }
        }
    }

    /// Keeps Q_keepᵀ E Q_keep, and to second order stores Q_keepᵀ E Q_near.
    fn project(mut self, routes: &Routes, scratch: &mut Scratch) {
        let (active, cell, kept) = (self.active, self.cell, self.size.kept as usize);
        let (old_form, new_form) = (active.shapes.form(cell), Packed::of_order(kept));
        let (old_side, new_side) = (old_form.side(), new_form.side());
        let square = scratch.second.scratch(old_side * old_side);
        old_form.unpack_whole(&active.fronts[cell], square);

        let spare = scratch.first.scratch(old_side * new_side);
        spare[old_side * kept..].fill(0.0);
        let mut right = view_mut(spare, old_side, new_side);
        for block in shrunk_blocks(active, cell) {
            times_kept(active, block, view(square, old_side, old_side), right.rb_mut());
        }
        dense::transpose(view_mut(square, new_side, old_side), right.rb());
        let left = view(square, new_side, old_side);

        let mut both = view_mut(spare, new_side, new_side);
        for block in shrunk_blocks(active, cell) {
            let top = block.new.start / 4 * 4;
            times_kept(active, block, left.get(top.., ..), both.rb_mut().get_mut(top.., ..));
            if block.is_owned {
                for j in block.new.rows() {
                    both[(j, j)] = 1.0;
                }
            }
        }
        new_form.pack(spare, self.kept);
        if let Some(correction) = self.correction.take() {
            self.store_correction(left.get(..kept, ..), correction, routes, &mut scratch.first);
        }
    }

    /// `left` is Q_keepᵀ E.
    fn store_correction(
        &self,
        left: MatRef<'_, f64>,
        correction: Correction<'_, T>,
        routes: &Routes,
        scratch: &mut Buffer<f64>,
    ) {
        let Active { shapes, slots, groups, .. } = self.active;
        let (rows, columns) = (self.size.kept as usize, self.size.near as usize);
        let entries = scratch.scratch(rows * columns);
        let front_slots = slots.of_front(shapes, routes, self.cell);
        let (kept_slots, near_slots) = correction.slots.split_at_mut(rows);
        for Shrunk { old, new, near, .. } in shrunk_blocks(self.active, self.cell) {
            let own_slots = kept_slots[new.rows()].iter_mut().chain(&mut near_slots[near.rows()]);
            for (slot, &value) in own_slots.zip(&front_slots[old.rows()]) {
                *slot = value;
            }
            if near.size > 0 {
                let q_near =
                    view(&groups.square(old.group)[old.size * new.size..], old.size, near.size);
                let product = view_mut(entries, rows, columns).get_mut(.., near.rows());
                dense::multiply(product, Update::Replace, left.get(.., old.rows()), q_near);
            }
        }
        T::store(correction.entries, entries);
    }
}

/// Multiplies a group's columns of `from` by its Q_keep, into its columns of `to`.
#[inline(always)]
fn times_kept(
    active: &Active,
    Shrunk { old, new, .. }: Shrunk,
    from: MatRef<'_, f64>,
    to: MatMut<'_, f64>,
) {
    let (from, to) = (from.get(.., old.rows()), to.get_mut(.., new.rows()));
    if new.size == old.size {
        dense::copy(to, from);
    } else {
        dense::multiply(
            to,
            Update::Replace,
            from,
            view(active.groups.square(old.group), old.size, new.size),
        );
    }
}
