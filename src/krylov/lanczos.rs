//! A condition number from CG's coefficients, which define the Lanczos tridiagonal matrix.

use super::stopping::RESERVED_ITERATIONS;

pub(crate) struct Lanczos {
    /// α and β of each iteration.
    steps: Vec<(f64, f64)>,
    is_open: bool,
}

impl Lanczos {
    pub fn new(max_iterations: usize) -> Self {
        Self { steps: Vec::with_capacity(max_iterations.min(RESERVED_ITERATIONS)), is_open: true }
    }

    pub fn push(&mut self, alpha: f64, beta: f64) {
        if self.is_open && self.steps.len() < RESERVED_ITERATIONS {
            self.steps.push((alpha, beta));
        }
    }

    /// Ignores what follows, because a restart begins another recurrence.
    pub fn close(&mut self) {
        self.is_open = false;
    }

    /// The ratio of the extreme eigenvalues, a lower bound that improves with each iteration.
    pub fn condition(&self) -> Option<f64> {
        let [least, most] = self.extremes()?;
        Some(most / least).filter(|ratio| ratio.is_finite())
    }

    /// The least and the largest eigenvalue.
    pub fn extremes(&self) -> Option<[f64; 2]> {
        let unit = self.steps.first()?.0;
        Some([1, self.steps.len()].map(|k| self.eigenvalue(k, unit) / unit))
    }

    /// The `k`th smallest eigenvalue times `unit`, by bisection of its logarithm.
    fn eigenvalue(&self, k: usize, unit: f64) -> f64 {
        let (mut low, mut high) = (1e-30f64, 1e30);
        for _ in 0..48 {
            let middle = (low * high).sqrt();
            *(if self.count_below(middle, unit) >= k { &mut high } else { &mut low }) = middle;
        }
        high
    }

    /// The negative pivots of T - shift, where T = L D Lᵀ with D = 1/α and L = √β below the diagonal.
    fn count_below(&self, shift: f64, unit: f64) -> usize {
        let (mut carried, mut count) = (0.0, 0);
        for &(alpha, beta) in &self.steps {
            let offset = beta * carried - shift;
            let pivot = unit / alpha + offset;
            count += usize::from(pivot < 0.0);
            carried = if pivot == 0.0 { f64::MIN } else { unit / alpha * offset / pivot };
        }
        count
    }
}
