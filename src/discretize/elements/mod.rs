//! Isoparametric finite elements, on a mesh or on a grid.

mod assembly;
mod coefficients;
mod grounding;
mod results;
mod space;

pub(crate) use space::ElementSpace;

use super::equation::assign_sides;
use super::pieces::{Piece, Unknowns, number_unknowns};
use super::{Boundary, Discrete, Equation, Load, Numbering, Scheme, Snapshot, Weights};
use crate::containers::index_set::IndexSet;
use crate::domain::{Array, Dataset, Point, Shape};
use crate::error::{Error, Result};
use crate::field::{Field, Places, Range};
use crate::linalg::NONE;
use crate::linalg::sparse::Matrix;
use crate::linalg::sparse::pieces::Connectivity;
use crate::memory::MemoryLimit;
use crate::partition::{Geometry, Lattice};
use crate::system::System;
use assembly::{SiteMatrix, moments};
use coefficients::{Coefficient, Conduction, Tensor};
use space::{Cells, Rule, Sample};
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

pub(crate) struct FiniteElements<'a> {
    equation: &'a Equation,
    space: &'a ElementSpace,
    a: Conduction<'a>,
    /// Whether each cell is part of the domain.
    is_active: Vec<bool>,
    /// The entry of the equation's boundaries that governs each facet.
    conditions: Vec<Option<usize>>,
    numbering: Numbering,
    volumes: Vec<f64>,
    /// The held sites, the boundary that holds each, and their rows of the matrix over all sites.
    held: Vec<u32>,
    holders: Vec<usize>,
    held_rows: Matrix,
    /// ∫ b φ at each site. Empty if `b` is zero.
    leaks: Vec<f64>,
    /// For each tie of the system, its boundary and the point at which that gives its level.
    tie_ends: Vec<(usize, Point)>,
    /// Points that were found before. A search looks at every cell.
    located: Mutex<HashMap<[u64; 3], Weights>>,
}

impl<'a> FiniteElements<'a> {
    pub fn discretize(
        equation: &'a Equation,
        space: &'a ElementSpace,
        memory: MemoryLimit,
    ) -> Result<Discrete<'a>> {
        let remedy = "use fewer cells, or raise --memory-limit";
        memory
            .require(SiteMatrix::bytes(space), "assembling these cells", remedy)
            .map_err(|e| e.under("domain"))?;
        let unmasked = equation.unmasked(&Cells(space))?;
        let mut is_active: Vec<bool> =
            (0..space.mesh.cells).map(|cell| unmasked.contains(cell)).collect();
        let a = Conduction::new(&equation.a, space, &is_active)?;
        is_active
            .iter_mut()
            .enumerate()
            .for_each(|(cell, active)| *active &= a.at_centre(cell) != Tensor::ZERO);
        if !is_active.contains(&true) {
            return Err(super::equation::empty_domain().under("a"));
        }
        let b = Coefficient::new("b", &equation.b, Range::Any, 0.0, space, &is_active)?;
        let (conditions, volumes, held, holders, leaks, tie_ends, located) = Default::default();
        let (numbering, held_rows) = (Numbering::default(), Matrix::zero((0, 0)));
        let mut scheme = Self {
            equation,
            space,
            a,
            is_active,
            conditions,
            numbering,
            volumes,
            held,
            holders,
            held_rows,
            leaks,
            tie_ends,
            located,
        };
        let mut notes = Vec::new();
        let sites = scheme.apply_conditions(&mut notes)?;
        let unknowns = scheme.find_unknowns(sites, &b)?;
        scheme.numbering = unknowns.numbering;
        notes.extend(unknowns.notes);

        let is_robin = |e| scheme.boundary_of(e).is_some_and(Boundary::is_robin);
        let whole = SiteMatrix::assemble(
            space,
            |e| scheme.is_active_cell(e) || is_robin(e),
            |e| Rule::full_if(is_robin(e) || scheme.a.varies() || !b.is_zero_in(e)),
            |e, at| match scheme.boundary_of(e) {
                None => Ok((scheme.a.at(e, at.position)?, b.at(e, at.position)?)),
                Some(boundary) => Ok((Tensor::ZERO, boundary.transfer(at.position)?)),
            },
        )?;
        scheme.volumes = whole.volumes(space);
        let sites = scheme.numbering.sites.clone();
        let matrix = whole.select(&sites, sites.len(), |site| scheme.numbering.unknown_at(site))?;
        scheme.held_rows = whole.select(&scheme.held, space.count(), Some)?;
        let geometry = match space.lattice() {
            Some(nodes) => Geometry::Lattice(Lattice::whole(nodes.shape, nodes.grid.cells, sites)),
            None => Geometry::Points(
                space.mesh.dimension,
                sites.iter().map(|&site| space.position(site as usize)).collect(),
            ),
        };
        let grounding = Some(scheme.ground(&b)?);
        let system = System::symmetric(matrix, grounding, geometry, unknowns.null_space)?.into();
        Ok(Discrete {
            system,
            scheme: Box::new(scheme),
            joins_boundaries: unknowns.joins_boundaries,
            notes,
        })
    }

    fn is_active_cell(&self, e: usize) -> bool {
        self.is_active.get(e) == Some(&true)
    }

    /// The entry of the equation's boundaries on an element, which is then a facet.
    fn condition_of(&self, e: usize) -> Option<usize> {
        self.conditions[e.checked_sub(self.space.mesh.cells)?]
    }

    fn boundary_of(&self, e: usize) -> Option<&'a Boundary> {
        self.condition_of(e).map(|entry| &self.equation.boundaries[entry])
    }

    fn facets(&self) -> impl Iterator<Item = (usize, usize, &'a Boundary)> {
        let governed = (self.space.mesh.cells..)
            .zip(&self.conditions)
            .filter_map(|(e, entry)| Some((e, (*entry)?)));
        governed.map(|(e, entry)| (e, entry, &self.equation.boundaries[entry]))
    }

    /// The entry that names each group of the mesh, or each side of the grid.
    fn entries_by_group(&self) -> Result<Vec<Option<usize>>> {
        let (mesh, boundaries) = (&self.space.mesh, &self.equation.boundaries);
        if let Some(grid) = &self.space.grid {
            return assign_sides(boundaries, grid).map(Vec::from);
        }
        let mut entries = vec![None; mesh.groups.len()];
        for (entry, boundary) in boundaries.iter().enumerate().filter(|named| !named.1.is_rest()) {
            let mut groups = mesh
                .groups_named(&boundary.name, false)
                .map_err(|error| error.under("boundary"))?;
            let has_elements = |group| {
                (mesh.cells..mesh.elements.len()).any(|e| mesh.groups_of(e).contains(group))
            };
            let is_present = groups.iter().any(has_elements);
            groups.retain(|&group| {
                boundary.is_dirichlet() || mesh.groups[group].dimension + 1 >= mesh.dimension
            });
            let fault = if !is_present {
                "has no elements on the mesh"
            } else if groups.is_empty() {
                "has no area, so it can only be held by `Dirichlet`"
            } else if groups.iter().any(|&group| entries[group].replace(entry).is_some()) {
                "is given twice, by name and by number"
            } else {
                continue;
            };
            let error = Error::input(
                format!("the boundary `{}` {fault}", boundary.name),
                "correct or remove the entry",
            );
            return Err(error.under(&boundary.name).under("boundary"));
        }
        Ok(entries)
    }

    /// Finds the condition on each facet and the held sites. Returns those, and the sites inside.
    fn apply_conditions(&mut self, notes: &mut Vec<String>) -> Result<Numbering> {
        let (space, mesh, boundaries) = (self.space, &self.space.mesh, &self.equation.boundaries);
        let mut is_inside = vec![false; space.count()];
        for site in (0..mesh.cells).filter(|&e| self.is_active[e]).flat_map(|e| space.sites_of(e)) {
            is_inside[site] = true;
        }
        let (entries, rest, mut overlap) =
            (self.entries_by_group()?, boundaries.iter().position(Boundary::is_rest), false);
        for (e, &owner) in (mesh.cells..).zip(&mesh.owners) {
            let named = || mesh.groups_of(e).iter().filter_map(|&group| entries[group]);
            let is_active = if owner == NONE {
                space.sites_of(e).all(|site| is_inside[site])
            } else {
                self.is_active[owner as usize]
            };
            overlap |= named().count() > 1;
            self.conditions
                .push(named().min().or(rest.filter(|_| owner != NONE)).filter(|_| is_active));
        }
        notes.extend(overlap.then(|| {
            "some faces belong to several named boundaries; the first entry governs them".into()
        }));
        // Where held boundaries meet, the first that is named gives the value.
        let holding = self.facets().filter(|facet| facet.2.is_dirichlet());
        let mut held: Vec<_> = holding
            .flat_map(|(e, entry, b)| space.sites_of(e).map(move |site| (site, b.is_rest(), entry)))
            .collect();
        held.sort_unstable();
        held.dedup_by_key(|held| held.0);
        (self.held, self.holders) =
            held.into_iter().map(|(site, _, entry)| (site as u32, entry)).unzip();
        let mut numbering = Numbering::of_domain(
            space.count(),
            IndexSet::new(space.count(), |site| is_inside[site]),
        );
        numbering.held =
            numbering.inside.filtered(|site| self.held.binary_search(&(site as u32)).is_ok());
        Ok(numbering)
    }

    fn find_unknowns(&self, numbering: Numbering, b: &Coefficient<'_>) -> Result<Unknowns> {
        let (space, mut connectivity) = (self.space, Connectivity::new(numbering.count));
        let cells = || (0..space.mesh.cells).filter(|&cell| self.is_active[cell]);
        cells().for_each(|cell| connectivity.join_all(space.sites_of(cell)));
        let (labels, count) = connectivity.label(|site| numbering.is_inside(site));
        let piece_of = |e| space.sites_of(e).next().map_or(0, |site| labels[site] as usize);
        let mut pieces =
            vec![Piece { is_anchored: self.equation.has_capacity, ..Piece::default() }; count];
        for cell in cells().filter(|&cell| b.samples.at(cell) != 0.0) {
            pieces[piece_of(cell)].is_anchored = true;
        }
        for (e, entry, boundary) in self.facets() {
            let anchors = boundary.is_dirichlet() || boundary.transfer(space.mesh.centre(e))? > 0.0;
            pieces[piece_of(e)].is_anchored |= anchors;
            pieces[piece_of(e)].boundaries |= u8::from(anchors).unbounded_shl(entry as u32);
        }
        let supply = if pieces.iter().all(|piece| piece.is_anchored) {
            Vec::new()
        } else {
            self.supply(0.0)?
        };
        for (site, &label) in labels.iter().enumerate().filter(|site| *site.1 != NONE) {
            pieces[label as usize].sites += 1;
            pieces[label as usize].has_source |=
                supply.get(site).is_some_and(|&supply| supply != 0.0);
        }
        number_unknowns(
            numbering,
            &pieces,
            &Default::default(),
            |site| labels[site] as usize,
            space,
        )
    }

    fn coefficient<'f>(
        &self,
        name: &'static str,
        field: &'f Field,
        time: f64,
    ) -> Result<Coefficient<'f>> {
        Coefficient::new(name, field, Range::Any, time, self.space, &self.is_active)
    }

    /// What the sources and the Neumann boundaries put into each site.
    fn supply(&self, time: f64) -> Result<Vec<f64>> {
        let f = self.coefficient("f", &self.equation.f, time)?;
        let included = |e| {
            (self.is_active_cell(e) && !f.is_zero_in(e))
                || self.boundary_of(e).is_some_and(Boundary::is_neumann)
        };
        let mut supply =
            moments(self.space, included, Rule::Full, |e, at| match self.boundary_of(e) {
                None => f.at(e, at.position),
                Some(boundary) => boundary.value(at.position, time),
            })?;
        for (number, source) in self.equation.sources.iter().enumerate() {
            let weights = self
                .locate(source.at)
                .map_err(|error| error.under_item(number).under("sources"))?;
            weights.into_iter().for_each(|(site, weight)| supply[site] += weight * source.rate);
        }
        Ok(supply)
    }

    fn value(&self, e: usize, at: &Sample<'_>, snapshot: &Snapshot<'_>) -> f64 {
        self.space
            .sites_of(e)
            .zip(at.values)
            .map(|(site, basis)| snapshot.value(site) * basis)
            .sum()
    }
}

impl Scheme for FiniteElements<'_> {
    fn sites(&self) -> &dyn Places {
        self.space
    }

    fn numbering(&self) -> &Numbering {
        &self.numbering
    }

    fn volume(&self, site: usize) -> f64 {
        self.volumes[site]
    }

    fn load(&self, time: f64) -> Result<Load> {
        let supply = self.supply(time)?;
        let level = |&(entry, at): &(usize, Point)| self.equation.boundaries[entry].value(at, time);
        Ok(Load {
            sources: self.numbering.gather(|site| supply[site]),
            levels: self.tie_ends.iter().map(level).collect::<Result<_>>()?,
        })
    }

    fn mass(&self, capacity: &Field) -> Result<Matrix> {
        let capacity = Coefficient::new(
            "capacity",
            capacity,
            Range::Positive,
            0.0,
            self.space,
            &self.is_active,
        )?;
        let whole = SiteMatrix::assemble(
            self.space,
            |e| self.is_active_cell(e),
            |_| Rule::Full,
            |e, at| Ok((Tensor::ZERO, capacity.at(e, at.position)?)),
        )?;
        whole.select(&Vec::from_iter(0..self.space.count() as u32), self.space.count(), Some)
    }

    /// How much the data vary within each element bounds the error of quadrature. A mesh may also
    /// stand for a curved shape, whose size it misses by O(h²).
    fn load_uncertainty(&self) -> Result<Vec<f64>> {
        let (mesh, f) = (&self.space.mesh, self.coefficient("f", &self.equation.f, 0.0)?);
        let h_squared = if self.space.grid.is_some() {
            0.0
        } else {
            (mesh.cells as f64).powf(-2.0 / mesh.dimension as f64)
        };
        let density = |e, position| {
            self.boundary_of(e).map_or_else(|| f.at(e, position), |b| b.value(position, 0.0))
        };
        let bounds = moments(
            self.space,
            |e| self.is_active_cell(e) || self.condition_of(e).is_some(),
            Rule::Full,
            |e, at| {
                let (centre, here) = (mesh.centre(e), density(e, at.position)?);
                let opposite =
                    density(e, std::array::from_fn(|a| 2.0 * centre[a] - at.position[a]))
                        .unwrap_or(here);
                Ok((here + opposite - 2.0 * density(e, centre)?).abs()
                    + 4.0 * h_squared * here.abs())
            },
        )?;
        Ok(self.numbering.gather(|site| bounds[site]))
    }

    fn held_values(&self, time: f64) -> Result<Vec<(usize, f64)>> {
        let held = |(&site, &entry): (&u32, &usize)| {
            let at = self.space.position(site as usize);
            Ok((site as usize, self.equation.boundaries[entry].value(at, time)?))
        };
        self.held.iter().zip(&self.holders).map(held).collect()
    }

    fn energy(&self, snapshot: &Snapshot<'_>) -> Result<f64> {
        self.dissipation(snapshot)
    }

    fn squared_error(&self, exact: &Field, snapshot: &Snapshot<'_>) -> Option<Result<f64>> {
        let exact =
            self.coefficient("exact", exact, snapshot.time).ok().filter(Coefficient::is_formula);
        let error = |e, at: &Sample<'_>| {
            Ok((self.value(e, at, snapshot)
                - exact.as_ref().map_or(Ok(0.0), |x| x.at(e, at.position))?)
            .powi(2))
        };
        exact
            .is_some()
            .then(|| assembly::integral(self.space, |e| self.is_active_cell(e), Rule::Full, error))
    }

    fn boundary_flows(&self, snapshot: &Snapshot<'_>) -> Result<Vec<(String, f64)>> {
        self.outflows(snapshot)
    }

    fn locate(&self, point: Point) -> Result<Weights> {
        let (key, located) = (point.map(f64::to_bits), || {
            self.located.lock().unwrap_or_else(PoisonError::into_inner)
        });
        let known = located().get(&key).cloned();
        let weights = known.map_or_else(|| self.space.locate(point, &self.is_active), Ok)?;
        located().insert(key, weights.clone());
        Ok(weights)
    }

    fn arrays<'s>(&'s self, snapshot: &'s Snapshot<'_>) -> Result<Vec<Array<'s>>> {
        self.view(snapshot)
    }

    fn dataset<'s>(&'s self, arrays: Vec<Array<'s>>) -> Dataset<'s> {
        let shape =
            self.space.grid.map_or_else(|| Shape::Mesh(self.space.mesh.clone()), Shape::Grid);
        let is_hidden = Box::new(|cell: usize| !self.is_active[cell]);
        Dataset {
            piece: None,
            shape,
            arrays,
            is_hidden: self.is_active.contains(&false).then_some(is_hidden as _),
        }
    }

    fn uniform_conductivity(&self) -> Option<f64> {
        let mut values = (0..self.space.mesh.cells)
            .filter(|&cell| self.is_active[cell])
            .map(|cell| self.a.at_centre(cell));
        values
            .next()
            .filter(|&first| self.a.components.len() == 1 && values.all(|a| a == first))
            .map(|a| a.0[0])
    }
}
