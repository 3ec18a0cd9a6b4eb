//! What flows through a stencil's network: the energy, and the flow through each boundary.

use super::{Face, Stencil};
use crate::discretize::{Boundary, Snapshot};
use crate::domain::Centering;
use crate::error::Result;
use crate::field::Samples;
use crate::linalg::sparse::GRAIN;
use crate::linalg::vector::wide::Wide;
use crate::simd::dispatch;
use crate::system::{Crossing, LatticeLinks};
use rayon::prelude::*;
use std::collections::HashMap;

impl Face {
    pub(super) fn inflow(&self, snapshot: &Snapshot<'_>) -> f64 {
        self.supply - self.conductance * snapshot.at(self.site).minus(self.level)
    }
}

impl<'a> Stencil<'a> {
    /// The Dirichlet sides on which a node lies.
    pub(super) fn holding_sides(
        &self,
        index: [usize; 3],
    ) -> impl Iterator<Item = (usize, &'a Boundary)> {
        let sides = (0..6).filter_map(|side| Some((side, self.sides[side].as_ref()?.boundary)));
        sides.filter(move |&(side, boundary)| {
            boundary.is_dirichlet() && self.sites.is_at_side(index, side)
        })
    }

    /// Σ conductance × difference², over the links and the half cells at the boundary.
    pub(super) fn dissipation(&self, snapshot: &Snapshot<'_>) -> Result<f64> {
        let ranks = self.sites.ranks;
        let within = match &self.links {
            Some(links) if snapshot.slope.is_none() => ranks.sum(
                self.among_unknowns(links, snapshot)
                    + self.across_seam(snapshot)
                    + self.at_held_sites(snapshot),
            ),
            _ => self.mutual_energy(snapshot, snapshot),
        };
        Ok(within + ranks.sum(ranks.agree(self.in_half_cells(snapshot))?))
    }

    fn in_half_cells(&self, snapshot: &Snapshot<'_>) -> Result<f64> {
        let mut energy = 0.0;
        for (side, _, indices) in self.own_sides() {
            for index in indices {
                let inflow = self.face(index, side, snapshot.time)?.inflow(snapshot);
                energy += if inflow == 0.0 {
                    0.0
                } else {
                    inflow * self.resistance_to_face(index, side) * inflow
                };
            }
        }
        Ok(energy)
    }

    fn among_unknowns(&self, links: &LatticeLinks, snapshot: &Snapshot<'_>) -> f64 {
        let x = snapshot.x.view();
        let in_part = |first: usize| {
            let mut energy = 0.0;
            dispatch!(|_| for i in first..links.len().min(first + GRAIN) {
                let (sides, weights) = links.sides(i);
                for side in [1, 3, 5] {
                    let rise = x.at(sides[side]).minus(x.at(i));
                    energy += weights[side] * rise * rise;
                }
            });
            energy
        };
        let parts: Vec<f64> =
            (0..links.len()).into_par_iter().step_by(GRAIN).map(in_part).collect();
        parts.iter().sum()
    }

    /// The ranks at the two ends of a link each count half.
    fn across_seam(&self, snapshot: &Snapshot<'_>) -> f64 {
        let half = |crossing: &Crossing| {
            let rise = snapshot.ghosts[crossing.ghost as usize]
                .minus(snapshot.x.at(crossing.unknown as usize));
            0.5 * crossing.weight * rise * rise
        };
        self.numbering.seam.crossings.iter().map(half).sum()
    }

    /// A link between two held sites is met from both ends.
    fn at_held_sites(&self, snapshot: &Snapshot<'_>) -> f64 {
        let at = |site: usize| {
            let links = self.links(site, self.sites.index(site));
            links.map(move |(_, other, conductance)| {
                let (rise, share) = (
                    snapshot.rise(site, other),
                    if self.numbering.is_held(other) { 0.5 } else { 1.0 },
                );
                share * conductance * rise * rise
            })
        };
        let owned = self.numbering.held.filtered(|site| !self.rim.sites.contains(site));
        owned.fold_parts(0.0, |sum, site| sum + at(site).sum::<f64>()).iter().sum()
    }

    pub(super) fn outflows(&self, snapshot: &Snapshot<'_>) -> Result<Vec<(String, f64)>> {
        let (f, ranks) = (self.source_density(snapshot.time)?, self.sites.ranks);
        let mut flows = ranks.agree(self.own_outflows(&f, snapshot))?;
        for (_, flow) in &mut flows {
            *flow = ranks.sum(*flow);
        }
        Ok(flows)
    }

    /// Through this rank's faces, given the density `f` of the source.
    fn own_outflows(&self, f: &Samples, snapshot: &Snapshot<'_>) -> Result<Vec<(String, f64)>> {
        let mut wells = HashMap::new();
        for &(site, rate) in &self.wells {
            *wells.entry(site).or_insert(0.0) += rate;
        }
        let mut flows: Vec<_> =
            self.equation.boundaries.iter().map(|b| (b.name.clone(), 0.0)).collect();
        for (side, boundary, indices) in self.own_sides() {
            let mut outflow = 0.0;
            for index in indices {
                let face = self.face(index, side, snapshot.time)?;
                outflow += if boundary.is_dirichlet() && self.sites.centering == Centering::Nodes {
                    let absorbed = -self.b.at(face.site);
                    let density =
                        Wide::from(f.at(face.site)).plus_product(absorbed, snapshot.at(face.site));
                    let produced = density.rounded() * self.sites.volume(index)
                        - snapshot.stored_at(face.site);
                    self.reaction(
                        &face,
                        side,
                        produced + wells.get(&face.site).unwrap_or(&0.0),
                        snapshot,
                    )?
                } else {
                    -face.inflow(snapshot)
                };
            }
            flows
                .iter_mut()
                .filter(|flow| flow.0 == boundary.name)
                .for_each(|flow| flow.1 += outflow);
        }
        Ok(flows)
    }

    /// What leaves a held node through `side`, so that its control volume balances. Where held
    /// sides meet, each takes what arrives along its own axis, and the rest is shared by area.
    fn reaction(
        &self,
        face: &Face,
        side: usize,
        produced: f64,
        snapshot: &Snapshot<'_>,
    ) -> Result<f64> {
        let (mut own, mut shared) = (0.0, produced);
        for (towards, other, conductance) in self.links(face.site, face.index) {
            let inflow = conductance * snapshot.rise(face.site, other);
            if towards / 2 == side / 2 {
                own += inflow;
            } else if self.holding_sides(face.index).all(|(held, _)| held / 2 != towards / 2) {
                shared += inflow;
            }
        }
        for open in
            self.sites.grid.sides().filter(|&open| self.sites.neighbour(face.index, open).is_none())
        {
            shared += self.face(face.index, open, snapshot.time)?.inflow(snapshot);
        }
        let area = |side: usize| self.sites.area(face.index, side / 2);
        Ok(own
            + shared * area(side)
                / self.holding_sides(face.index).map(|held| area(held.0)).sum::<f64>())
    }
}
