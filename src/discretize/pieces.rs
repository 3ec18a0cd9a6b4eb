//! Decides which of the separate pieces of a domain to solve for.

use super::numbering::Numbering;
use crate::error::{Error, Result};
use crate::field::Places;
use crate::linalg::sparse::pieces::NullSpace;

/// What a scheme found out about a connected piece.
#[derive(Clone, Copy, Default)]
pub(super) struct Piece {
    pub sites: usize,
    /// Whether a boundary, `b` or a capacity fixes its level.
    pub is_anchored: bool,
    /// A bit for each of the first eight boundaries that does.
    pub boundaries: u8,
    pub has_source: bool,
}

pub(super) struct Unknowns {
    pub numbering: Numbering,
    pub null_space: NullSpace,
    pub joins_boundaries: bool,
    pub notes: Vec<String>,
}

/// Numbers the unknowns, leaving out pieces that nothing drives. `label` gives a site's piece.
pub(super) fn number_unknowns(
    mut numbering: Numbering,
    pieces: &[Piece],
    label: impl Fn(usize) -> usize + Copy + Sync,
    sites: &dyn Places,
) -> Result<Unknowns> {
    let is_driven = |piece: &Piece| piece.is_anchored || piece.has_source;
    // With nothing driven at all the matrix itself is what matters, as in a benchmark.
    let keep_all = !pieces.iter().any(is_driven);
    let is_idle = |piece: &Piece| !is_driven(piece) && (piece.sites == 1 || !keep_all);
    numbering.number(|site| is_idle(&pieces[label(site)]));
    let is_stranded = |piece: &Piece| piece.sites == 1 && !piece.is_anchored && !is_idle(piece);
    if pieces.iter().any(is_stranded)
        && let Some(site) =
            numbering.unknowns.iter().find(|&site| is_stranded(&pieces[label(site)]))
    {
        let cause = format!(
            "the sources do not balance: {}, has a source and no way out",
            sites.describe(site)
        );
        return Err(
            Error::input(cause, "mask it, remove its source, or give it a positive `b`").under("f")
        );
    }
    let mut notes = Vec::new();
    let (idle, idle_sites) =
        pieces.iter().filter(|p| is_idle(p)).fold((0, 0), |n, p| (n.0 + 1, n.1 + p.sites));
    if idle > 0 {
        notes.push(format!(
            "{idle} isolated piece(s), with {idle_sites} cells or nodes, touch no source and no \
             open boundary; u is 0 there"
        ));
    }
    if pieces.len() - idle > 1 {
        notes.push(format!("the unknowns form {} separate pieces", pieces.len() - idle));
    }
    let floats: Vec<bool> =
        pieces.iter().map(|piece| !piece.is_anchored && !is_idle(piece)).collect();
    let null_space =
        NullSpace::new(numbering.sites.iter().map(|&site| label(site as usize) as u32), &floats);
    let joins_boundaries = pieces.iter().any(|piece| piece.boundaries.count_ones() > 1);
    Ok(Unknowns { numbering, null_space, joins_boundaries, notes })
}
