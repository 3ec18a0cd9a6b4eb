//! What follows from a finite element solution: energy, flows, and arrays for a viewer.

use super::FiniteElements;
use super::assembly::integral;
use super::space::{Rule, Sample, combine, dot};
use crate::discretize::{Scheme, Snapshot};
use crate::domain::{Array, Fill, Location, Point};
use crate::error::Result;
use crate::linalg::sparse::Rows;
use crate::linalg::vector::wide::Wide;
use rayon::prelude::*;

impl FiniteElements<'_> {
    /// Differences of u keep the digits that a large constant in it would take.
    fn gradient(&self, cell: usize, at: &Sample<'_>, snapshot: &Snapshot<'_>) -> Point {
        let first =
            self.space.sites_of(cell).next().map(|site| snapshot.at(site)).unwrap_or_default();
        combine(self.space.sites_of(cell).map(|site| snapshot.at(site).minus(first)), at.gradients)
    }

    pub(super) fn dissipation(&self, snapshot: &Snapshot<'_>) -> Result<f64> {
        integral(
            self.space,
            |e| self.is_active_cell(e),
            Rule::full_if(self.a.varies()),
            |cell, at| {
                let gradient = self.gradient(cell, at, snapshot);
                Ok(dot(self.a.at(cell, at.position)?.times(gradient), gradient))
            },
        )
    }

    /// A held site lets out whatever its own equation leaves over, so the flows balance the sources.
    /// Where held boundaries meet they share that by the size of their facets.
    pub(super) fn outflows(&self, snapshot: &Snapshot<'_>) -> Result<Vec<(String, f64)>> {
        let (mut supply, rows) = (self.supply(snapshot.time)?, Rows::of(&self.held_rows));
        let (mut flows, mut claims) = (vec![0.0; self.equation.boundaries.len()], Vec::new());
        for (e, entry, boundary) in self.facets() {
            let mut size = 0.0;
            self.space.integrate(e, Rule::Full, |at| {
                size += at.weight;
                let value = boundary.value(at.position, snapshot.time)?;
                if boundary.is_neumann() {
                    flows[entry] -= at.weight * value;
                }
                let transfer = at.weight * boundary.transfer(at.position)?;
                for (site, basis) in self.space.sites_of(e).zip(at.values) {
                    let outflow = transfer * basis * snapshot.at(site).minus(value);
                    flows[entry] += outflow;
                    supply[site] -= outflow;
                }
                Ok(())
            })?;
            // A held point or curve within a held face takes the flow of its own nodes.
            let weight = if self.space.mesh.element(e).dimension + 1 < self.space.mesh.dimension {
                1e100
            } else {
                size.max(1e-300)
            };
            claims.extend(
                self.space
                    .sites_of(e)
                    .filter(|_| boundary.is_dirichlet())
                    .map(|site| (site, entry, weight)),
            );
        }
        claims.sort_by_key(|claim| claim.0);
        for (k, claims) in claims.chunk_by(|p, q| p.0 == q.0).enumerate() {
            let site = claims[0].0;
            let leak = self.leaks.get(site).copied().unwrap_or(0.0);
            let produced = Wide::from(supply[site]).plus_product(-leak, snapshot.at(site));
            let conducted = rows.row(k).map(|(other, entry)| entry * snapshot.rise(site, other));
            let left_over = produced.rounded() - snapshot.stored_at(site) - conducted.sum::<f64>();
            let total: f64 = claims.iter().map(|claim| claim.2).sum();
            claims
                .iter()
                .for_each(|&(_, entry, weight)| flows[entry] += left_over * (weight / total));
        }
        Ok(self
            .equation
            .boundaries
            .iter()
            .map(|boundary| boundary.name.clone())
            .zip(flows)
            .collect())
    }

    /// `a` and the flux are given for each cell, since they jump between cells.
    pub(super) fn view<'s>(&'s self, snapshot: &'s Snapshot<'_>) -> Result<Vec<Array<'s>>> {
        let (mesh, components) = (&self.space.mesh, self.a.components.len());
        let mut flux = vec![0.0; 3 * mesh.cells];
        flux.par_chunks_mut(3).enumerate().filter(|cell| self.is_active[cell.0]).try_for_each(
            |(cell, flux)| {
                let mut volume = 0.0;
                self.space.integrate(cell, Rule::full_if(self.a.varies()), |at| {
                    volume += at.weight;
                    let conducted =
                        self.a.at(cell, at.position)?.times(self.gradient(cell, at, snapshot));
                    flux.iter_mut()
                        .zip(conducted)
                        .for_each(|(flux, conducted)| *flux -= at.weight * conducted);
                    Ok(())
                })?;
                flux.iter_mut().for_each(|flux| *flux /= volume);
                Result::Ok(())
            },
        )?;
        let a = move |cell: usize, tuple: &mut [f64]| {
            let a = if self.is_active[cell] { self.a.at_centre(cell).0 } else { [0.0; 6] };
            tuple.copy_from_slice(&a[..components]);
        };
        let on_cells = |name: &str, components, fill: Fill<'s>| Array {
            name: name.into(),
            location: Location::Cells,
            components,
            fill,
        };
        let mut arrays = vec![
            self.site_array("u", 1, Box::new(|site, u| u[0] = snapshot.value(site))),
            on_cells("a", components, Box::new(a)),
            on_cells(
                "flux",
                3,
                Box::new(move |cell, tuple| tuple.copy_from_slice(&flux[3 * cell..][..3])),
            ),
        ];
        if self.space.grid.is_none() {
            let region = |cell, number: &mut [f64]| {
                number[0] = mesh
                    .groups_of(cell)
                    .first()
                    .map_or(0.0, |&group| mesh.groups[group].number as f64);
            };
            arrays.push(on_cells("region", 1, Box::new(region)));
        }
        Ok(arrays)
    }
}
