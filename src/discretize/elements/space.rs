//! A mesh as finite elements see it: its sites, its cells as places, and its geometry at a point.

use crate::discretize::Weights;
use crate::discretize::equation::{outside, steps_within};
use crate::domain::{
    Basis, BoxTree, Centering, Grid, GridSites, MOST_NODES, Mesh, Point, bounding_box,
    describe_point,
};
use crate::error::{Error, Result};
use crate::field::Places;
use rayon::prelude::*;
use std::array::from_fn;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

/// After so many points have been sought among all cells, a tree of the cells pays.
const MOST_SCANS: usize = 16;

/// A mesh from a file, or that of a grid, whose periodic sides share their sites.
pub(crate) struct ElementSpace {
    pub mesh: Arc<Mesh>,
    pub grid: Option<Grid>,
    /// The site of each point, on a periodic grid.
    wrapped: Option<Vec<u32>>,
    scans: AtomicUsize,
    tree: OnceLock<BoxTree>,
}

/// Which quadrature an element needs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    Full,
    /// Its data are constant and no two basis functions are multiplied, so on a straight simplex
    /// one point is exact.
    Linear,
}

impl Rule {
    pub fn full_if(is_needed: bool) -> Self {
        if is_needed { Self::Full } else { Self::Linear }
    }
}

/// The basis at one point of an element.
pub(super) struct Sample<'a> {
    pub position: Point,
    /// The quadrature weight times the element's volume, area or length there.
    pub weight: f64,
    pub values: &'a [f64],
    /// For cells only.
    pub gradients: &'a [Point],
}

pub(super) fn dot(p: Point, q: Point) -> f64 {
    p[0] * q[0] + p[1] * q[1] + p[2] * q[2]
}

fn cross(p: Point, q: Point) -> Point {
    [p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]]
}

/// Σ weight × vector
#[inline]
pub(super) fn combine(weights: impl IntoIterator<Item = f64>, vectors: &[Point]) -> Point {
    weights
        .into_iter()
        .zip(vectors)
        .fold([0.0; 3], |sum, (weight, vector)| from_fn(|a| sum[a] + weight * vector[a]))
}

/// The derivative of the map from a reference element.
struct Frame {
    /// Signed for a cell.
    measure: f64,
    /// The gradients of the reference coordinates, for a cell.
    inverse: [Point; 3],
    is_degenerate: bool,
}

impl ElementSpace {
    pub fn of_mesh(mesh: Mesh) -> Self {
        Self {
            mesh: Arc::new(mesh),
            grid: None,
            wrapped: None,
            scans: AtomicUsize::new(0),
            tree: OnceLock::new(),
        }
    }

    pub fn of_grid(grid: Grid) -> Self {
        let (sites, points) = (grid.sites(Centering::Nodes), grid.corners());
        let site_of = sites.site_finder();
        let site = |point| site_of(point) as u32;
        let wrapped = (sites.len() < points.len()).then(|| (0..points.len()).map(site).collect());
        Self { grid: Some(grid), wrapped, ..Self::of_mesh(Mesh::of_grid(&grid)) }
    }

    /// The sites of an element's nodes.
    #[inline]
    pub(super) fn sites_of(&self, e: usize) -> impl Iterator<Item = usize> + Clone {
        self.mesh.elements.nodes[e]
            .iter()
            .map(|&node| self.wrapped.as_ref().map_or(node, |sites| sites[node as usize]) as usize)
    }

    /// Returns the first node, and gives the nodes `relative` to it, so that far-off coordinates
    /// lose no digits.
    #[inline(always)]
    fn nodes(&self, e: usize, relative: &mut [Point; MOST_NODES]) -> Point {
        let nodes = &self.mesh.elements.nodes[e];
        let first = self.mesh.points[nodes[0] as usize];
        relative.iter_mut().zip(nodes).for_each(|(to, &node)| {
            *to = from_fn(|a| self.mesh.points[node as usize][a] - first[a])
        });
        first
    }

    #[inline(always)]
    fn frame(&self, e: usize, nodes: &[Point], basis: &Basis) -> Frame {
        let mut axes = [[0.0; 3]; 3];
        // The first node lies at the origin.
        for (derivative, node) in basis.derivatives.iter().zip(nodes).skip(1) {
            for (axis, weight) in axes.iter_mut().zip(derivative) {
                (0..3).for_each(|a| axis[a] += weight * node[a]);
            }
        }
        let [p, q, mut r] = axes;
        let (dimension, normal) = (self.mesh.element(e).dimension, cross(p, q));
        if e >= self.mesh.cells {
            let measure = [1.0, dot(p, p), dot(normal, normal)][dimension].sqrt();
            return Frame { measure, inverse: [[0.0; 3]; 3], is_degenerate: false };
        } else if dimension == 2 {
            r = [0.0, 0.0, 1.0];
        }
        let measure = dot(normal, r);
        let mut inverse = [cross(q, r), cross(r, p), normal];
        inverse.as_flattened_mut().iter_mut().for_each(|entry| *entry *= 1.0 / measure);
        let size = |v: Point| v[0].abs() + v[1].abs() + v[2].abs();
        Frame {
            measure,
            inverse,
            is_degenerate: measure.abs() <= 1e-13 * size(p) * size(q) * size(r),
        }
    }

    /// Visits the points of a rule on an element, in either orientation.
    #[inline]
    fn visit(
        &self,
        e: usize,
        rule: &[(f64, Basis)],
        mut visit: impl FnMut(&Sample<'_>) -> Result<()>,
    ) -> Result<()> {
        let (element, mut nodes) = (self.mesh.element(e), Default::default());
        let first = self.nodes(e, &mut nodes);
        let (mut gradients, mut measure) = ([[0.0; 3]; MOST_NODES], 0.0);
        for (k, (weight, basis)) in rule.iter().enumerate() {
            if k == 0 || !element.is_affine() {
                let frame = self.frame(e, &nodes, basis);
                if frame.is_degenerate || frame.measure * measure < 0.0 {
                    let cause = format!(
                        "{}, is degenerate: it is flat or folds over itself",
                        Cells(self).describe(e)
                    );
                    return Err(Error::input(
                        cause,
                        "repair the mesh, for instance with Gmsh's `-optimize`",
                    )
                    .under("domain"));
                }
                measure = frame.measure;
                gradients
                    .iter_mut()
                    .zip(&basis.derivatives)
                    .for_each(|(gradient, &d)| *gradient = combine(d, &frame.inverse));
            }
            let offset = combine(basis.values.iter().copied(), &nodes);
            let (position, gradients) =
                (from_fn(|a| first[a] + offset[a]), &gradients[..element.nodes]);
            visit(&Sample {
                position,
                weight: weight * measure.abs(),
                values: &basis.values,
                gradients,
            })?;
        }
        Ok(())
    }

    /// Visits the quadrature points of an element.
    #[inline]
    pub(super) fn integrate(
        &self,
        e: usize,
        rule: Rule,
        visit: impl FnMut(&Sample<'_>) -> Result<()>,
    ) -> Result<()> {
        let element = self.mesh.element(e);
        self.visit(
            e,
            if rule == Rule::Full { &element.quadrature } else { &element.linear_rule },
            visit,
        )
    }

    /// The weights of the sites at a point in one of the active cells.
    pub(super) fn locate(&self, point: Point, is_active: &[bool]) -> Result<Weights> {
        /// How far outside a cell, in its own coordinates, a point on the boundary may seem to be.
        const SLACK: f64 = 1e-4;
        self.grid.map_or(Ok([0.0; 3]), |grid| steps_within(&grid, point))?;
        let near = self.cells_near(point).into_iter().filter(|&cell| is_active[cell]);
        let candidates = near.filter_map(|cell| Some((self.invert(cell, point)?, cell)));
        let excess = |&(at, cell): &(Point, usize)| self.mesh.element(cell).excess(at);
        let best = candidates
            .min_by(|p, q| excess(p).total_cmp(&excess(q)).then(p.1.cmp(&q.1)))
            .filter(|best| excess(best) <= SLACK);
        let (at, cell) = best.ok_or_else(|| {
            outside(point, self.mesh.dimension, "move it into a cell that is not masked")
        })?;
        Ok(self.sites_of(cell).zip(self.mesh.element(cell).basis(at).values).collect())
    }

    /// A box around a cell, with a margin for curved sides.
    fn reach(&self, cell: usize) -> [Point; 2] {
        let [low, high] = bounding_box(
            self.mesh.elements.nodes[cell].iter().map(|&node| self.mesh.points[node as usize]),
        );
        let margin = |axis: usize| 0.25 * (high[axis] - low[axis]);
        [from_fn(|axis| low[axis] - margin(axis)), from_fn(|axis| high[axis] + margin(axis))]
    }

    /// The cells that reach a point.
    fn cells_near(&self, point: Point) -> Vec<usize> {
        let reaches = |&cell: &usize| {
            let [low, high] = self.reach(cell);
            (0..3).all(|axis| (low[axis]..=high[axis]).contains(&point[axis]))
        };
        if self.scans.fetch_add(1, Ordering::Relaxed) < MOST_SCANS {
            return (0..self.mesh.cells).into_par_iter().filter(reaches).collect();
        }
        let boxes = || Vec::from_iter((0..self.mesh.cells).map(|cell| self.reach(cell)));
        self.tree
            .get_or_init(|| BoxTree::new(&boxes()))
            .near(point)
            .into_iter()
            .filter(reaches)
            .collect()
    }

    /// The reference coordinates of a point, by Newton's method.
    fn invert(&self, cell: usize, point: Point) -> Option<Point> {
        let (element, mut nodes) = (self.mesh.element(cell), Default::default());
        let first = self.nodes(cell, &mut nodes);
        let mut at = element.centre;
        for _ in 0..20 {
            let basis = element.basis(at);
            let reached = combine(basis.values.iter().copied(), &nodes);
            let miss = from_fn(|a| point[a] - first[a] - reached[a]);
            let step = self.frame(cell, &nodes, &basis).inverse.map(|row| dot(row, miss));
            at = from_fn(|a| at[a] + step[a]);
            if dot(step, step) < 1e-20 {
                return Some(at);
            }
        }
        None
    }
}

/// The places of a space are its sites.
impl Places for ElementSpace {
    fn count(&self) -> usize {
        self.lattice().map_or(self.mesh.points.len(), |sites| sites.len())
    }

    fn position(&self, place: usize) -> Point {
        self.lattice()
            .map_or_else(|| self.mesh.points[place], |sites| sites.position(sites.index(place)))
    }

    fn describe(&self, place: usize) -> String {
        format!("the node at {}", describe_point(self.position(place), self.mesh.dimension))
    }

    fn lattice(&self) -> Option<GridSites> {
        self.grid.map(|grid| grid.sites(Centering::Nodes))
    }
}

/// The centres of the cells.
pub(super) struct Cells<'a>(pub &'a ElementSpace);

impl Places for Cells<'_> {
    fn count(&self) -> usize {
        self.0.mesh.cells
    }

    fn position(&self, place: usize) -> Point {
        self.0.mesh.centre(place)
    }

    fn describe(&self, place: usize) -> String {
        let Mesh { elements, dimension, .. } = &*self.0.mesh;
        let in_mesh = || {
            format!(
                "element {}, at {}",
                elements.tags[place],
                describe_point(self.position(place), *dimension)
            )
        };
        self.lattice().map_or_else(in_mesh, |cells| cells.describe(place))
    }

    fn lattice(&self) -> Option<GridSites> {
        self.0.grid.map(|grid| grid.sites(Centering::Cells))
    }

    fn mesh(&self) -> Option<&Mesh> {
        Some(&*self.0.mesh).filter(|_| self.0.grid.is_none())
    }
}
