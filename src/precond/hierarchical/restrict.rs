//! Shrinks a cell's front to the unknowns that its groups kept.
//!
//! The cell that owns a group takes that group's whole diagonal block, and the others none of it.

use super::layout::{Block, Layout};
use super::settings::{Compression, Recipe};
use super::state::{Groups, Scratch};
use crate::linalg::dense::{self, Update, column_start, view, view_mut};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef};

/// A group's place in a front, before and after.
#[derive(Clone, Copy)]
struct Shrunk {
    old: Block,
    new: Block,
    is_owned: bool,
}

pub(super) fn restricted_entries(layout: &Layout, groups: &Groups, cell: usize) -> usize {
    let order = layout.grouping.groups_of_cell[cell]
        .iter()
        .map(|&g| groups.ranks[g as usize] as usize)
        .sum();
    column_start(order, order)
}

pub(super) fn restrict(
    recipe: &Recipe<'_>,
    layout: &Layout,
    groups: &Groups,
    cell: usize,
    front: &[f64],
    shrunk: &mut [f64],
    scratch: &mut Scratch,
) {
    let owned = layout.grouping.owned_by(cell..cell + 1);
    let blocks = layout.blocks(cell).scan(0, |start, old| {
        let new = Block { group: old.group, start: *start, size: groups.ranks[old.group] as usize };
        *start = new.end();
        Some(Shrunk { old, new, is_owned: old.group < owned.end })
    });
    let orders = (layout.shape(cell).1, blocks.clone().map(|block| block.new.size).sum());

    match recipe.compression {
        Compression::Skeleton => select(groups, blocks, orders, front, shrunk, &mut scratch.pivots),
        Compression::Orthogonal => project(groups, blocks, orders, front, shrunk, scratch),
    }
}

/// Keeps the rows and columns of the skeletons.
fn select(
    groups: &Groups,
    blocks: impl Iterator<Item = Shrunk> + Clone,
    (m, k): (usize, usize),
    front: &[f64],
    shrunk: &mut [f64],
    rows: &mut Vec<u32>,
) {
    rows.clear();
    for Shrunk { old, new, .. } in blocks.clone() {
        rows.extend(groups.skeleton(old.group)[..new.size].iter().map(|&i| old.start as u32 + i));
    }
    for Shrunk { new, is_owned, .. } in blocks {
        for (within, j) in (new.start..new.end()).enumerate() {
            let column = &mut shrunk[column_start(k, j)..column_start(k, j + 1)];
            let (diagonal, below) = column.split_at_mut(new.end() - j);
            diagonal.fill(0.0);
            if is_owned {
                let summed = &groups.square(new.group)[within * new.size..][..new.size];
                diagonal.copy_from_slice(&summed[within..]);
            }
            let source = &front[column_start(m, rows[j] as usize) - rows[j] as usize..];
            below
                .iter_mut()
                .zip(&rows[new.end()..])
                .for_each(|(entry, &i)| *entry = source[i as usize]);
        }
    }
}

/// E ← Q_keepᵀ E Q_keep, as two products from the right with a transposition between them.
fn project(
    groups: &Groups,
    blocks: impl Iterator<Item = Shrunk> + Clone,
    (m, k): (usize, usize),
    front: &[f64],
    shrunk: &mut [f64],
    scratch: &mut Scratch,
) {
    let times_basis = |mut to: MatMut<'_, f64>, from: MatRef<'_, f64>, block: Shrunk| {
        let (to, from) = (
            to.rb_mut().get_mut(.., block.new.start..block.new.end()),
            from.get(.., block.old.start..block.old.end()),
        );
        if block.new.size == block.old.size {
            dense::copy(to, from);
        } else {
            let basis = view(groups.square(block.old.group), block.old.size, block.new.size);
            dense::multiply(to, Update::Replace, from, basis);
        }
    };
    let (square, spare) = (scratch.second.scratch(m * m), scratch.first.scratch(m * k));
    dense::unpack(front, m, square);
    let mut half = view_mut(spare, m, k);
    for block in blocks.clone() {
        let below = block.old.end()..;
        times_basis(
            half.rb_mut().get_mut(below.clone(), ..),
            view(square, m, m).get(below, ..),
            block,
        );
    }
    dense::transpose(view_mut(square, k, m), half.rb());
    let mut whole = view_mut(spare, k, k);
    for block @ Shrunk { new, is_owned, .. } in blocks {
        times_basis(
            whole.rb_mut().get_mut(..new.start, ..),
            view(square, k, m).get(..new.start, ..),
            block,
        );
        for j in new.start..new.end() {
            (new.start..=j).for_each(|i| whole[(i, j)] = f64::from(is_owned && i == j));
        }
    }
    dense::mirror_upper(whole);
    dense::pack(spare, k, shrunk);
}
