//! The ways in which a batch of matrices meets its right-hand sides.

use crate::linalg::vector::Values;
use crate::linalg::{LANES, Lanes};
use crate::simd::{Simd, Stored};
use bytemuck::cast;

/// How the matrices meet a right-hand side, one `Row` of which holds values for all of them.
pub(crate) trait Pairing<Row>: Copy {
    /// The part of a row that is worked on, in registers.
    type Part: Copy;

    fn simd(self) -> impl Simd;
    fn load(self, row: &Row) -> Self::Part;
    fn store(self, part: Self::Part, row: &mut Row);
    /// entry × x
    fn times<T: Stored>(self, entry: &[T; LANES], x: Self::Part) -> Self::Part;
    /// y - entry × x
    fn minus<T: Stored>(self, y: Self::Part, entry: &[T; LANES], x: Self::Part) -> Self::Part;
}

/// One vector for each matrix: the SIMD lanes are the matrices.
#[derive(Clone, Copy)]
pub(crate) struct LaneByLane<S>(pub S);

/// The same for four vectors at once, whose sums do not wait on each other.
#[derive(Clone, Copy)]
pub(crate) struct FourVectors<S>(pub S);

/// A block of vectors for each matrix: the SIMD lanes are the vectors. Four matrices, the first
/// or the second half of them, are taken together, so that their sums do not wait on each other.
#[derive(Clone, Copy)]
pub(crate) struct Half<S>(pub S, pub usize);

impl<S: Simd> Pairing<Lanes> for LaneByLane<S> {
    type Part = S::Octet;

    #[inline(always)]
    fn simd(self) -> impl Simd {
        self.0
    }
    #[inline(always)]
    fn load(self, row: &Lanes) -> S::Octet {
        self.0.load_octet(row)
    }
    #[inline(always)]
    fn store(self, part: S::Octet, row: &mut Lanes) {
        *row = cast(part);
    }
    #[inline(always)]
    fn times<T: Stored>(self, entry: &[T; LANES], x: S::Octet) -> S::Octet {
        self.0.mul_octets(T::load_octet(self.0, entry), x)
    }
    #[inline(always)]
    fn minus<T: Stored>(self, y: S::Octet, entry: &[T; LANES], x: S::Octet) -> S::Octet {
        self.0.mul_sub_from_octets(T::load_octet(self.0, entry), x, y)
    }
}

impl<S: Simd> Pairing<[Lanes; 4]> for FourVectors<S> {
    type Part = [S::Octet; 4];

    #[inline(always)]
    fn simd(self) -> impl Simd {
        self.0
    }
    #[inline(always)]
    fn load(self, [a, b, c, d]: &[Lanes; 4]) -> Self::Part {
        [cast(*a), cast(*b), cast(*c), cast(*d)]
    }
    #[inline(always)]
    fn store(self, part: Self::Part, row: &mut [Lanes; 4]) {
        for k in 0..4 {
            row[k] = cast(part[k]);
        }
    }
    #[inline(always)]
    fn times<T: Stored>(self, entry: &[T; LANES], mut x: Self::Part) -> Self::Part {
        for x in &mut x {
            *x = LaneByLane(self.0).times(entry, *x);
        }
        x
    }
    #[inline(always)]
    fn minus<T: Stored>(self, mut y: Self::Part, entry: &[T; LANES], x: Self::Part) -> Self::Part {
        for k in 0..4 {
            y[k] = LaneByLane(self.0).minus(y[k], entry, x[k]);
        }
        y
    }
}

impl<S> Half<S> {
    #[inline(always)]
    fn of<X>(self, row: &[X; LANES]) -> &[X; 4] {
        &row.as_chunks().0[self.1 % 2]
    }
}

impl<S: Simd, V: Values> Pairing<[V; LANES]> for Half<S> {
    type Part = [V; 4];

    #[inline(always)]
    fn simd(self) -> impl Simd {
        self.0
    }
    #[inline(always)]
    fn load(self, row: &[V; LANES]) -> [V; 4] {
        *self.of(row)
    }
    #[inline(always)]
    fn store(self, part: [V; 4], row: &mut [V; LANES]) {
        row.as_chunks_mut().0[self.1 % 2] = part;
    }
    #[inline(always)]
    fn times<T: Stored>(self, entry: &[T; LANES], x: [V; 4]) -> [V; 4] {
        let [a, b, c, d] = *self.of(entry);
        [x[0].times(a.into()), x[1].times(b.into()), x[2].times(c.into()), x[3].times(d.into())]
    }
    #[inline(always)]
    fn minus<T: Stored>(self, mut y: [V; 4], entry: &[T; LANES], x: [V; 4]) -> [V; 4] {
        for (k, &entry) in self.of(entry).iter().enumerate() {
            y[k] = y[k].minus(self.0, entry, x[k]);
        }
        y
    }
}
