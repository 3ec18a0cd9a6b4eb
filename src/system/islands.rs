//! Conductors that hang by weak links. Each can sit at a wrong level and leave almost no residual,
//! and a preconditioner that is weak, or stored in single precision, does not see that.

use super::System;
use crate::containers::lists::{Lists, chunks};
use crate::linalg::NONE;
use crate::linalg::sparse::GRAIN;
use crate::linalg::sparse::pieces::Connectivity;
use crate::linalg::traits::operator::Operator;
use crate::ranks::{Guest, SharedPieces};
use crate::simd::dispatch;
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use std::ops::Range;

/// Islands are sought among the links above one threshold after another, this factor apart.
const STEP: f64 = 100.0;
/// An island leaks less than this share of what its links conduct.
const MOST_LEAK: f64 = 1e-2;

#[derive(Default)]
pub(crate) struct Islands {
    /// This rank's part of each. They may lie within each other.
    members: Lists,
    /// 1ᵀA 1 over each: the conductance from it to everything else.
    leaks: Vec<f64>,
    /// The unknowns of each, and the number of islands, on all ranks.
    sizes: Vec<usize>,
    count: usize,
    shared: SharedPieces,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Cluster {
    leak: f64,
    inner: f64,
    size: usize,
    /// The links that have joined it since the last threshold.
    new_links: usize,
}

impl Cluster {
    fn plus(self, other: Self) -> Self {
        Self {
            leak: self.leak + other.leak,
            inner: self.inner + other.inner,
            size: self.size + other.size,
            new_links: self.new_links + other.new_links,
        }
    }

    fn is_new_island(&self) -> bool {
        self.new_links > 0 && self.leak > 0.0 && self.leak < MOST_LEAK * self.inner
    }
}

/// The clusters that the links above one threshold after another join.
struct Search<'a> {
    system: &'a System,
    connectivity: Connectivity,
    ceiling: f64,
    /// For each crossing of the seam, whether both its ends are in one cluster.
    is_inner: Vec<bool>,
}

struct Clusters {
    labels: Vec<u32>,
    sums: Vec<Cluster>,
    shared: SharedPieces,
    /// The strongest link between two of them.
    strongest: f64,
}

impl Search<'_> {
    fn lower_to(&mut self, threshold: f64) -> Clusters {
        let (system, band) = (self.system, threshold..self.ceiling);
        self.ceiling = threshold;
        let mut joined = vec![false; system.size()];
        in_waves(
            system.size(),
            |rows| links_within(system, rows, band.clone()),
            |[i, j]| {
                joined[i as usize] |= self.connectivity.join(i as usize, j as usize);
            },
        );
        let (mut labels, count) = self.connectivity.clone().label(|_| true);
        let (count, shared) = system.seam().contacts(&labels, threshold).join(&mut labels, count);

        let (mut sums, mut strongest) = (vec![Cluster::default(); count], 0f64);
        let mut add = |share: Share| {
            sums[share.label as usize] = sums[share.label as usize].plus(share.cluster);
            strongest = strongest.max(share.strongest);
        };
        system.for_groundings(|i, leak| {
            add(Share {
                label: labels[i],
                cluster: Cluster { leak, ..Cluster::default() },
                strongest: 0.0,
            });
        });
        in_waves(
            system.size(),
            |rows| shares_of_clusters(system, rows, &labels, &joined),
            &mut add,
        );
        self.shares_of_crossings(&labels, &shared, add);
        shared.combine(&mut sums, Cluster::plus);
        Clusters { labels, sums, shared, strongest: system.ranks().max(strongest) }
    }

    fn shares_of_crossings(
        &mut self,
        labels: &[u32],
        shared: &SharedPieces,
        mut add: impl FnMut(Share),
    ) {
        let (seam, name) = (self.system.seam(), |i: usize| shared.name(labels[i] as usize));
        let ghosts = seam.exchange.fetch(name);
        for (crossing, was_inner) in seam.crossings.iter().zip(&mut self.is_inner) {
            let (i, mut cluster) = (crossing.unknown as usize, Cluster::default());
            if name(i) == ghosts[crossing.ghost as usize] {
                cluster.inner = crossing.weight;
                cluster.new_links = usize::from(!*was_inner);
                *was_inner = true;
            } else {
                cluster.leak = crossing.weight;
            }
            add(Share { label: labels[i], cluster, strongest: cluster.leak });
        }
    }
}

impl Islands {
    pub fn of(system: &System) -> Self {
        Self::joined_above(system, 0.0)
    }

    /// A vector with another level on each island and zero elsewhere, if there are islands. It leaves
    /// out one that fills much of the domain, which the constant vector stands for well enough.
    pub fn levels(system: &System) -> Option<Vec<f64>> {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let islands = Self::joined_above(system, STEP * system.strengths().weakest);
        let (ranks, large) = (system.ranks(), system.total_size() / 4);
        if ranks.all(islands.sizes.iter().all(|&size| size >= large)) {
            return None;
        }
        let mut levels = vec![0.0; system.size()];
        for island in (0..islands.sizes.len()).filter(|&island| islands.sizes[island] < large) {
            let name = islands.shared.name(island);
            let number = name.index as usize * ranks.count() + name.rank as usize;
            for &i in &islands.members[island] {
                levels[i as usize] += 1.0 + (GOLDEN * number as f64).fract();
            }
        }
        Some(levels)
    }

    /// Those that have a link stronger than `floor`.
    fn joined_above(system: &System, floor: f64) -> Self {
        let mut search = Search {
            system,
            connectivity: Connectivity::new(system.size()),
            ceiling: f64::INFINITY,
            is_inner: vec![false; system.seam().crossings.len()],
        };
        let (mut islands, mut guests) = (Self::default(), Vec::new());
        let mut strongest = system.strengths().strongest;
        while strongest > floor {
            let clusters = search.lower_to(strongest / STEP);
            guests.extend(islands.collect(&clusters));
            strongest = clusters.strongest;
        }
        let count = system.ranks().total(islands.leaks.len() - guests.len());
        Self { count, shared: SharedPieces::new(system.ranks(), guests), ..islands }
    }

    /// Adds the clusters that are new islands, and returns the guests among them.
    fn collect(&mut self, Clusters { labels, sums, shared, .. }: &Clusters) -> Vec<Guest> {
        let (mut numbers, known) = (vec![NONE; sums.len()], self.leaks.len());
        for (cluster, number) in sums.iter().zip(&mut numbers) {
            if cluster.is_new_island() {
                *number = self.leaks.len() as u32;
                self.leaks.push(cluster.leak);
                self.sizes.push(cluster.size);
            }
        }
        let members = labels.iter().map(|&label| numbers[label as usize]).zip(0..);
        let members = members.filter(|&(island, _)| island != NONE);
        let members = members.map(|(island, i)| (island - known as u32, i));
        self.members.append(&Lists::bucketed(self.leaks.len() - known, members));
        shared.renumbered_guests(&numbers)
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Adds to `z` the shift of each island at which as much would leave it as the residual brings.
    pub fn add_shifts(&self, r: &[f64], z: &mut [f64]) {
        let inflow = |island: usize| [self.members[island].iter().map(|&i| r[i as usize]).sum()];
        let least = if r.len() < 8 * GRAIN { usize::MAX } else { 1 };
        let mut inflows: Vec<[f64; 1]> =
            (0..self.leaks.len()).into_par_iter().with_min_len(least).map(inflow).collect();
        self.shared.sum(&mut inflows);
        for ((members, [inflow]), leak) in self.members.iter().zip(inflows).zip(&self.leaks) {
            let shift = inflow / leak;
            for &i in members {
                z[i as usize] += shift;
            }
        }
    }
}

/// Hands to `take`, in order, what threads `find` in all parts of the rows. Few parts wait at a time.
fn in_waves<T: Send>(
    size: usize,
    find: impl Fn(Range<usize>) -> Vec<T> + Sync,
    mut take: impl FnMut(T),
) {
    for wave in chunks(0..size, 32 * GRAIN) {
        let parts: Vec<_> = chunks(wave, GRAIN).collect();
        let found: Vec<Vec<T>> = parts.into_par_iter().map(&find).collect();
        for item in found.into_iter().flatten() {
            take(item);
        }
    }
}

/// The links from some rows to earlier ones whose weights lie within the `band`.
fn links_within(system: &System, rows: Range<usize>, band: Range<f64>) -> Vec<[u32; 2]> {
    let mut links = Vec::new();
    dispatch!(|_| for i in rows.clone() {
        system.for_links(
            i,
            #[inline(always)]
            |j, weight| {
                if (j < i) & (band.start <= weight) & (weight < band.end) {
                    links.push([i as u32, j as u32]);
                }
            },
        );
    });
    links
}

/// What a run of consecutive unknowns adds to their cluster.
struct Share {
    label: u32,
    cluster: Cluster,
    /// The strongest link that leaves it.
    strongest: f64,
}

fn shares_of_clusters(
    system: &System,
    rows: Range<usize>,
    labels: &[u32],
    joined: &[bool],
) -> Vec<Share> {
    let (mut shares, mut first) = (Vec::new(), rows.start);
    dispatch!(|_| for run in labels[rows.clone()].chunk_by(|p, q| p == q) {
        let cluster = Cluster { size: run.len(), ..Cluster::default() };
        let mut share = Share { label: run[0], cluster, strongest: 0.0 };
        for (i, &has_grown) in (first..).zip(&joined[first..first + run.len()]) {
            share.cluster.new_links += usize::from(has_grown);
            system.for_links(
                i,
                #[inline(always)]
                |j, weight| {
                    let leak = weight * f64::from(labels[j] != share.label);
                    share.cluster.leak += leak;
                    share.cluster.inner += weight - leak;
                    share.strongest = share.strongest.max(leak);
                },
            );
        }
        first += run.len();
        shares.push(share);
    });
    shares
}
