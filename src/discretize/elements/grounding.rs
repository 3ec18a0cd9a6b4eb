//! Finite elements as a network: what the rows of their matrix sum to, term by term.

use super::FiniteElements;
use super::assembly::moments;
use super::coefficients::Coefficient;
use super::space::Rule;
use crate::error::Result;
use crate::field::Places;
use crate::linalg::sparse::Rows;
use crate::system::{Grounding, Tie};

impl FiniteElements<'_> {
    /// The rows of the stiffness matrix sum to zero, which leaves `b`, the Robin faces at each of
    /// their quadrature points, and the links to held sites.
    pub(super) fn ground(&mut self, b: &Coefficient<'_>) -> Result<Grounding> {
        let has_b = |e| self.is_active_cell(e) && !b.is_zero_in(e);
        let mut leaks = Vec::new();
        if (0..self.space.mesh.cells).any(has_b) {
            self.leaks = moments(self.space, has_b, Rule::Full, |e, at| b.at(e, at.position))?;
            leaks = self.numbering.gather(|site| self.leaks[site]);
        }
        let (mut ties, mut ends) = (Vec::new(), Vec::new());
        let mut tie = |site, entry: usize, conductance: f64, position| {
            if let Some(unknown) = self.numbering.unknown_at(site).filter(|_| conductance != 0.0) {
                ties.push(Tie { unknown: unknown as u32, wall: entry as u32, conductance });
                ends.push((entry, position));
            }
        };
        for (k, (&held, &entry)) in self.held.iter().zip(&self.holders).enumerate() {
            for (site, value) in Rows::of(&self.held_rows).row(k) {
                tie(site, entry, -value, self.space.position(held as usize));
            }
        }
        for (e, entry, boundary) in self.facets().filter(|(_, _, boundary)| boundary.is_robin()) {
            self.space.integrate(e, Rule::Full, |at| {
                let transfer = at.weight * boundary.transfer(at.position)?;
                for (site, basis) in self.space.sites_of(e).zip(at.values) {
                    tie(site, entry, transfer * basis, at.position);
                }
                Ok(())
            })?;
        }
        self.tie_ends = ends;
        let cells = || (0..self.space.mesh.cells).filter(|&cell| self.is_active[cell]);
        let has_gain = cells().any(|cell| b.samples.at(cell) < 0.0);
        let dimension = self.space.mesh.dimension;
        let along_axes = |cell| self.a.at_centre(cell).0.into_iter().take(dimension);
        let least_a = cells().flat_map(along_axes).fold(f64::INFINITY, f64::min);
        // A link of a well-shaped element is about a in 2D, and a times its side in 3D.
        let volumes = self.volumes.iter().copied().filter(|&volume| volume > 0.0);
        let side = if dimension == 3 { volumes.fold(f64::INFINITY, f64::min).cbrt() } else { 1.0 };
        let walls = Grounding::count_walls(&ties);
        Ok(Grounding { leaks, ties, walls, has_gain, negligible: 0.01 * least_a * side })
    }
}
