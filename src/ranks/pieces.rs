//! Connected pieces that run across ranks. Each has a *home* on one of them, and is a *guest* on the
//! others that it reaches.

use super::{Address, Exchange, Ranks};
use bytemuck::Pod;

/// Where the pieces of this rank touch those of others.
pub(crate) struct Contacts {
    /// Copies what is known of the other pieces.
    pub exchange: Exchange,
    /// A piece here, and the copy that it touches. Each contact is listed on both of its sides.
    pub pairs: Vec<[u32; 2]>,
}

impl Contacts {
    /// Lets pieces `adopt` what they touch until none changes. It gets the number of the contact, the
    /// state here and the state there, and says whether it changed the first.
    pub fn flood<T: Pod>(&self, states: &mut [T], mut adopt: impl FnMut(usize, &mut T, T) -> bool) {
        loop {
            let (others, mut has_changed) = (self.exchange.fetch(|piece| states[piece]), false);
            for (number, &[piece, copy]) in self.pairs.iter().enumerate() {
                has_changed |= adopt(number, &mut states[piece as usize], others[copy as usize]);
            }
            if !self.exchange.ranks().any(has_changed) {
                return;
            }
        }
    }

    /// Joins the `count` pieces here that are one, and renumbers their `labels`. Returns the new count.
    pub fn join(&self, labels: &mut [u32], count: usize) -> (usize, SharedPieces) {
        let ranks = self.exchange.ranks();
        if !ranks.any(!self.pairs.is_empty()) {
            return (count, SharedPieces::new(ranks, Vec::new()));
        }
        let mut names = Vec::from_iter((0..count).map(|piece| Address::new(ranks.rank(), piece)));
        self.flood(&mut names, |_, own, other| {
            let is_earlier = other < *own;
            *own = other.min(*own);
            is_earlier
        });
        let mut distinct = names.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let number = |name: &Address| distinct.partition_point(|other| other < name) as u32;
        let numbers: Vec<u32> = names.iter().map(number).collect();
        for label in labels {
            *label = numbers[*label as usize];
        }
        // A name is the least there is, so those of the guests come first.
        let guests = distinct.iter().take_while(|name| (name.rank as usize) < ranks.rank());
        let guests = guests.zip(0..).map(|(&home, piece)| Guest { piece, home }).collect();
        let mut shared = SharedPieces::new(ranks, guests);
        let homes = shared.exchange.fetch(|piece| numbers[piece]);
        for (guest, index) in shared.guests.iter_mut().zip(homes) {
            guest.home.index = index;
        }
        shared.exchange = shared.exchange.renumbered(|piece| numbers[piece] as usize);
        (distinct.len(), shared)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Guest {
    pub piece: u32,
    pub home: Address,
}

/// Which of a rank's pieces are parts of larger ones.
#[derive(Clone, Default)]
pub(crate) struct SharedPieces {
    /// In ascending order.
    guests: Vec<Guest>,
    exchange: Exchange,
}

impl SharedPieces {
    pub fn new(ranks: Ranks, guests: Vec<Guest>) -> Self {
        let homes: Vec<Address> = guests.iter().map(|guest| guest.home).collect();
        Self { guests, exchange: Exchange::new(ranks, &homes) }
    }

    pub fn ranks(&self) -> Ranks {
        self.exchange.ranks()
    }

    /// The piece at its home, which is the same on all ranks that it reaches.
    pub fn name(&self, piece: usize) -> Address {
        match self.guests.binary_search_by_key(&(piece as u32), |guest| guest.piece) {
            Ok(guest) => self.guests[guest].home,
            Err(_) => Address::new(self.ranks().rank(), piece),
        }
    }

    pub fn is_home(&self, piece: usize) -> bool {
        self.name(piece).rank as usize == self.ranks().rank()
    }

    /// Gives each piece the `join` of its `values` on all ranks, that of its home first.
    pub fn combine<T: Pod>(&self, values: &mut [T], join: impl Fn(T, T) -> T) {
        let own: Vec<T> = self.guests.iter().map(|guest| values[guest.piece as usize]).collect();
        self.exchange
            .give(|guest| own[guest], |piece, part| values[piece] = join(values[piece], part));
        for (guest, total) in self.guests.iter().zip(self.exchange.fetch(|piece| values[piece])) {
            values[guest.piece as usize] = total;
        }
    }

    pub fn sum<const N: usize>(&self, values: &mut [[f64; N]])
    where
        [f64; N]: Pod,
    {
        self.combine(values, |p, q| std::array::from_fn(|k| p[k] + q[k]));
    }

    /// The guests among the pieces that have new `numbers`. The others have `u32::MAX`, on all ranks.
    pub fn renumbered_guests(&self, numbers: &[u32]) -> Vec<Guest> {
        let mut guests = Vec::new();
        for (guest, index) in self.guests.iter().zip(self.exchange.fetch(|piece| numbers[piece])) {
            let piece = numbers[guest.piece as usize];
            if piece != u32::MAX {
                guests.push(Guest { piece, home: Address { index, ..guest.home } });
            }
        }
        guests
    }
}
