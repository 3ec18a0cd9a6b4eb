//! What carries bytes between ranks.

use std::panic::RefUnwindSafe;

#[derive(Clone, Copy)]
pub(super) enum Combine {
    Sum,
    Max,
}

/// Messages between two ranks arrive in the order in which they were sent.
pub(super) trait Transport: Send + Sync + RefUnwindSafe {
    /// Replaces each value by its sum or its largest over the ranks, with the same bits on all.
    fn combine(&self, values: &mut [f64], how: Combine);

    /// Tells each rank its entry of `counts`, and returns what each of them told this one.
    fn transpose(&self, counts: &[u64]) -> Vec<u64>;

    /// Sends and receives these messages, each with the number of the other rank.
    fn swap(&self, sent: &[(usize, &[u8])], received: &mut [(usize, &mut [u8])]);
}
