//! Conductors that hang by weak links. Each can sit at a wrong level and leave almost no residual,
//! and a preconditioner that is weak, or stored in single precision, does not see that.

use super::System;
use crate::containers::lists::{Lists, chunks};
use crate::linalg::NONE;
use crate::linalg::sparse::GRAIN;
use crate::linalg::sparse::pieces::Connectivity;
use crate::simd::dispatch;
use rayon::prelude::*;
use std::ops::Range;

/// Islands are sought among the links above one threshold after another, this factor apart.
const STEP: f64 = 100.0;
/// An island leaks less than this share of what its links conduct.
const MOST_LEAK: f64 = 1e-2;

#[derive(Default)]
pub(crate) struct Islands {
    /// They may lie within each other.
    members: Lists,
    /// 1ᵀA 1 over each: the conductance from it to everything else.
    leaks: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
struct Cluster {
    leak: f64,
    inner: f64,
    /// Whether it is more than what the last threshold found.
    has_grown: bool,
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
        let mut levels = None;
        for (number, members) in islands.members.iter().enumerate() {
            if members.len() < system.size() / 4 {
                let levels = levels.get_or_insert_with(|| vec![0.0; system.size()]);
                for &i in members {
                    levels[i as usize] += 1.0 + (GOLDEN * number as f64).fract();
                }
            }
        }
        levels
    }

    /// Those that have a link stronger than `floor`.
    fn joined_above(system: &System, floor: f64) -> Self {
        let (mut islands, mut connectivity) = (Self::default(), Connectivity::new(system.size()));
        let (mut ceiling, mut strongest) = (f64::INFINITY, system.strengths().strongest);
        while strongest > floor {
            let threshold = strongest / STEP;
            let mut joined = vec![false; system.size()];
            let in_band = |rows| links_within(system, rows, threshold..ceiling);
            in_waves(system.size(), in_band, |[i, j]| {
                joined[i as usize] |= connectivity.join(i as usize, j as usize);
            });
            let (labels, count) = connectivity.clone().label(|_| true);
            strongest = islands.collect(system, &labels, count, &joined);
            ceiling = threshold;
        }
        islands
    }

    /// Adds the clusters that are new islands. Returns the strongest link between two clusters.
    fn collect(&mut self, system: &System, labels: &[u32], count: usize, joined: &[bool]) -> f64 {
        let (mut clusters, mut strongest) = (vec![Cluster::default(); count], 0f64);
        system.for_groundings(|i, conductance| clusters[labels[i] as usize].leak += conductance);
        let of_rows = |rows| shares_of_clusters(system, rows, labels, joined);
        in_waves(system.size(), of_rows, |share| {
            let cluster = &mut clusters[share.label as usize];
            cluster.leak += share.cluster.leak;
            cluster.inner += share.cluster.inner;
            cluster.has_grown |= share.cluster.has_grown;
            strongest = strongest.max(share.strongest);
        });
        let (mut numbers, known) = (vec![NONE; count], self.leaks.len());
        for (cluster, number) in clusters.iter().zip(&mut numbers) {
            if cluster.has_grown && cluster.leak > 0.0 && cluster.leak < MOST_LEAK * cluster.inner {
                *number = (self.leaks.len() - known) as u32;
                self.leaks.push(cluster.leak);
            }
        }
        let members = labels.iter().map(|&label| numbers[label as usize]).zip(0..);
        let members = members.filter(|&(island, _)| island != NONE);
        self.members.append(&Lists::bucketed(self.leaks.len() - known, members));
        strongest
    }

    pub fn is_empty(&self) -> bool {
        self.leaks.is_empty()
    }

    /// Adds to `z` the shift of each island at which as much would leave it as the residual brings.
    pub fn add_shifts(&self, r: &[f64], z: &mut [f64]) {
        let shift = |(island, leak): (usize, &f64)| {
            self.members[island].iter().map(|&i| r[i as usize]).sum::<f64>() / leak
        };
        let least = if r.len() < 8 * GRAIN { usize::MAX } else { 1 };
        let shifts: Vec<f64> =
            self.leaks.par_iter().enumerate().with_min_len(least).map(shift).collect();
        for (members, shift) in self.members.iter().zip(shifts) {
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
        let mut share = Share { label: run[0], cluster: Cluster::default(), strongest: 0.0 };
        for (i, &has_grown) in (first..).zip(&joined[first..first + run.len()]) {
            share.cluster.has_grown |= has_grown;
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
