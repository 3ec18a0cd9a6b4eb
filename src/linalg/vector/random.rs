//! Seeded random numbers that are the same on any number of threads or ranks, and in every release.

use crate::ranks::{Ranks, Spread};
use rand::{Rng, RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;
use std::ops::Range;

/// Entries drawn from one generator. Changing it would change every seeded field.
const BLOCK: usize = 1 << 14;

/// Stream number `stream` of a `seed`.
#[derive(Clone, Copy)]
pub(crate) struct Noise {
    pub seed: u64,
    pub stream: u64,
    pub law: Law,
}

#[derive(Clone, Copy)]
pub(crate) enum Law {
    /// On (0, 1).
    Uniform,
    /// With zero mean and unit variance.
    Normal,
}

impl Noise {
    /// Fills `values` with the draws from the start of a block on.
    fn fill(self, first_block: usize, values: &mut [f64]) {
        values.par_chunks_mut(BLOCK).enumerate().for_each(|(block, values)| {
            let key = [self.stream, (first_block + block) as u64]
                .into_iter()
                .fold(self.seed, |key, part| {
                    Pcg64::seed_from_u64(key).next_u64().wrapping_add(part)
                });
            let mut generator = Pcg64::seed_from_u64(key);
            match self.law {
                Law::Uniform => values.fill_with(|| generator.sample(rand_distr::Open01)),
                Law::Normal => values.fill_with(|| generator.sample(rand_distr::StandardNormal)),
            }
        });
    }

    /// Some `runs` of its first `count` draws. Each rank draws a stretch, and hands out what is wanted.
    pub fn at(self, ranks: Ranks, count: usize, runs: &[Range<usize>]) -> Vec<f64> {
        let spread = Spread::even(ranks, count, BLOCK);
        let mut own = vec![0.0; spread.own().len()];
        self.fill(spread.own().start / BLOCK, &mut own);
        if ranks.all(runs == [spread.own()]) { own } else { spread.fetch(runs, |k| own[k]) }
    }
}

pub(crate) fn fill_normal(values: &mut [f64], seed: u64, stream: u64) {
    Noise { seed, stream, law: Law::Normal }.fill(0, values);
}

pub(crate) fn normal_vector(len: usize, seed: u64, stream: u64) -> Vec<f64> {
    let mut values = vec![0.0; len];
    fill_normal(&mut values, seed, stream);
    values
}
