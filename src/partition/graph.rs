//! The graph of a matrix, with weights, as bisection needs it.

use crate::containers::lists::Lists;
use crate::linalg::NONE;
use crate::linalg::sparse::Rows;

#[derive(Default)]
pub(super) struct Graph {
    /// The neighbours of each vertex, with the weight of the edge to each.
    pub edges: Lists<(u32, u32)>,
    pub weights: Vec<u32>,
}

impl Graph {
    /// The graph on `unknowns`, in their order.
    pub fn of_matrix(rows: Rows<'_>, unknowns: &[u32]) -> Self {
        let mut numbers = vec![NONE; rows.len()];
        for (&unknown, number) in unknowns.iter().zip(0..) {
            numbers[unknown as usize] = number;
        }
        let mut edges = Lists::default();
        for &i in unknowns {
            let neighbours =
                rows.slices(i as usize).0.iter().filter(|&&j| j != i).map(|&j| numbers[j as usize]);
            edges.push(neighbours.filter(|&j| j != NONE).map(|j| (j, 1)));
        }
        Self { edges, weights: vec![1; unknowns.len()] }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// The graphs on either side of a bisection.
    pub fn split(&self, sides: &[bool]) -> [Self; 2] {
        let mut counts = [0, 0];
        let number = |&side: &bool| {
            counts[usize::from(side)] += 1;
            counts[usize::from(side)] - 1
        };
        let numbers: Vec<u32> = sides.iter().map(number).collect();
        let mut halves =
            counts.map(|count| Self::with_room(count as usize, self.edges.items().len() * 9 / 16));
        for (v, &side) in sides.iter().enumerate() {
            let (half, within) = (
                &mut halves[usize::from(side)],
                self.edges[v].iter().filter(|e| sides[e.0 as usize] == side),
            );
            half.edges.push(within.map(|&(u, weight)| (numbers[u as usize], weight)));
            half.weights.push(self.weights[v]);
        }
        halves
    }

    fn with_room(vertices: usize, edges: usize) -> Self {
        Self { edges: Lists::with_capacity(vertices, edges), weights: Vec::with_capacity(vertices) }
    }

    /// Merges each vertex with its most heavily joined free neighbour. Returns the coarse graph and
    /// where each vertex went. Taken in order, the vertices of a grid merge into boxes.
    pub fn coarsen(&self, heaviest: u32) -> (Self, Vec<u32>) {
        let (mut coarse_of, mut pairs) = (vec![NONE; self.len()], Vec::with_capacity(self.len()));
        for v in 0..self.len() {
            if coarse_of[v] == NONE {
                let is_free = |e: &&(u32, u32)| {
                    coarse_of[e.0 as usize] == NONE
                        && self.weights[v] + self.weights[e.0 as usize] <= heaviest
                };
                let mate = self.edges[v]
                    .iter()
                    .filter(is_free)
                    .min_by_key(|e| std::cmp::Reverse(e.1))
                    .map_or(v, |e| e.0 as usize);
                (coarse_of[v], coarse_of[mate]) = (pairs.len() as u32, pairs.len() as u32);
                pairs.push([v, mate]);
            }
        }
        let mut coarse = Self::with_room(pairs.len(), self.edges.items().len() * 3 / 4);
        let (mut places, mut row) = (vec![NONE; pairs.len()], Vec::<(u32, u32)>::new());
        for (pair, own) in pairs.iter().zip(0..) {
            let members = &pair[..if pair[0] == pair[1] { 1 } else { 2 }];
            for &v in members {
                for (u, weight) in self.edges[v]
                    .iter()
                    .map(|e| (coarse_of[e.0 as usize], e.1))
                    .filter(|e| e.0 != own)
                {
                    match row.get_mut(places[u as usize] as usize).filter(|known| known.0 == u) {
                        Some(known) => known.1 += weight,
                        None => {
                            places[u as usize] = row.len() as u32;
                            row.push((u, weight));
                        }
                    }
                }
            }
            coarse.edges.push(row.drain(..));
            coarse.weights.push(members.iter().map(|&v| self.weights[v]).sum());
        }
        (coarse, coarse_of)
    }

    /// All vertices in breadth-first order from `start`, piece after piece, and the most steps
    /// that any piece took.
    pub fn breadth_first(&self, start: usize) -> (Vec<u32>, u32) {
        let (mut order, mut depths, mut deepest) =
            (Vec::with_capacity(self.len()), vec![NONE; self.len()], 0);
        for root in (start..self.len()).chain(0..start) {
            let mut next = order.len();
            if depths[root] == NONE {
                depths[root] = 0;
                order.push(root as u32);
            }
            while let Some(&v) = order.get(next) {
                deepest = depths[v as usize].max(deepest);
                for &(u, _) in &self.edges[v as usize] {
                    if depths[u as usize] == NONE {
                        depths[u as usize] = depths[v as usize] + 1;
                        order.push(u);
                    }
                }
                next += 1;
            }
        }
        (order, deepest)
    }

    /// As [`Self::breadth_first`], from a vertex far from the middle.
    pub fn breadth_first_from_rim(&self) -> (Vec<u32>, u32) {
        self.breadth_first(self.breadth_first(0).0.last().map_or(0, |&far| far as usize))
    }
}
