//! A = L S Lᵀ with a sign in S for each pivot, for a symmetric matrix that may be indefinite.
//!
//! The unknowns keep their order, so the factors have the shape of Cholesky's. A pivot that is tiny
//! beside its column is made larger, and the Krylov method mends that.

use super::cholesky::{LogProduct, NotPositive, factor_columns};
use super::product::{half, multiply};
use super::small::Update;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};

/// Matrices with no more columns than this are factored column by column.
const NARROW: usize = 4;

/// What is kept of the pivots of some eliminations.
#[derive(Clone, Default)]
pub(crate) struct Pivots {
    /// If they may be negative, the least share of its column that each is given.
    least_share: Option<f64>,
    /// That of their absolute values.
    pub product: LogProduct,
    /// Where the negative ones lie, as the caller counts.
    pub negatives: Vec<u32>,
}

/// The columns of one factorization whose pivots are negative.
#[derive(Default)]
pub(crate) struct Signs(pub Vec<usize>);

impl Signs {
    /// Y such that X S Xᵀ = X Xᵀ - Y Yᵀ, unless all signs are positive.
    pub fn excess(&self, x: MatRef<'_, f64>) -> Option<Mat<f64>> {
        let entry = |i, k: usize| std::f64::consts::SQRT_2 * x[(i, self.0[k])];
        (!self.0.is_empty()).then(|| Mat::from_fn(x.nrows(), self.0.len(), entry))
    }
}

impl Pivots {
    pub fn new(least_share: Option<f64>) -> Self {
        Self { least_share, ..Self::default() }
    }

    pub fn may_be_negative(&self) -> bool {
        self.least_share.is_some()
    }

    /// `a` holds [A; B] and becomes [L; X], with A = L S Lᵀ and X = B L⁻ᵀ S.
    #[inline]
    pub fn factor(&mut self, a: MatMut<'_, f64>) -> Result<Signs, NotPositive> {
        if !self.may_be_negative() {
            return factor_columns(a, &mut self.product).map(|()| Signs::default());
        }
        let mut signs = vec![1.0; a.ncols()];
        self.factor_signed(a, &mut signs)?;
        Ok(Signs((0..signs.len()).filter(|&j| signs[j] < 0.0).collect()))
    }

    /// Notes the negative pivots of a factorization whose first column lies at this `place`.
    #[inline]
    pub fn place(&mut self, signs: &Signs, place: usize) {
        self.negatives.extend(signs.0.iter().map(|column| (place + column) as u32));
    }

    /// Takes a pivot beside entries up to this `size`. Returns it, or what stands in for it.
    #[inline(always)]
    pub fn take(&mut self, pivot: f64, size: f64) -> Result<f64, NotPositive> {
        let Some(share) = self.least_share else {
            return self.product.push_pivot(pivot).map(|()| pivot);
        };
        // The matrix has been scaled so that its largest entry is near 1.
        let least = if size == 0.0 && pivot == 0.0 { share } else { share * size };
        let pivot = if pivot.abs() < least { least.copysign(pivot) } else { pivot };
        self.product.push_pivot(pivot.abs()).map(|()| pivot)
    }

    pub fn append(&mut self, later: Self) {
        self.product.append(later.product);
        self.negatives.extend(later.negatives);
    }

    fn factor_signed(&mut self, a: MatMut<'_, f64>, signs: &mut [f64]) -> Result<(), NotPositive> {
        let n = a.ncols();
        if n <= NARROW {
            return self.factor_narrow(a, signs);
        }
        let split = half(n).next_multiple_of(NARROW);
        let ((mut left, right), (left_signs, right_signs)) =
            (a.split_at_col_mut(split), signs.split_at_mut(split));
        self.factor_signed(left.rb_mut(), left_signs)?;
        let (x, mut right) = (left.rb().get(split.., ..), right.get_mut(split.., ..));
        let signed = Mat::from_fn(split, n - split, |k, j| left_signs[k] * x[(j, k)]);
        multiply(right.rb_mut(), Update::Subtract, x, signed.rb());
        self.factor_signed(right, right_signs)
    }

    fn factor_narrow(
        &mut self,
        mut a: MatMut<'_, f64>,
        signs: &mut [f64],
    ) -> Result<(), NotPositive> {
        for j in 0..a.ncols() {
            let (done, mut column) = a.rb_mut().get_mut(j.., ..j + 1).split_at_col_mut(j);
            if j > 0 {
                let signed: [f64; NARROW] =
                    std::array::from_fn(|k| if k < j { signs[k] * done[(0, k)] } else { 0.0 });
                multiply(column.rb_mut(), Update::Subtract, done.rb(), super::view(&signed, j, 1));
            }
            let mut column = column.col_mut(0);
            let size = column.rb().iter().skip(1).fold(0.0, |size, entry| entry.abs().max(size));
            let pivot = self.take(column[0], size)?;
            (column[0], signs[j]) = (pivot, pivot.signum());
            let factor = signs[j] / pivot.abs().sqrt();
            for entry in column.iter_mut() {
                *entry *= factor;
            }
        }
        Ok(())
    }
}
