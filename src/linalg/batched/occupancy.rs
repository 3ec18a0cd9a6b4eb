//! Which rows of a batch each of its matrices has.

use crate::linalg::LANES;

/// For each row a bit for each lane. The rows of a matrix keep their order.
#[derive(Clone)]
pub(crate) struct Occupancy(Box<[u8]>);

impl Occupancy {
    /// Each matrix takes the first rows.
    pub fn leading(sizes: impl Iterator<Item = usize>) -> Self {
        let mut rows = Vec::new();
        for (lane, size) in sizes.enumerate() {
            rows.resize(rows.len().max(size), 0);
            for row in &mut rows[..size] {
                *row |= 1 << lane;
            }
        }
        Self(rows.into())
    }

    /// For matrices over these ascending `unknowns`. Those that lie equally far from their first share a
    /// row, unless that pads much. So boxes of a grid share one graph even if their sides differ.
    pub fn aligned<'a>(unknowns: impl Iterator<Item = &'a [u32]> + Clone) -> Self {
        let offsets = |own: &'a [u32]| own.iter().map(move |unknown| unknown.wrapping_sub(own[0]));
        let (leading, mut all) = (Self::leading(unknowns.clone().map(<[u32]>::len)), Vec::new());
        let first = unknowns.clone().next().unwrap_or_default();
        if unknowns.clone().all(|own| own.is_empty() || offsets(own).eq(offsets(first))) {
            return leading;
        }
        for (lane, own) in unknowns.enumerate() {
            all.extend(offsets(own).map(|offset| (offset, lane)));
        }
        all.sort_by_key(|&(offset, _)| offset);
        let lanes = |row: &[(u32, usize)]| row.iter().map(|&(_, lane)| 1 << lane).sum();
        let aligned = Self(all.chunk_by(|p, q| p.0 == q.0).map(lanes).collect());
        if aligned.size() <= Self::most_rows(leading.size()) { aligned } else { leading }
    }

    /// Of a batch whose largest matrix has this `size`.
    pub fn most_rows(size: usize) -> usize {
        size + size / 2
    }

    #[inline(always)]
    pub fn size(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    pub fn has(&self, row: usize, lane: usize) -> bool {
        self.0[row] >> lane & 1 == 1
    }

    #[inline(always)]
    pub fn rows(&self, lane: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.size()).filter(move |&row| self.has(row, lane))
    }

    /// The rows of all matrices together.
    pub fn unknowns(&self) -> usize {
        self.0.iter().map(|row| row.count_ones() as usize).sum()
    }

    /// The rows and the lanes that no matrix has.
    pub(super) fn padding(&self) -> impl Iterator<Item = (usize, usize)> {
        let rows = (0..self.size()).filter(|&row| self.0[row] != u8::MAX);
        rows.flat_map(|row| (0..LANES).map(move |lane| (row, lane)))
            .filter(|&(row, lane)| !self.has(row, lane))
    }
}
