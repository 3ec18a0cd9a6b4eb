//! A solver that is not ours, with its word on the residual checked.

use super::residual::RightHandSides;
use super::stopping::ROUNDING_MARGIN;
use super::{KrylovSolver, Observer, Outcome, Status};
use crate::containers::buffer::Buffer;
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::Preconditioner;
use crate::linalg::vector::extract_column;

/// A solver may well measure its residual in another norm.
const LENIENCE: f64 = 1e3;

pub(crate) struct Verified<S>(pub S);

impl<S: KrylovSolver> KrylovSolver for Verified<S> {
    fn name(&self) -> String {
        self.0.name()
    }

    fn solve_observed(
        &self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
        observer: Observer<'_>,
    ) -> Outcome {
        let claim = self.0.solve_observed(a, preconditioner, b, x, observer);
        verify(a, b, x, claim)
    }

    fn solve_block(
        &self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
        width: usize,
        observer: Observer<'_>,
    ) -> Vec<Outcome> {
        let mut claims = self.0.solve_block(a, preconditioner, b, x, width, observer);
        claims.resize(width, Outcome::new(Status::Breakdown, 0, f64::NAN));
        let [mut one_b, mut one_x] = [(); 2].map(|()| Buffer::zeroed(a.size()));
        let verified = |(lane, claim)| {
            extract_column(b, width, lane, &mut one_b);
            extract_column(x, width, lane, &mut one_x);
            verify(a, &one_b, &one_x, claim)
        };
        claims.into_iter().enumerate().map(verified).collect()
    }

    fn needs_symmetry(&self) -> bool {
        self.0.needs_symmetry()
    }

    fn tolerance(&self) -> Option<f64> {
        self.0.tolerance()
    }

    fn spans_ranks(&self) -> bool {
        self.0.spans_ranks()
    }

    fn work_vectors(&self) -> usize {
        self.0.work_vectors()
    }
}

/// The `claim` with the true residual, and without a success that this does not bear out.
fn verify(a: &dyn Operator, b: &[f64], x: &[f64], claim: Outcome) -> Outcome {
    let [mut r, mut spare] = [(); 2].map(|()| Buffer::zeroed(x.len()));
    let b = RightHandSides::new(a.ranks(), b, &mut spare, 1);
    let residual = b.residual(a, x, &mut r)[0];
    let is_borne_out = residual < 0.5
        && (residual <= LENIENCE * claim.residual.max(f64::EPSILON)
            || residual <= ROUNDING_MARGIN * b.rounding(a, x, [&mut r, &mut spare])[0]);
    if is_borne_out || !claim.status.is_success() {
        return Outcome { residual, ..claim };
    }
    let message = format!(
        "the solver claims success with a residual of {:.1e}, but that of its x is \
         {residual:.1e}; check its stopping rule",
        claim.residual
    );
    Outcome { status: Status::Inaccurate, residual, message: Some(message), ..claim }
}
