//! The disconnected pieces of a graph, and the null space of those that float.

use crate::containers::lists::Lists;
use crate::linalg::NONE;
use crate::linalg::sparse::Rows;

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
#[derive(Clone, Debug, Default)]
pub(crate) struct NullSpace(Lists);

impl NullSpace {
    /// Collects the pieces, among `labels`, that float.
    pub fn new(labels: impl Iterator<Item = u32> + Clone, floats: &[bool]) -> Self {
        let mut count = 0;
        let number = |&floats: &bool| {
            count += u32::from(floats);
            if floats { count - 1 } else { NONE }
        };
        let numbers: Vec<u32> = floats.iter().map(number).collect();
        if count == 0 {
            return Self::default();
        }
        let members = labels.map(|label| numbers[label as usize]).zip(0..);
        Self(Lists::bucketed(count as usize, members.filter(|member| member.0 != NONE)))
    }

    /// Finds the pieces in which every row sums to zero, to rounding.
    pub fn detect(rows: Rows<'_>) -> Self {
        let (labels, count) = Connectivity::of_matrix(rows).label(|_| true);
        let mut floats = vec![true; count];
        for (i, &label) in labels.iter().enumerate() {
            let (sum, size) = rows.row(i).fold((0.0, 0.0), |(s, m), (_, v)| (s + v, m + v.abs()));
            floats[label as usize] &= sum.abs() <= 8.0 * f64::EPSILON * size && size > 0.0;
        }
        Self::new(labels.iter().copied(), &floats)
    }

    pub fn is_empty(&self) -> bool {
        self.0.len() == 0
    }

    pub fn pieces(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        self.0.iter()
    }

    /// The unknown with the largest diagonal in each piece, in ascending order. Doubling those
    /// diagonal entries makes the matrix definite and leaves a solution of a balanced system one.
    pub fn anchors(&self, rows: Rows<'_>) -> Vec<u32> {
        let diagonal = |i: u32| rows.entry(i as usize, i as usize);
        let strongest = |piece: &[u32]| {
            piece.iter().map(|&i| (diagonal(i), i)).max_by(|p, q| p.0.total_cmp(&q.0))
        };
        let mut anchors: Vec<u32> = self.pieces().filter_map(strongest).map(|p| p.1).collect();
        anchors.sort_unstable();
        anchors
    }

    /// Removes the mean in each piece from each of `width` interleaved vectors.
    pub fn project(&self, x: &mut [f64], width: usize) {
        for piece in self.pieces() {
            for lane in 0..width {
                let places = piece.iter().map(|&i| i as usize * width + lane);
                let mean = places.clone().map(|k| x[k]).sum::<f64>() / piece.len() as f64;
                for k in places {
                    x[k] -= mean;
                }
            }
        }
    }
}
