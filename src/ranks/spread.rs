//! A long array of which each rank holds one stretch, in the order of the ranks.

use super::{Mail, Ranks};
use crate::containers::lists::offsets;
use bytemuck::Pod;
use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Clone, Debug)]
pub(crate) struct Spread {
    ranks: Ranks,
    /// Where each rank's stretch starts, and then where the last ends.
    starts: Vec<usize>,
}

impl Spread {
    /// With nearly equal stretches, which start on multiples of a `unit`.
    pub fn even(ranks: Ranks, len: usize, unit: usize) -> Self {
        let start = |rank: usize| (len.div_ceil(unit) * rank / ranks.count() * unit).min(len);
        Self { ranks, starts: (0..=ranks.count()).map(start).collect() }
    }

    /// With a stretch of this length here.
    pub fn of_stretches(ranks: Ranks, length: usize) -> Self {
        Self { ranks, starts: offsets(ranks.gather_counts(length)) }
    }

    pub fn own(&self) -> Range<usize> {
        self.starts[self.ranks.rank()]..self.starts[self.ranks.rank() + 1]
    }

    /// Cuts runs of entries where the stretches meet, and gives the rank that holds each part.
    fn parts(&self, runs: &[Range<usize>]) -> Vec<(usize, Range<usize>)> {
        let mut parts = Vec::with_capacity(runs.len());
        for mut run in runs.iter().cloned() {
            while !run.is_empty() {
                let rank = self.starts.partition_point(|&start| start <= run.start) - 1;
                let end = run.end.min(self.starts[rank + 1]);
                parts.push((rank, run.start..end));
                run.start = end;
            }
        }
        parts
    }

    /// Tells each holder of its `parts`. Returns those that each rank has told this one of.
    fn announce(&self, parts: &[(usize, Range<usize>)]) -> Vec<(usize, Vec<[usize; 2]>)> {
        let mut by_rank = BTreeMap::<usize, Vec<[usize; 2]>>::new();
        for (rank, part) in parts {
            by_rank.entry(*rank).or_default().push([part.start, part.end]);
        }
        let mut mail = Mail::default();
        for (rank, parts) in by_rank {
            mail.to(rank).put(&parts);
        }
        let arrived = self.ranks.deliver(mail).into_iter();
        arrived.map(|(rank, parcel)| (rank, parcel.reader().take().to_vec())).collect()
    }

    /// Sends `replies`, and joins those that come back: `length` values for each of the `parts`.
    fn answer<T: Pod>(
        &self,
        replies: Mail,
        parts: &[(usize, Range<usize>)],
        length: fn(&Range<usize>) -> usize,
    ) -> Vec<T> {
        let (arrived, mut unread) =
            (self.ranks.deliver(replies), vec![&[][..]; self.ranks.count()]);
        for (rank, parcel) in &arrived {
            unread[*rank] = parcel.reader().take::<T>();
        }
        let mut values = Vec::with_capacity(parts.iter().map(|(_, part)| length(part)).sum());
        for (rank, part) in parts {
            values.extend_from_slice(unread[*rank].split_off(..length(part)).unwrap_or_default());
        }
        values
    }

    /// The entries of some `runs`, one after another. `value` gives an entry of this rank's stretch,
    /// counted from its start.
    pub fn fetch<T: Pod>(&self, runs: &[Range<usize>], value: impl Fn(usize) -> T) -> Vec<T> {
        let (parts, first, mut replies) = (self.parts(runs), self.own().start, Mail::default());
        for (rank, wanted) in self.announce(&parts) {
            let mut values = Vec::new();
            for [start, end] in wanted {
                values.extend((start - first..end - first).map(&value));
            }
            replies.to(rank).put(&values);
        }
        self.answer(replies, &parts, Range::len)
    }

    /// Numbers the entries that any rank has in its `runs`, in the order of the array. Returns the
    /// numbers of those of this rank.
    pub fn number(&self, runs: &[Range<usize>]) -> Vec<Range<usize>> {
        let parts = self.parts(runs);
        let told = self.announce(&parts);
        let mut sorted: Vec<[usize; 2]> =
            told.iter().flat_map(|(_, parts)| parts).copied().collect();
        sorted.sort_unstable();
        let numbers = offsets(sorted.iter().map(|[start, end]| end - start));
        let earlier = Self::of_stretches(self.ranks, numbers[sorted.len()]).own().start;
        let mut replies = Mail::default();
        for (rank, parts) in told {
            let first = |part| earlier + numbers[sorted.partition_point(|other| other < part)];
            replies.to(rank).put(&Vec::from_iter(parts.iter().map(first)));
        }
        let firsts: Vec<usize> = self.answer(replies, &parts, |_| 1);
        firsts.into_iter().zip(parts).map(|(first, (_, part))| first..first + part.len()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ranks::threads::on_ranks;

    #[test]
    fn runs_are_fetched_across_stretches_far_beyond_32_bits() {
        const LEN: usize = 4000usize.pow(3);
        on_ranks(3, |ranks| {
            let spread = Spread::even(ranks, LEN, 1 << 14);
            let seam = spread.starts[2];
            let runs = [seam - 2..seam + 2, 7..7, LEN - 1..LEN, ranks.rank()..ranks.rank() + 1];
            let values = spread.fetch(&runs, |offset| spread.own().start + offset);
            assert_eq!(values, Vec::from_iter(runs.into_iter().flatten()));
        });
    }

    #[test]
    fn interleaved_runs_are_numbered_beyond_32_bits() {
        const RUN: usize = 3_000_000_000;
        on_ranks(3, |ranks| {
            // The ranks take turns, and a gap follows each run.
            let turns = [ranks.rank(), ranks.rank() + 3];
            let runs = turns.map(|turn| 2 * turn * RUN..(2 * turn + 1) * RUN);
            let mut numbers = Spread::even(ranks, 11 * RUN, 1).number(&runs);
            numbers.dedup_by(|later, run| {
                let goes_on = later.start == run.end;
                run.end = if goes_on { later.end } else { run.end };
                goes_on
            });
            assert_eq!(numbers, turns.map(|turn| turn * RUN..(turn + 1) * RUN));
        });
    }
}
