//! Strong couplings, and the choice of coarse points by HMIS (De Sterck, Yang and Heys).

use super::rows::{Entry, Pattern, Sparse};
use super::smoother::block_length;
use crate::containers::lists::Lists;
use crate::linalg::NONE;
use rayon::prelude::*;

#[derive(Clone, Copy, PartialEq)]
enum Point {
    Open,
    Coarse,
    Fine,
}

/// The points on which each point depends strongly: -a_ij > `threshold` × the largest such.
pub(super) fn strong_couplings(a: &Sparse, threshold: f64) -> Pattern {
    /// A row whose sum is this share of its diagonal is left to the smoother.
    const DOMINANT: f64 = 0.9;
    Pattern::build(a.len(), 0, |i, _, rows| {
        let (mut diagonal, mut sum, mut least) = (0.0, 0.0, 0.0f64);
        for &Entry { column, value } in a.row(i) {
            sum += value;
            if column as usize == i { diagonal = value } else { least = least.min(value) }
        }
        let bound = if sum > DOMINANT * diagonal { f64::NEG_INFINITY } else { threshold * least };
        rows.push(a.row(i).iter().filter(|entry| entry.value < bound).map(|entry| entry.column));
    })
}

/// The number of each coarse point and [`NONE`] for the fine ones, and how many are coarse.
pub(super) fn coarse_points(strong: &Pattern, is_aggressive: bool) -> (Vec<u32>, usize) {
    let mut points = hmis(strong, Point::Fine);
    if is_aggressive {
        // Coarsen the coarse points once more, along paths of one or two strong couplings.
        let (numbers, count) = number(&points);
        let coarse: Vec<usize> =
            (0..points.len()).filter(|&i| points[i] == Point::Coarse).collect();
        let paths = Pattern::build(count, count, |own, reached, rows| {
            let first = strong.row(coarse[own]).iter();
            let ends = first
                .clone()
                .chain(first.flat_map(|&k| strong.row(k)))
                .map(|&j| numbers[j as usize]);
            for j in ends.filter(|&j| j != NONE && j as usize != own) {
                reached.add(j, 0.0);
            }
            rows.push(reached.entries.iter().map(|entry| entry.column));
        });
        coarse
            .into_iter()
            .zip(hmis(&paths, Point::Coarse))
            .for_each(|(i, point)| points[i] = point);
    }
    number(&points)
}

fn number(points: &[Point]) -> (Vec<u32>, usize) {
    let mut count = 0;
    let number = |&point: &Point| {
        count += u32::from(point == Point::Coarse);
        if point == Point::Coarse { count - 1 } else { NONE }
    };
    (points.iter().map(number).collect(), count as usize)
}

/// Ruge and Stüben's first pass within each block, and then an independent set along the blocks'
/// borders. A point that depends on nothing becomes `lone`.
fn hmis(strong: &Pattern, lone: Point) -> Vec<Point> {
    let (mut points, length) =
        (vec![Point::Open; strong.len()], block_length(strong.len(), strong.entries()));
    points
        .par_chunks_mut(length)
        .enumerate()
        .for_each(|(block, points)| first_pass(strong, block * length, points, lone));
    for i in 0..points.len() {
        if points[i] == Point::Open {
            let is_served = strong.row(i).iter().any(|&j| points[j as usize] == Point::Coarse);
            points[i] = if is_served { Point::Fine } else { Point::Coarse };
        }
    }
    points
}

/// Takes as coarse, again and again, the point on which most others depend, counting fine ones
/// twice. What may need a point of another block is left open.
fn first_pass(strong: &Pattern, first: usize, points: &mut [Point], lone: Point) {
    let n = points.len();
    let within = |i: usize| {
        strong
            .row(first + i)
            .iter()
            .map(move |&j| (j as usize).wrapping_sub(first))
            .filter(move |&j| j < n)
    };
    let dependents =
        Lists::bucketed(n, (0..n).flat_map(|i| within(i).map(move |j| (j as u32, i as u32))));
    let mut measures: Vec<u32> = dependents.iter().map(|list| list.len() as u32).collect();
    // First in, first out, with entries that are skipped once their measure has changed.
    let mut queues =
        vec![(0, Vec::new()); 2 * measures.iter().max().map_or(0, |&most| most as usize) + 1];
    for i in 0..n {
        queues[measures[i] as usize].1.push(i as u32);
        points[i] = if strong.row(first + i).is_empty() { lone } else { Point::Open };
    }
    let mut top = queues.len() - 1;
    while top > 0 {
        let (head, queue) = &mut queues[top];
        let Some(i) = queue.get(*head).map(|&i| i as usize) else {
            top -= 1;
            continue;
        };
        *head += 1;
        if points[i] != Point::Open || measures[i] as usize != top {
            continue;
        }
        points[i] = Point::Coarse;
        let mut adjust = |k: usize, change: i32, points: &[Point]| {
            if points[k] == Point::Open {
                measures[k] = measures[k].saturating_add_signed(change);
                queues[measures[k] as usize].1.push(k as u32);
                top = top.max(measures[k] as usize);
            }
        };
        let newly_fine = dependents[i].iter().map(|&j| j as usize);
        for j in newly_fine {
            if points[j] == Point::Open {
                points[j] = Point::Fine;
                for k in within(j) {
                    adjust(k, 1, points);
                }
            }
        }
        for k in within(i) {
            adjust(k, -1, points);
        }
    }
    let is_on_border =
        |i: usize| strong.row(first + i).iter().any(|&j| (j as usize).wrapping_sub(first) >= n);
    let reopened: Vec<usize> =
        (0..n).filter(|&i| points[i] == Point::Coarse && is_on_border(i)).collect();
    for i in reopened.iter().flat_map(|&i| dependents[i].iter().map(|&j| j as usize)) {
        points[i] = if points[i] == Point::Fine { Point::Open } else { points[i] };
    }
    for i in reopened.into_iter() {
        points[i] = Point::Open;
    }
}
