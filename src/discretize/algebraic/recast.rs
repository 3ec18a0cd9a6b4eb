//! Row operations that turn a system into a symmetric one with a positive diagonal, where the way
//! that it was written is all that hides one.

use crate::error::Result;
use crate::linalg::sparse::from_rows;
use crate::system::{System, too_many_entries};

/// Row `row` loses `factor` times the row `fixed`, which holds only a diagonal entry.
struct Elimination {
    row: usize,
    fixed: usize,
    factor: f64,
}

#[derive(Default)]
pub(super) struct Recast {
    eliminations: Vec<Elimination>,
    negated: Vec<usize>,
}

impl Recast {
    /// The operations, and the system that they give.
    pub fn find(system: &System) -> Result<Option<(Self, System)>> {
        let (rows, n) = (system.rows(), system.size());
        let diagonal = rows.diagonal();
        let is_fixed = |i: usize| diagonal[i] != 0.0 && rows.row(i).all(|(j, _)| j == i);
        let is_fixed: Vec<bool> = (0..n).map(is_fixed).collect();
        let is_negative = (0..n).all(|i| is_fixed[i] || diagonal[i] < 0.0);
        let is_negated = |i: usize| diagonal[i] < 0.0 && (is_negative || is_fixed[i]);
        let mut recast =
            Self { negated: (0..n).filter(|&i| is_negated(i)).collect(), ..Self::default() };
        for row in (0..n).filter(|&row| !is_fixed[row]) {
            for (fixed, entry) in rows.row(row).filter(|&(j, _)| is_fixed[j]) {
                recast.eliminations.push(Elimination {
                    row,
                    fixed,
                    factor: entry / diagonal[fixed],
                });
            }
        }
        if recast.eliminations.is_empty() && recast.negated.is_empty() {
            return Ok(None);
        }
        let row = |i: usize, entries: &mut Vec<(u32, f64)>| {
            let sign = if is_negated(i) { -1.0 } else { 1.0 };
            let kept = rows.row(i).filter(|&(j, _)| j == i || !is_fixed[j]);
            entries.extend(kept.map(|(j, entry)| (j as u32, sign * entry)));
        };
        let matrix = from_rows((n, n), &row).ok_or_else(too_many_entries)?;
        let other = System::new(&matrix)?.with_geometry_of(system);
        Ok(other.is_symmetric().then_some((recast, other)))
    }

    /// Applies the operations to a right-hand side or a residual.
    pub fn apply(&self, r: &mut [f64]) {
        for &Elimination { row, fixed, factor } in &self.eliminations {
            r[row] -= factor * r[fixed];
        }
        for &row in &self.negated {
            r[row] = -r[row];
        }
    }

    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if !self.eliminations.is_empty() {
            notes.push(
                "some rows only fix their own unknown; with their columns moved to the right-hand \
                 side the matrix is symmetric, and is solved as such"
                    .into(),
            );
        }
        if !self.negated.is_empty() {
            notes.push(format!(
                "{} equations with a negative diagonal were multiplied by -1, which leaves the \
                 solution as it is",
                self.negated.len()
            ));
        }
        notes
    }
}
