//! Adapters to and from `faer`'s matrix-free operators and preconditioners.

use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::Preconditioner;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::matrix_free::{LinOp, Precond};
use faer::{ColRef, MatMut, MatRef, Par};
use std::fmt;
use std::sync::{Mutex, PoisonError};

/// A square `faer` [`LinOp`] or [`Precond`] as an [`Operator`] and a [`Preconditioner`].
///
/// ```
/// use phif::{Cg, FromFaer, Identity, KrylovSolver};
///
/// let (a, mut x) = (FromFaer::new(faer::mat![[2.0, 1.0], [1.0, 3.0]]), [0.0; 2]);
/// assert!(Cg::default().solve(&a, &Identity, &[3.0, 4.0], &mut x).status.is_success());
/// assert!((x[0] - 1.0).abs() < 1e-12 && (x[1] - 1.0).abs() < 1e-12);
/// ```
pub struct FromFaer<T> {
    inner: T,
    scratch: Mutex<MemBuffer>,
}

impl<T: LinOp<f64>> FromFaer<T> {
    /// Wraps `inner`, and allocates the scratch that it asks for.
    pub fn new(inner: T) -> Self {
        Self { scratch: Mutex::new(MemBuffer::new(inner.apply_scratch(1, Par::Seq))), inner }
    }
}

impl<T: LinOp<f64>> Operator for FromFaer<T> {
    fn size(&self) -> usize {
        self.inner.nrows()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let (n, mut scratch) =
            (y.len(), self.scratch.lock().unwrap_or_else(PoisonError::into_inner));
        let (out, rhs) =
            (MatMut::from_column_major_slice_mut(y, n, 1), ColRef::from_slice(x).as_mat());
        self.inner.apply(out, rhs, Par::Seq, MemStack::new(&mut scratch));
    }
}

impl<T: LinOp<f64>> Preconditioner for FromFaer<T> {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        Operator::apply(self, r, z);
    }
}

impl<T: fmt::Debug> fmt::Debug for FromFaer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FromFaer").field("inner", &self.inner).finish_non_exhaustive()
    }
}

/// An [`Operator`] or a [`Preconditioner`] as a `faer` [`LinOp`] and [`Precond`].
pub struct ToFaer<'a> {
    size: usize,
    apply: Map<'a>,
}

type Map<'a> = Box<dyn Fn(&[f64], &mut [f64]) + Sync + 'a>;

impl<'a> ToFaer<'a> {
    /// Wraps an operator.
    pub fn operator(operator: &'a (impl Operator + Sync + ?Sized)) -> Self {
        Self { size: operator.size(), apply: Box::new(|x, y| operator.apply(x, y)) }
    }

    /// Wraps a preconditioner for `size` unknowns.
    pub fn preconditioner(
        preconditioner: &'a (impl Preconditioner + Sync + ?Sized),
        size: usize,
    ) -> Self {
        Self { size, apply: Box::new(|r, z| preconditioner.apply(r, z)) }
    }
}

impl LinOp<f64> for ToFaer<'_> {
    fn apply_scratch(&self, _: usize, _: Par) -> StackReq {
        StackReq::new::<f64>(2 * self.size)
    }

    fn nrows(&self) -> usize {
        self.size
    }

    fn ncols(&self) -> usize {
        self.size
    }

    fn apply(&self, out: MatMut<'_, f64>, rhs: MatRef<'_, f64>, _: Par, stack: &mut MemStack) {
        let (mut scratch, _) = stack.make_with(2 * self.size, |_| 0.0);
        let (x, y) = scratch.split_at_mut(self.size);
        for (mut out, rhs) in out.col_iter_mut().zip(rhs.col_iter()) {
            for (x, value) in x.iter_mut().zip(rhs.iter()) {
                *x = *value;
            }
            (self.apply)(x, y);
            out.copy_from(ColRef::from_slice(y));
        }
    }

    fn conj_apply(
        &self,
        out: MatMut<'_, f64>,
        rhs: MatRef<'_, f64>,
        par: Par,
        stack: &mut MemStack,
    ) {
        self.apply(out, rhs, par, stack);
    }
}

impl Precond<f64> for ToFaer<'_> {}

impl fmt::Debug for ToFaer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ToFaer").field("size", &self.size).finish_non_exhaustive()
    }
}
