//! One level in red-black order, and the steps of Gauss–Seidel on it.

use super::crossings::Crossings;
use super::network::Network;
use super::rows::{Diagonal, NO_INPUT, Row, Rows, for_parts};
use super::strays::Strays;
use crate::containers::index_set::IndexSet;
use crate::linalg::sparse::GRAIN;
use crate::linalg::vector::Values;
use crate::simd::dispatch;
use bytemuck::Zeroable;

/// Which unknowns are red. A vector in the order of the colours has those first.
pub(super) struct Colouring {
    red: IndexSet,
    len: usize,
}

impl Colouring {
    pub fn new(network: &impl Network) -> Self {
        let is_red =
            |i| network.position(i).iter().fold(0, |parity, index| parity ^ index) % 2 == 0;
        Self { red: IndexSet::new(network.len(), is_red), len: network.len() }
    }

    /// The one whose order is that of the unknowns.
    pub fn natural(len: usize) -> Self {
        Self { red: IndexSet::new(len, |_| true), len }
    }

    #[inline(always)]
    pub fn is_red(&self, i: usize) -> bool {
        self.red.contains(i)
    }

    /// The number of red unknowns, or of black ones.
    pub fn count(&self, of_red: bool) -> usize {
        if of_red { self.red.len() } else { self.len - self.red.len() }
    }

    /// The place of an unknown among those of its colour.
    #[inline(always)]
    pub fn within(&self, i: usize) -> usize {
        let (reds, is_red) = self.red.look_up(i);
        std::hint::select_unpredictable(is_red, reds, i - reds)
    }

    /// The place of an unknown among all.
    #[inline(always)]
    pub fn place(&self, i: usize) -> usize {
        self.within(i) + std::hint::select_unpredictable(self.is_red(i), 0, self.red.len())
    }

    /// The red unknowns, and the black ones.
    pub fn lists(&self) -> [Vec<u32>; 2] {
        let black = || IndexSet::new(self.len, |i| !self.is_red(i)).to_vec();
        rayon::join(|| self.red.to_vec(), black).into()
    }

    /// Sorts `values`, which are those of the unknowns from `first` on, into the two colours.
    pub fn split<V: Values>(&self, first: usize, values: &[V], red: &mut [V], black: &mut [V]) {
        if values.len() > 4 * GRAIN {
            let (lower, upper) = values.split_at(values.len() / 2);
            let reds = self.red.rank(first + lower.len()) - self.red.rank(first);
            let (red, black) = (red.split_at_mut(reds), black.split_at_mut(lower.len() - reds));
            let middle = first + lower.len();
            rayon::join(
                || self.split(first, lower, red.0, black.0),
                || self.split(middle, upper, red.1, black.1),
            );
            return;
        }
        let (mut reds, mut blacks) = (0, 0);
        for (&value, i) in values.iter().zip(first..) {
            // Writing to both, and then keeping one, spares a branch that pores make unpredictable.
            for (colour, place) in [(&mut *red, reds), (&mut *black, blacks)] {
                if let Some(slot) = colour.get_mut(place) {
                    *slot = value;
                }
            }
            reds += usize::from(self.is_red(i));
            blacks += usize::from(!self.is_red(i));
        }
    }

    /// The reverse of [`Self::split`].
    pub fn merge<V: Values>(&self, red: &[V], black: &[V], values: &mut [V]) {
        for_parts(values, |part, values| {
            dispatch!(|_| for (value, i) in values.iter_mut().zip(part * GRAIN..) {
                *value =
                    std::hint::select_unpredictable(self.is_red(i), red, black)[self.within(i)];
            });
        });
    }
}

pub(super) struct Level {
    pub colouring: Colouring,
    pub red: Colour,
    pub black: Colour,
}

pub(super) struct Colour {
    pub rows: Rows,
    len: usize,
    pub strays: Strays,
    /// The links to ghosts of the other colour. Those to its own are among the strays.
    crossings: Strays,
}

impl Level {
    /// `lists` are those of the colouring, and the diagonal is multiplied by `margin`.
    pub fn new(
        network: &impl Network,
        colouring: Colouring,
        lists: &[Vec<u32>; 2],
        [of_red, of_black]: [[Crossings; 2]; 2],
        margin: f64,
    ) -> Self {
        let diagonal = Diagonal { crossings: network.seam().sums(network.len()), margin };
        let colour = |unknowns: &[u32], [to_other, to_same]: [Crossings; 2]| {
            let (len, (rows, mut strays)) =
                (unknowns.len(), network.rows(unknowns, &colouring, &diagonal));
            strays.extend(to_same.list);
            Colour {
                rows,
                len,
                strays: Strays::new(strays, len).with_ghosts(to_same.ghosts),
                crossings: Strays::new(to_other.list, len).with_ghosts(to_other.ghosts),
            }
        };
        let (red, black) = (colour(&lists[0], of_red), colour(&lists[1], of_black));
        Self { colouring, red, black }
    }

    pub fn len(&self) -> usize {
        self.colouring.len
    }

    pub fn strays(&self) -> usize {
        self.red.strays.len().max(self.black.strays.len())
    }

    pub fn bytes(&self) -> usize {
        let bytes = |colour: &Colour| {
            colour.rows.bytes() + colour.strays.bytes() + colour.crossings.bytes()
        };
        self.colouring.red.bytes() + bytes(&self.red) + bytes(&self.black)
    }
}

impl Colour {
    pub fn len(&self) -> usize {
        self.len
    }

    /// As [`Rows::apply`], with the crossings. A rule is linear, so it also gives what each of them adds.
    pub fn apply<V: Values, I: Copy + Sync + Zeroable>(
        &self,
        other: &[V],
        input: &[I],
        out: &mut [V],
        rule: impl Fn(Row<V, I>) -> V + Sync,
    ) {
        let pull_of = self.crossings.pulls(other);
        self.rows.apply(other, input, out, &rule);
        self.crossings.update_rows(out, |old, _, crossing| {
            let (pull, inverse) = (pull_of(crossing), self.rows.inverse(crossing.row as usize));
            old.plus(1.0, rule(Row { old: V::zeroed(), input: I::zeroed(), pull, inverse }))
        });
    }

    /// x ← D⁻¹ b: a sweep from zero, with the other colour at zero.
    pub fn divide<V: Values>(&self, b: &[V], x: &mut [V]) {
        self.rows.scale(b, x, |_, b, inverse| b.times(inverse));
    }

    /// x ← W other
    pub fn pull<V: Values>(&self, other: &[V], x: &mut [V]) {
        self.apply(
            other,
            NO_INPUT,
            x,
            #[inline(always)]
            |row| row.pull,
        );
    }

    /// x ← D⁻¹ (b + W other): a sweep from zero.
    pub fn solve<V: Values>(&self, b: &[V], other: &[V], x: &mut [V]) {
        self.apply(
            other,
            b,
            x,
            #[inline(always)]
            |row| row.input.plus(1.0, row.pull).times(row.inverse),
        );
    }

    /// A sweep from `x`. Its strays pull with their old values, which are left in `pulls`.
    pub fn relax<V: Values>(&self, b: &[V], other: &[V], x: &mut [V], pulls: &mut [V]) {
        self.strays.pull(x, pulls);
        self.solve(b, other, x);
        self.strays.add_pulls(|row| self.rows.inverse(row), pulls, x);
    }

    /// b ← b - A x
    pub fn subtract_product<V: Values>(&self, other: &[V], x: &[V], b: &mut [V]) {
        self.apply(
            other,
            x,
            b,
            #[inline(always)]
            |row| row.old.plus(-1.0, row.product()),
        );
        self.strays.add_product(1.0, x, b);
    }

    /// The same just after [`Self::relax`], when only the strays have anything left over.
    pub fn residual_after_sweep<V: Values>(&self, x: &[V], pulls: &[V], r: &mut [V]) {
        for_parts(r, |_, r| r.fill(V::zeroed()));
        self.strays.add_changes(x, pulls, r);
    }
}
