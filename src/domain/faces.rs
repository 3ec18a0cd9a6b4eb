//! Finds the faces that belong to one cell only.

use super::Elements;
use crate::linalg::NONE;
use rayon::prelude::*;

/// The corners of an element or a face, sorted: the same for any orientation.
pub(super) type Key = [u32; 8];

pub(super) fn key(corners: impl Iterator<Item = u32>) -> Key {
    let mut key = [NONE; 8];
    for (count, corner) in corners.take(8).enumerate() {
        // Inserts by a pass of minima and maxima, which has no branch to mispredict.
        key[..=count]
            .iter_mut()
            .fold(corner, |carried, slot| std::mem::replace(slot, carried.min(*slot)).max(carried));
    }
    key
}

/// The finalizer of SplitMix64.
#[inline]
fn mix(x: u64) -> u64 {
    let x = (x ^ x >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ x >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ x >> 31
}

/// The corners of each face of a cell.
#[inline]
fn faces(cells: &Elements, cell: usize) -> impl Iterator<Item = impl Iterator<Item = u32> + Clone> {
    let nodes = &cells.nodes[cell];
    let faces = cells.kinds[cell].element().faces.iter();
    faces.map(move |(kind, local)| local[..kind.element().corners].iter().map(|&k| nodes[k]))
}

/// Each exterior face as its cell and its number in that cell, in ascending order.
pub(super) fn exterior_faces(cells: &Elements, points: usize) -> Vec<(usize, usize)> {
    let is_open = open_corners(cells, points);
    let candidates = |cell: usize| {
        let is_near = cells.nodes[cell].iter().any(|&node| is_open[node as usize]);
        let faces = faces(cells, cell).take(if is_near { usize::MAX } else { 0 }).enumerate();
        faces
            .filter(|(_, corners)| corners.clone().min().is_some_and(|c| is_open[c as usize]))
            .map(move |(face, corners)| (key(corners), cell, face))
    };
    let mut listed: Vec<_> = (0..cells.len()).into_par_iter().flat_map_iter(candidates).collect();
    listed.par_sort_unstable_by_key(|face| face.0);
    let singles = listed.chunk_by(|p, q| p.0 == q.0).filter(|same| same.len() == 1);
    let mut exterior: Vec<_> = singles.map(|same| (same[0].1, same[0].2)).collect();
    exterior.sort_unstable();
    exterior
}

/// Whether each point is the least corner of a face that has no partner. Each face is hashed into
/// that corner, where pairs cancel, so that only the few faces near the boundary have to be sorted.
/// Unpaired faces cancel by chance once in 2⁶⁴.
fn open_corners(cells: &Elements, points: usize) -> Vec<bool> {
    let add_cell = |mut sums: Vec<u64>, cell: usize| {
        for corners in faces(cells, cell) {
            let (least, hash) = corners.fold((NONE, 0u64), |(least, hash), corner| {
                (least.min(corner), hash.wrapping_add(mix(u64::from(corner) + 1)))
            });
            sums[least as usize] ^= mix(hash);
        }
        sums
    };
    let share = cells.len().div_ceil(8);
    let parts = (0..cells.len()).into_par_iter().with_min_len(share);
    let sums = parts.fold(|| vec![0; points], add_cell).reduce_with(|mut sums, others| {
        sums.iter_mut().zip(others).for_each(|(sum, other)| *sum ^= other);
        sums
    });
    sums.into_iter().flatten().map(|sum| sum != 0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::Kind;
    use std::collections::HashMap;

    #[test]
    fn the_faces_are_those_that_counting_finds() {
        // Tetrahedra on few points, so that many faces are shared by two, three or more.
        let mut cells = Elements::default();
        for cell in 0..300 {
            let nodes = (0..4).map(|k| (4 * (mix(4 * cell + k) % 7) + k) as u32);
            cells.push(Kind::Tet4, nodes, cell, 0);
        }
        let mut sharers = HashMap::<Key, Vec<_>>::new();
        for cell in 0..cells.len() {
            for (face, corners) in faces(&cells, cell).enumerate() {
                sharers.entry(key(corners)).or_default().push((cell, face));
            }
        }
        let mut expected: Vec<_> =
            sharers.into_values().filter(|s| s.len() == 1).flatten().collect();
        expected.sort_unstable();
        assert!((100..1000).contains(&expected.len()));
        assert_eq!(exterior_faces(&cells, 28), expected);
    }
}
