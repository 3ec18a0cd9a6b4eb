//! The items of a level that come by mail.
//!
//! An item that touches a cell of another rank is sent to the ranks of all its cells, its own among
//! them. They number what arrives after their own items, in the order of the addresses. So all ranks
//! that know a shared group have the same members for it, in the same order.

use crate::containers::index_set::IndexSet;
use crate::containers::lists::Lists;
use crate::partition::{Ancestry, CellNames, Regrouping};
use crate::ranks::{Address, Mail, Ranks};
use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Arrival {
    /// The rank that sent it, and its number there.
    pub address: Address,
    /// Where its unknowns lie in that rank's finer vector.
    pub first_slot: u32,
    pub size: u32,
}

/// The items that a rank sends, for the level at this `depth`.
pub(super) struct Departures<'a> {
    pub ranks: Ranks,
    pub ancestry: &'a Ancestry,
    pub depth: usize,
    pub mail: Mail,
    pub items: Vec<u32>,
}

pub(crate) struct Arrivals {
    ranks: Ranks,
    /// The number of this rank's own items.
    pub first: usize,
    /// Those of them that it has sent.
    sent: IndexSet,
    pub list: Vec<Arrival>,
    /// The names of the cells that each touches, ascending.
    cells: Lists,
    preserved: Lists<f64>,
    /// On the finest level, the row of each one whose leaf is here, without earlier leaves' entries.
    pub rows: Lists<(u32, f64)>,
}

/// A level's cells and groups, and the items that arrived for them.
pub(crate) struct Formed {
    pub cells: CellNames,
    pub regrouping: Regrouping,
    pub arrivals: Arrivals,
}

impl<'a> Departures<'a> {
    pub fn new(ranks: Ranks, ancestry: &'a Ancestry, depth: usize) -> Self {
        Self { ranks, ancestry, depth, mail: Mail::default(), items: Vec::new() }
    }

    pub fn is_away(&self, cell: u32) -> bool {
        self.ancestry.rank(self.depth, cell) != self.ranks.rank()
    }

    /// Items must come in ascending order. The `preserved` vectors come one after another.
    pub fn send(
        &mut self,
        item: usize,
        slots: std::ops::Range<usize>,
        mut cells: Vec<u32>,
        preserved: &[f64],
    ) {
        cells.sort_unstable();
        cells.dedup();
        let mut ranks: Vec<usize> =
            cells.iter().map(|&cell| self.ancestry.rank(self.depth, cell)).collect();
        ranks.sort_unstable();
        ranks.dedup();
        let address = Address::new(self.ranks.rank(), item);
        for rank in ranks {
            let parcel = self.mail.to(rank);
            parcel.put(&[Arrival {
                address,
                first_slot: slots.start as u32,
                size: slots.len() as u32,
            }]);
            parcel.put(&cells);
            parcel.put(preserved);
        }
        self.items.push(item as u32);
    }

    /// Exchanges the items, if this rank has so many of its `own`. Returns with them the cells here:
    /// those of the `candidates` that are not away, and all that the arrivals touch.
    pub fn deliver(mut self, own: usize, candidates: &[u32]) -> (Arrivals, CellNames) {
        let (mut list, mut cells, mut preserved) = (Vec::new(), Lists::default(), Lists::default());
        for (_, parcel) in self.ranks.deliver(std::mem::take(&mut self.mail)) {
            let mut reader = parcel.reader();
            while !reader.is_empty() {
                list.push(reader.take_one());
                cells.push(reader.take::<u32>().iter().copied());
                preserved.push(reader.take::<f64>().iter().copied());
            }
        }
        let here = candidates.iter().filter(|&&cell| !self.is_away(cell));
        let names = CellNames::new(here.chain(cells.items()).copied().collect(), |cell| {
            !self.is_away(cell)
        });
        let (sent, rows) = (IndexSet::of_members(own, &self.items), Lists::default());
        (Arrivals { ranks: self.ranks, first: own, sent, list, cells, preserved, rows }, names)
    }
}

impl Arrivals {
    /// The number here of an item of any rank, which must touch a cell here.
    pub fn item_at(&self, address: Address) -> u32 {
        if address.rank as usize == self.ranks.rank() && !self.sent.contains(address.index as usize)
        {
            return address.index;
        }
        (self.first + self.list.partition_point(|arrival| arrival.address < address)) as u32
    }

    /// Vector number `k` on an item, if that is one of these.
    #[inline(always)]
    pub fn preserved(&self, item: usize, k: usize) -> Option<&[f64]> {
        let number = item.checked_sub(self.first)?;
        let size = self.list[number].size as usize;
        Some(&self.preserved[number][k * size..][..size])
    }

    /// Appends the cell that owns each of them.
    pub(super) fn list_owners(&self, cells: &CellNames, owners: &mut Vec<u32>) {
        owners.extend(self.cells.iter().map(|names| cells.number(names[names.len() - 1])));
    }

    /// Groups them together with the items that stayed, whose cells `touched` appends.
    pub(super) fn regroup(
        self,
        owners: &[u32],
        cells: CellNames,
        touched: impl Fn(usize, &mut Vec<u32>) + Sync,
    ) -> Formed {
        let regrouping = Regrouping::new(owners, &cells, |item, list| {
            if let Some(number) = item.checked_sub(self.first) {
                list.extend(self.cells[number].iter().map(|&name| cells.number(name)));
            } else if !self.sent.contains(item) {
                touched(item, list);
            }
        });
        Formed { cells, regrouping, arrivals: self }
    }
}
