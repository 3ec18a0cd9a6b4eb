//! What the methods that take one right-hand side at a time share: cycles of a recurrence, each
//! started from the true residual and judged by the next.

use super::residual::RightHandSides;
use super::stopping::{Fault, Limits, Monitor};
use super::{Observer, Outcome};
use crate::containers::buffer::Buffer;
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::add_scaled;

/// The state in which a cycle runs. Its vectors are in units in which b is near 1.
pub(super) struct Cycle<'a> {
    /// The residual at the start. The cycle may overwrite it.
    pub r: Buffer<f64>,
    pub monitor: Monitor,
    x: &'a mut [f64],
    b: RightHandSides<'a>,
    observer: Observer<'a>,
}

impl Cycle<'_> {
    /// x ← x + step × direction
    pub fn advance(&mut self, step: f64, direction: &[f64]) {
        add_scaled(self.x, step / self.b.units[0], direction);
    }

    /// Counts an iteration that left a residual of this norm. Returns whether to go on.
    pub fn record(&mut self, norm: f64, stalled: bool) -> bool {
        self.monitor.record(self.b.relative_norm(norm), stalled);
        if (self.observer)(self.monitor.iterations(), self.monitor.latest()).is_break() {
            self.monitor.fail(Fault::Stopped);
        }
        self.monitor.is_iterating()
    }
}

/// Runs `cycle` with `N` work vectors, two at least, until the solve is finished.
pub(super) fn solve<const N: usize>(
    limits: Limits,
    a: &dyn Operator,
    (b, x): (&[f64], &mut [f64]),
    observer: Observer<'_>,
    mut cycle: impl FnMut(&mut Cycle<'_>, &mut [Buffer<f64>; N]),
) -> Outcome {
    if let Some(refusal) = limits.refusal(a, b, x, 1) {
        return refusal;
    }
    let (b, mut r, mut work) = (
        RightHandSides::new(a.ranks(), b, x, 1),
        Buffer::zeroed(x.len()),
        [(); N].map(|()| Buffer::zeroed(x.len())),
    );
    let monitor = Monitor::new(limits, b.residual(a, x, &mut r)[0]);
    let mut state = Cycle { r, monitor, x, b, observer };
    while !state.monitor.is_finished() {
        cycle(&mut state, &mut work);
        let residual = state.b.residual(a, state.x, &mut state.r)[0];
        state.monitor.end_cycle(residual);
        if state.monitor.wants_check() {
            let (first, rest) = work.split_at_mut(1);
            let rounding = || state.b.rounding(a, state.x, [&mut first[0], &mut rest[0]])[0];
            let rounding = state.monitor.misses(residual).then(rounding).unwrap_or(0.0);
            state.monitor.check(residual, rounding);
        }
    }
    state.monitor.finish(None)
}
