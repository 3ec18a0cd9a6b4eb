//! The ranks, and what they compute together.

use super::traffic::Tally;
use super::transport::{Combine, Transport};
use crate::containers::lists::{Lists, offsets};
use crate::error::{Error, Result};
use std::ops::Range;

/// The processes that share a problem. The default is this process alone.
///
/// [`World`](crate::World) gives those of an `mpirun`. All of them must call [`sum`](Self::sum),
/// [`max`](Self::max) and [`agree`](Self::agree) in the same order, and one at a time.
#[derive(Clone, Copy, Default)]
pub struct Ranks(pub(super) Option<&'static Team>);

pub(super) struct Team {
    pub transport: Box<dyn Transport>,
    pub rank: usize,
    pub count: usize,
    /// The ranks that share this one's memory, with itself.
    pub on_machine: usize,
    pub tally: Tally,
}

impl Ranks {
    pub(crate) const ALONE: Self = Self(None);

    /// The number of this process, counted from 0.
    pub fn rank(self) -> usize {
        self.0.map_or(0, |team| team.rank)
    }

    /// How many there are.
    pub fn count(self) -> usize {
        self.0.map_or(1, |team| team.count)
    }

    /// How many of them run on this machine.
    pub fn on_machine(self) -> usize {
        self.0.map_or(1, |team| team.on_machine)
    }

    /// The sum of all ranks' values.
    pub fn sum(self, value: f64) -> f64 {
        self.sums([value])[0]
    }

    /// The largest of all ranks' values. Among several, a NaN counts as infinite.
    pub fn max(self, value: f64) -> f64 {
        self.maxima([value])[0]
    }

    /// This rank's `result` if no rank has failed, and else the error of the first that has.
    ///
    /// # Errors
    /// On all ranks, or on none.
    pub fn agree<T>(self, result: Result<T>) -> Result<T> {
        match self.first_error(result.as_ref().err()) {
            Some(error) => Err(error),
            None => result,
        }
    }

    fn first_error(self, own: Option<&Error>) -> Option<Error> {
        let team = self.0?;
        let first = self.min(if own.is_some() { team.rank } else { team.count } as f64) as usize;
        if first == team.count {
            return None;
        }
        let bytes = own.filter(|_| first == team.rank).map_or(Vec::new(), Error::to_bytes);
        let told = self.gather(&Vec::from_iter(bytes.into_iter().map(f64::from)));
        Some(Error::from_bytes(&Vec::from_iter(told[first].iter().map(|&byte| byte as u8))))
    }

    pub(crate) fn is_alone(self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn sum_each(self, values: &mut [f64]) {
        self.combine(values, Combine::Sum);
    }

    pub(crate) fn max_each(self, values: &mut [f64]) {
        if !self.is_alone() {
            // What a NaN gives would depend on the order, and the ranks might part ways over it.
            for value in values.iter_mut().filter(|value| value.is_nan()) {
                *value = f64::INFINITY;
            }
        }
        self.combine(values, Combine::Max);
    }

    fn combine(self, values: &mut [f64], how: Combine) {
        if let Some(team) = self.0.filter(|_| !values.is_empty()) {
            team.tally.count_sum();
            team.transport.combine(values, how);
        }
    }

    pub(crate) fn sums<const N: usize>(self, mut values: [f64; N]) -> [f64; N] {
        self.sum_each(&mut values);
        values
    }

    pub(crate) fn maxima<const N: usize>(self, mut values: [f64; N]) -> [f64; N] {
        self.max_each(&mut values);
        values
    }

    pub(crate) fn min(self, value: f64) -> f64 {
        -self.max(-value)
    }

    /// The sum of a count. It is exact up to 2⁵³.
    pub(crate) fn total(self, count: usize) -> usize {
        self.sum(count as f64) as usize
    }

    pub(crate) fn any(self, holds: bool) -> bool {
        self.total(usize::from(holds)) > 0
    }

    pub(crate) fn all(self, holds: bool) -> bool {
        !self.any(!holds)
    }

    /// A short list from each rank.
    pub(crate) fn gather(self, own: &[f64]) -> Lists<f64> {
        let lengths = self.gather_counts(own.len());
        let starts = offsets(lengths.iter().copied());
        let mut all = vec![0.0; starts[self.count()]];
        all[starts[self.rank()]..][..own.len()].copy_from_slice(own);
        self.sum_each(&mut all);
        let mut lists = Lists::default();
        for ends in starts.windows(2) {
            lists.push(all[ends[0]..ends[1]].iter().copied());
        }
        lists
    }

    pub(crate) fn gather_counts(self, own: usize) -> Vec<usize> {
        let mut counts = vec![0.0; self.count()];
        counts[self.rank()] = own as f64;
        self.sum_each(&mut counts);
        counts.into_iter().map(|count| count as usize).collect()
    }

    /// This rank's even share of so many items.
    pub(crate) fn share(self, items: usize) -> Range<usize> {
        items * self.rank() / self.count()..items * (self.rank() + 1) / self.count()
    }

    /// As [`Transport::swap`], but a rank may also write to itself. The messages count for a `level`.
    pub(super) fn swap(
        self,
        level: Option<usize>,
        mut sent: Vec<(usize, &[u8])>,
        mut received: Vec<(usize, &mut [u8])>,
    ) {
        let own = self.rank();
        let from_self = sent.extract_if(.., |&mut (rank, _)| rank == own);
        let to_self = received.extract_if(.., |&mut (rank, _)| rank == own);
        for ((_, from), (_, to)) in from_self.zip(to_self) {
            to.copy_from_slice(from);
        }
        if let Some(team) = self.0 {
            team.tally.count_messages(level, &sent);
            team.transport.swap(&sent, &mut received);
        }
    }
}

impl std::fmt::Debug for Ranks {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.count())
    }
}
