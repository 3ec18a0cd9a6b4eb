//! The nodes or the cell centres of a grid: all of them, or the window that one rank sees.

use super::{Grid, Point, describe_point};
use crate::containers::lists::push_run;
use crate::ranks::Ranks;
use std::array::from_fn;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Centering {
    Nodes,
    Cells,
}

/// A box of sites, numbered x fastest. A periodic axis has no last node.
///
/// A rank sees the sites that it owns, and around them one layer of *ghosts*. An index counts within
/// that window, unless it is called global.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GridSites {
    pub grid: Grid,
    pub centering: Centering,
    pub ranks: Ranks,
    /// The sites along each axis of the grid, and of the window.
    pub whole: [usize; 3],
    pub shape: [usize; 3],
    /// The global index at which the window starts. It may run on across a periodic side.
    pub first: [usize; 3],
    /// Along which axes the last site of the window is next to its first.
    pub wraps: [bool; 3],
    /// Where the sites that it owns start, and where they end.
    owned: [[usize; 3]; 2],
}

impl Grid {
    /// All nodes, with the last one of each periodic axis.
    pub fn corners(self) -> GridSites {
        Self { periodic: [false; 3], ..self }.sites(Centering::Nodes)
    }

    pub fn sites(self, centering: Centering) -> GridSites {
        let has_last_node = |axis: usize| {
            centering == Centering::Nodes && axis < self.dimension && !self.periodic[axis]
        };
        let whole = from_fn(|axis| self.cells[axis] + usize::from(has_last_node(axis)));
        GridSites {
            grid: self,
            centering,
            ranks: Ranks::ALONE,
            whole,
            shape: whole,
            first: [0; 3],
            wraps: self.periodic,
            owned: [[0; 3], whole],
        }
    }
}

impl GridSites {
    /// The window of a rank that owns these `cells`, and the nodes at their lower corners.
    pub fn window(&self, cells: &[Range<usize>; 3]) -> Self {
        let mut window = Self { first: [0; 3], shape: [1; 3], owned: [[0; 3]; 2], ..*self };
        if cells.iter().any(Range::is_empty) {
            return window;
        }
        for (axis, &Range { start, end }) in cells.iter().enumerate() {
            let (n, is_last) = (self.whole[axis], end == self.grid.cells[axis]);
            let is_ring = self.grid.periodic[axis] && !(start == 0 && is_last);
            let (below, above) =
                (usize::from(is_ring || start > 0), usize::from(is_ring || !is_last));
            let count = if is_last { n } else { end } - start;
            window.first[axis] = (start + n - below) % n;
            window.shape[axis] = below + count + above;
            window.wraps[axis] = self.grid.periodic[axis] && !is_ring;
            (window.owned[0][axis], window.owned[1][axis]) = (below, below + count);
        }
        window
    }

    /// A window that reaches so many sites further, and holds none twice.
    pub fn widened(&self, margin: usize) -> Self {
        let mut wide = *self;
        for axis in 0..3 {
            let (n, first, count) = (self.whole[axis], self.first[axis], self.shape[axis]);
            (wide.first[axis], wide.shape[axis]) = if !self.grid.periodic[axis] {
                let start = first.saturating_sub(margin);
                (start, n.min(first + count + margin) - start)
            } else if count + 2 * margin < n {
                ((first + n - margin) % n, count + 2 * margin)
            } else {
                (0, n)
            };
        }
        wide
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The sites of the whole grid.
    pub fn total(&self) -> usize {
        self.whole.iter().product()
    }

    pub fn is_whole(&self) -> bool {
        self.owned == [[0; 3], self.whole] && self.shape == self.whole
    }

    #[inline(always)]
    pub fn global(&self, axis: usize, index: usize) -> usize {
        let global = self.first[axis] + index;
        if global < self.whole[axis] { global } else { global - self.whole[axis] }
    }

    /// The first index that has this global one.
    pub fn local(&self, axis: usize, global: usize) -> Option<usize> {
        let index = (global + self.whole[axis] - self.first[axis]) % self.whole[axis];
        (index < self.shape[axis]).then_some(index)
    }

    /// What a wrapping sum with the index of an owned site makes global.
    pub fn shift(&self) -> [usize; 3] {
        from_fn(|axis| self.global(axis, self.owned[0][axis]).wrapping_sub(self.owned[0][axis]))
    }

    /// The index of a site with this global one, if it is owned here.
    pub fn owned_at(&self, global: [usize; 3]) -> Option<[usize; 3]> {
        let shift = self.shift();
        Some(from_fn(|axis| global[axis].wrapping_sub(shift[axis])))
            .filter(|&index| self.owns(index))
    }

    #[inline(always)]
    pub fn owns(&self, index: [usize; 3]) -> bool {
        (0..3).all(|axis| (self.owned[0][axis]..self.owned[1][axis]).contains(&index[axis]))
    }

    /// The number of a site within the whole grid.
    pub fn global_site(&self, index: [usize; 3]) -> usize {
        let [i, j, k] = from_fn(|axis| self.global(axis, index[axis]));
        i + self.whole[0] * (j + self.whole[1] * k)
    }

    /// The global numbers of its sites, in order.
    pub fn runs(&self) -> Vec<Range<usize>> {
        let ([nx, ny, nz], mut runs) = (self.shape, Vec::new());
        let to_side = nx.min(self.whole[0] - self.first[0]);
        for line in 0..ny * nz {
            for along in [0..to_side, to_side..nx].into_iter().filter(|along| !along.is_empty()) {
                let start = self.global_site([along.start, line % ny, line / ny]);
                push_run(&mut runs, start..start + along.len());
            }
        }
        runs
    }

    #[inline(always)]
    pub fn index(&self, site: usize) -> [usize; 3] {
        let (site, [nx, ny, _]) = (site as u32, self.shape.map(|n| n as u32));
        [site % nx, site / nx % ny, site / nx / ny].map(|i| i as usize)
    }

    #[inline(always)]
    pub fn site(&self, [i, j, k]: [usize; 3]) -> usize {
        i + self.shape[0] * (j + self.shape[1] * k)
    }

    /// How far the first site lies from the origin, in steps.
    pub fn offset(&self) -> f64 {
        if self.centering == Centering::Cells { 0.5 } else { 0.0 }
    }

    #[inline(always)]
    pub fn position(&self, index: [usize; 3]) -> Point {
        let Grid { dimension, origin, spacing, .. } = self.grid;
        from_fn(|a| {
            if a < dimension {
                origin[a] + (self.global(a, index[a]) as f64 + self.offset()) * spacing[a]
            } else {
                0.0
            }
        })
    }

    /// The site one step towards `side`, unless that is beyond the window.
    #[inline(always)]
    pub fn neighbour(&self, mut index: [usize; 3], side: usize) -> Option<usize> {
        let axis = side / 2;
        let (i, last) = (index[axis], self.shape[axis] - 1);
        index[axis] = match (side % 2, self.wraps[axis]) {
            (0, _) if i > 0 => i - 1,
            (1, _) if i < last => i + 1,
            (_, true) => last - i,
            (_, false) => return None,
        };
        Some(self.site(index))
    }

    /// Whether a site lies along a `side` of the grid that is a boundary.
    #[inline(always)]
    pub fn is_at_side(&self, index: [usize; 3], side: usize) -> bool {
        let axis = side / 2;
        !self.grid.periodic[axis]
            && self.first[axis] + index[axis] == side % 2 * (self.whole[axis] - 1)
    }

    /// The width of the control volume around a site: half a step for a node on the boundary.
    #[inline(always)]
    fn width(&self, index: [usize; 3], axis: usize) -> f64 {
        let global = self.first[axis] + index[axis];
        let is_end = global == 0 || global == self.grid.cells[axis];
        let is_halved = is_end && self.whole[axis] > self.grid.cells[axis];
        self.grid.spacing[axis] * if is_halved { 0.5 } else { 1.0 }
    }

    /// The area of a control volume's faces across `axis`.
    #[inline(always)]
    pub fn area(&self, index: [usize; 3], axis: usize) -> f64 {
        self.width(index, (axis + 1) % 3) * self.width(index, (axis + 2) % 3)
    }

    #[inline(always)]
    pub fn volume(&self, index: [usize; 3]) -> f64 {
        self.area(index, 0) * self.width(index, 0)
    }

    /// The sites of the window along a side of the grid, in the order of [`Self::place_on_side`].
    pub fn on_side(&self, side: usize) -> impl Iterator<Item = [usize; 3]> + use<> {
        let (axis, mut shape) = (side / 2, self.shape);
        let end = side % 2 * (self.shape[axis] - 1);
        let reaches_side = self.global(axis, end) == side % 2 * (self.whole[axis] - 1);
        shape[axis] = usize::from(reaches_side);
        (0..shape.iter().product()).map(move |k: usize| {
            let mut index = [k % shape[0], k / shape[0] % shape[1], k / shape[0] / shape[1]];
            index[axis] = end;
            index
        })
    }

    #[inline(always)]
    pub fn place_on_side(&self, mut index: [usize; 3], side: usize) -> usize {
        let mut shape = self.shape;
        (index[side / 2], shape[side / 2]) = (0, 1);
        index[0] + shape[0] * (index[1] + shape[1] * index[2])
    }

    /// The cells that it owns, as a grid of their own.
    pub fn piece(&self) -> Grid {
        let ([start, end], grid) = (self.owned, self.grid);
        let first: [usize; 3] = from_fn(|axis| self.global(axis, start[axis]));
        Grid {
            cells: from_fn(|axis| (end[axis] - start[axis]).min(grid.cells[axis] - first[axis])),
            origin: from_fn(|axis| grid.origin[axis] + first[axis] as f64 * grid.spacing[axis]),
            ..grid
        }
    }

    /// Finds the site of a cell of its [piece](Self::piece), or of one of its [corners](Grid::corners).
    pub fn site_finder(self) -> impl Fn(usize) -> usize + Sync {
        let is_nodal = self.centering == Centering::Nodes;
        let places =
            if is_nodal { self.piece().corners() } else { self.piece().sites(self.centering) };
        let is_same = self.is_whole() && places.shape == self.shape;
        move |place| {
            if is_same {
                return place;
            }
            let index = places.index(place);
            self.site(from_fn(|axis| (self.owned[0][axis] + index[axis]) % self.shape[axis]))
        }
    }

    /// A site for a message, by its indices and its position.
    pub fn describe(&self, site: usize) -> String {
        let (index, dimension) = (self.index(site), self.grid.dimension);
        let noun = if self.centering == Centering::Cells { "cell" } else { "node" };
        let named =
            |axis: usize| format!("{} = {}", ["i", "j", "k"][axis], self.global(axis, index[axis]));
        let indices: Vec<String> = (0..dimension).map(named).collect();
        format!(
            "{noun} {}, at {}",
            indices.join(", "),
            describe_point(self.position(index), dimension)
        )
    }
}
