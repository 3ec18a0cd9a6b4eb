//! Finds the separate pieces of a stencil's network, and decides which to solve for.

use super::Stencil;
use crate::discretize::numbering::{Numbering, Role};
use crate::domain::Centering;
use crate::error::{Error, Result};
use crate::linalg::pieces::{Connectivity, NullSpace};

#[derive(Clone, Copy, Default)]
struct Piece {
    sites: usize,
    /// Whether a boundary or `b` fixes its level.
    is_anchored: bool,
    /// A bit for each side that does.
    sides: u8,
    has_source: bool,
}

impl Stencil<'_> {
    /// Numbers the unknowns, leaving out pieces that nothing drives. Returns the null space, and
    /// whether some piece joins two sides.
    pub(super) fn number_unknowns(&mut self, notes: &mut Vec<String>) -> Result<(NullSpace, bool)> {
        let (labels, count) = self.label_pieces();
        let label = |site: usize| labels.as_ref().map_or(0, |labels| labels[site] as usize);
        let pieces = self.survey(count, label)?;
        let is_driven = |piece: &Piece| piece.is_anchored || piece.has_source;
        // With nothing driven at all the matrix itself is what matters, as in a benchmark.
        let keep_all = !pieces.iter().any(is_driven);
        let is_idle = |piece: &Piece| !is_driven(piece) && (piece.sites == 1 || !keep_all);
        let mut roles = std::mem::take(&mut self.numbering.roles);
        for (site, role) in roles.iter_mut().enumerate().filter(|role| *role.1 == Role::Unknown) {
            let piece = &pieces[label(site)];
            if is_idle(piece) {
                *role = Role::Idle;
            } else if piece.sites == 1 && !piece.is_anchored {
                let cause = format!(
                    "the sources do not balance: {}, has a source and no way out",
                    self.sites.describe(site)
                );
                return Err(Error::input(
                    cause,
                    "mask it, remove its source, or give it a positive `b`",
                )
                .under("f"));
            }
        }
        self.numbering = Numbering::new(roles);

        let (idle, idle_sites) =
            pieces.iter().filter(|p| is_idle(p)).fold((0, 0), |n, p| (n.0 + 1, n.1 + p.sites));
        if idle > 0 {
            notes.push(format!(
                "{idle} isolated piece(s), {idle_sites} cell(s) in all, touch no source and no open boundary; u is 0 there"
            ));
        }
        if count - idle > 1 {
            notes.push(format!("the unknowns form {} separate pieces", count - idle));
        }
        let floats: Vec<bool> =
            pieces.iter().map(|piece| !piece.is_anchored && !is_idle(piece)).collect();
        let labels = self.numbering.sites.iter().map(|&site| label(site as usize) as u32);
        Ok((
            NullSpace::new(labels, &floats),
            pieces.iter().any(|piece| piece.sides.count_ones() > 1),
        ))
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
            piece.is_anchored |= self.b.at(site) != 0.0;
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
                piece.sides |= u8::from(anchors) << side;
                piece.has_source |= face.supply != 0.0;
            }
        }
        Ok(pieces)
    }
}
