//! A stencil's solution between its sites, and as arrays for a viewer.

use super::Stencil;
use crate::discretize::{Scheme, Snapshot, Weights};
use crate::domain::{Array, Centering, Point};
use crate::error::Result;

impl Stencil<'_> {
    /// Multilinear weights, over the sites that can be reached from the site at `home`.
    pub(super) fn multilinear(&self, home: [usize; 3], offsets: [f64; 3]) -> Weights {
        let mut weights = vec![(self.sites.site(home), 1.0)];
        for (axis, offset) in offsets.into_iter().enumerate().filter(|offset| offset.1 != 0.0) {
            for k in 0..weights.len() {
                let (site, weight) = weights[k];
                if let Some((other, _)) =
                    self.link(site, self.sites.index(site), 2 * axis + usize::from(offset > 0.0))
                {
                    weights[k].1 = weight * (1.0 - offset.abs());
                    weights.push((other, weight * offset.abs()));
                }
            }
        }
        weights
    }

    /// Between the last cell centre and the boundary, the value runs to that on the face.
    pub(super) fn interpolate(&self, point: Point, snapshot: &Snapshot<'_>) -> Result<f64> {
        let Some((home, offsets)) = self.home(point)? else { return Ok(0.0) };
        let mut sum = 0.0;
        for (site, weight) in self.multilinear(home, offsets) {
            let index = self.sites.index(site);
            sum += weight * snapshot.value(site);
            for (axis, offset) in offsets.into_iter().enumerate().filter(|offset| offset.1 != 0.0) {
                let side = 2 * axis + usize::from(offset > 0.0);
                if self.sites.is_at_side(index, side) && self.a[axis].at(site) > 0.0 {
                    let rise = self.face(index, side, snapshot.time)?.inflow(snapshot)
                        * self.resistance_to_face(index, side);
                    sum += weight * 2.0 * offset.abs() * rise;
                }
            }
        }
        Ok(sum)
    }

    /// -a ∇u at a site: the mean of the flows through the two faces across each axis.
    fn flux(&self, site: usize, snapshot: &Snapshot<'_>) -> Result<[f64; 3]> {
        let (index, mut flux) = (self.sites.index(site), [0.0; 3]);
        if let Some(flows) = self.flows_among_unknowns(site, snapshot) {
            return Ok(std::array::from_fn(|axis| flows[axis] / self.sites.area(index, axis)));
        }
        for (axis, flux) in flux.iter_mut().enumerate().take(self.sites.grid.dimension) {
            let (mut forward, mut faces) = (0.0, 2.0);
            for (side, sign) in [(2 * axis, 1.0), (2 * axis + 1, -1.0)] {
                if let Some((other, conductance)) = self.link(site, index, side) {
                    forward += sign * conductance * self.rise(snapshot, site, other, side);
                } else if self.sites.neighbour(index, side).is_some() {
                    continue;
                } else if self.sites.centering == Centering::Cells {
                    forward += sign * self.face(index, side, snapshot.time)?.inflow(snapshot);
                } else if self.holding_sides(index).any(|held| held.0 == side) {
                    faces -= 1.0;
                } else {
                    // The node lies on the boundary, where the condition gives the flux itself.
                    (forward, faces) =
                        (sign * self.face(index, side, snapshot.time)?.inflow(snapshot), 1.0);
                    break;
                }
            }
            *flux = forward / faces / self.sites.area(index, axis);
        }
        Ok(flux)
    }

    /// The same times the area, if the assembled links join the site to an unknown on each side.
    fn flows_among_unknowns(&self, site: usize, snapshot: &Snapshot<'_>) -> Option<[f64; 3]> {
        let links = self.links.as_ref().filter(|_| snapshot.slope.is_none())?;
        let (unknown, x) = (self.numbering.unknown_at(site)?, snapshot.x.view());
        let (sides, weights) = links.sides(unknown);
        if weights[..2 * self.sites.grid.dimension].contains(&0.0) {
            return None;
        }
        let inflow = |side: usize| weights[side] * x.at(sides[side]).minus(x.at(unknown));
        Some(std::array::from_fn(|axis| 0.5 * (inflow(2 * axis) - inflow(2 * axis + 1))))
    }

    pub(super) fn view<'s>(&'s self, snapshot: &'s Snapshot<'_>) -> Vec<Array<'s>> {
        let u = |site, u: &mut [f64]| u[0] = snapshot.value(site);
        let a = |site, tuple: &mut [f64]| {
            for (value, a) in tuple.iter_mut().zip(&self.a) {
                *value = if self.numbering.is_inside(site) { a.at(site) } else { 0.0 };
            }
        };
        let flux = |site, tuple: &mut [f64]| {
            // It fails only on a boundary value that the load has refused already.
            let flux = if self.numbering.is_inside(site) {
                self.flux(site, snapshot)
            } else {
                Ok([0.0; 3])
            };
            tuple.copy_from_slice(&flux.unwrap_or([f64::NAN; 3]));
        };
        vec![
            self.site_array("u", 1, Box::new(u)),
            self.site_array("a", self.equation.a.fields().len(), Box::new(a)),
            self.site_array("flux", 3, Box::new(flux)),
        ]
    }
}
