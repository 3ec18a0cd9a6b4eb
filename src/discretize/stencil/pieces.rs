//! Finds the separate pieces of a stencil's network.

use super::Stencil;
use crate::discretize::numbering::Role;
use crate::discretize::pieces::{Piece, Unknowns, number_unknowns};
use crate::domain::Centering;
use crate::error::Result;
use crate::linalg::pieces::Connectivity;

impl Stencil<'_> {
    pub(super) fn find_unknowns(&self) -> Result<Unknowns> {
        let (labels, count) = self.label_pieces();
        let label = |site: usize| labels.as_ref().map_or(0, |labels| labels[site] as usize);
        number_unknowns(
            self.numbering.roles.clone(),
            &self.survey(count, label)?,
            label,
            &self.sites,
        )
    }

    /// The piece of each site and their number. A grid with no holes is one piece, and has no labels.
    fn label_pieces(&self) -> (Option<Vec<u32>>, usize) {
        let has_holes = self.numbering.roles.contains(&Role::Outside);
        if !has_holes && self.a.iter().all(|a| a.find(&self.sites, |a| a == 0.0).is_none()) {
            return (None, 1);
        }
        let (labels, count) = self.label_pieces_within(|_, _| true);
        (Some(labels), count)
    }

    /// The pieces that remain if a site's link down an axis counts only where it `is_kept`.
    pub(super) fn label_pieces_within(
        &self,
        is_kept: impl Fn([usize; 3], usize) -> bool,
    ) -> (Vec<u32>, usize) {
        let mut connectivity = Connectivity::new(self.sites.len());
        for site in (0..self.sites.len()).filter(|&site| self.numbering.is_inside(site)) {
            let index = self.sites.index(site);
            for axis in (0..self.sites.grid.dimension).filter(|&axis| is_kept(index, axis)) {
                if let Some((other, _)) =
                    self.link(site, index, 2 * axis).filter(|link| link.1 > 0.0)
                {
                    connectivity.join(site, other);
                }
            }
        }
        connectivity.label(|site| self.numbering.is_inside(site))
    }

    fn survey(&self, count: usize, label: impl Fn(usize) -> usize) -> Result<Vec<Piece>> {
        let (mut pieces, f) = (vec![Piece::default(); count], self.source_density(0.0)?);
        for site in (0..self.sites.len()).filter(|&site| self.numbering.is_inside(site)) {
            let piece = &mut pieces[label(site)];
            piece.sites += 1;
            piece.is_anchored |= self.equation.has_capacity || self.b.at(site) != 0.0;
            piece.has_source |= f.at(site) != 0.0;
        }
        for (site, rate) in self.wells()? {
            pieces[label(site)].has_source |= rate != 0.0;
        }
        for (side, boundary, indices) in self.open_sides() {
            let is_held = boundary.is_dirichlet() && self.sites.centering == Centering::Nodes;
            for index in indices {
                let face = self.face(index, side, 0.0)?;
                let (piece, anchors) =
                    (&mut pieces[label(face.site)], is_held || face.conductance > 0.0);
                piece.is_anchored |= anchors;
                piece.boundaries |= u8::from(anchors) << side;
                piece.has_source |= face.supply != 0.0;
            }
        }
        Ok(pieces)
    }
}
