//! A stencil as the unit cell of a periodic medium: u = w - x along one axis, with w periodic.

use super::Stencil;
use crate::accuracy::{Balance, Flows};
use crate::containers::lists::Lists;
use crate::discretize::Snapshot;
use crate::linalg::vector::wide::{Wide, WideVector};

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
                net = net.plus(conductance * rise);
                flows.energy += 0.5 * conductance * rise * rise;
            }
            net.rounded()
        })
    }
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
    /// Pieces of the cut-open cell are placed in copies of it by following the links that wrap
    /// around. A piece that is reached in two copies runs on for ever.
    pub fn percolates(&self) -> [bool; 3] {
        let (labels, count) = self.label_pieces_within(|index, axis| index[axis] > 0);
        let mut crossings = Vec::new();
        for axis in 0..self.sites.grid.dimension {
            for index in self.sites.on_side(2 * axis) {
                let site = self.sites.site(index);
                let link = self
                    .link(site, index, 2 * axis)
                    .filter(|link| link.1 > 0.0 && self.numbering.is_inside(site));
                if let Some((other, _)) = link {
                    let [here, there] =
                        [site, other].map(|site| labels[self.numbering.inside.rank(site)]);
                    crossings.extend([(here, (there, axis, -1)), (there, (here, axis, 1))]);
                }
            }
        }
        let crossings = Lists::<(u32, usize, i64)>::bucketed(count, crossings.iter().copied());
        let (mut copies, mut winds) = (vec![None; count], [false; 3]);
        for first in 0..count {
            let mut pending = Vec::from_iter(copies[first].is_none().then_some((first, [0; 3])));
            while let Some((piece, copy)) = pending.pop() {
                if let Some(known) = copies[piece] {
                    let known: [i64; 3] = known;
                    (0..3).for_each(|axis| winds[axis] |= known[axis] != copy[axis]);
                    continue;
                }
                copies[piece] = Some(copy);
                for &(other, axis, step) in &crossings[piece] {
                    pending.push((
                        other as usize,
                        std::array::from_fn(|a| copy[a] + if a == axis { step } else { 0 }),
                    ));
                }
            }
        }
        winds
    }
}
