//! Records of any length, for ranks that do not know who will write to them.

use super::Ranks;
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use std::collections::BTreeMap;

/// Slices one after another, each behind its length.
#[derive(Default)]
pub(crate) struct Parcel(Vec<u64>);

/// Takes the slices out of a parcel, in the order and with the types that they were put in.
#[derive(Clone)]
pub(crate) struct Reader<'a>(&'a [u64]);

/// A parcel for each rank that gets one.
#[derive(Default)]
pub(crate) struct Mail(BTreeMap<usize, Parcel>);

impl Parcel {
    pub fn put<T: Pod>(&mut self, items: &[T]) {
        let (bytes, start) = (cast_slice::<T, u8>(items), self.0.len() + 1);
        self.0.push(bytes.len() as u64);
        self.0.resize(start + bytes.len().div_ceil(size_of::<u64>()), 0);
        cast_slice_mut(&mut self.0[start..])[..bytes.len()].copy_from_slice(bytes);
    }

    /// Puts a whole parcel in, for [`Reader::take_parcel`].
    pub fn put_parcel(&mut self, inner: &Self) {
        self.put(&inner.0);
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader(&self.0)
    }
}

impl<'a> Reader<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn take<T: Pod>(&mut self) -> &'a [T] {
        let bytes = self.0[0] as usize;
        let (words, rest) = self.0[1..].split_at(bytes.div_ceil(size_of::<u64>()));
        self.0 = rest;
        cast_slice(&cast_slice::<u64, u8>(words)[..bytes])
    }

    pub fn take_one<T: Pod>(&mut self) -> T {
        self.take()[0]
    }

    pub fn take_parcel(&mut self) -> Parcel {
        Parcel(self.take().to_vec())
    }
}

impl Mail {
    pub fn to(&mut self, rank: usize) -> &mut Parcel {
        self.0.entry(rank).or_default()
    }
}

impl Ranks {
    /// Sends the mail, and returns the parcels for this rank with their senders, in ascending order.
    pub(crate) fn deliver(self, Mail(mut parcels): Mail) -> Vec<(usize, Parcel)> {
        parcels.retain(|_, parcel| !parcel.0.is_empty());
        let Some(team) = self.0 else { return parcels.into_iter().collect() };
        let mut lengths = vec![0; team.count];
        for (&rank, parcel) in &parcels {
            lengths[rank] = parcel.0.len() as u64;
        }
        team.tally.count_sum();
        let mut arrived = Vec::new();
        for (rank, length) in team.transport.transpose(&lengths).into_iter().enumerate() {
            if length > 0 {
                arrived.push((rank, Parcel(vec![0; length as usize])));
            }
        }
        self.swap(
            self.level(),
            parcels.iter().map(|(&rank, parcel)| (rank, cast_slice(&parcel.0))).collect(),
            arrived
                .iter_mut()
                .map(|(rank, parcel)| (*rank, cast_slice_mut(&mut parcel.0)))
                .collect(),
        );
        arrived
    }
}
