//! Cell trees without a grid: recursive bisection, by coordinates or by the matrix graph.

use super::graph::Graph;
use super::{Ancestry, CellTree};
use crate::domain::{Point, bounding_box};
use crate::linalg::sparse::Rows;

/// What the cuts follow.
#[derive(Clone, Copy)]
pub(super) enum Guide<'a> {
    Graph,
    Points(&'a [Point]),
    /// The lattice indices of a 5- or 7-point stencil.
    Planes(&'a [[i32; 3]]),
}

/// A tree whose leaves hold about `leaf` unknowns, and whose cells at each depth have so many `pairings`.
pub(super) fn cell_tree(
    rows: Rows<'_>,
    guide: Guide<'_>,
    leaf: usize,
    pairings: impl Fn(usize) -> usize,
) -> CellTree {
    let mut unknowns = sparse_rows(rows);
    let depth = (unknowns.len() as f64 / leaf as f64).log2().round().clamp(0.0, 30.0) as u32;
    let mut leaves = vec![0; unknowns.len()];
    match guide {
        Guide::Points(points) => by_coordinates(rows, points, &mut unknowns, &mut leaves, depth),
        Guide::Planes(indices) => by_planes(indices, &mut unknowns, &mut leaves, depth),
        Guide::Graph => {
            let graph = ordered_graph(rows, &mut unknowns);
            by_graph(graph, &mut unknowns, &mut leaves, depth);
        }
    }

    // A dense row goes to the last leaf: it then joins the cells of its neighbours, not they its.
    let mut owners = vec![(1 << depth) - 1; rows.len()];
    for (&unknown, leaf) in unknowns.iter().zip(leaves) {
        owners[unknown as usize] = leaf;
    }
    let (mut parents, mut cells) = (Vec::new(), 1u32 << depth);
    while cells > 1 {
        let merged = pairings(parents.len());
        parents.push((0..cells).map(|cell| cell >> merged).collect());
        cells >>= merged;
    }
    CellTree::new(owners, (0..1 << depth).collect(), Ancestry::Listed(parents))
}

/// 2 if the graph is as wide as a surface of its size, and otherwise 3.
pub(super) fn dimension(rows: Rows<'_>) -> usize {
    let width = Graph::of_matrix(rows, &sparse_rows(rows)).breadth_first_from_rim().1 as usize;
    if 3 * width * width >= rows.len() { 2 } else { 3 }
}

/// The unknowns but for those few that are coupled to a large share of the others.
fn sparse_rows(rows: Rows<'_>) -> Vec<u32> {
    let length = |i: u32| rows.slices(i as usize).0.len();
    let all = 0..rows.len() as u32;
    let mean = all.clone().map(length).sum::<usize>() / rows.len().max(1);
    all.filter(|&i| length(i) <= 10 * mean + 50).collect()
}

/// The graph of `unknowns`, which are first renumbered if neighbours lie far apart in memory.
fn ordered_graph(rows: Rows<'_>, unknowns: &mut Vec<u32>) -> Graph {
    let graph = Graph::of_matrix(rows, unknowns);
    let distances = graph
        .edges
        .iter()
        .zip(0u32..)
        .flat_map(|(edges, v)| edges.iter().map(move |e| e.0.abs_diff(v)));
    if distances.map(f64::from).sum::<f64>()
        < 0.05 * graph.len() as f64 * graph.edges.items().len() as f64
    {
        return graph;
    }
    *unknowns = graph.breadth_first_from_rim().0.iter().map(|&v| unknowns[v as usize]).collect();
    Graph::of_matrix(rows, unknowns)
}

/// Orders `unknowns` by leaf, and adds to `leaves` the last `depth` bits of each one's leaf.
fn by_graph(graph: Graph, unknowns: &mut [u32], leaves: &mut [u32], depth: u32) {
    if depth == 0 || unknowns.len() < 2 {
        return;
    }
    let sides = super::multilevel::bisect(&graph);
    let [low, high] = if depth > 1 { graph.split(&sides) } else { Default::default() };
    drop(graph);
    let on = |side: bool| {
        unknowns.iter().zip(&sides).filter(move |pair| *pair.1 == side).map(|pair| *pair.0)
    };
    let (middle, sorted) = (on(false).count(), on(false).chain(on(true)).collect::<Vec<_>>());
    unknowns.copy_from_slice(&sorted);
    let [first, second] = halves(unknowns, leaves, middle, depth);
    rayon::join(
        || by_graph(low, first.0, first.1, depth - 1),
        || by_graph(high, second.0, second.1, depth - 1),
    );
}

fn halves<'a>(
    unknowns: &'a mut [u32],
    leaves: &'a mut [u32],
    middle: usize,
    depth: u32,
) -> [(&'a mut [u32], &'a mut [u32]); 2] {
    let (unknowns, leaves) = (unknowns.split_at_mut(middle), leaves.split_at_mut(middle));
    for leaf in leaves.1.iter_mut() {
        *leaf |= 1 << (depth - 1);
    }
    [(unknowns.0, leaves.0), (unknowns.1, leaves.1)]
}

/// As [`by_graph`], by a cut at the median along the axis that spans the most mesh steps.
fn by_coordinates(
    rows: Rows<'_>,
    points: &[Point],
    unknowns: &mut [u32],
    leaves: &mut [u32],
    depth: u32,
) {
    const SAMPLES: usize = 24;
    let n = unknowns.len();
    if depth == 0 || n < 2 {
        return;
    }
    let [low, high] = bounding_box(unknowns.iter().map(|&i| points[i as usize]));
    let mut steps = [f64::MIN_POSITIVE; 3];
    for i in unknowns.iter().step_by(n.div_ceil(SAMPLES)).map(|&i| i as usize) {
        for (j, _) in rows.row(i) {
            for (a, step) in steps.iter_mut().enumerate() {
                *step += (points[j][a] - points[i][a]).abs().min(high[a] - low[a]);
            }
        }
    }
    let span = |axis: usize| (high[axis] - low[axis]) / steps[axis];
    let axis = (0..3).max_by(|&p, &q| span(p).total_cmp(&span(q))).unwrap_or(0);
    let key = |i: &u32| points[*i as usize][axis];
    let median = key(unknowns.select_nth_unstable_by(n / 2, |p, q| key(p).total_cmp(&key(q))).1);
    // A plane of unknowns at the median stays whole, unless that would unbalance the halves.
    let blur = 1e-9 * (high[axis] - low[axis]);
    let below = |limit: f64| (unknowns.iter().filter(|i| key(i) < limit).count(), limit);
    let (count, limit) = std::cmp::min_by_key(below(median - blur), below(median + blur), |cut| {
        cut.0.abs_diff(n / 2)
    });
    let middle = if count.abs_diff(n / 2) > n / 4 { n / 2 } else { count };
    if middle != n / 2 {
        unknowns.select_nth_unstable_by_key(middle, |i| key(i) >= limit);
    }
    let [first, second] = halves(unknowns, leaves, middle, depth);
    let descend = |(unknowns, leaves)| by_coordinates(rows, points, unknowns, leaves, depth - 1);
    rayon::join(|| descend(first), || descend(second));
}

/// As [`by_graph`], by the lattice plane through the middle that holds the fewest unknowns. A
/// diagonal plane separates a star stencil too, with a sparser layer than a straight one has.
fn by_planes(indices: &[[i32; 3]], unknowns: &mut [u32], leaves: &mut [u32], depth: u32) {
    if depth == 0 || unknowns.len() < 2 {
        return;
    }
    let height = |normal: [i32; 3], i: u32| {
        (0..3).map(|axis| normal[axis] * indices[i as usize][axis]).sum::<i32>()
    };
    let mut heights = Vec::with_capacity(unknowns.len());
    let cut = |normal: [i32; 3]| {
        heights.clear();
        heights.extend(unknowns.iter().map(|&i| height(normal, i)));
        let median = *heights.select_nth_unstable(unknowns.len() / 2).1;
        let (below, on) = heights.iter().fold((0, 0), |(below, on), &h| {
            (below + usize::from(h < median), on + usize::from(h == median))
        });
        (below == 0, on, below, median, normal)
    };
    // One of each pair of opposite normals with entries -1, 0 and 1.
    let normals = (14..27).map(|k| [k % 3 - 1, k / 3 % 3 - 1, k / 9 - 1]);
    let Some((false, _, middle, median, normal)) = normals.map(cut).min() else { return };
    unknowns.select_nth_unstable_by_key(middle, |&i| height(normal, i) >= median);
    let [first, second] = halves(unknowns, leaves, middle, depth);
    rayon::join(
        || by_planes(indices, first.0, first.1, depth - 1),
        || by_planes(indices, second.0, second.1, depth - 1),
    );
}
