//! A stencil as the unit cell of a periodic medium: u = w - x along one axis, with w periodic.

use super::Stencil;
use crate::accuracy::{Balance, Flows};
use crate::discretize::Snapshot;
use crate::linalg::vector::wide::{Wide, WideVector};
use crate::ranks::{Address, Contacts, Exchange};
use bytemuck::{Pod, Zeroable};

/// The equations for w. As a right-hand side the slope would be a difference of large flows.
struct Sloped<'a> {
    cell: &'a Stencil<'a>,
    axis: usize,
}

impl Balance for Sloped<'_> {
    fn residual(&self, x: &WideVector, r: &mut [f64]) -> Flows {
        let mut snapshot = Snapshot::free(&self.cell.numbering, x);
        snapshot.slope = Some(self.axis);
        Flows::tally(r, |unknown, flows| {
            let (site, mut net) = (self.cell.numbering.sites[unknown] as usize, Wide::default());
            for (side, other, conductance) in self.cell.links(site, self.cell.sites.index(site)) {
                let rise = self.cell.rise(&snapshot, site, other, side);
                net = net.plus(flows.through_link(conductance, rise));
            }
            net.rounded()
        })
        .over(self.cell.sites.ranks)
    }
}

/// The first piece that a piece has been reached from, and in which copy of the cell it then lies.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Placement {
    from: Address,
    copy: [i64; 3],
}

impl Stencil<'_> {
    pub fn sloped(&self, axis: usize) -> Box<dyn Balance + '_> {
        Box::new(Sloped { cell: self, axis })
    }

    /// The discrete ∫ a ∇p · ∇q, over the links.
    pub fn mutual_energy(&self, p: &Snapshot<'_>, q: &Snapshot<'_>) -> f64 {
        self.numbering.sum(|site| {
            let index = self.sites.index(site);
            let links = [1, 3, 5][..self.sites.grid.dimension].iter().filter_map(|&side| {
                let (other, c) = self.link(site, index, side)?;
                Some((side, other, c))
            });
            links
                .map(|(side, other, c)| {
                    c * self.rise(p, site, other, side) * self.rise(q, site, other, side)
                })
                .sum()
        })
    }

    /// Along which axes some piece runs on from one copy of the cell to the next.
    ///
    /// Pieces of the cut-open cell are placed in copies of it by following the links between them.
    /// A piece that is reached in two copies runs on for ever.
    pub fn percolates(&self) -> [bool; 3] {
        let (sites, owned) = (&self.sites, self.numbering.owned());
        let (labels, count) = self.label_pieces_within(|index, axis| index[axis] > 0);
        let (mut others, mut pairs, mut steps) = (Vec::new(), Vec::new(), Vec::new());
        for (site, side, other) in self.cut_links() {
            let (axis, mut step) = (side / 2, [0; 3]);
            if sites.global(axis, sites.index(site)[axis]) == side % 2 * (sites.whole[axis] - 1) {
                step[axis] = if side % 2 == 0 { -1 } else { 1 };
            }
            pairs.push([labels[owned.rank(site)], others.len() as u32]);
            others.push(self.tiling.address(sites, sites.index(other)));
            steps.push(step);
        }
        let exchange = Exchange::new(sites.ranks, &others)
            .renumbered(|site| labels[owned.rank(site)] as usize);
        let start =
            |piece| Placement { from: Address::new(sites.ranks.rank(), piece), copy: [0; 3] };
        let (mut placements, mut winds) = (Vec::from_iter((0..count).map(start)), [false; 3]);
        Contacts { exchange, pairs }.flood(&mut placements, |link, own, other| {
            let copy = std::array::from_fn(|axis| other.copy[axis] - steps[link][axis]);
            if other.from < own.from {
                *own = Placement { copy, ..other };
                return true;
            }
            for axis in 0..3 {
                winds[axis] |= other.from == own.from && copy[axis] != own.copy[axis];
            }
            false
        });
        winds.map(|winds| sites.ranks.any(winds))
    }

    /// The links from an owned site, towards a side, to a ghost or around the cell.
    fn cut_links(&self) -> Vec<(usize, usize, usize)> {
        let contacts = self.contacts().into_iter();
        let mut links: Vec<_> =
            contacts.map(|link| (link.site, link.side, link.ghost_site)).collect();
        for side in (0..2 * self.sites.grid.dimension).filter(|side| self.sites.wraps[side / 2]) {
            for index in self.sites.on_side(side) {
                let site = self.sites.site(index);
                if self.numbering.owned().contains(site)
                    && let Some((other, conductance)) = self.link(site, index, side)
                    && conductance > 0.0
                {
                    links.push((site, side, other));
                }
            }
        }
        links
    }
}
