//! Samples x = G⁻ᵀ z of a Gaussian field with zero mean, and what they tell of its variances.

use crate::containers::buffer::Buffer;
use crate::linalg::traits::preconditioner::{Factor, SquareRoot};
use crate::linalg::vector::random::fill_normal;
use crate::linalg::vector::{dot_lanes, extract_column};
use crate::linalg::{LANES, sparse::GRAIN};
use crate::problem::tasks::Gaussian;
use rayon::prelude::*;

#[derive(Default)]
pub(super) struct Samples {
    pub kept: Vec<Vec<f64>>,
    /// The mean square at each unknown.
    pub variances: Vec<f64>,
    /// The standard error of the mean of those, given two samples or more.
    pub standard_error: Option<f64>,
}

/// Draws a block at a time. Sample k depends only on the seed and on k.
pub(super) fn draw(
    root: &dyn SquareRoot,
    n: usize,
    settings: &Gaussian,
    keep: usize,
    progress: &dyn Fn(f64),
) -> Samples {
    let [mut z, mut x] = [(); 2].map(|()| Buffer::zeroed(n * LANES));
    let (mut variances, mut kept, count) = (vec![0.0; n], Vec::new(), settings.samples as f64);
    let (mut mean, mut spread) = (0.0, 0.0);
    for first in (0..settings.samples).step_by(LANES) {
        progress(first as f64 / count);
        let used = LANES.min(settings.samples - first);
        fill_normal(&mut z, settings.seed, 1 + first as u64);
        root.multiply(Factor::GInverseTranspose, &z, &mut x, LANES);
        let rows = variances.par_iter_mut().zip(x.par_chunks(LANES)).with_min_len(GRAIN);
        rows.for_each(|(variance, row)| {
            *variance += row[..used].iter().map(|x| x * x).sum::<f64>() / count
        });
        // Welford's running mean and spread of each sample's mean square.
        for (lane, sum) in dot_lanes(&x, &x)[..used].iter().enumerate() {
            let square = sum / n.max(1) as f64;
            let gap = square - mean;
            mean += gap / (first + lane + 1) as f64;
            spread += gap * (square - mean);
            if first + lane < keep {
                let mut sample = vec![0.0; n];
                extract_column(&x, LANES, lane, &mut sample);
                kept.push(sample);
            }
        }
    }
    Samples {
        kept,
        variances,
        standard_error: (count > 1.0).then(|| (spread / (count - 1.0) / count).sqrt()),
    }
}
