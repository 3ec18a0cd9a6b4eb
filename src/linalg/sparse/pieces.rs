//! The disconnected pieces of a graph, and the null space of those that float.

use crate::containers::lists::Lists;
use crate::linalg::NONE;
use crate::linalg::sparse::Rows;
use crate::ranks::SharedPieces;

/// Union-find, in which the smallest member names each piece.
#[derive(Clone)]
pub(crate) struct Connectivity(Vec<u32>);

impl Connectivity {
    pub fn new(size: usize) -> Self {
        Self((0..size as u32).collect())
    }

    pub fn of_matrix(rows: Rows<'_>) -> Self {
        let mut connectivity = Self::new(rows.len());
        for i in 0..rows.len() {
            for (j, _) in rows.row(i).filter(|&(j, value)| j < i && value != 0.0) {
                connectivity.join(i, j);
            }
        }
        connectivity
    }

    #[inline]
    fn root(&mut self, mut i: usize) -> usize {
        while self.0[i] as usize != i {
            self.0[i] = self.0[self.0[i] as usize];
            i = self.0[i] as usize;
        }
        i
    }

    /// Returns whether they were apart.
    #[inline]
    pub fn join(&mut self, i: usize, j: usize) -> bool {
        let (i, j) = (self.root(i), self.root(j));
        self.0[i.max(j)] = i.min(j) as u32;
        i != j
    }

    /// Joins all of `members`. Most are joined already, and then nothing is written.
    #[inline]
    pub fn join_all(&mut self, mut members: impl Iterator<Item = usize>) {
        let Some(first) = members.next() else { return };
        for member in members {
            if self.0[member] != self.0[first] {
                self.join(first, member);
            }
        }
    }

    /// The piece of each member ([`NONE`] for the others), and the number of pieces.
    pub fn label(self, is_member: impl Fn(usize) -> bool) -> (Vec<u32>, usize) {
        let (mut labels, mut count) = (self.0, 0);
        for i in 0..labels.len() {
            let parent = labels[i] as usize;
            labels[i] = if !is_member(i) {
                NONE
            } else if parent == i {
                count += 1;
                count - 1
            } else {
                labels[parent]
            };
        }
        (labels, count as usize)
    }
}

/// The pieces of a singular matrix on which a constant is a null vector.
#[derive(Clone, Default)]
pub(crate) struct NullSpace {
    /// The part of each that this rank has.
    members: Lists,
    shared: SharedPieces,
    /// The unknowns of each, and the number of pieces, on all ranks.
    sizes: Vec<[f64; 1]>,
    count: usize,
}

impl NullSpace {
    /// Collects the pieces, among `labels`, that float.
    pub fn new(
        labels: impl Iterator<Item = u32> + Clone,
        floats: &[bool],
        shared: &SharedPieces,
    ) -> Self {
        let (ranks, mut numbers, mut here) = (shared.ranks(), vec![NONE; floats.len()], 0);
        for piece in (0..floats.len()).filter(|&piece| floats[piece]) {
            numbers[piece] = here;
            here += 1;
        }
        let guests = shared.renumbered_guests(&numbers);
        let count = ranks.total(here as usize - guests.len());
        if count == 0 {
            return Self::default();
        }
        let members = labels.map(|label| numbers[label as usize]).zip(0..);
        let members = Lists::bucketed(here as usize, members.filter(|&(piece, _)| piece != NONE));
        let mut sizes: Vec<_> = members.iter().map(|piece| [piece.len() as f64]).collect();
        let shared = SharedPieces::new(ranks, guests);
        shared.sum(&mut sizes);
        Self { members, shared, sizes, count }
    }

    /// The pieces that lie wholly on this rank.
    pub fn unshared(&self) -> Self {
        let mut members = self.members.clone();
        members.retain(|piece| self.members[piece].len() == self.size(piece));
        let sizes = members.iter().map(|piece| [piece.len() as f64]).collect();
        Self { count: members.len(), members, sizes, shared: SharedPieces::default() }
    }

    /// Finds the pieces in which every row sums to zero, to rounding.
    pub fn detect(rows: Rows<'_>) -> Self {
        let (labels, count) = Connectivity::of_matrix(rows).label(|_| true);
        let mut floats = vec![true; count];
        for (i, &label) in labels.iter().enumerate() {
            let (sum, size) = rows.row(i).fold((0.0, 0.0), |(s, m), (_, v)| (s + v, m + v.abs()));
            floats[label as usize] &= sum.abs() <= 8.0 * f64::EPSILON * size && size > 0.0;
        }
        Self::new(labels.iter().copied(), &floats, &SharedPieces::default())
    }

    /// Whether no rank has a piece.
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn pieces(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        self.members.iter()
    }

    /// The unknowns of a piece on all ranks.
    pub fn size(&self, piece: usize) -> usize {
        self.sizes[piece][0] as usize
    }

    pub fn shared(&self) -> &SharedPieces {
        &self.shared
    }

    /// The sum over each whole piece of a `term`, which gets the piece and the unknown.
    pub fn sums(&self, term: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let sum = |(piece, members): (usize, &[u32])| {
            [members.iter().map(|&i| term(piece, i as usize)).sum()]
        };
        let mut sums: Vec<[f64; 1]> = self.pieces().enumerate().map(sum).collect();
        self.shared.sum(&mut sums);
        sums.into_flattened()
    }

    /// The unknown with the largest diagonal in each piece, in ascending order. Doubling those
    /// diagonal entries makes the matrix definite and leaves a solution of a balanced system one.
    pub fn anchors(&self, rows: Rows<'_>) -> Vec<u32> {
        let rank = self.shared.ranks().rank() as f64;
        // The diagonal entry, and where it is.
        let candidate = |&i: &u32| [rows.entry(i as usize, i as usize), rank, f64::from(i)];
        let stronger = |p: [f64; 3], q: [f64; 3]| if q[0] >= p[0] { q } else { p };
        let strongest = |piece: &[u32]| piece.iter().map(candidate).fold([f64::MIN; 3], stronger);
        let mut chosen: Vec<[f64; 3]> = self.pieces().map(strongest).collect();
        self.shared.combine(&mut chosen, stronger);
        chosen.retain(|&[_, holder, _]| holder == rank);
        let mut anchors: Vec<u32> = chosen.iter().map(|&[_, _, i]| i as u32).collect();
        anchors.sort_unstable();
        anchors
    }

    /// Removes the mean in each piece from each of `width` interleaved vectors.
    pub fn project(&self, x: &mut [f64], width: usize) {
        for lane in 0..width {
            let sums = self.sums(|_, i| x[i * width + lane]);
            for ((piece, sum), [size]) in self.pieces().zip(sums).zip(&self.sizes) {
                let mean = sum / size;
                for &i in piece {
                    x[i as usize * width + lane] -= mean;
                }
            }
        }
    }
}
