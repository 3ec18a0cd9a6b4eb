//! Copies of values that other ranks hold, over routes that are laid once.

use super::{Mail, Ranks};
use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use std::collections::BTreeMap;

/// An entry of some array of a rank. It names one among more than 2³² in all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Address {
    pub rank: u32,
    pub index: u32,
}

impl Address {
    pub fn new(rank: usize, index: usize) -> Self {
        Self { rank: rank as u32, index: index as u32 }
    }
}

/// Using it is collective, but a rank waits only for those that it has routes with.
#[derive(Clone, Default)]
pub(crate) struct Exchange {
    ranks: Ranks,
    level: Option<usize>,
    /// The entries here that other ranks copy, and the places of the copies here.
    lent: Vec<Route>,
    borrowed: Vec<Route>,
    copies: usize,
}

#[derive(Clone)]
struct Route {
    rank: usize,
    places: Vec<u32>,
}

impl Exchange {
    /// For a copy of the entry at each of these addresses.
    pub fn new(ranks: Ranks, addresses: &[Address]) -> Self {
        let mut by_rank = BTreeMap::<usize, Vec<u32>>::new();
        for (address, copy) in addresses.iter().zip(0..) {
            by_rank.entry(address.rank as usize).or_default().push(copy);
        }
        let (mut mail, mut borrowed) = (Mail::default(), Vec::new());
        for (rank, places) in by_rank {
            let wanted = places.iter().map(|&copy| addresses[copy as usize].index);
            mail.to(rank).put(&Vec::from_iter(wanted));
            borrowed.push(Route { rank, places });
        }
        let mut lent = Vec::new();
        for (rank, parcel) in ranks.deliver(mail) {
            lent.push(Route { rank, places: parcel.reader().take().to_vec() });
        }
        Self { ranks, level: ranks.level(), lent, borrowed, copies: addresses.len() }
    }

    pub fn ranks(&self) -> Ranks {
        self.ranks
    }

    /// The same routes for an array whose entries here have other places.
    pub fn renumbered(&self, place: impl Fn(usize) -> usize) -> Self {
        let mut renumbered = self.clone();
        for entry in renumbered.lent.iter_mut().flat_map(|route| &mut route.places) {
            *entry = place(*entry as usize) as u32;
        }
        renumbered
    }

    /// The copies, in the order of their addresses. `original` gives an entry of this rank.
    #[inline]
    pub fn fetch<T: Pod>(&self, original: impl Fn(usize) -> T) -> Vec<T> {
        let mut copies = vec![T::zeroed(); self.copies];
        self.carry(&self.lent, &self.borrowed, original, |copy, value| copies[copy] = value);
        copies
    }

    /// The reverse: `take` gets each entry of this rank that is copied, with what the `copy` holds.
    #[inline]
    pub fn give<T: Pod>(&self, copy: impl Fn(usize) -> T, take: impl FnMut(usize, T)) {
        self.carry(&self.borrowed, &self.lent, copy, take);
    }

    fn carry<T: Pod>(
        &self,
        from: &[Route],
        to: &[Route],
        read: impl Fn(usize) -> T,
        mut write: impl FnMut(usize, T),
    ) {
        if from.is_empty() && to.is_empty() {
            return;
        }
        let count = |routes: &[Route]| routes.iter().map(|route| route.places.len()).sum();
        let (mut sent, mut received) =
            (Vec::with_capacity(count(from)), vec![T::zeroed(); count(to)]);
        for route in from {
            sent.extend(route.places.iter().map(|&place| read(place as usize)));
        }
        self.swap(size_of::<T>(), (from, cast_slice(&sent)), (to, cast_slice_mut(&mut received)));
        for (&place, value) in to.iter().flat_map(|route| &route.places).zip(received) {
            write(place as usize, value);
        }
    }

    /// Cuts the bytes of values of this `size` into a message for each route.
    fn swap(
        &self,
        size: usize,
        (from, mut sent): (&[Route], &[u8]),
        (to, mut received): (&[Route], &mut [u8]),
    ) {
        let (mut outgoing, mut incoming) = (Vec::new(), Vec::new());
        for Route { rank, places } in from {
            outgoing.extend(sent.split_off(..size * places.len()).map(|bytes| (*rank, bytes)));
        }
        for Route { rank, places } in to {
            let bytes = received.split_off_mut(..size * places.len());
            incoming.extend(bytes.map(|bytes| (*rank, bytes)));
        }
        self.ranks.swap(self.level, outgoing, incoming);
    }

    pub fn bytes(&self) -> usize {
        self.lent.iter().chain(&self.borrowed).map(|route| size_of_val(&route.places[..])).sum()
    }
}
