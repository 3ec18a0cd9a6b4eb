//! The links of a 5- or 7-point stencil, in a few bytes for each unknown.
//!
//! Neighbours are found from the set of sites, and each link is stored once. Where few weights are
//! distinct, as in a segmented image, a link is a byte.

use crate::linalg::buffer::Buffer;
use crate::linalg::index_set::IndexSet;
use crate::linalg::palette::Palette;
use crate::linalg::sparse::{GRAIN, Rows};
use rayon::prelude::*;
use std::sync::Arc;

pub(crate) struct LatticeLinks {
    pub shape: [usize; 3],
    /// Along which axes the last site is linked to the first. They have at least three sites.
    pub wraps: [bool; 3],
    members: Arc<IndexSet>,
    sites: Arc<Vec<u32>>,
    /// Link 3 i + axis leads from unknown i up that axis. Its weight is zero if there is none.
    pub weights: Weights,
    nonzeros: usize,
}

pub(crate) enum Weights {
    Coded { codes: Buffer<u8>, values: Box<[f64; 256]> },
    Plain(Buffer<f64>),
}

impl Weights {
    fn new(unknowns: usize, upward: impl Fn(usize) -> [f64; 3] + Sync) -> Self {
        fn stored<T: bytemuck::Pod + Send>(
            unknowns: usize,
            links: impl Fn(usize) -> [T; 3] + Sync,
        ) -> Buffer<T> {
            let mut buffer = Buffer::zeroed(3 * unknowns);
            let triples = buffer.as_chunks_mut().0.par_iter_mut().enumerate().with_min_len(GRAIN);
            triples.for_each(|(i, triple)| *triple = links(i));
            buffer
        }
        match Palette::of(unknowns, |i, add| upward(i).into_iter().for_each(add)) {
            Some(palette) => Self::Coded {
                codes: stored(unknowns, |i| upward(i).map(|weight| palette.code(weight))),
                values: Box::new(*palette.values()),
            },
            None => Self::Plain(stored(unknowns, upward)),
        }
    }

    #[inline(always)]
    pub fn at(&self, link: usize) -> f64 {
        match self {
            Self::Coded { codes, values } => values[usize::from(codes[link])],
            Self::Plain(weights) => weights[link],
        }
    }

    /// How many are not zero.
    fn count(&self) -> usize {
        fn nonzero<T: Default + PartialEq + Sync>(items: &[T]) -> usize {
            items
                .par_chunks(16 * GRAIN)
                .map(|part| part.iter().filter(|&item| *item != T::default()).count())
                .sum()
        }
        match self {
            Self::Coded { codes, .. } => nonzero(codes),
            Self::Plain(weights) => nonzero(weights),
        }
    }

    /// All that occur, and perhaps zeros.
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Coded { values, .. } => &values[..],
            Self::Plain(weights) => weights,
        }
    }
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
        let weights = Weights::new(sites.len(), upward);
        Self { shape, wraps, nonzeros: sites.len() + 2 * weights.count(), weights, members, sites }
    }

    /// Those of a symmetric matrix whose unknowns lie at these `sites`, if it is such a stencil.
    pub fn of_matrix(rows: Rows<'_>, shape: [usize; 3], sites: Arc<Vec<u32>>) -> Option<Self> {
        let count = shape.iter().product();
        let is_member =
            |site: usize| sites.len() == count || sites.binary_search(&(site as u32)).is_ok();
        let members = Arc::new(IndexSet::new(count, is_member));
        let weights = Weights::Plain(Buffer::default());
        let mut links = Self {
            shape,
            wraps: shape.map(|count| count > 2),
            members,
            sites,
            weights,
            nonzeros: 0,
        };
        let above = |i: usize, axis: usize| {
            let has_next = links.wraps[axis] || links.position(i)[axis] as usize + 1 < shape[axis];
            links.members.place_of(links.site_above(i, axis)).filter(|_| has_next)
        };
        let upward =
            |i| [0, 1, 2].map(|axis| above(i, axis).map_or(0.0, |j| 0.0 - rows.entry(i, j)));
        links.weights = Weights::new(rows.len(), upward);
        links.nonzeros = rows.len() + 2 * links.weights.count();
        let is_whole = |i: usize| {
            let mut found = 0;
            links.for_sides(i, |_, _, link| found += usize::from(links.weights.at(link) > 0.0));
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

    #[inline(always)]
    pub fn position(&self, i: usize) -> [u32; 3] {
        let (site, [nx, ny, _]) = (self.sites[i], self.shape.map(|n| n as u32));
        [site % nx, site / nx % ny, site / nx / ny]
    }

    #[inline(always)]
    fn stride(&self, axis: usize) -> usize {
        [1, self.shape[0], self.shape[0] * self.shape[1]][axis]
    }

    #[inline(always)]
    fn site_above(&self, i: usize, axis: usize) -> usize {
        let (site, stride, last) =
            (self.sites[i] as usize, self.stride(axis), self.shape[axis] - 1);
        if self.wraps[axis] && self.position(i)[axis] as usize == last {
            site - last * stride
        } else {
            site + stride
        }
    }

    /// Below the first site of a line lies the last of another, whose upward weight is zero.
    #[inline(always)]
    fn site_below(&self, i: usize, axis: usize) -> usize {
        let (site, stride, last) =
            (self.sites[i] as usize, self.stride(axis), self.shape[axis] - 1);
        if self.wraps[axis] && self.position(i)[axis] == 0 {
            site + last * stride
        } else {
            site.wrapping_sub(stride)
        }
    }

    /// Visits the links of unknown `i` as the side, the unknown there, and the number of the link.
    #[inline(always)]
    pub fn for_sides(&self, i: usize, mut visit: impl FnMut(usize, usize, usize)) {
        self.along(0, i, &mut visit);
        self.along(1, i, &mut visit);
        if self.shape[2] > 1 {
            self.along(2, i, &mut visit);
        }
    }

    #[inline(always)]
    fn along(&self, axis: usize, i: usize, visit: &mut impl FnMut(usize, usize, usize)) {
        let is_in_line = axis == 0 && !self.wraps[0];
        let below = if is_in_line {
            i.checked_sub(1)
        } else {
            self.members.place_of(self.site_below(i, axis))
        };
        if let Some(j) = below
            && self.weights.at(3 * j + axis) != 0.0
        {
            visit(2 * axis, j, 3 * j + axis);
        }
        if self.weights.at(3 * i + axis) != 0.0 {
            let j = if is_in_line { i + 1 } else { self.members.rank(self.site_above(i, axis)) };
            visit(2 * axis + 1, j, 3 * i + axis);
        }
    }

    /// Visits the neighbours of unknown `i`, with the weights of the links to them.
    #[inline(always)]
    pub fn for_links(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        self.for_sides(
            i,
            #[inline(always)]
            |_, j, link| visit(j, self.weights.at(link)),
        );
    }
}
