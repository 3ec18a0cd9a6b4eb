//! Conductors that hang by weak links. Each can sit at a wrong level and leave almost no residual,
//! and a preconditioner that is weak, or stored in single precision, does not see that.

use crate::linalg::NONE;
use crate::linalg::lists::Lists;
use crate::linalg::pieces::Connectivity;
use crate::linalg::sparse::GRAIN;
use crate::system::System;
use rayon::prelude::*;

/// Islands are sought among the links above one threshold after another, this factor apart.
const STEP: f64 = 100.0;
/// An island leaks less than this share of what its links conduct.
const MOST_LEAK: f64 = 1e-2;

#[derive(Default)]
pub(super) struct Islands {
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
        let (mut islands, mut connectivity) = (Self::default(), Connectivity::new(system.size()));
        let (mut ceiling, mut strongest) = (f64::INFINITY, system.strengths().strongest);
        while strongest > 0.0 {
            let threshold = strongest / STEP;
            let mut joined = vec![false; system.size()];
            for (i, joined) in joined.iter_mut().enumerate() {
                system.for_links(i, |j, weight| {
                    if j < i && (threshold..ceiling).contains(&weight) {
                        *joined |= connectivity.join(i, j);
                    }
                });
            }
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
        for (i, &label) in labels.iter().enumerate() {
            let cluster = &mut clusters[label as usize];
            cluster.has_grown |= joined[i];
            system.for_links(i, |j, weight| {
                if labels[j] == label {
                    cluster.inner += weight;
                } else {
                    cluster.leak += weight;
                    strongest = strongest.max(weight);
                }
            });
        }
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
