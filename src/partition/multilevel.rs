//! Multilevel bisection of a graph, after Karypis and Kumar: coarsen it, cut the small graph, and
//! improve the cut by Fiduccia and Mattheyses' moves on the way back.

use super::graph::Graph;
use std::collections::BinaryHeap;

/// A graph of no more vertices is cut directly.
const COARSEST: usize = 40;

/// The side of each vertex.
pub(super) fn bisect(graph: &Graph) -> Vec<bool> {
    let total: u32 = graph.weights.iter().sum();
    if graph.len() > COARSEST {
        let (coarse, coarse_of) = graph.coarsen((3 * total as usize / COARSEST) as u32);
        if 10 * coarse.len() < 9 * graph.len() {
            let sides = bisect(&coarse);
            return Cut::new(graph, coarse_of.iter().map(|&v| sides[v as usize]).collect())
                .refined()
                .sides;
        }
    }
    // The cuts near the root of the tree matter most, and are few.
    let tries = (total as usize / 400).clamp(1, 8);
    let cuts =
        (0..tries).map(|k| Cut::new(graph, grown(graph, k * graph.len() / tries, total)).refined());
    cuts.min_by_key(Cut::cost).map_or(Vec::new(), |cut| cut.sides)
}

/// The half of the weight that is nearest to `start` on one side, and the rest on the other.
fn grown(graph: &Graph, start: usize, total: u32) -> Vec<bool> {
    let (mut sides, mut taken) = (vec![true; graph.len()], 0);
    for v in graph.breadth_first(start).0.into_iter().map(|v| v as usize) {
        sides[v] = taken + graph.weights[v] / 2 >= total.div_ceil(2);
        taken += graph.weights[v];
    }
    sides
}

struct Cut<'a> {
    graph: &'a Graph,
    sides: Vec<bool>,
    /// By how much moving each vertex would lighten the cut.
    gains: Vec<i32>,
    boundary: Vec<u32>,
    weight: i64,
    /// The weight on the `true` side less that on the other, and how large that may be.
    imbalance: i64,
    allowed: i64,
}

impl<'a> Cut<'a> {
    fn new(graph: &'a Graph, sides: Vec<bool>) -> Self {
        let mut cut = Self {
            graph,
            sides,
            gains: Vec::with_capacity(graph.len()),
            boundary: Vec::new(),
            weight: 0,
            imbalance: 0,
            allowed: 0,
        };
        let (mut total, mut heaviest) = (0, 0);
        for (v, edges) in graph.edges.iter().enumerate() {
            let (side, weight) = (cut.sides[v], i64::from(graph.weights[v]));
            let add = |(across, all), &(u, w): &(u32, u32)| {
                (across + w * u32::from(cut.sides[u as usize] != side), all + w)
            };
            let (across, all) = edges.iter().fold((0, 0), add);
            cut.gains.push(across as i32 - (all - across) as i32);
            if across > 0 {
                cut.boundary.push(v as u32);
            }
            cut.weight += i64::from(across) * i64::from(side);
            cut.imbalance += if side { weight } else { -weight };
            (total, heaviest) = (total + weight, weight.max(heaviest));
        }
        cut.allowed = (total / 16).max(heaviest);
        cut
    }

    /// Balance first, then the cut.
    fn cost(&self) -> (i64, i64, i64) {
        (self.imbalance.abs().max(self.allowed), self.weight, self.imbalance.abs())
    }

    fn flip(&mut self, v: usize) {
        let (side, weight) = (!self.sides[v], i64::from(self.graph.weights[v]));
        self.weight -= i64::from(self.gains[v]);
        self.imbalance += if side { 2 * weight } else { -2 * weight };
        (self.sides[v], self.gains[v]) = (side, -self.gains[v]);
        for &(u, w) in &self.graph.edges[v] {
            self.gains[u as usize] +=
                if self.sides[u as usize] == side { -2 } else { 2 } * w as i32;
        }
    }

    fn refined(mut self) -> Self {
        const MOST_PASSES: usize = 4;
        for _ in 0..MOST_PASSES {
            let before = self.cost();
            self.pass();
            if self.cost() == before {
                break;
            }
        }
        self
    }

    /// Moves the best vertex again and again, even uphill, and then goes back to the best cut seen.
    fn pass(&mut self) {
        let (graph, patience) = (self.graph, (self.boundary.len() / 16).clamp(6, 200));
        let mut queues = [BinaryHeap::new(), BinaryHeap::new()];
        // Of equal gains the newest goes first, so that a step in the cut is pushed along.
        self.boundary.iter().for_each(|&v| {
            queues[usize::from(self.sides[v as usize])].push((self.gains[v as usize], 0, v))
        });
        let (mut is_moved, mut moves, mut best) =
            (vec![false; graph.len()], Vec::new(), (self.cost(), 0));
        while moves.len() < best.1 + patience {
            for queue in &mut queues {
                while queue.peek().is_some_and(|&(gain, _, v)| {
                    is_moved[v as usize] || gain != self.gains[v as usize]
                }) {
                    queue.pop();
                }
            }
            let is_lopsided = self.imbalance.abs() >= self.allowed;
            let from =
                if is_lopsided { self.imbalance > 0 } else { queues[1].peek() > queues[0].peek() };
            let Some((_, _, v)) = queues[usize::from(from)].pop() else { break };
            self.flip(v as usize);
            is_moved[v as usize] = true;
            moves.push(v);
            for u in
                graph.edges[v as usize].iter().map(|edge| edge.0 as usize).filter(|&u| !is_moved[u])
            {
                queues[usize::from(self.sides[u])].push((
                    self.gains[u],
                    moves.len() as u32,
                    u as u32,
                ));
            }
            best = best.min((self.cost(), moves.len()));
        }
        for v in moves.drain(best.1..) {
            self.flip(v as usize);
        }
        if !moves.is_empty() {
            self.boundary
                .extend(moves.iter().flat_map(|&v| &graph.edges[v as usize]).map(|edge| edge.0));
            self.boundary.sort_unstable();
            self.boundary.dedup();
        }
    }
}
