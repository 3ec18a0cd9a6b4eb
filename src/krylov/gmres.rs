//! The flexible generalized minimal residual method of Saad.

use super::restarted::{self, Cycle};
use super::stopping::{Fault, Limits, limit_settings};
use super::{KrylovSolver, Observer, Outcome};
use crate::containers::buffer::Buffer;
use crate::error::{Error, Result};
use crate::linalg::traits::operator::Operator;
use crate::linalg::traits::preconditioner::Preconditioner;
use crate::linalg::vector::{add_scaled, norm, update};

const MOST_RESTART: usize = 10_000;

/// Restarted GMRES, preconditioned on the right, for any square matrix.
///
/// It is flexible: the preconditioner may change from one application to the next. It stops on
/// the true ‖b - A x‖₂ / ‖b‖₂.
#[derive(Clone, Debug)]
pub struct Gmres {
    limits: Limits,
    restart: usize,
}

impl Default for Gmres {
    fn default() -> Self {
        Self { limits: Limits::default(), restart: 50 }
    }
}

limit_settings!(Gmres, check_restart);

impl Gmres {
    /// Sets the iterations between restarts, each of which keeps two vectors. The default is 50.
    #[must_use]
    pub fn with_restart(self, restart: usize) -> Self {
        Self { restart, ..self }
    }

    fn check_restart(&self) -> Result<()> {
        let error = || {
            Error::input(
                format!("a restart of {} is out of range", self.restart),
                "choose one from 1 to 10000",
            )
        };
        (1..=MOST_RESTART)
            .contains(&self.restart)
            .then_some(())
            .ok_or_else(|| error().under("restart"))
    }

    fn length(&self) -> usize {
        self.restart.min(self.limits.max_iterations).clamp(1, MOST_RESTART)
    }
}

impl KrylovSolver for Gmres {
    fn name(&self) -> String {
        "Gmres".into()
    }

    fn solve_observed(
        &self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
        observer: Observer<'_>,
    ) -> Outcome {
        let (n, length) = (a.size(), self.length().min(a.ranks().total(a.size()).max(1)));
        let [v, z, triangle] = [n * length, n * length, length * length].map(Buffer::zeroed);
        let mut space =
            Space { v, z, triangle, rotations: vec![(0.0, 0.0); length], g: vec![0.0; length + 1] };
        restarted::solve(self.limits, a, (b, x), observer, |state, [w, _]| {
            space.cycle(a, preconditioner, state, w)
        })
    }

    fn tolerance(&self) -> Option<f64> {
        Some(self.limits.tolerance)
    }

    fn spans_ranks(&self) -> bool {
        true
    }

    fn work_vectors(&self) -> usize {
        2 * self.length() + 3
    }
}

/// The orthonormal basis V, Z = M⁻¹ V, and the least-squares problem after its Givens rotations.
struct Space {
    v: Buffer<f64>,
    z: Buffer<f64>,
    triangle: Buffer<f64>,
    rotations: Vec<(f64, f64)>,
    g: Vec<f64>,
}

impl Space {
    fn cycle(
        &mut self,
        a: &dyn Operator,
        preconditioner: &dyn Preconditioner,
        state: &mut Cycle<'_>,
        w: &mut [f64],
    ) {
        let (n, length, mut steps) = (w.len(), self.rotations.len(), 0);
        w.copy_from_slice(&state.r);
        let mut height = a.ranks().norm(w);
        self.g[0] = height;
        for k in 0..length {
            let (z, column) = (&mut self.z[k * n..][..n], &mut self.triangle[k * length..][..=k]);
            update(&mut self.v[k * n..][..n], w, |_, w| w / height);
            preconditioner.apply(&self.v[k * n..][..n], z);
            a.apply(z, w);
            // Modified Gram–Schmidt, with which GMRES is backward stable.
            for (j, entry) in column.iter_mut().enumerate() {
                let v = &self.v[j * n..][..n];
                *entry = a.ranks().dot(w, v);
                add_scaled(w, -*entry, v);
            }
            height = a.ranks().norm(w);
            for (i, &(c, s)) in self.rotations[..k].iter().enumerate() {
                (column[i], column[i + 1]) =
                    (c * column[i] + s * column[i + 1], c * column[i + 1] - s * column[i]);
            }
            let pivot = column[k].hypot(height);
            if pivot == 0.0 || !pivot.is_finite() {
                if pivot == 0.0 {
                    state.monitor.stall()
                } else {
                    state.monitor.fail(Fault::NotFinite)
                }
                break;
            }
            let (c, s) = (column[k] / pivot, height / pivot);
            (self.rotations[k], column[k], self.g[k + 1], self.g[k], steps) =
                ((c, s), pivot, -s * self.g[k], c * self.g[k], k + 1);
            // A basis that rounding has exhausted gains nothing more until the restart.
            if !state.record(self.g[k + 1].abs(), false) || height <= 1e-14 * norm(column) {
                break;
            }
        }
        for k in (0..steps).rev() {
            let column = &self.triangle[k * length..][..=k];
            let y = self.g[k] / column[k];
            for (g, entry) in self.g.iter_mut().zip(column) {
                *g -= y * entry;
            }
            state.advance(y, &self.z[k * n..][..n]);
        }
        if steps > 0 && state.monitor.latest() > 0.9999 * state.monitor.residual_before(steps) {
            state.monitor.stall();
        }
    }
}
