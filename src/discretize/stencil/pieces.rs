//! Finds the separate pieces of a stencil's network.

use super::Stencil;
use super::window::Contact;
use crate::discretize::pieces::{Piece, Unknowns, number_unknowns};
use crate::domain::Centering;
use crate::error::Result;
use crate::field::Samples;
use crate::linalg::sparse::pieces::Connectivity;
use crate::ranks::{Address, Contacts, Guest, SharedPieces};
use crate::simd::dispatch;

impl Stencil<'_> {
    pub(super) fn find_unknowns(&mut self) -> Result<Unknowns> {
        let (labels, count, shared) = self.label_pieces();
        let owned = self.numbering.owned().clone();
        let label =
            |site: usize| labels.as_ref().map_or(0, |labels| labels[owned.rank(site)] as usize);
        let f = self.source_density(0.0)?;
        let mut pieces = self.sites.ranks.agree(self.survey(&f, count, label))?;
        Piece::combine(&mut pieces, &shared);
        number_unknowns(std::mem::take(&mut self.numbering), &pieces, &shared, label, &self.sites)
    }

    /// The piece of each owned site, their number, and which reach other ranks. A grid with no holes is
    /// one piece, and has no labels.
    fn label_pieces(&self) -> (Option<Vec<u32>>, usize, SharedPieces) {
        let (ranks, owned) = (self.sites.ranks, self.numbering.owned());
        if !self.numbering.has_holes()
            && ranks.all(self.a.iter().all(|a| a.find(&self.sites, |a| a == 0.0).is_none()))
        {
            let guest = (ranks.rank() > 0).then_some(Guest { piece: 0, home: Address::default() });
            return (None, 1, SharedPieces::new(ranks, Vec::from_iter(guest)));
        }
        let (mut labels, count) = self.label_pieces_within(|_, _| true);
        let label = |site: usize| labels[owned.rank(site)];
        let pair = |contact: &Contact| {
            [label(contact.site), self.rim.sites.rank(contact.ghost_site) as u32]
        };
        let contacts = Contacts {
            exchange: self.rim.exchange.renumbered(|site| label(site) as usize),
            pairs: self.contacts().iter().map(pair).collect(),
        };
        let (count, shared) = contacts.join(&mut labels, count);
        (Some(labels), count, shared)
    }

    /// The pieces of the owned sites, if a site's link down an axis counts only where it `is_kept`.
    pub(super) fn label_pieces_within(
        &self,
        is_kept: impl Fn([usize; 3], usize) -> bool,
    ) -> (Vec<u32>, usize) {
        let inside = self.numbering.owned();
        let mut connectivity = Connectivity::new(inside.len());
        // A scalar is positive wherever it is inside.
        let is_scalar = self.equation.a.fields().len() == 1;
        dispatch!(|_| for (own, site) in inside.iter().enumerate() {
            let index = self.sites.index(site);
            for axis in [0, 1, 2] {
                if let Some(other) = self.sites.neighbour(index, 2 * axis)
                    && let (place, true) = inside.look_up(other)
                    && is_kept(index, axis)
                    && (is_scalar || self.conductance(site, other, index, axis) > 0.0)
                {
                    connectivity.join_all([own, place].into_iter());
                }
            }
        });
        connectivity.label(|_| true)
    }

    fn survey(
        &self,
        f: &Samples,
        count: usize,
        label: impl Fn(usize) -> usize,
    ) -> Result<Vec<Piece>> {
        let mut pieces = vec![Piece::default(); count];
        for site in self.numbering.owned().iter() {
            let piece = &mut pieces[label(site)];
            piece.sites += 1;
            piece.is_anchored |= self.equation.has_capacity || self.b.at(site) != 0.0;
            piece.has_source |= f.at(site) != 0.0;
        }
        for &(site, rate) in &self.wells {
            pieces[label(site)].has_source |= rate != 0.0;
        }
        for (side, boundary, indices) in self.own_sides() {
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
