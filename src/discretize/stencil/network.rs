//! The system of a stencil: its links, and what grounds its unknowns.

use super::Stencil;
use crate::error::Result;
use crate::linalg::sparse::pieces::NullSpace;
use crate::partition::{Geometry, Lattice};
use crate::system::{Grounding, LatticeLinks, Sharing, System, Tie};
use std::sync::Arc;

impl Stencil<'_> {
    pub(super) fn system(&mut self, null_space: NullSpace) -> Result<System> {
        let (shape, grid, sites) = (self.sites.shape, self.sites.grid, &self.numbering.sites);
        let wraps = [0, 1, 2].map(|axis| self.sites.wraps[axis] && shape[axis] > 2);
        let links = Arc::new(
            LatticeLinks::new(
                shape,
                wraps,
                self.numbering.unknowns.clone(),
                sites.clone(),
                #[inline(always)]
                |unknown| {
                    let site = sites[unknown] as usize;
                    let index = self.sites.index(site);
                    [
                        self.upward(site, index, 0),
                        self.upward(site, index, 1),
                        self.upward(site, index, 2),
                    ]
                },
            )
            .shifted(self.sites.shift()),
        );
        self.links = Some(links.clone());
        let is_shared = !self.sites.ranks.is_alone();
        let lattice = Lattice {
            shift: self.sites.shift(),
            tiling: is_shared.then(|| self.tiling.clone()),
            ..Lattice::whole(shape, grid.cells, sites.clone())
        };
        let sharing =
            Sharing { seam: self.numbering.seam.clone(), window: is_shared.then_some(self.sites) };
        System::of_stencil(
            links,
            self.grounding()?,
            Geometry::Lattice(lattice),
            null_space,
            sharing,
        )
    }

    /// The weight from an unknown to the next one along `axis`, or zero.
    #[inline(always)]
    fn upward(&self, site: usize, index: [usize; 3], axis: usize) -> f64 {
        let Some(other) = self.sites.neighbour(index, 2 * axis + 1) else { return 0.0 };
        let is_unknown = self.numbering.unknowns.contains(other);
        // Where the neighbour is outside, its `a` may be anything.
        let other = std::hint::select_unpredictable(is_unknown, other, site);
        let weight = self.conductance(site, other, index, axis) * f64::from(is_unknown);
        match (self.sites.wraps[axis], self.sites.shape[axis], index[axis]) {
            // A period of two sites joins them twice, and one of a single site joins nothing.
            (true, 2, 0) => 2.0 * weight,
            (true, ..=2, _) => 0.0,
            _ => weight,
        }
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
        let (mut ties, ranks) = (Vec::new(), self.sites.ranks);
        ranks.agree(self.for_ties(0.0, |tie, _| ties.push(tie)))?;
        Ok(Grounding {
            leaks: self.integrals(&self.b),
            walls: ranks.max(Grounding::count_walls(&ties) as f64) as usize,
            ties,
            has_gain: ranks.any(self.b.find(&self.inside(), |b| b < 0.0).is_some()),
            negligible: 0.0,
        })
    }
}
