//! Finds which of many boxes hold a point.

use super::{Point, bounding_box};

/// A range of no more boxes is searched one by one.
const LEAF: usize = 16;

/// A k-d tree in an array: node k has the children 2k + 1 and 2k + 2, and each takes half its boxes.
pub(crate) struct BoxTree {
    order: Vec<u32>,
    bounds: Vec<[Point; 2]>,
}

impl BoxTree {
    pub fn new(boxes: &[[Point; 2]]) -> Self {
        let (mut order, mut bounds) = (Vec::from_iter(0..boxes.len() as u32), Vec::new());
        split(boxes, &mut order, 0, &mut bounds);
        Self { order, bounds }
    }

    /// The numbers of the boxes that hold a point, and of some others near it.
    pub fn near(&self, point: Point) -> Vec<usize> {
        let (mut found, mut pending) = (Vec::new(), vec![(0, &self.order[..])]);
        while let Some((node, members)) = pending.pop() {
            let [low, high] = self.bounds[node];
            if !(0..3).all(|axis| (low[axis]..=high[axis]).contains(&point[axis])) {
                continue;
            } else if members.len() <= LEAF {
                found.extend(members.iter().map(|&member| member as usize));
            } else {
                let (lower, upper) = members.split_at(members.len() / 2);
                pending.extend([(2 * node + 1, lower), (2 * node + 2, upper)]);
            }
        }
        found
    }
}

fn split(boxes: &[[Point; 2]], members: &mut [u32], node: usize, bounds: &mut Vec<[Point; 2]>) {
    let [low, high] = bounding_box(members.iter().flat_map(|&member| boxes[member as usize]));
    bounds.resize(bounds.len().max(node + 1), [low, high]);
    bounds[node] = [low, high];
    if members.len() > LEAF {
        let axis =
            (0..3).max_by(|&p, &q| (high[p] - low[p]).total_cmp(&(high[q] - low[q]))).unwrap_or(0);
        let (start, half) = (|member: &u32| boxes[*member as usize][0][axis], members.len() / 2);
        members.select_nth_unstable_by(half, |p, q| start(p).total_cmp(&start(q)));
        let (lower, upper) = members.split_at_mut(half);
        split(boxes, lower, 2 * node + 1, bounds);
        split(boxes, upper, 2 * node + 2, bounds);
    }
}
