//! Aggregates: the pieces into which strong links join each block of 2 × 2 × 2 sites.
//!
//! A jump or a wall thus never lies inside one. An unknown that is left alone joins its strongest
//! neighbour, in any block. No aggregate reaches across ranks.

use super::network::Network;
use crate::containers::buffer::Buffer;
use crate::containers::index_set::IndexSet;
use crate::containers::lists::{Lists, split_by};
use crate::linalg::NONE;
use crate::linalg::sparse::GRAIN;
use crate::simd::dispatch;
use rayon::prelude::*;

/// A link is strong if it has this share of the largest link at each of its ends.
const STRONG: f64 = 0.1;
/// An unknown whose grounding is this many times its largest link needs no coarse level.
const PINNED: f64 = 20.0;
const SAMPLES: usize = 1021;
/// With fewer unknowns to an aggregate than this, `Amg` is as fast or faster.
const GOOD_SIZE: f64 = 4.5;
/// So it is if a smaller share of the links is strong, even along the best axis.
const GOOD_SHARE: f64 = 0.7;
/// Anisotropy makes aggregates small too, but they are then regular lines and plates, which work well.
const GOOD_ANISOTROPIC_SIZE: f64 = 3.0;

/// Along which axes a block has two sites.
#[derive(Clone, Copy)]
pub(super) struct Blocks([u32; 3]);

impl Blocks {
    /// An axis along which hardly any link is strong waits until the others have caught up with it.
    pub fn fitting(network: &impl Network) -> Self {
        let shares = strong_shares(network);
        let best = shares.into_iter().fold(0.0, f64::max);
        Self(shares.map(|share| u32::from(share.is_nan() || share >= 0.2 * best)))
    }

    #[inline(always)]
    fn of(self, position: [u32; 3]) -> [u32; 3] {
        [position[0] >> self.0[0], position[1] >> self.0[1], position[2] >> self.0[2]]
    }
}

/// The share of the links along each axis that are strong at one end, or NaN if there are none.
fn strong_shares(network: &impl Network) -> [f64; 3] {
    let (mut links, mut strong) = ([0.0; 3], [0.0; 3]);
    for i in samples(network) {
        let (here, largest) = (network.position(i), standard(network, i));
        network.for_links(i, |j, weight| {
            let there = network.position(j);
            for axis in (0..3).filter(|&axis| here[axis] != there[axis]) {
                links[axis] += 1.0;
                strong[axis] += f64::from(weight >= STRONG * largest);
            }
        });
    }
    let [links, strong] = [links, strong].map(|counts| network.seam().ranks().sums(counts));
    [0, 1, 2].map(|axis| strong[axis] / links[axis])
}

fn samples(network: &impl Network) -> impl ExactSizeIterator<Item = usize> {
    let n = network.len();
    (0..SAMPLES.min(n)).map(move |k| (k as u64 * 2_654_435_761 % n as u64) as usize)
}

#[inline(always)]
fn largest_link(network: &impl Network, i: usize) -> f64 {
    let mut largest = 0.0;
    network.for_links(
        i,
        #[inline(always)]
        |_, weight| largest = if weight > largest { weight } else { largest },
    );
    largest
}

/// The weight that a strong link of `i` is measured by. It is infinite, so that none is strong, if `i`
/// has no links or is pinned by its grounding.
#[inline(always)]
fn standard(network: &impl Network, i: usize) -> f64 {
    unless_pinned(network, i, largest_link(network, i))
}

#[inline(always)]
fn unless_pinned(network: &impl Network, i: usize, largest: f64) -> f64 {
    if network.grounding(i) >= PINNED * largest { f64::INFINITY } else { largest }
}

/// Whether the aggregates would be large enough for a fast cycle.
pub(super) fn promise_well(network: &impl Network) -> bool {
    let shares = strong_shares(network);
    let (least, most) =
        (shares.into_iter().fold(1.0, f64::min), shares.into_iter().fold(0.0, f64::max));
    let is_anisotropic = least < 0.8 * most;
    let good_size = if is_anisotropic { GOOD_ANISOTROPIC_SIZE } else { GOOD_SIZE };
    most >= GOOD_SHARE && sampled_size(network) >= good_size
}

/// The mean number of unknowns to an aggregate, from the pieces around a sample of them.
fn sampled_size(network: &impl Network) -> f64 {
    let (blocks, mut aggregates) = (Blocks([1; 3]), 0.0);
    let largest = |i| standard(network, i);
    for first in samples(network) {
        let (block, mut piece, mut done) = (blocks.of(network.position(first)), vec![first], 0);
        while let Some(&i) = piece.get(done) {
            let own = largest(i);
            network.for_links(i, |j, weight| {
                let is_new = blocks.of(network.position(j)) == block && !piece.contains(&j);
                if is_new && weight >= STRONG * own.max(largest(j)) {
                    piece.push(j);
                }
            });
            done += 1;
        }
        if piece.len() > 1 {
            aggregates += 1.0 / piece.len() as f64;
        }
    }
    let [sampled, aggregates] =
        network.seam().ranks().sums([samples(network).len() as f64, aggregates]);
    sampled / aggregates.max(1.0)
}

pub(super) struct Aggregates {
    /// The aggregate of each unknown, or [`NONE`] if smoothing alone settles it.
    pub labels: Buffer<u32>,
    /// The block of each aggregate, which is its site on the next level.
    pub positions: Vec<[u32; 3]>,
}

impl Aggregates {
    pub fn new(network: &impl Network, blocks: Blocks) -> Self {
        let mut largest = Buffer::zeroed(network.len());
        largest.par_chunks_mut(GRAIN).enumerate().for_each(|(chunk, largest)| {
            dispatch!(|_| for (largest, i) in largest.iter_mut().zip(chunk * GRAIN..) {
                *largest = standard(network, i);
            });
        });
        for (i, crossings) in network.seam().rows() {
            let weights = crossings.iter().map(|crossing| crossing.weight);
            largest[i] =
                unless_pinned(network, i, weights.fold(largest_link(network, i), f64::max));
        }
        let (mut roots, starts) = (Buffer::zeroed(network.len()), slabs(network, blocks));
        let slabs: Vec<_> =
            split_by(&mut roots, starts.windows(2).map(|ends| ends[1] - ends[0])).collect();
        let join = |(roots, &first): (&mut [u32], _)| {
            join_within_blocks(network, blocks, &largest, first, roots)
        };
        let alone: Vec<Vec<(u32, u32)>> = slabs.into_par_iter().zip(&starts).map(join).collect();
        let (mut labels, largest) = (roots, &largest[..]);
        let roots = &mut labels[..];
        for &(i, neighbour) in alone.iter().flatten() {
            let (i, neighbour) = (i as usize, neighbour as usize);
            if roots[i] == NONE && largest[neighbour].is_finite() {
                if roots[neighbour] == NONE {
                    roots[neighbour] = neighbour as u32;
                }
                roots[i] = roots[neighbour];
            }
        }
        // One whose strongest neighbour is on another rank stays by itself, until the ranks are gathered.
        for (i, _) in network.seam().rows() {
            if roots[i] == NONE && largest[i].is_finite() {
                roots[i] = i as u32;
            }
        }
        let is_root = IndexSet::new(network.len(), |i| roots[i] as usize == i);
        roots.par_chunks_mut(GRAIN).for_each(|roots| {
            dispatch!(|_| for root in roots.iter_mut().filter(|root| **root != NONE) {
                *root = is_root.rank(*root as usize) as u32;
            });
        });
        let positions = is_root.iter().map(|i| blocks.of(network.position(i))).collect();
        Self { labels, positions }
    }

    pub fn members(&self) -> Lists {
        let labels: &[u32] = &self.labels;
        let pairs = labels.iter().copied().zip(0..).filter(|&(label, _)| label != NONE);
        Lists::bucketed(self.positions.len(), pairs)
    }
}

/// Where runs of whole layers of blocks start, and then where the last ends.
fn slabs(network: &impl Network, blocks: Blocks) -> Vec<usize> {
    let layer = |i| blocks.of(network.position(i))[network.outer_axis()];
    let (mut starts, n) = (vec![0], network.len());
    while let Some(&start) = starts.last().filter(|&&start| start < n) {
        let (mut inside, mut beyond) = ((start + GRAIN).min(n - 1), n);
        let last = layer(inside);
        while inside + 1 < beyond {
            let middle = inside.midpoint(beyond);
            *(if layer(middle) == last { &mut inside } else { &mut beyond }) = middle;
        }
        starts.push(beyond);
    }
    starts
}

/// Gives each unknown of a slab the first of its piece as its root. Returns those that are alone,
/// and have no root, with their strongest neighbours.
fn join_within_blocks(
    network: &impl Network,
    blocks: Blocks,
    largest: &[f64],
    first: usize,
    roots: &mut [u32],
) -> Vec<(u32, u32)> {
    let block_of: Vec<[u32; 3]> =
        (first..first + roots.len()).map(|i| blocks.of(network.position(i))).collect();
    let mut is_joined = vec![false; roots.len()];
    dispatch!(|_| for own in 0..roots.len() {
        let (i, mut root) = (first + own, own as u32);
        roots[own] = root;
        network.for_earlier_links(
            i,
            #[inline(always)]
            |j, weight| {
                let other = j.wrapping_sub(first);
                if other < own
                    && block_of[other] == block_of[own]
                    && weight >= STRONG * largest[i].max(largest[j])
                {
                    (is_joined[own], is_joined[other]) = (true, true);
                    let mut found = roots[other];
                    while roots[found as usize] != found {
                        found = roots[found as usize];
                    }
                    roots[root.max(found) as usize] = root.min(found);
                    root = root.min(found);
                }
            },
        );
    });
    let mut alone = Vec::new();
    for own in 0..roots.len() {
        // Whatever an unknown points to comes before it, and has its final root by now.
        let parent = roots[own] as usize;
        roots[own] = if parent == own { (first + own) as u32 } else { roots[parent] };
        if !is_joined[own] {
            roots[own] = NONE;
            let mut strongest = NONE;
            network.for_links(first + own, |j, weight| {
                if weight == largest[first + own] {
                    strongest = j as u32;
                }
            });
            if strongest != NONE {
                alone.push(((first + own) as u32, strongest));
            }
        }
    }
    alone
}
