//! Seeded random numbers that are the same on any thread count and in every release.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

/// Entries drawn from one generator. Changing it would change every seeded field.
const BLOCK: usize = 1 << 14;

/// Fills `values` with draws from stream number `stream` of `seed`.
fn fill(values: &mut [f64], seed: u64, stream: u64, draw: impl Fn(&mut Pcg64) -> f64 + Sync) {
    values.par_chunks_mut(BLOCK).enumerate().for_each(|(block, values)| {
        let key = [stream, block as u64]
            .into_iter()
            .fold(seed, |key, part| Pcg64::seed_from_u64(key).next_u64().wrapping_add(part));
        let mut generator = Pcg64::seed_from_u64(key);
        values.fill_with(|| draw(&mut generator));
    });
}

/// Uniform on (0, 1).
pub(crate) fn fill_uniform(values: &mut [f64], seed: u64, stream: u64) {
    fill(values, seed, stream, |generator| rand::RngExt::sample(generator, rand_distr::Open01));
}

/// Normal with zero mean and unit variance.
pub(crate) fn fill_normal(values: &mut [f64], seed: u64, stream: u64) {
    fill(values, seed, stream, |generator| {
        rand::RngExt::sample(generator, rand_distr::StandardNormal)
    });
}

pub(crate) fn normal_vector(len: usize, seed: u64, stream: u64) -> Vec<f64> {
    let mut values = vec![0.0; len];
    fill_normal(&mut values, seed, stream);
    values
}
