//! A level that has been factored, and how the next is formed from it. Each front goes to the rank of
//! its cell's parent.

use super::arrivals::{Arrivals, Departures, Formed};
use super::groups::Groups;
use super::items::Remains;
use super::memory::{Fronts, Memory};
use super::shapes::Shapes;
use super::sharing::Sharing;
use crate::containers::lists::Lists;
use crate::partition::{Ancestry, CellNames};
use crate::ranks::{Address, Mail};

pub(crate) struct Finished {
    pub depth: usize,
    pub cells: CellNames,
    pub shapes: Shapes,
    pub sharing: Sharing,
    pub first_slots: Vec<usize>,
    pub groups: Groups,
    pub fronts: Fronts,
}

/// A cell of that level whose parent is here.
struct Child {
    name: u32,
    front: u32,
    /// Its groups, if it came from another rank.
    groups: Option<Vec<Address>>,
}

impl Finished {
    /// Forms the next level.
    pub fn merge_cells(mut self, ancestry: &Ancestry, memory: &mut Memory) -> (Remains, Formed) {
        let preserved = self.groups.kept_preserved(self.shapes.grouping.own_groups());
        let parent = |cell| ancestry.parent(self.depth, self.cells.name(cell));
        let parents: Vec<u32> = (0..self.cells.len()).map(parent).collect();
        let (arrivals, cells) = self.send_groups(ancestry, &parents, &preserved);
        let children = self.send_fronts(ancestry, &parents, memory);

        let (grouping, own_groups) = (&self.shapes.grouping, self.shapes.grouping.own_groups());
        let parents: Vec<u32> = parents.iter().map(|&name| cells.number(name)).collect();
        let mut owners = grouping.last_parents(&parents);
        arrivals.list_owners(&cells, &mut owners);
        let items_of_child = self.list_items(&children, &arrivals);
        let kept = (0..own_groups).map(|group| self.groups.kept(group) as u32);
        let sizes: Vec<u32> =
            kept.chain(arrivals.list.iter().map(|arrival| arrival.size)).collect();
        let parent = |child: &Child| cells.number(ancestry.parent(self.depth, child.name));
        let remains = Remains {
            children: Lists::positions_by_key(
                cells.own(),
                &Vec::from_iter(children.iter().map(parent)),
            ),
            children_of_item: items_of_child.transposed(sizes.len()),
            items_of_child,
            sizes,
            front_of: children.iter().map(|child| child.front).collect(),
            first_slots: self.first_slots,
            preserved,
            fronts: self.fronts,
        };
        let touched = |group, list: &mut _| grouping.parents_touched(&parents, group, list);
        (remains, arrivals.regroup(&owners, cells, touched))
    }

    /// `parents` has the name of each cell's parent.
    fn send_groups(
        &self,
        ancestry: &Ancestry,
        parents: &[u32],
        preserved: &Lists<f64>,
    ) -> (Arrivals, CellNames) {
        let grouping = &self.shapes.grouping;
        let mut departures = Departures::new(self.sharing.ranks(), ancestry, self.depth + 1);
        let is_away: Vec<bool> = parents.iter().map(|&parent| departures.is_away(parent)).collect();
        for group in 0..grouping.own_groups() {
            let cells = grouping.cells_of_group[group].iter().map(|&cell| cell as usize);
            if cells.clone().any(|cell| is_away[cell]) {
                let (first, names) = (self.first_slots[group], cells.map(|cell| parents[cell]));
                departures.send(
                    group,
                    first..first + self.groups.kept(group),
                    names.collect(),
                    &preserved[group],
                );
            }
        }
        departures.deliver(grouping.own_groups(), &parents[..self.cells.own()])
    }

    /// Returns the children here in the order of their names.
    fn send_fronts(
        &mut self,
        ancestry: &Ancestry,
        parents: &[u32],
        memory: &mut Memory,
    ) -> Vec<Child> {
        let (ranks, mut mail, mut children) = (self.sharing.ranks(), Mail::default(), Vec::new());
        for (cell, &parent) in parents.iter().enumerate().take(self.cells.own()) {
            let (name, rank) = (self.cells.name(cell), ancestry.rank(self.depth + 1, parent));
            let groups = &self.shapes.grouping.groups_of_cell[cell];
            if rank == ranks.rank() {
                children.push(Child { name, front: cell as u32, groups: None });
                continue;
            } else if !groups.is_empty() {
                let parcel = mail.to(rank);
                parcel.put(&[name]);
                parcel.put(&Vec::from_iter(
                    groups.iter().map(|&group| self.sharing.address(group as usize)),
                ));
                parcel.put(&self.fronts[cell]);
            }
            memory.release_fronts(&mut self.fronts, [cell]);
        }
        let mut front = self.cells.own() as u32;
        for (_, parcel) in ranks.deliver(mail) {
            let mut reader = parcel.reader();
            while !reader.is_empty() {
                children.push(Child {
                    name: reader.take_one(),
                    front,
                    groups: Some(reader.take().to_vec()),
                });
                memory.adopt_front(&mut self.fronts, front, reader.take());
                front += 1;
            }
        }
        children.sort_by_key(|child| child.name);
        children
    }

    fn list_items(&self, children: &[Child], arrivals: &Arrivals) -> Lists {
        let own = &self.shapes.grouping.groups_of_cell;
        let mut items = Lists::with_capacity(children.len(), own.items().len());
        for child in children {
            match &child.groups {
                Some(groups) => items.push(groups.iter().map(|&group| arrivals.item_at(group))),
                None => {
                    let addresses =
                        own[child.front as usize].iter().map(|&g| self.sharing.address(g as usize));
                    items.push(addresses.map(|group| arrivals.item_at(group)));
                }
            }
        }
        items
    }
}
