//! The system of a stencil: its links, and what grounds its unknowns.

use super::Stencil;
use crate::error::Result;
use crate::linalg::pieces::NullSpace;
use crate::partition::{Geometry, Lattice};
use crate::system::{Grounding, LatticeLinks, System, Tie};

impl Stencil<'_> {
    pub(super) fn system(&self, null_space: NullSpace) -> Result<System> {
        let (shape, grid, sites) = (self.sites.shape, self.sites.grid, &self.numbering.sites);
        let wraps = [0, 1, 2].map(|axis| grid.periodic[axis] && shape[axis] > 2);
        let upward = |unknown: usize| {
            let site = sites[unknown] as usize;
            let index = self.sites.index(site);
            let weight = |side| {
                let link = self
                    .link(site, index, side)
                    .filter(|&(other, _)| self.numbering.unknowns.contains(other));
                link.map_or(0.0, |(_, conductance)| conductance)
            };
            let along = |axis: usize| match (
                grid.periodic[axis] && !wraps[axis],
                index[axis] + 1 < shape[axis],
            ) {
                (false, _) => weight(2 * axis + 1),
                // A period of two sites joins them twice, and one of a single site joins nothing.
                (true, true) => weight(2 * axis + 1) + weight(2 * axis),
                (true, false) => 0.0,
            };
            [along(0), along(1), along(2)]
        };
        let links =
            LatticeLinks::new(shape, wraps, self.numbering.unknowns.clone(), sites.clone(), upward);
        let geometry =
            Geometry::Lattice(Lattice { shape, steps: grid.cells, sites: sites.clone() });
        System::of_stencil(links.into(), self.grounding()?, geometry, null_space)
    }

    /// Visits the ties of the unknowns to the boundary, with their levels.
    pub(super) fn for_ties(&self, time: f64, mut visit: impl FnMut(Tie, f64)) -> Result<()> {
        for (side, boundary, indices) in self.open_sides() {
            let entries = &self.equation.boundaries;
            let wall = entries.iter().position(|entry| entry.name == boundary.name).unwrap_or(0);
            for index in indices {
                let face = self.face(index, side, time)?;
                let tied = if boundary.is_dirichlet() && self.numbering.is_held(face.site) {
                    // A held node's only neighbour that can be unknown is the one straight inward.
                    self.link(face.site, index, side ^ 1)
                } else {
                    Some((face.site, face.conductance))
                };
                if let Some((site, conductance)) = tied
                    && let Some(unknown) = self.numbering.unknown_at(site)
                    && conductance > 0.0
                {
                    visit(
                        Tie { unknown: unknown as u32, wall: wall as u32, conductance },
                        face.level,
                    );
                }
            }
        }
        Ok(())
    }

    fn grounding(&self) -> Result<Grounding> {
        let mut ties = Vec::new();
        self.for_ties(0.0, |tie, _| ties.push(tie))?;
        let has_gain = self.b.find(&self.inside(), |b| b < 0.0).is_some();
        Ok(Grounding { leaks: self.integrals(&self.b), ties, has_gain, negligible: 0.0 })
    }
}
