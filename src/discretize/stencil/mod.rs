//! The 5- and 7-point stencils: finite differences on the nodes, finite volumes on the cells.
//!
//! Both are networks. Neighbouring sites are joined by a conductance, and each face on the
//! boundary passes an inflow that is linear in the value of the site behind it.

mod flows;
mod network;
mod periodic;
mod pieces;
mod sensitivity;
mod view;
mod window;

use super::equation::{assign_sides, empty_domain, outside, steps_within};
use super::pieces::Unknowns;
use super::{Boundary, Discrete, Equation, Load, Numbering, Scheme, Snapshot, Weights};
use crate::containers::index_set::IndexSet;
use crate::domain::{Array, Centering, Dataset, GridSites, Piece, Point, Shape, Tiling};
use crate::error::{Error, Result};
use crate::field::{Field, Places, Range, Samples, Subset};
use crate::linalg::vector::wide::Wide;
use crate::memory::MemoryLimit;
use crate::system::LatticeLinks;
use std::sync::Arc;
use window::Rim;

/// A rank counts its sites in 32 bits.
const MOST_SITES: usize = 4_000_000_000;

pub(crate) struct Stencil<'a> {
    equation: &'a Equation,
    /// The window of this rank, among the boxes of the `tiling`.
    sites: GridSites,
    tiling: Arc<Tiling>,
    rim: Rim,
    a: [Samples; 3],
    b: Samples,
    sides: [Option<Side<'a>>; 6],
    numbering: Numbering,
    /// What the point sources put into which owned sites.
    wells: Weights,
    /// Those of the system, once it is assembled.
    links: Option<Arc<LatticeLinks>>,
}

/// A side of the grid with a condition on it.
struct Side<'a> {
    boundary: &'a Boundary,
    /// From each site on it to the prescribed or ambient value.
    conductances: Vec<f64>,
}

/// A face on the boundary. Through it flows `supply + conductance * (level - u)` into its site.
struct Face {
    site: usize,
    index: [usize; 3],
    conductance: f64,
    level: f64,
    supply: f64,
}

impl<'a> Stencil<'a> {
    pub fn discretize(
        equation: &'a Equation,
        sites: GridSites,
        memory: MemoryLimit,
    ) -> Result<Discrete<'a>> {
        let entries = assign_sides(&equation.boundaries, &sites.grid)?;
        let ranks = sites.ranks;
        let mut stencil = Self::on(equation, &sites, Tiling::even(&sites.grid, ranks.count()))?;
        if !ranks.is_alone() && stencil.numbering.has_holes() {
            let balanced = window::balance(&stencil.sites, stencil.numbering.owned());
            if balanced != *stencil.tiling {
                drop(stencil);
                stencil = Self::on(equation, &sites, balanced)?;
            }
        }
        let sites = stencil.sites;
        // The links, and while the pieces are sought a label for each site.
        let bytes = 32 * stencil.numbering.inside.len();
        let remedy = "use fewer cells, or raise --memory-limit";
        let room = memory.require(bytes, "assembling these cells", remedy);
        ranks.agree(room).map_err(|error| error.under("domain"))?;
        stencil.b = stencil.sample("b", &equation.b, 0.0)?;
        for (side, entry) in entries.into_iter().enumerate() {
            let applied = entry.map(|entry| stencil.side(side, &equation.boundaries[entry]));
            stencil.sides[side] = ranks.agree(applied.transpose())?;
        }
        stencil.wells = stencil.hand_to_owners(ranks.agree(stencil.place_sources())?);
        if sites.centering == Centering::Nodes {
            let is_held = |site| stencil.holding_sides(sites.index(site)).next().is_some();
            stencil.numbering.held = stencil.numbering.inside.filtered(is_held);
        }
        let Unknowns { numbering, null_space, joins_boundaries, notes } =
            stencil.find_unknowns()?;
        stencil.numbering = numbering;
        stencil.join_ranks();
        let system = stencil.system(null_space)?.into();
        Ok(Discrete { system, scheme: Box::new(stencil), joins_boundaries, notes })
    }

    /// With `a` and the domain on this rank's window, and nothing else yet.
    fn on(equation: &'a Equation, whole: &GridSites, tiling: Tiling) -> Result<Self> {
        let (ranks, sites) = (whole.ranks, whole.window(&tiling.boxes()[whole.ranks.rank()]));
        if ranks.any(sites.len() > MOST_SITES) {
            let cause = "the box of one rank has more than 4 billion sites";
            return Err(Error::input(cause, "use more ranks, or fewer cells").under("domain"));
        }
        let unmasked = equation.unmasked(&sites)?;
        let a = equation
            .a
            .sample_axes(&Subset { places: &sites, is_used: |site| unmasked.contains(site) })?;
        let mut stencil = Self {
            equation,
            sites,
            tiling: tiling.into(),
            rim: Rim::default(),
            a,
            b: Samples::Uniform(0.0),
            sides: Default::default(),
            numbering: Numbering::default(),
            wells: Vec::new(),
            links: None,
        };
        let inside = ranks.agree(stencil.domain(unmasked))?;
        stencil.rim = Rim::new(&sites, &stencil.tiling, &inside);
        let share =
            (!ranks.is_alone()).then(|| inside.filtered(|site| !stencil.rim.sites.contains(site)));
        stencil.numbering = Numbering { ranks, share, ..Numbering::of_domain(sites.len(), inside) };
        Ok(stencil)
    }

    /// The sites that are not masked, and where `a` is not zero.
    fn domain(&self, unmasked: IndexSet) -> Result<IndexSet> {
        let axes = &self.a[..self.equation.a.fields().len()];
        let inside = match axes {
            // By far the largest grids are images, whose voxels are mostly not inside.
            [Samples::Bytes(codes, values)] => {
                unmasked.filtered(|site| values[usize::from(codes[site])] != 0.0)
            }
            _ => unmasked.filtered(|site| axes.iter().any(|a| a.at(site) != 0.0)),
        };
        let key = |site: usize| if unmasked.contains(site) { "a" } else { "mask" };
        if self.sites.ranks.all(inside.len() == 0) {
            return Err(empty_domain().under(key(0)));
        } else if self.sites.centering == Centering::Nodes
            && let Some(site) = (0..self.sites.len()).find(|&site| !inside.contains(site))
        {
            let cause = format!(
                "`{}` is zero at {}, and FiniteDifference cannot leave out a node",
                key(site),
                self.sites.describe(site)
            );
            let remedy = "use `scheme: FiniteVolume`, which leaves out such cells";
            return Err(Error::input(cause, remedy).under(key(site)));
        }
        Ok(inside)
    }

    /// Applies a condition to a side. A cell is joined to its face, and a Dirichlet node is held.
    fn side(&self, side: usize, boundary: &'a Boundary) -> Result<Side<'a>> {
        let mut conductances = Vec::new();
        for index in self.sites.on_side(side) {
            let outer = match (boundary.is_dirichlet(), self.sites.centering) {
                _ if !self.numbering.is_inside(self.sites.site(index)) => 0.0,
                (true, Centering::Nodes) => 0.0,
                (true, Centering::Cells) => f64::INFINITY,
                (false, _) => {
                    boundary.transfer(self.face_position(index, side))?
                        * self.sites.area(index, side / 2)
                }
            };
            conductances.push(1.0 / (1.0 / outer + self.resistance_to_face(index, side)));
        }
        Ok(Side { boundary, conductances })
    }

    /// The resistance of the half cell between a site and the boundary. A node has none.
    fn resistance_to_face(&self, index: [usize; 3], side: usize) -> f64 {
        let (axis, site) = (side / 2, self.sites.site(index));
        match self.sites.centering {
            Centering::Nodes => 0.0,
            Centering::Cells => {
                0.5 * self.sites.grid.spacing[axis]
                    / (self.a[axis].at(site) * self.sites.area(index, axis))
            }
        }
    }

    fn face_position(&self, index: [usize; 3], side: usize) -> Point {
        let (mut point, grid, axis) = (self.sites.position(index), &self.sites.grid, side / 2);
        point[axis] = grid.origin[axis] + (side % 2) as f64 * grid.length(axis);
        point
    }

    /// The face of a site on the boundary `side`.
    fn face(&self, index: [usize; 3], side: usize, time: f64) -> Result<Face> {
        let site = self.sites.site(index);
        let mut face = Face { site, index, conductance: 0.0, level: 0.0, supply: 0.0 };
        if let Some(Side { boundary, conductances }) = &self.sides[side] {
            face.conductance = conductances[self.sites.place_on_side(index, side)];
            let value = boundary.value(self.face_position(index, side), time)?;
            if boundary.is_neumann() {
                face.supply = value * self.sites.area(index, side / 2);
            } else {
                face.level = value;
            }
        }
        Ok(face)
    }

    /// The sides that have a condition, each with the owned sites along it.
    fn own_sides(
        &self,
    ) -> impl Iterator<Item = (usize, &'a Boundary, impl Iterator<Item = [usize; 3]>)> {
        let is_owned = |index: &[usize; 3]| self.sites.owns(*index);
        self.open_sides()
            .map(move |(side, boundary, indices)| (side, boundary, indices.filter(is_owned)))
    }

    /// The same with the ghosts.
    fn open_sides(
        &self,
    ) -> impl Iterator<Item = (usize, &'a Boundary, impl Iterator<Item = [usize; 3]>)> {
        let is_inside = |index: &[usize; 3]| self.numbering.is_inside(self.sites.site(*index));
        (0..6).filter_map(move |side| {
            Some((
                side,
                self.sides[side].as_ref()?.boundary,
                self.sites.on_side(side).filter(is_inside),
            ))
        })
    }

    /// The neighbour of a site towards `side`, and the conductance between them.
    #[inline(always)]
    fn link(&self, site: usize, index: [usize; 3], side: usize) -> Option<(usize, f64)> {
        let (axis, other) = (side / 2, self.sites.neighbour(index, side)?);
        if !self.numbering.is_inside(other) {
            return None;
        }
        Some((other, self.conductance(site, other, index, axis)))
    }

    /// Between neighbours along `axis`, one of which has this `index`.
    #[inline(always)]
    fn conductance(&self, site: usize, other: usize, index: [usize; 3], axis: usize) -> f64 {
        let a = self.equation.face_mean.of(self.a[axis].at(site), self.a[axis].at(other));
        a * (self.sites.area(index, axis) / self.sites.grid.spacing[axis])
    }

    /// All links of a site, as side, neighbour and conductance.
    #[inline]
    fn links(&self, site: usize, index: [usize; 3]) -> impl Iterator<Item = (usize, usize, f64)> {
        let sides = 0..2 * self.sites.grid.dimension;
        sides
            .filter_map(move |side| self.link(site, index, side).map(|(other, c)| (side, other, c)))
    }

    /// A density times the volume of each unknown, or nothing if it is zero.
    fn integrals(&self, density: &Samples) -> Vec<f64> {
        match density {
            Samples::Uniform(0.0) => Vec::new(),
            _ => self.numbering.gather(|site| density.at(site) * self.volume(site)),
        }
    }

    /// What the point sources in this rank's box put into which sites.
    fn place_sources(&self) -> Result<Weights> {
        let mut wells = Vec::new();
        for (number, source) in self.equation.sources.iter().enumerate() {
            let weights = self
                .well_at(source.at)
                .map_err(|error| error.under_item(number).under("sources"))?;
            wells.extend(weights.into_iter().map(|(site, weight)| (site, weight * source.rate)));
        }
        Ok(wells)
    }

    /// The site nearest to a point, and how many steps the point lies from it, if this rank owns it.
    fn home(&self, point: Point) -> Result<Option<([usize; 3], [f64; 3])>> {
        let (sites, steps) = (&self.sites, steps_within(&self.sites.grid, point)?);
        let (mut global, mut offsets) = ([0; 3], [0.0; 3]);
        for axis in 0..sites.grid.dimension {
            let last = sites.grid.cells[axis] - usize::from(sites.centering == Centering::Cells);
            // The nudge keeps a point on a face in the upper cell, whatever rounding did to it.
            let nearest = ((steps[axis] - sites.offset() + 0.5 + 1e-9) as usize).min(last);
            (global[axis], offsets[axis]) =
                (nearest % sites.whole[axis], steps[axis] - sites.offset() - nearest as f64);
        }
        let Some(index) = sites.owned_at(global) else { return Ok(None) };
        if !self.numbering.is_inside(sites.site(index)) {
            let remedy =
                format!("move it: {}, is masked or has a = 0", sites.describe(sites.site(index)));
            return Err(outside(point, sites.grid.dimension, remedy));
        }
        Ok(Some((index, offsets)))
    }

    /// The load of this rank's unknowns, given the density `f` of the source.
    fn own_load(&self, f: &Samples, time: f64) -> Result<Load> {
        let mut inflows = self.wells.clone();
        for (side, _, indices) in self.own_sides().filter(|(_, open, _)| open.is_neumann()) {
            for index in indices {
                let face = self.face(index, side, time)?;
                inflows.push((face.site, face.supply));
            }
        }
        let mut load = Load::of_sources(self.integrals(f));
        if !inflows.is_empty() {
            load.sources.resize(self.numbering.sites.len(), 0.0);
            self.numbering.spread(&inflows, 1.0, &mut load.sources);
        }
        self.for_ties(time, |_, level| load.levels.push(level))?;
        Ok(load)
    }

    /// The value that each Dirichlet side claims for each node along it.
    fn claims(&self, time: f64) -> Result<Vec<(usize, f64)>> {
        let mut claims = Vec::new();
        for (_, boundary, indices) in self.open_sides() {
            if boundary.is_dirichlet() && self.sites.centering == Centering::Nodes {
                for index in indices {
                    let value = boundary.value(self.sites.position(index), time)?;
                    claims.push((self.sites.site(index), value));
                }
            }
        }
        Ok(claims)
    }

    fn source_density(&self, time: f64) -> Result<Samples> {
        self.sample("f", &self.equation.f, time)
    }

    fn inside(&self) -> impl Places {
        Subset { places: &self.sites, is_used: |site| self.numbering.is_inside(site) }
    }

    fn sample(&self, name: &str, field: &Field, time: f64) -> Result<Samples> {
        field.sample(name, Range::Any, &self.inside(), time)
    }

    /// How much u rises from a site to its neighbour towards `side`.
    #[inline]
    fn rise(&self, snapshot: &Snapshot<'_>, site: usize, other: usize, side: usize) -> f64 {
        if snapshot.slope != Some(side / 2) {
            return snapshot.rise(site, other);
        }
        let step = self.sites.grid.spacing[side / 2];
        let (here, there) = (snapshot.at(site), snapshot.at(other));
        // In a conductor the values all but cancel the slope.
        let rise = Wide::sum(there.high, -here.high);
        let sloped = if side.is_multiple_of(2) { rise.high + step } else { rise.high - step };
        sloped + (rise.low + (there.low - here.low))
    }
}

impl Scheme for Stencil<'_> {
    fn sites(&self) -> &dyn Places {
        &self.sites
    }

    fn numbering(&self) -> &Numbering {
        &self.numbering
    }

    fn volume(&self, site: usize) -> f64 {
        self.sites.volume(self.sites.index(site))
    }

    fn load(&self, time: f64) -> Result<Load> {
        let f = self.source_density(time)?;
        self.sites.ranks.agree(self.own_load(&f, time))
    }

    /// Second differences, which bound the error of both the midpoint and the trapezoidal rule,
    /// and grow from O(h²) to O(h) where the data jump.
    fn load_uncertainty(&self) -> Result<Vec<f64>> {
        let roughness = |index: [usize; 3], axis: usize, value: &dyn Fn(usize) -> f64| {
            let around =
                [2 * axis, 2 * axis + 1].map(|side| self.link(self.sites.site(index), index, side));
            let here = value(self.sites.site(index));
            0.5 * around
                .into_iter()
                .flatten()
                .map(|(other, _)| value(other) - here)
                .sum::<f64>()
                .abs()
        };
        let (f, axes) = (self.source_density(0.0)?, 0..self.sites.grid.dimension);
        let mut bounds = self.numbering.gather(|site| {
            let rough =
                axes.clone().map(|axis| roughness(self.sites.index(site), axis, &|s| f.at(s)));
            self.volume(site) * rough.sum::<f64>()
        });
        for (side, boundary, indices) in self.own_sides() {
            let inflow = |site| {
                boundary.value(self.face_position(self.sites.index(site), side), 0.0).unwrap_or(0.0)
            };
            for index in indices {
                let rough: f64 = axes.clone().map(|axis| roughness(index, axis, &inflow)).sum();
                let unknown = self.numbering.unknown_at(self.sites.site(index));
                unknown
                    .into_iter()
                    .for_each(|i| bounds[i] += rough * self.sites.area(index, side / 2));
            }
        }
        Ok(bounds)
    }

    fn held_values(&self, time: f64) -> Result<Vec<(usize, f64)>> {
        let mut claims = self.sites.ranks.agree(self.claims(time))?;
        claims.sort_by_key(|&(site, _)| site);
        // Where held sides meet, a node takes the mean of their values.
        let mean = |claims: &[(usize, f64)]| {
            let (site, first) = claims[0];
            let excess: f64 = claims.iter().map(|&(_, value)| value - first).sum();
            (site, first + excess / claims.len() as f64)
        };
        Ok(claims.chunk_by(|p, q| p.0 == q.0).map(mean).collect())
    }

    fn energy(&self, snapshot: &Snapshot<'_>) -> Result<f64> {
        self.dissipation(snapshot)
    }

    fn boundary_flows(&self, snapshot: &Snapshot<'_>) -> Result<Vec<(String, f64)>> {
        self.outflows(snapshot)
    }

    fn locate(&self, point: Point) -> Result<Weights> {
        Ok(self
            .home(point)?
            .map_or(Vec::new(), |(index, offsets)| self.multilinear(index, offsets)))
    }

    fn well_at(&self, point: Point) -> Result<Weights> {
        match self.sites.centering {
            Centering::Nodes => self.locate(point),
            Centering::Cells => Ok(Vec::from_iter(
                self.home(point)?.map(|(index, _)| (self.sites.site(index), 1.0)),
            )),
        }
    }

    fn value_at(&self, point: Point, snapshot: &Snapshot<'_>) -> Result<f64> {
        Ok(self.sites.ranks.sum(self.sites.ranks.agree(self.interpolate(point, snapshot))?))
    }

    fn arrays<'s>(&'s self, snapshot: &'s Snapshot<'_>) -> Result<Vec<Array<'s>>> {
        Ok(self.view(snapshot))
    }

    fn dataset<'s>(&'s self, arrays: Vec<Array<'s>>) -> Dataset<'s> {
        let (site_of, ranks) = (self.sites.site_finder(), self.sites.ranks);
        let is_hidden = Box::new(move |cell| !self.numbering.is_inside(site_of(cell)));
        let piece = Piece { whole: self.sites.grid, tiling: self.tiling.clone(), ranks };
        Dataset {
            shape: Shape::Grid(self.sites.piece()),
            arrays,
            is_hidden: self.numbering.has_holes().then_some(is_hidden as _),
            piece: (!ranks.is_alone()).then_some(piece),
        }
    }

    fn uniform_conductivity(&self) -> Option<f64> {
        let own = self.numbering.inside.iter().next().map_or(0.0, |site| self.a[0].at(site));
        let first = self.sites.ranks.max(own);
        let axes = &self.a[..self.equation.a.fields().len()];
        // A scalar is zero only outside.
        let differs = |a: f64| a != first && (a != 0.0 || axes.len() > 1);
        let is_uniform = axes.iter().all(|a| a.find(&self.inside(), differs).is_none());
        self.sites.ranks.all(is_uniform).then_some(first)
    }

    fn stencil(&self) -> Option<&Stencil<'_>> {
        Some(self)
    }
}
