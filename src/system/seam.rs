//! The links from one rank's unknowns to those of others, which it calls its *ghosts*.

use crate::linalg::vector::Values;
use crate::ranks::{Address, Contacts, Exchange, Ranks};

/// A link to a ghost. The rank at its other end has the same link.
#[derive(Clone, Copy)]
pub(crate) struct Crossing {
    pub unknown: u32,
    pub ghost: u32,
    pub weight: f64,
}

#[derive(Clone, Default)]
pub(crate) struct Seam {
    /// The rank and the unknown of each ghost.
    pub ghosts: Vec<Address>,
    /// Fetches a value for each ghost.
    pub exchange: Exchange,
    /// In the order of their unknowns.
    pub crossings: Vec<Crossing>,
}

impl Seam {
    pub fn new(ranks: Ranks, ghosts: Vec<Address>, mut crossings: Vec<Crossing>) -> Self {
        crossings.sort_by_key(|crossing| crossing.unknown);
        Self { exchange: Exchange::new(ranks, &ghosts), ghosts, crossings }
    }

    /// From links between an unknown and an address. Those with the same ends are summed.
    pub fn of_links(ranks: Ranks, mut links: Vec<(u32, Address, f64)>) -> Self {
        links.sort_by_key(|&(unknown, address, _)| (address, unknown));
        let (mut ghosts, mut crossings) = (Vec::new(), Vec::new());
        for parallel in links.chunk_by(|p, q| (p.0, p.1) == (q.0, q.1)) {
            let (unknown, address, _) = parallel[0];
            if ghosts.last() != Some(&address) {
                ghosts.push(address);
            }
            let weight = parallel.iter().map(|&(_, _, weight)| weight).sum();
            crossings.push(Crossing { unknown, ghost: ghosts.len() as u32 - 1, weight });
        }
        Self::new(ranks, ghosts, crossings)
    }

    pub fn ranks(&self) -> Ranks {
        self.exchange.ranks()
    }

    /// Each unknown that has crossings, with those.
    pub fn rows(&self) -> impl Iterator<Item = (usize, &[Crossing])> {
        let rows = self.crossings.chunk_by(|p, q| p.unknown == q.unknown);
        rows.map(|crossings| (crossings[0].unknown as usize, crossings))
    }

    pub fn of(&self, unknown: usize) -> &[Crossing] {
        let before = |i: usize| self.crossings.partition_point(|c| (c.unknown as usize) < i);
        &self.crossings[before(unknown)..before(unknown + 1)]
    }

    /// The entries of the matrix that it stands for. Around a period of two sites, two crossings make one.
    pub fn nonzeros(&self) -> usize {
        let address = |crossing: &Crossing| self.ghosts[crossing.ghost as usize];
        let distinct = |row: &[Crossing]| {
            (0..row.len())
                .filter(|&k| row[..k].iter().all(|c| address(c) != address(&row[k])))
                .count()
        };
        self.rows().map(|(_, row)| distinct(row)).sum()
    }

    /// What the crossings add to the diagonal of each of so many `unknowns`. Empty if there are none.
    pub fn sums(&self, unknowns: usize) -> Vec<f64> {
        let mut sums = vec![0.0; if self.crossings.is_empty() { 0 } else { unknowns }];
        for crossing in &self.crossings {
            sums[crossing.unknown as usize] += crossing.weight;
        }
        sums
    }

    /// y_i ← y_i + Σ w (x_i - x_ghost)
    pub fn add_product<V: Values>(&self, x: &[V], y: &mut [V]) {
        let ghosts = self.exchange.fetch(|i| x[i]);
        for &Crossing { unknown, ghost, weight } in &self.crossings {
            let i = unknown as usize;
            y[i] = y[i].plus(weight, x[i].plus(-1.0, ghosts[ghost as usize]));
        }
    }

    /// Where the pieces with these `labels` touch across links of at least this `weight`.
    pub fn contacts(&self, labels: &[u32], weight: f64) -> Contacts {
        let strong = self.crossings.iter().filter(|crossing| crossing.weight >= weight);
        Contacts {
            exchange: self.exchange.renumbered(|i| labels[i] as usize),
            pairs: strong
                .map(|crossing| [labels[crossing.unknown as usize], crossing.ghost])
                .collect(),
        }
    }
}
