//! Decides which of the separate pieces of a domain to solve for.

use super::numbering::Numbering;
use crate::error::{Error, Result};
use crate::field::Places;
use crate::linalg::sparse::pieces::NullSpace;
use crate::ranks::SharedPieces;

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

impl Piece {
    /// Gives each piece what all ranks have found out about it.
    pub fn combine(pieces: &mut [Self], shared: &SharedPieces) {
        let packed = |piece: &Self| {
            [
                piece.sites,
                piece.is_anchored.into(),
                piece.boundaries.into(),
                piece.has_source.into(),
            ]
        };
        let mut all: Vec<[usize; 4]> = pieces.iter().map(packed).collect();
        shared.combine(&mut all, |p, q| [p[0] + q[0], p[1] | q[1], p[2] | q[2], p[3] | q[3]]);
        for (piece, [sites, anchors, boundaries, sources]) in pieces.iter_mut().zip(all) {
            let (is_anchored, has_source) = (anchors > 0, sources > 0);
            *piece = Self { sites, is_anchored, boundaries: boundaries as u8, has_source };
        }
    }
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
    shared: &SharedPieces,
    label: impl Fn(usize) -> usize + Copy + Sync,
    sites: &dyn Places,
) -> Result<Unknowns> {
    let ranks = numbering.ranks;
    let is_driven = |piece: &Piece| piece.is_anchored || piece.has_source;
    // With nothing driven at all the matrix itself is what matters, as in a benchmark.
    let keep_all = !ranks.any(pieces.iter().any(is_driven));
    let is_idle = |piece: &Piece| !is_driven(piece) && (piece.sites == 1 || !keep_all);
    numbering.number(|site| is_idle(&pieces[label(site)]));
    let is_stranded = |piece: &Piece| piece.sites == 1 && !piece.is_anchored && !is_idle(piece);
    if ranks.any(pieces.iter().any(is_stranded)) {
        let site = numbering.unknowns.iter().find(|&site| is_stranded(&pieces[label(site)]));
        ranks.agree(site.map_or(Ok(()), |site| Err(stranded(sites, site))))?;
    }
    let (mut notes, mut counts) = (Vec::new(), [0; 3]);
    for piece in (0..pieces.len()).filter(|&piece| shared.is_home(piece)) {
        if is_idle(&pieces[piece]) {
            counts = [counts[0] + 1, counts[1] + pieces[piece].sites, counts[2]];
        } else {
            counts[2] += 1;
        }
    }
    let [idle, idle_sites, solved] = counts.map(|count| ranks.total(count));
    if idle > 0 {
        notes.push(format!(
            "{idle} isolated piece(s), with {idle_sites} cells or nodes, touch no source and no \
             open boundary; u is 0 there"
        ));
    }
    if solved > 1 {
        notes.push(format!("the unknowns form {solved} separate pieces"));
    }
    let floats: Vec<bool> =
        pieces.iter().map(|piece| !piece.is_anchored && !is_idle(piece)).collect();
    let null_space = NullSpace::new(
        numbering.sites.iter().map(|&site| label(site as usize) as u32),
        &floats,
        shared,
    );
    let joins_boundaries = ranks.any(pieces.iter().any(|piece| piece.boundaries.count_ones() > 1));
    Ok(Unknowns { numbering, null_space, joins_boundaries, notes })
}

fn stranded(sites: &dyn Places, site: usize) -> Error {
    let cause = format!(
        "the sources do not balance: {}, has a source and no way out",
        sites.describe(site)
    );
    Error::input(cause, "mask it, remove its source, or give it a positive `b`").under("f")
}
