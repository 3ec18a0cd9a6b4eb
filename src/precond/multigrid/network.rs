//! The networks of the levels. A coarse link is the sum of the links between two aggregates, so
//! nothing is ever subtracted, and single precision holds them at any contrast.

use super::aggregate::Aggregates;
use super::level::Colouring;
use super::rows::{Diagonal, Rows};
use super::sides::Sides;
use super::sliced::Sliced;
use super::strays::Stray;
use crate::containers::lists::Lists;
use crate::error::{Error, Result};
use crate::linalg::NONE;
use crate::linalg::sparse::GRAIN;
use crate::linalg::traits::operator::Operator;
use crate::linalg::vector::unit_scale;
use crate::ranks::Address;
use crate::simd::dispatch;
use crate::system::{Crossing, LatticeLinks, Seam, System};
use rayon::prelude::*;

/// Unknowns at the sites of a lattice, perhaps several to a site, with positive links between them.
pub(super) trait Network: Sync {
    fn len(&self) -> usize;

    fn nonzeros(&self) -> usize;

    /// The axis along which the positions never fall from one unknown to the next.
    fn outer_axis(&self) -> usize;

    fn position(&self, i: usize) -> [u32; 3];

    fn grounding(&self, i: usize) -> f64;

    /// The links to other ranks, which the two methods below leave out.
    fn seam(&self) -> &Seam;

    /// Visits the neighbours of `i` with the weights of the links to them, and perhaps `i` itself
    /// with a weight of zero.
    fn for_links(&self, i: usize, visit: impl FnMut(usize, f64));

    /// The same, but it may leave out the neighbours that come after `i`, or across a periodic side.
    #[inline(always)]
    fn for_earlier_links(&self, i: usize, visit: impl FnMut(usize, f64)) {
        self.for_links(i, visit);
    }

    /// The rows of the `unknowns` of one colour, and their strays.
    fn rows(
        &self,
        unknowns: &[u32],
        colouring: &Colouring,
        diagonal: &Diagonal,
    ) -> (Rows, Vec<Stray>);
}

pub(super) struct Finest<'a> {
    pub links: &'a LatticeLinks,
    pub groundings: Vec<f64>,
    seam: &'a Seam,
    outer_axis: usize,
}

impl<'a> Finest<'a> {
    pub fn ungrounded(links: &'a LatticeLinks, system: &'a System) -> Self {
        let own_axis = links.shape.iter().rposition(|&count| count > 1).unwrap_or(0);
        let outer_axis = system.ranks().max(own_axis as f64) as usize;
        Self { links, groundings: Vec::new(), seam: system.seam(), outer_axis }
    }

    pub fn new(links: &'a LatticeLinks, system: &'a System) -> Result<Self> {
        let mut groundings = vec![0f64; links.len()];
        system.for_groundings(|i, conductance| groundings[i] += conductance);
        if system.grounding().is_none() {
            // The rows of a bare matrix sum to zero only to rounding.
            groundings.par_iter_mut().enumerate().with_min_len(GRAIN).for_each(|(i, sum)| {
                if sum.abs() <= 8.0 * f64::EPSILON * system.rows().entry(i, i) {
                    *sum = 0.0;
                }
            });
        }
        if !system.is_known_definite()
            && system.ranks().any(groundings.iter().any(|&grounding| grounding < 0.0))
        {
            let cause = "a row of the matrix has a negative sum, as where `b` is negative";
            return Err(Error::unsupported(
                cause,
                "use `Amg()` if the matrix is definite, or else `Lu`",
            ));
        }
        Ok(Self { groundings, ..Self::ungrounded(links, system) })
    }
}

impl Network for Finest<'_> {
    fn len(&self) -> usize {
        self.links.len()
    }

    fn nonzeros(&self) -> usize {
        self.links.nonzeros()
    }

    fn outer_axis(&self) -> usize {
        self.outer_axis
    }

    fn seam(&self) -> &Seam {
        self.seam
    }

    #[inline(always)]
    fn position(&self, i: usize) -> [u32; 3] {
        self.links.position(i)
    }

    #[inline(always)]
    fn grounding(&self, i: usize) -> f64 {
        self.groundings.get(i).copied().unwrap_or(0.0)
    }

    #[inline(always)]
    fn for_links(&self, i: usize, visit: impl FnMut(usize, f64)) {
        self.links.for_links(i, visit);
    }

    fn rows(
        &self,
        unknowns: &[u32],
        colouring: &Colouring,
        diagonal: &Diagonal,
    ) -> (Rows, Vec<Stray>) {
        let (sides, strays) = Sides::new(self, unknowns, colouring, diagonal);
        (Rows::Finest(sides), strays)
    }

    #[inline(always)]
    fn for_earlier_links(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        let (sides, weights) = self.links.sides(i);
        visit(sides[0], weights[0]);
        visit(sides[2], weights[2]);
        visit(sides[4], weights[4]);
    }
}

pub(super) struct Coarse {
    /// The links of each unknown, in parts of [`GRAIN`] unknowns.
    pub links: Vec<Lists<(u32, f32)>>,
    pub groundings: Vec<f64>,
    pub positions: Vec<[u32; 3]>,
    pub outer_axis: usize,
    pub seam: Seam,
}

/// Weights summed by the aggregate that they lead to.
struct Sums {
    list: Vec<(u32, f64)>,
    /// By a hash of an aggregate, its likely place in the list. A search would be mispredicted.
    guesses: [u32; 256],
}

impl Default for Sums {
    fn default() -> Self {
        Self { list: Vec::new(), guesses: [0; 256] }
    }
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, other: u32, weight: f64) {
        let guess = &mut self.guesses[(other.wrapping_mul(0x9E37_79B9) >> 24) as usize];
        match self.list.get_mut(*guess as usize) {
            Some((known, sum)) if *known == other => *sum += weight,
            _ => {
                let place = self.list.iter().position(|&(known, _)| known == other);
                *guess = place.unwrap_or(self.list.len()) as u32;
                match place {
                    Some(place) => self.list[place].1 += weight,
                    None => self.list.push((other, weight)),
                }
            }
        }
    }
}

impl Coarse {
    /// The factor that puts the strongest link high in the range of single precision, with room for sums.
    pub fn unit(strongest: f64) -> f64 {
        (unit_scale(strongest) * 2f64.powi(70)).min(2f64.powi(1000))
    }

    /// Pᵀ A P × `unit`, where P is 1 on each aggregate. It is not yet [joined](Self::join_ranks).
    pub fn new(fine: &impl Network, aggregates: &Aggregates, unit: f64) -> Self {
        let (count, labels) = (aggregates.positions.len(), &aggregates.labels[..]);
        let members = aggregates.members();
        let mut groundings = vec![0.0; count];
        let part = |(chunk, groundings): (usize, &mut [f64])| {
            let (mut lists, mut sums) = (Lists::with_capacity(GRAIN, 8 * GRAIN), Sums::default());
            dispatch!(|_| for (grounding, own) in groundings.iter_mut().zip(chunk * GRAIN..) {
                // The links within it come first, and then those to unknowns that are left out.
                sums.list.clear();
                sums.list.extend([(own as u32, 0.0), (NONE, 0.0)]);
                for &i in &members[own] {
                    *grounding += fine.grounding(i as usize);
                    fine.for_links(
                        i as usize,
                        #[inline(always)]
                        |j, weight| sums.add(labels[j], weight),
                    );
                }
                *grounding = unit * (*grounding + sums.list[1].1);
                let single = |weight: f64| ((unit * weight) as f32).max(f32::MIN_POSITIVE);
                lists.push(sums.list[2..].iter().map(|&(other, weight)| (other, single(weight))));
            });
            lists
        };
        let links = groundings.par_chunks_mut(GRAIN).enumerate().map(part).collect();
        Self {
            links,
            groundings,
            positions: aggregates.positions.clone(),
            outer_axis: fine.outer_axis(),
            seam: Seam::default(),
        }
    }

    /// Sums the crossings of the `fine` seam by the aggregates at their ends.
    pub fn join_ranks(&mut self, fine: &Seam, labels: &[u32], unit: f64) {
        let (ghost_labels, mut links) = (fine.exchange.fetch(|i| labels[i]), Vec::new());
        for &Crossing { unknown, ghost, weight } in &fine.crossings {
            match (labels[unknown as usize], ghost_labels[ghost as usize]) {
                (NONE, _) => {}
                (own, NONE) => self.groundings[own as usize] += unit * weight,
                (own, index) => links.push((
                    own,
                    Address { index, ..fine.ghosts[ghost as usize] },
                    unit * weight,
                )),
            }
        }
        self.seam = Seam::of_links(fine.ranks(), links);
    }
}

impl Network for Coarse {
    fn len(&self) -> usize {
        self.positions.len()
    }

    fn nonzeros(&self) -> usize {
        self.len() + self.links.iter().map(|part| part.items().len()).sum::<usize>()
    }

    fn outer_axis(&self) -> usize {
        self.outer_axis
    }

    fn seam(&self) -> &Seam {
        &self.seam
    }

    #[inline(always)]
    fn position(&self, i: usize) -> [u32; 3] {
        self.positions[i]
    }

    #[inline(always)]
    fn grounding(&self, i: usize) -> f64 {
        self.groundings[i]
    }

    #[inline(always)]
    fn for_links(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        for &(j, weight) in &self.links[i / GRAIN][i % GRAIN] {
            visit(j as usize, weight.into());
        }
    }

    fn rows(
        &self,
        unknowns: &[u32],
        colouring: &Colouring,
        diagonal: &Diagonal,
    ) -> (Rows, Vec<Stray>) {
        let (sliced, strays) = Sliced::new(self, unknowns, colouring, diagonal);
        (Rows::Coarse(sliced), strays)
    }
}
