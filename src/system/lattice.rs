//! The links of a 5- or 7-point stencil, in a few bytes for each unknown.
//!
//! Neighbours are found from the set of sites, and each link is stored once. Where few weights are
//! distinct, as in a segmented image, a link is a byte.

use crate::containers::index_set::IndexSet;
use crate::containers::palette::Palette;
use crate::linalg::sparse::{GRAIN, Rows};
use crate::linalg::vector::Values;
use rayon::prelude::*;
use std::hint::select_unpredictable;
use std::sync::Arc;

pub(crate) struct LatticeLinks {
    pub shape: [usize; 3],
    /// Along which axes the last site is linked to the first. They have at least three sites.
    wraps: [bool; 3],
    /// What a wrapping sum with an index makes its position in the whole grid.
    shift: [u32; 3],
    members: Arc<IndexSet>,
    sites: Arc<Vec<u32>>,
    weights: Weights,
    nonzeros: usize,
    /// If the unknowns fill a box and no axis wraps, their counts along its sides.
    filled: Option<[usize; 3]>,
}

/// From each unknown up each axis, and zero where there is no link.
enum Weights {
    Coded { codes: Vec<[u8; 3]>, values: Box<[f64; 256]> },
    Plain(Vec<[f64; 3]>),
}

/// The unknown on each of six sides, and the weight of the link to it.
pub(crate) type Neighbours = ([usize; 6], [f64; 6]);

fn count_nonzero<T: Default + PartialEq + Sync>(triples: &[[T; 3]]) -> usize {
    let in_part = |part: &[T]| part.iter().filter(|&item| *item != T::default()).count();
    triples.as_flattened().par_chunks(16 * GRAIN).map(in_part).sum()
}

impl LatticeLinks {
    /// `upward` gives the weights from an unknown to the next unknown along each axis.
    pub fn new(
        shape: [usize; 3],
        wraps: [bool; 3],
        members: Arc<IndexSet>,
        sites: Arc<Vec<u32>>,
        upward: impl Fn(usize) -> [f64; 3] + Sync,
    ) -> Self {
        let (links, weights) = if let Some((codes, values)) = Palette::encode(sites.len(), &upward)
        {
            (count_nonzero(&codes), Weights::Coded { codes, values: Box::new(values) })
        } else {
            let weights: Vec<_> =
                (0..sites.len()).into_par_iter().with_min_len(GRAIN).map(&upward).collect();
            (count_nonzero(&weights), Weights::Plain(weights))
        };
        let filled = filled_box(shape, &sites).filter(|_| wraps == [false; 3]);
        let nonzeros = sites.len() + 2 * links;
        Self { shape, wraps, shift: [0; 3], nonzeros, weights, members, sites, filled }
    }

    pub fn shifted(self, shift: [usize; 3]) -> Self {
        Self { shift: shift.map(|steps| steps as u32), ..self }
    }

    /// Those of a symmetric matrix whose unknowns lie at these `sites`, if it is such a stencil.
    pub fn of_matrix(rows: Rows<'_>, shape: [usize; 3], sites: Arc<Vec<u32>>) -> Option<Self> {
        let (count, wraps) = (shape.iter().product(), shape.map(|count| count > 2));
        let is_member =
            |site: usize| sites.len() == count || sites.binary_search(&(site as u32)).is_ok();
        let members = Arc::new(IndexSet::new(count, is_member));
        let weight = |i: usize, axis: usize| {
            let (site, stride) = (sites[i] as usize, strides(shape)[axis]);
            let above = match site / stride % shape[axis] + 1 {
                next if next < shape[axis] => site + stride,
                _ if wraps[axis] => site + stride - shape[axis] * stride,
                _ => return 0.0,
            };
            members.place_of(above).map_or(0.0, |j| 0.0 - rows.entry(i, j))
        };
        let links = Self::new(shape, wraps, members.clone(), sites.clone(), |i| {
            [0, 1, 2].map(|axis| weight(i, axis))
        });
        let is_whole = |i: usize| {
            let found = links.sides(i).1.iter().filter(|&&weight| weight > 0.0).count();
            found == rows.row(i).filter(|&(j, entry)| j != i && entry != 0.0).count()
        };
        (0..rows.len()).into_par_iter().with_min_len(GRAIN).all(is_whole).then_some(links)
    }

    pub fn len(&self) -> usize {
        self.sites.len()
    }

    /// The entries of its matrix.
    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    /// All weights that occur, and perhaps zeros.
    pub fn weights(&self) -> &[f64] {
        match &self.weights {
            Weights::Coded { values, .. } => &values[..],
            Weights::Plain(weights) => weights.as_flattened(),
        }
    }

    #[inline(always)]
    pub fn has_wraps(&self) -> bool {
        self.wraps != [false; 3]
    }

    #[inline(always)]
    pub fn position(&self, i: usize) -> [u32; 3] {
        let ([x, y, z], [dx, dy, dz]) = (self.index(i), self.shift);
        [x.wrapping_add(dx), y.wrapping_add(dy), z.wrapping_add(dz)]
    }

    #[inline(always)]
    fn index(&self, i: usize) -> [u32; 3] {
        let (site, [nx, ny, _]) = (self.sites[i], self.shape.map(|n| n as u32));
        [site % nx, site / nx % ny, site / nx / ny]
    }

    #[inline(always)]
    pub fn upward(&self, i: usize, axis: usize) -> f64 {
        match &self.weights {
            Weights::Coded { codes, values } => values[usize::from(codes[i][axis])],
            Weights::Plain(weights) => weights[i][axis],
        }
    }

    /// A side without a link has `i` itself and a weight of zero. Pores come at random, so nothing
    /// here branches on them.
    #[inline(always)]
    pub fn sides(&self, i: usize) -> Neighbours {
        match &self.weights {
            _ if self.has_wraps() => self.sides_with_wraps(i),
            Weights::Coded { codes, values } => {
                let (codes, values) = (&codes[..], &**values);
                self.sides_by(
                    i,
                    #[inline(always)]
                    |i, axis| values[usize::from(codes[i][axis])],
                )
            }
            Weights::Plain(weights) => self.sides_by(
                i,
                #[inline(always)]
                |i, axis| weights[i][axis],
            ),
        }
    }

    /// Below the first site of a line lies the last of another, whose upward weight is zero.
    #[inline(always)]
    fn sides_by(&self, i: usize, upward: impl Fn(usize, usize) -> f64) -> Neighbours {
        let (site, before) = (self.sites[i] as usize, i.saturating_sub(1));
        let (mut sides, mut weights) = ([before, i + 1, i, i, i, i], [0.0; 6]);
        weights[0] = if i > 0 { upward(before, 0) } else { 0.0 };
        weights[1] = upward(i, 0);
        for axis in 1..3 {
            let stride = strides(self.shape)[axis];
            if site >= stride {
                let (j, is_member) = self.members.look_up(site - stride);
                (sides[2 * axis], weights[2 * axis]) = (j, upward(j, axis) * f64::from(is_member));
            }
            weights[2 * axis + 1] = upward(i, axis);
            let above = select_unpredictable(weights[2 * axis + 1] == 0.0, site, site + stride);
            sides[2 * axis + 1] = self.members.look_up(above).0;
        }
        for side in [0, 1, 2, 4] {
            sides[side] = select_unpredictable(weights[side] == 0.0, i, sides[side]);
        }
        (sides, weights)
    }

    fn sides_with_wraps(&self, i: usize) -> Neighbours {
        let (site, position) = (self.sites[i] as usize, self.index(i));
        let (mut sides, mut weights) = ([i; 6], [0.0; 6]);
        for (axis, stride) in strides(self.shape).into_iter().enumerate() {
            let (index, last) = (position[axis] as usize, self.shape[axis] - 1);
            let below = if index == 0 { site + last * stride } else { site - stride };
            if let Some(j) = self.members.place_of(below).filter(|&j| self.upward(j, axis) != 0.0) {
                (sides[2 * axis], weights[2 * axis]) = (j, self.upward(j, axis));
            }
            if self.upward(i, axis) != 0.0 {
                let above = if index == last { site - last * stride } else { site + stride };
                (sides[2 * axis + 1], weights[2 * axis + 1]) =
                    (self.members.rank(above), self.upward(i, axis));
            }
        }
        (sides, weights)
    }

    /// Whether all neighbours lie fixed numbers of unknowns apart.
    pub fn is_regular(&self) -> bool {
        self.filled.is_some()
    }

    /// y_i = leak_i x_i + Σ w (x_i - x_j), for the unknowns from `first` on.
    #[inline(always)]
    pub fn multiply<V: Values>(
        &self,
        leak: impl Fn(usize) -> f64,
        x: &[V],
        first: usize,
        y: &mut [V],
    ) {
        let is_clear_of_ends = |counts: &[usize; 3]| {
            let reach = strides(*counts)[if counts[2] > 1 { 2 } else { 1 }];
            first >= reach && first + y.len() + reach <= self.len()
        };
        let Some(counts) = self.filled.filter(is_clear_of_ends) else {
            for (y, i) in y.iter_mut().zip(first..) {
                *y = x[i].times(leak(i));
                self.for_links(
                    i,
                    #[inline(always)]
                    |j, weight| *y = y.plus(weight, x[i].plus(-1.0, x[j])),
                );
            }
            return;
        };
        // An axis of one unknown has no flow, whatever weight is read for it.
        let steps = [0, 1, 2].map(|axis| if counts[axis] > 1 { strides(counts)[axis] } else { 0 });
        match &self.weights {
            Weights::Coded { codes, values } => {
                let weight = |codes: &[u8; 3], axis: usize| values[usize::from(codes[axis])];
                multiply_in_box(codes, weight, steps, leak, x, first, y);
            }
            Weights::Plain(weights) => {
                multiply_in_box(weights, |weights, axis| weights[axis], steps, leak, x, first, y);
            }
        }
    }

    /// Visits the six [`sides`](Self::sides) of unknown `i`.
    #[inline(always)]
    pub fn for_links(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        let (sides, weights) = self.sides(i);
        for side in 0..6 {
            visit(sides[side], weights[side]);
        }
    }
}

/// The sides of the box that these ascending sites fill, if they fill one.
fn filled_box(shape: [usize; 3], sites: &[u32]) -> Option<[usize; 3]> {
    let (first, last) = (*sites.first()? as usize, *sites.last()? as usize);
    let (steps, mut counts) = (strides(shape), [0; 3]);
    for axis in 0..3 {
        let index = |site: usize| site / steps[axis] % shape[axis];
        counts[axis] = index(last).checked_sub(index(first))? + 1;
    }
    let is_whole = |(number, line): (usize, &[u32])| {
        let start = first + number % counts[1] * steps[1] + number / counts[1] * steps[2];
        line[0] as usize == start && line[line.len() - 1] as usize == start + counts[0] - 1
    };
    let is_full = sites.len() == counts.iter().product::<usize>();
    (is_full && sites.chunks(counts[0]).enumerate().all(is_whole)).then_some(counts)
}

/// [`LatticeLinks::multiply`] where each neighbour lies one of the `steps` below or above.
#[inline(always)]
fn multiply_in_box<V: Values, L>(
    upward: &[L],
    weight: impl Fn(&L, usize) -> f64,
    [sx, sy, sz]: [usize; 3],
    leak: impl Fn(usize) -> f64,
    x: &[V],
    first: usize,
    y: &mut [V],
) {
    let n = y.len();
    let (values, links) = (|start: usize| &x[start..][..n], |start: usize| &upward[start..][..n]);
    let (here, up) = (values(first), links(first));
    let below = [values(first - sx), values(first - sy), values(first - sz)];
    let above = [values(first + sx), values(first + sy), values(first + sz)];
    let down = [links(first - sx), links(first - sy), links(first - sz)];
    for i in 0..n {
        let mut sum = here[i].times(leak(first + i));
        for axis in 0..3 {
            let fall = here[i].plus(-1.0, below[axis][i]).times(weight(&down[axis][i], axis));
            let both = fall.plus(weight(&up[i], axis), here[i].plus(-1.0, above[axis][i]));
            sum = sum.plus(1.0, both);
        }
        y[i] = sum;
    }
}

#[inline(always)]
fn strides([nx, ny, _]: [usize; 3]) -> [usize; 3] {
    [1, nx, nx * ny]
}
