//! The diagonal of (L Lᵀ)⁻¹ by the recurrence of Takahashi, Fagan and Chin, which needs the inverse
//! only where L has entries.

use super::Supernode;
use crate::linalg::dense::{self, Update, view};
use faer::Mat;
use faer::reborrow::{Reborrow, ReborrowMut};

/// In the order of elimination.
pub(super) fn diagonal(nodes: &[Supernode<'_>]) -> Vec<f64> {
    // For each supernode, the inverse in its columns: on its own rows, and then on those below.
    let mut inverse = vec![Mat::new(); nodes.len()];
    for (number, node) in nodes.iter().enumerate().rev() {
        let (n, m) = (node.triangle.ncols(), node.rows.len());
        let mut entries = vec![0.0; n * n];
        dense::invert_transposed(node.triangle, &mut entries);
        let (u, mut columns) = (view(&entries, n, n), Mat::zeros(n + m, n));
        let (mut own, mut below) = columns.split_at_row_mut(n);
        // With U = L_JJ⁻ᵀ and Y = L_RJ Uᵀ: Z_RJ = -Z_RR Y, and Z_JJ = U Uᵀ - Yᵀ Z_RJ.
        dense::multiply(own.rb_mut(), Update::Replace, u, u.transpose());
        if m > 0 {
            let mut y = Mat::zeros(m, n);
            dense::multiply(y.rb_mut(), Update::Replace, node.below, u.transpose());
            dense::multiply(
                below.rb_mut(),
                Update::Subtract,
                among(node.rows, nodes, &inverse).rb(),
                y.rb(),
            );
            dense::multiply(own, Update::Subtract, y.transpose(), below.rb());
        }
        inverse[number] = columns;
    }
    inverse.iter().flat_map(|columns| (0..columns.ncols()).map(|j| columns[(j, j)])).collect()
}

/// The inverse among the `rows` below a supernode. Each lies in a later one, which has all that follow.
fn among(rows: &[usize], nodes: &[Supernode<'_>], inverse: &[Mat<f64>]) -> Mat<f64> {
    let (mut block, mut done) = (Mat::zeros(rows.len(), rows.len()), 0);
    while done < rows.len() {
        let number = nodes.partition_point(|node| node.first <= rows[done]) - 1;
        let (node, width) = (&nodes[number], nodes[number].triangle.ncols());
        let place = |&row: &usize| match row - node.first {
            own if own < width => own,
            _ => width + node.rows.partition_point(|&other| other < row),
        };
        let places: Vec<usize> = rows[done..].iter().map(place).collect();
        let count = places.partition_point(|&place| place < width);
        for (j, &column) in (done..).zip(&places[..count]) {
            for (i, &row) in (done..).zip(&places) {
                let entry = inverse[number][(row, column)];
                (block[(i, j)], block[(j, i)]) = (entry, entry);
            }
        }
        done += count;
    }
    block
}
