//! The part of a stencil that one rank holds, and what it knows of its ghost sites.

use super::Stencil;
use crate::containers::index_set::IndexSet;
use crate::discretize::Weights;
use crate::domain::{Centering, Fill, GridSites, Region, Tiling};
use crate::linalg::NONE;
use crate::ranks::{Address, Exchange, Mail};
use crate::system::{Crossing, Seam};

/// The ghost sites that lie inside the domain.
#[derive(Default)]
pub(super) struct Rim {
    pub sites: IndexSet,
    /// The owner of each, and its site there.
    owners: Vec<Address>,
    pub exchange: Exchange,
}

/// A link from an owned site, towards a `side`, to one of the rim.
pub(super) struct Contact {
    pub site: usize,
    pub side: usize,
    pub ghost_site: usize,
    pub conductance: f64,
}

impl Rim {
    pub fn new(sites: &GridSites, tiling: &Tiling, inside: &IndexSet) -> Self {
        if sites.ranks.is_alone() {
            return Self::default();
        }
        let ghosts = inside.filtered(|site| !sites.owns(sites.index(site)));
        let owners: Vec<Address> =
            ghosts.iter().map(|site| tiling.address(sites, sites.index(site))).collect();
        Self { sites: ghosts, exchange: Exchange::new(sites.ranks, &owners), owners }
    }
}

/// Boxes that share evenly the sites that the ranks now own.
pub(super) fn balance(sites: &GridSites, owned: &IndexSet) -> Tiling {
    Tiling::balanced(&sites.grid, sites.ranks.count(), |regions, weights| {
        let mut layers = &mut *weights;
        for Region { cells, axis, .. } in regions {
            let weights = layers.split_off_mut(..cells[*axis].len()).unwrap_or_default();
            let [xs, ys, zs] = [0, 1, 2].map(|axis| {
                let is_within = |&index: &usize| cells[axis].contains(&sites.global(axis, index));
                Vec::from_iter((0..sites.shape[axis]).filter(is_within))
            });
            for (&j, &k) in zs.iter().flat_map(|k| ys.iter().map(move |j| (j, k))) {
                for index in xs.iter().map(|&i| [i, j, k]) {
                    let layer = sites.global(*axis, index[*axis]) - cells[*axis].start;
                    weights[layer] += f64::from(owned.contains(sites.site(index)));
                }
            }
        }
        sites.ranks.sum_each(weights);
    })
}

impl Stencil<'_> {
    /// All links of some conductance between owned sites and the rim.
    pub(super) fn contacts(&self) -> Vec<Contact> {
        let mut contacts = Vec::new();
        for ghost_site in self.rim.sites.iter() {
            for (side, site, conductance) in self.links(ghost_site, self.sites.index(ghost_site)) {
                if conductance > 0.0 && !self.rim.sites.contains(site) {
                    contacts.push(Contact { site, side: side ^ 1, ghost_site, conductance });
                }
            }
        }
        contacts
    }

    /// Learns which sites of the rim are unknowns, and links this rank's to them.
    pub(super) fn join_ranks(&mut self) {
        let (numbering, rim) = (&self.numbering, &self.rim);
        let number = |site| numbering.unknown_at(site).map_or(NONE, |unknown| unknown as u32);
        let numbers = rim.exchange.fetch(number);
        let ghosts = rim.sites.filtered(|site| numbers[rim.sites.rank(site)] != NONE);
        let owners = rim.owners.iter().zip(numbers).filter(|&(_, index)| index != NONE);
        let addresses = owners.map(|(&owner, index)| Address { index, ..owner }).collect();
        let crossing = |contact: Contact| {
            let (unknown, ghost) =
                (numbering.unknown_at(contact.site)?, ghosts.place_of(contact.ghost_site)?);
            Some(Crossing {
                unknown: unknown as u32,
                ghost: ghost as u32,
                weight: contact.conductance,
            })
        };
        let crossings = self.contacts().into_iter().filter_map(crossing).collect();
        self.numbering.seam = Seam::new(self.sites.ranks, addresses, crossings).into();
        self.numbering.ghosts = ghosts;
    }

    /// Hands the weights that fall on the rim to the owners of those sites.
    pub(super) fn hand_to_owners(&self, weights: Weights) -> Weights {
        let (mut own, mut mail) = (Vec::new(), Mail::default());
        for (site, weight) in weights {
            match self.rim.sites.place_of(site).map(|ghost| self.rim.owners[ghost]) {
                Some(owner) => mail.to(owner.rank as usize).put(&[f64::from(owner.index), weight]),
                None => own.push((site, weight)),
            }
        }
        for (_, parcel) in self.sites.ranks.deliver(mail) {
            let mut reader = parcel.reader();
            while !reader.is_empty() {
                let [site, weight]: [f64; 2] = reader.take_one();
                own.push((site as usize, weight));
            }
        }
        own
    }

    /// Extends an array to the rim, where the last nodes of a rank's cells lie.
    pub(crate) fn with_ghosts<'s>(&self, components: usize, fill: Fill<'s>) -> Fill<'s> {
        if self.sites.ranks.is_alone() || self.sites.centering == Centering::Cells {
            return fill;
        }
        let component = |k: usize| {
            self.rim.exchange.fetch(|site| {
                let mut tuple = vec![0.0; components];
                fill(site, &mut tuple);
                tuple[k]
            })
        };
        let (rim, copies) =
            (self.rim.sites.clone(), Vec::from_iter((0..components).map(component)));
        Box::new(move |site, tuple| match rim.place_of(site) {
            Some(ghost) => {
                for (value, copies) in tuple.iter_mut().zip(&copies) {
                    *value = copies[ghost];
                }
            }
            None => fill(site, tuple),
        })
    }
}
