//! A test of the properties that CG needs of a preconditioner.

use crate::linalg::LANES;
use crate::linalg::traits::preconditioner::Preconditioner;
use crate::linalg::vector::random::normal_vector;
use crate::linalg::vector::{add_scaled, dot, extract_column, insert_column, norm, scale};
use std::fmt;

/// Relative defects below this are put down to rounding.
const TOLERANCE: f64 = 1e-8;
/// A block may be worked on in single precision.
const BLOCK_TOLERANCE: f64 = 1e-4;

/// What [`check_preconditioner`] found. Its `Display` says what is wrong, if anything is.
#[derive(Clone, Debug)]
pub struct Conformance {
    nonlinearity: f64,
    asymmetry: f64,
    least_cosine: f64,
    block_mismatch: f64,
}

impl Conformance {
    /// Whether M⁻¹(x + αy) = M⁻¹x + αM⁻¹y, whatever the output held before.
    pub fn is_linear(&self) -> bool {
        self.nonlinearity <= TOLERANCE
    }

    /// Whether xᵀM⁻¹y = yᵀM⁻¹x.
    pub fn is_symmetric(&self) -> bool {
        self.asymmetry <= TOLERANCE
    }

    /// Whether xᵀM⁻¹x > 0.
    pub fn is_positive(&self) -> bool {
        self.least_cosine > 0.0
    }

    /// Whether `apply_block` gives what `apply` gives for each vector, to single precision.
    pub fn blocks_agree(&self) -> bool {
        self.block_mismatch <= BLOCK_TOLERANCE
    }

    /// Whether all four hold.
    pub fn passed(&self) -> bool {
        self.is_linear() && self.is_symmetric() && self.is_positive() && self.blocks_agree()
    }
}

impl fmt::Display for Conformance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let findings = [
            (self.is_linear(), self.nonlinearity, "not linear (does it read `z` or keep state?)"),
            (self.is_symmetric(), self.asymmetry, "not symmetric (does each sweep come back?)"),
            (self.is_positive(), self.least_cosine, "not positive"),
            (self.blocks_agree(), self.block_mismatch, "`apply_block` differs from `apply`"),
        ];
        let faults = findings.iter().filter(|finding| !finding.0);
        let faults: Vec<_> =
            faults.map(|(_, size, fault)| format!("{fault}: {size:.1e}")).collect();
        if faults.is_empty() {
            return f.write_str("linear, symmetric and positive");
        }
        f.write_str(&faults.join("; "))
    }
}

/// Tests a preconditioner for `size` unknowns on seeded random vectors.
///
/// A pass is strong evidence of linearity and symmetry. Positivity is tried on a Krylov space,
/// which finds a negative eigenvalue unless it is very small beside the largest.
///
/// ```
/// let shift = |r: &[f64], z: &mut [f64]| {
///     z.copy_from_slice(r);
///     z.rotate_left(1);
/// };
/// let found = phif::check_preconditioner(&shift, 100);
/// assert!(found.is_linear() && !found.is_symmetric());
/// ```
pub fn check_preconditioner(preconditioner: &dyn Preconditioner, size: usize) -> Conformance {
    let apply = |x: &[f64]| {
        let mut z = vec![f64::NAN; size];
        preconditioner.apply(x, &mut z);
        z
    };
    let (x, y) = (normal_vector(size, 0, 0), normal_vector(size, 0, 1));
    let (mx, my) = (apply(&x), apply(&y));
    let magnitude = (norm(&mx) + norm(&my)).max(f64::MIN_POSITIVE);

    let mut sum = x.clone();
    add_scaled(&mut sum, -0.75, &y);
    let mut defect = apply(&sum);
    add_scaled(&mut defect, -1.0, &mx);
    add_scaled(&mut defect, 0.75, &my);

    let (mut block, mut images) = (vec![0.0; size * LANES], vec![f64::NAN; size * LANES]);
    insert_column(&mut block, LANES, 0, &y);
    insert_column(&mut block, LANES, LANES - 1, &x);
    preconditioner.apply_block(&block, &mut images, LANES);
    let mut mismatch = vec![0.0; size];
    extract_column(&images, LANES, LANES - 1, &mut mismatch);
    add_scaled(&mut mismatch, -1.0, &mx);

    Conformance {
        nonlinearity: norm(&defect) / magnitude,
        asymmetry: (dot(&y, &mx) - dot(&x, &my)).abs() / magnitude,
        block_mismatch: norm(&mismatch) / magnitude,
        least_cosine: least_cosine(apply, x),
    }
}

/// The least cosine between p and M⁻¹p over the directions of a conjugate gradient iteration.
fn least_cosine(apply: impl Fn(&[f64]) -> Vec<f64>, mut r: Vec<f64>) -> f64 {
    const STEPS: usize = 25;
    let (mut p, mut squares, mut least) = (r.clone(), dot(&r, &r), 1.0f64);
    let exhausted = 1e-20 * squares;
    for _ in 0..STEPS {
        if squares <= exhausted {
            break;
        }
        let q = apply(&p);
        let cosine = dot(&p, &q) / norm(&p) / norm(&q);
        if cosine.is_nan() || cosine <= 0.0 {
            return cosine;
        }
        least = least.min(cosine);
        add_scaled(&mut r, -squares / dot(&p, &q), &q);
        let previous = std::mem::replace(&mut squares, dot(&r, &r));
        scale(&mut p, squares / previous);
        add_scaled(&mut p, 1.0, &r);
    }
    least
}
