//! The groups that cells of several ranks touch. The owner of one collects what the others' fronts
//! hold for it, works on it, and publishes its record.

use super::arrivals::Arrivals;
use super::groups::Groups;
use super::shapes::Shapes;
use crate::partition::{Ancestry, CellNames};
use crate::ranks::{Address, Mail, Parcel, Ranks, Reader};
use bytemuck::{Pod, Zeroable};
use std::collections::HashMap;

pub(crate) struct Sharing {
    ranks: Ranks,
    own_groups: usize,
    /// For each foreign group.
    owners: Vec<Ownership>,
    /// Those groups, in the order of their owners' addresses.
    by_address: Vec<u32>,
    /// Each shared group that is owned here, with each other rank that touches it.
    readers: Vec<(u32, usize)>,
    /// The colour of each shared face.
    colours: Vec<u8>,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Ownership {
    group: Address,
    first_slot: u32,
    /// The ranks know a group by this, until they know its number.
    first_member: Address,
}

/// What other ranks have sent for the groups that are owned here, in the order of those.
#[derive(Default)]
pub(crate) struct Contributions(Vec<(u32, Parcel)>);

impl Contributions {
    #[inline]
    pub fn of(&self, group: usize) -> impl Iterator<Item = Reader<'_>> {
        let first = self.0.partition_point(|&(other, _)| (other as usize) < group);
        let own = self.0[first..].iter().take_while(move |&&(other, _)| other as usize == group);
        own.map(|(_, parcel)| parcel.reader())
    }
}

impl Sharing {
    const NONE: &Self = &Self {
        ranks: Ranks::ALONE,
        own_groups: 0,
        owners: Vec::new(),
        by_address: Vec::new(),
        readers: Vec::new(),
        colours: Vec::new(),
    };

    /// `first_slots` are those of the groups, and `depth` is that of their level.
    pub fn new(
        (ranks, ancestry, depth): (Ranks, &Ancestry, usize),
        cells: &CellNames,
        shapes: &Shapes,
        arrivals: &Arrivals,
        first_slots: &[usize],
    ) -> Self {
        let (grouping, own_groups) = (&shapes.grouping, shapes.grouping.own_groups());
        let (mut mail, mut readers, mut foreign) = (Mail::default(), Vec::new(), HashMap::new());
        let mut colours = vec![0; grouping.groups()];
        for group in (0..grouping.groups()).filter(|&group| grouping.is_shared(group)) {
            let names =
                grouping.cells_of_group[group].iter().map(|&cell| cells.name(cell as usize));
            let names: Vec<u32> = names.collect();
            if let [p, q] = names[..] {
                colours[group] = ancestry.colour(depth, [p, q]) as u8;
            }
            let first_member =
                arrivals.list[shapes.members[group][0] as usize - arrivals.first].address;
            if group >= own_groups {
                foreign.insert(first_member, group - own_groups);
                continue;
            }
            let mut others: Vec<usize> =
                names.iter().map(|&name| ancestry.rank(depth, name)).collect();
            others.sort_unstable();
            others.dedup();
            let (address, first_slot) =
                (Address::new(ranks.rank(), group), first_slots[group] as u32);
            for rank in others.into_iter().filter(|&rank| rank != ranks.rank()) {
                mail.to(rank).put(&[Ownership { group: address, first_slot, first_member }]);
                readers.push((group as u32, rank));
            }
        }
        let (mut owners, mut by_address) = (vec![Ownership::default(); foreign.len()], Vec::new());
        for (_, parcel) in ranks.deliver(mail) {
            let mut reader = parcel.reader();
            while !reader.is_empty() {
                let ownership: Ownership = reader.take_one();
                let number = foreign[&ownership.first_member];
                owners[number] = ownership;
                by_address.push((own_groups + number) as u32);
            }
        }
        Self { ranks, own_groups, owners, by_address, readers, colours }
    }

    /// What of it applies in a wave that `is_shared`, or is not.
    pub fn during(&self, is_shared: bool) -> &Self {
        if is_shared { self } else { Self::NONE }
    }

    pub fn ranks(&self) -> Ranks {
        self.ranks
    }

    pub fn foreign_groups(&self) -> std::ops::Range<usize> {
        self.own_groups..self.own_groups + self.owners.len()
    }

    pub fn colour(&self, group: usize) -> usize {
        self.colours[group].into()
    }

    /// The owner of a group, and its number there.
    #[inline]
    pub fn address(&self, group: usize) -> Address {
        match group.checked_sub(self.own_groups) {
            Some(foreign) => self.owners[foreign].group,
            None => Address::new(self.ranks.rank(), group),
        }
    }

    /// The slot, on its owner's rank, of an unknown of a foreign group.
    pub fn original(&self, group: usize, unknown: usize) -> Address {
        let Ownership { group, first_slot, .. } = self.owners[group - self.own_groups];
        Address { index: first_slot + unknown as u32, ..group }
    }

    /// Sends the owners what `write` puts down for each foreign group that is `wanted`.
    pub fn collect(
        &self,
        wanted: impl Fn(usize) -> bool,
        mut write: impl FnMut(usize, &mut Parcel),
    ) -> Contributions {
        let mut mail = Mail::default();
        for group in self.foreign_groups().filter(|&group| wanted(group)) {
            let (owner, mut part) = (self.address(group), Parcel::default());
            write(group, &mut part);
            mail.to(owner.rank as usize).put(&[owner.index]);
            mail.to(owner.rank as usize).put_parcel(&part);
        }
        let mut parts = Vec::new();
        for (_, parcel) in self.ranks.deliver(mail) {
            let mut reader = parcel.reader();
            while !reader.is_empty() {
                parts.push((reader.take_one(), reader.take_parcel()));
            }
        }
        parts.sort_by_key(|&(group, _)| group);
        Contributions(parts)
    }

    /// Copies the records that are `wanted` from their owners. Returns the foreign groups that got one.
    pub fn publish(&self, groups: &mut Groups, wanted: impl Fn(usize) -> bool) -> Vec<u32> {
        let mut mail = Mail::default();
        for &(group, rank) in self.readers.iter().filter(|&&(group, _)| wanted(group as usize)) {
            mail.to(rank).put(&[self.address(group as usize)]);
            for record in groups.records(&[group]) {
                record.write(mail.to(rank));
            }
        }
        let mut received = Vec::new();
        for (_, parcel) in self.ranks.deliver(mail) {
            let mut reader = parcel.reader();
            while !reader.is_empty() {
                let address: Address = reader.take_one();
                let place = self
                    .by_address
                    .partition_point(|&group| self.address(group as usize) < address);
                for mut record in groups.records(&self.by_address[place..=place]) {
                    record.read(&mut reader);
                }
                received.push(self.by_address[place]);
            }
        }
        received.sort_unstable();
        received
    }
}
