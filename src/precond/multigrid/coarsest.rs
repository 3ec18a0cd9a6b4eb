//! The exact solve on the coarsest level, by star-mesh elimination: Gauss's method, with each pivot
//! summed from the links that are left, so that nothing is subtracted.

use super::network::Network;
use crate::linalg::vector::Values;

pub(super) struct Coarsest {
    steps: Vec<Step>,
}

/// The elimination of one unknown.
struct Step {
    /// It is 0 for the last unknown of a floating piece, which fixes that at zero.
    inverse_pivot: f64,
    /// The link to each of the next unknowns, over the pivot.
    shares: Vec<f64>,
}

impl Coarsest {
    pub fn new(network: &impl Network) -> Self {
        let n = network.len();
        let mut groundings: Vec<f64> = (0..n).map(|i| network.grounding(i)).collect();
        // Row i holds the links to the unknowns after i.
        let mut later: Vec<Vec<f64>> = (0..n).map(|i| vec![0.0; n - i - 1]).collect();
        for (i, row) in later.iter_mut().enumerate() {
            network.for_links(i, |j, weight| {
                if j > i {
                    row[j - i - 1] += weight;
                }
            });
        }
        let mut steps = Vec::with_capacity(n);
        for k in 0..n {
            let mut links = std::mem::take(&mut later[k]);
            links.truncate(
                links.iter().rposition(|&weight| weight > 0.0).map_or(0, |last| last + 1),
            );
            let pivot = groundings[k] + links.iter().sum::<f64>();
            let inverse_pivot = if pivot > 0.0 { 1.0 / pivot } else { 0.0 };
            let shares: Vec<f64> = links.iter().map(|weight| weight * inverse_pivot).collect();
            for (offset, &share) in shares.iter().enumerate().filter(|&(_, &share)| share > 0.0) {
                groundings[k + 1 + offset] += share * groundings[k];
                for (link, weight) in later[k + 1 + offset].iter_mut().zip(&links[offset + 1..]) {
                    *link += share * weight;
                }
            }
            steps.push(Step { inverse_pivot, shares });
        }
        Self { steps }
    }

    pub fn solve<V: Values>(&self, b: &[V], x: &mut [V]) {
        x.copy_from_slice(b);
        for (k, step) in self.steps.iter().enumerate() {
            let source = x[k];
            for (x, &share) in x[k + 1..].iter_mut().zip(&step.shares) {
                *x = x.plus(share, source);
            }
        }
        for (k, step) in self.steps.iter().enumerate().rev() {
            let pulls = x[k + 1..].iter().zip(&step.shares).rev();
            x[k] =
                pulls.fold(x[k].times(step.inverse_pivot), |sum, (&x, &share)| sum.plus(share, x));
        }
    }

    pub fn bytes(&self) -> usize {
        self.steps.iter().map(|step| size_of::<Step>() + size_of_val(&step.shares[..])).sum()
    }
}
