//! The rows of one colour: their diagonal, and their links to the other colour.
//!
//! Every sweep is one kernel: for each row, Σ w x over its links, handed to a rule.

use super::sides::Sides;
use super::sliced::Sliced;
use crate::containers::parallel;
use crate::linalg::sparse::GRAIN;
use crate::linalg::vector::Values;
use crate::simd::dispatch;

pub(super) enum Rows {
    Finest(Sides),
    Coarse(Sliced),
}

/// What a rule may know of a row.
pub(super) struct Row<V, I> {
    /// The entry that the rule's result replaces, and the entry of the input.
    pub old: V,
    pub input: I,
    /// Σ w x
    pub pull: V,
    /// 1 over the diagonal, or 0 for an unknown that is joined to nothing.
    pub inverse: f64,
}

impl<V: Values> Row<V, V> {
    /// The diagonal times the input, less the pull.
    #[inline(always)]
    pub fn product(self) -> V {
        self.input.times(1.0 / self.inverse.max(f64::MIN_POSITIVE)).plus(-1.0, self.pull)
    }
}

impl Rows {
    /// out_k ← rule(row k), where `x` holds the values of the other colour.
    pub fn apply<V: Values, I: Copy + Sync>(
        &self,
        x: &[V],
        input: &[I],
        out: &mut [V],
        rule: &(impl Fn(Row<V, I>) -> V + Sync),
    ) {
        // Rows without links still read the first entry.
        let zero = [V::zeroed()];
        let x = if x.is_empty() { &zero[..] } else { x };
        for_parts(out, |part, out| {
            let input = &input[part * GRAIN..][..out.len()];
            match self {
                Self::Finest(sides) => {
                    dispatch!(|simd| sides.apply(simd, part, x, input, out, rule))
                }
                Self::Coarse(sliced) => {
                    dispatch!(|simd| sliced.apply(simd, part, x, input, out, rule))
                }
            }
        });
    }

    /// out_k ← rule(out_k, input_k, inverse_k)
    pub fn scale<V: Values, I: Copy + Sync>(
        &self,
        input: &[I],
        out: &mut [V],
        rule: impl Fn(V, I, f64) -> V + Sync,
    ) {
        for_parts(out, |part, out| {
            let pairs = out.iter_mut().zip(&input[part * GRAIN..]);
            match self {
                Self::Finest(sides) => {
                    for ((out, &input), inverse) in pairs.zip(sides.inverses(part)) {
                        *out = rule(*out, input, inverse);
                    }
                }
                Self::Coarse(sliced) => {
                    for ((out, &input), &inverse) in pairs.zip(&sliced.inverses[part * GRAIN..]) {
                        *out = rule(*out, input, inverse);
                    }
                }
            }
        });
    }

    #[inline]
    pub fn inverse(&self, row: usize) -> f64 {
        match self {
            Self::Finest(sides) => sides.inverse(row),
            Self::Coarse(sliced) => sliced.inverses[row],
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Finest(sides) => sides.bytes(),
            Self::Coarse(sliced) => sliced.bytes(),
        }
    }
}

/// The input of a rule that needs none. It takes no memory.
pub(super) const NO_INPUT: &[()] = &[(); u32::MAX as usize];

/// What a diagonal has besides the grounding and the links on its own rank.
pub(super) struct Diagonal {
    /// For each unknown, or for none.
    pub crossings: Vec<f64>,
    /// A factor, by which rounding errs on the definite side.
    pub margin: f64,
}

impl Diagonal {
    #[inline(always)]
    pub fn beyond(&self, i: usize) -> f64 {
        self.crossings.get(i).copied().unwrap_or(0.0)
    }

    #[inline(always)]
    pub fn invert(&self, sum: f64) -> f64 {
        if sum > 0.0 { 1.0 / (self.margin * sum) } else { 0.0 }
    }
}

/// Works on `out` in numbered parts of [`GRAIN`]. The coarsest levels are too small for threads.
pub(super) fn for_parts<V: Send>(out: &mut [V], work: impl Fn(usize, &mut [V]) + Sync) {
    parallel::for_parts(out, GRAIN, &work);
}
