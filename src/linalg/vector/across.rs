//! Sums and extremes of a vector of which each rank holds a part.

use super::{dot, extremes, largest, sweep, unit_scale};
use crate::ranks::Ranks;

impl Ranks {
    pub(crate) fn dot(self, x: &[f64], y: &[f64]) -> f64 {
        self.sum(dot(x, y))
    }

    /// ‖x‖₂, even where the squares would overflow or vanish.
    pub(crate) fn norm(self, x: &[f64]) -> f64 {
        let squares = self.dot(x, x);
        if (1e-200..1e200).contains(&squares) {
            return squares.sqrt();
        }
        let unit = unit_scale(self.sum(sweep([], [x], &|_, [], [x]| x.abs()).iter().sum()));
        self.sum(sweep([], [x], &|_, [], [x]| (unit * x).powi(2)).iter().sum()).sqrt() / unit
    }

    /// ‖x‖∞
    pub(crate) fn largest(self, x: &[f64]) -> f64 {
        self.max(largest(x))
    }

    /// As [`extremes`].
    pub(crate) fn extremes(self, x: &[f64]) -> [f64; 2] {
        let [least, most] = extremes(x);
        let [negated, most] = self.maxima([-least, most]);
        [-negated, most]
    }

    /// The entry that `place` others precede in ascending order. None may be negative.
    pub(crate) fn select(self, x: &[f64], mut place: usize) -> f64 {
        // Such numbers are ordered as their bits are, which are found 16 at a time.
        let mut found = 0;
        for shift in [48, 32, 16, 0] {
            let mut counts = vec![0.0; 1 << 16];
            for bits in x.iter().map(|x| x.to_bits() >> shift).filter(|bits| bits >> 16 == found) {
                counts[bits as usize % (1 << 16)] += 1.0;
            }
            self.sum_each(&mut counts);
            let mut digit = 0;
            while digit + 1 < counts.len() && counts[digit] as usize <= place {
                place -= counts[digit] as usize;
                digit += 1;
            }
            found = found << 16 | digit as u64;
        }
        f64::from_bits(found)
    }
}
