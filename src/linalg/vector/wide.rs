//! Numbers kept as the sum of two doubles, for about 32 digits.
//!
//! Within a conductor, or on a large offset, neighbouring values agree in all 16 digits of a double,
//! and the flow between them lies in the digits beyond.

use crate::containers::buffer::Buffer;
use crate::linalg::vector::sweep;
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Wide {
    pub high: f64,
    pub low: f64,
}

impl Wide {
    /// a + b, exactly (Knuth's two-sum).
    #[inline(always)]
    pub fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    #[inline(always)]
    pub fn plus(self, term: f64) -> Self {
        let sum = Self::sum(self.high, term);
        Self { high: sum.high, low: sum.low + self.low }
    }

    /// self + factor × other
    #[inline(always)]
    pub fn plus_product(self, factor: f64, other: Self) -> Self {
        let product = factor * other.high;
        let lost = factor.mul_add(other.high, -product) + factor * other.low;
        let sum = self.plus(product);
        Self { high: sum.high, low: sum.low + lost }
    }

    /// self - other, to the full precision of a double however close the two are.
    #[inline(always)]
    pub fn minus(self, other: impl Into<Self>) -> f64 {
        let other = other.into();
        (self.high - other.high) + (self.low - other.low)
    }

    #[inline(always)]
    pub fn rounded(self) -> f64 {
        self.high + self.low
    }
}

impl From<f64> for Wide {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

/// A vector of [`Wide`] numbers. `high` alone is the vector rounded to double precision.
#[derive(Default)]
pub(crate) struct WideVector {
    pub high: Buffer<f64>,
    pub low: Buffer<f64>,
}

/// The same, borrowed for a loop.
#[derive(Clone, Copy)]
pub(crate) struct WideSlice<'a> {
    high: &'a [f64],
    low: &'a [f64],
}

impl WideSlice<'_> {
    #[inline(always)]
    pub fn at(self, i: usize) -> Wide {
        Wide { high: self.high[i], low: self.low[i] }
    }
}

impl WideVector {
    pub fn view(&self) -> WideSlice<'_> {
        WideSlice { high: &self.high, low: &self.low[..self.len()] }
    }

    pub fn filled(len: usize, value: f64) -> Self {
        let mut high = Buffer::zeroed(len);
        if value != 0.0 {
            high.par_iter_mut().for_each(|entry| *entry = value);
        }
        Self { high, low: Buffer::zeroed(len) }
    }

    pub fn of(values: &[f64]) -> Self {
        let mut vector = Self::filled(values.len(), 0.0);
        vector.high.copy_from_slice(values);
        vector
    }

    pub fn len(&self) -> usize {
        self.high.len()
    }

    #[inline(always)]
    pub fn at(&self, i: usize) -> Wide {
        Wide { high: self.high[i], low: self.low[i] }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.high.copy_from_slice(&other.high);
        self.low.copy_from_slice(&other.low);
    }

    pub fn add(&mut self, change: &[f64]) {
        sweep([&mut self.high, &mut self.low], [change], &|_, [high, low], [change]| {
            let sum = Wide { high: *high, low: *low }.plus(change);
            Wide { high: *high, low: *low } = Wide::sum(sum.high, sum.low);
            0.0
        });
    }

    pub fn add_at(&mut self, i: usize, change: f64) {
        let sum = self.at(i).plus(change);
        Wide { high: self.high[i], low: self.low[i] } = Wide::sum(sum.high, sum.low);
    }

    /// Moves into `high` what it can hold of `low`, after a correction has been added there.
    pub fn normalize(&mut self) {
        sweep([&mut self.high, &mut self.low], [], &|_, [high, low], []| {
            Wide { high: *high, low: *low } = Wide::sum(*high, *low);
            0.0
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_change_survives_on_a_large_level() {
        let mut x = WideVector::filled(2, 1e20);
        x.add(&[1.0, 1.25]);
        assert_eq!(x.at(1).minus(x.at(0)), 0.25);
        assert_eq!(x.at(0).minus(1e20), 1.0);
    }

    #[test]
    fn a_product_loses_nothing() {
        let near_one = 1.0 + 2f64.powi(-30);
        let square = Wide::from(-1.0 - 2f64.powi(-29)).plus_product(near_one, near_one.into());
        assert_eq!(square.rounded(), 2f64.powi(-60));
    }
}
