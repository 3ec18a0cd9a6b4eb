//! How a finite volume system changes with m = log a, for inverse problems.

use super::Stencil;
use crate::discretize::{FaceMean, Snapshot};
use crate::domain::Point;
use crate::error::Result;
use rayon::prelude::*;

impl Stencil<'_> {
    /// The cell that holds a point.
    pub fn cell_at(&self, point: Point) -> Result<usize> {
        Ok(self.home(point)?.map_or(0, |(index, _)| self.sites.site(index)))
    }

    /// The gradient in m of -Σ_k λ_kᵀ R(u_k), where R is the residual A u - load, for pairs (u, λ).
    pub fn adjoint_gradient(&self, pairs: &[(Snapshot<'_>, Vec<f64>)]) -> Result<Vec<f64>> {
        let a = &self.a[0];
        let within = |site: usize| {
            let links =
                self.links(site, self.sites.index(site)).filter(|_| self.numbering.is_inside(site));
            let terms = links.map(|(_, other, conductance)| {
                let weighty =
                    if self.equation.face_mean == FaceMean::Harmonic { other } else { site };
                let products = pairs
                    .iter()
                    .map(|(u, lambda)| u.rise(site, other) * (lambda[other] - lambda[site]));
                -conductance * a.at(weighty) / (a.at(site) + a.at(other)) * products.sum::<f64>()
            });
            terms.sum()
        };
        let mut gradient: Vec<f64> = (0..self.sites.len()).into_par_iter().map(within).collect();
        for (side, _, indices) in self.open_sides() {
            for index in indices {
                let face = self.face(index, side, 0.0)?;
                let products: f64 =
                    pairs.iter().map(|(u, lambda)| face.inflow(u) * lambda[face.site]).sum();
                gradient[face.site] +=
                    face.conductance * self.resistance_to_face(index, side) * products;
            }
        }
        Ok(gradient)
    }

    /// ½ ∫ |∇m|², in units in which the domain has volume 1. Adds `weight` times its gradient.
    pub fn roughness(&self, m: &[f64], weight: f64, gradient: &mut [f64]) -> f64 {
        let (grid, mut sum) = (&self.sites.grid, 0.0);
        let length = grid.volume().powf(1.0 / grid.dimension as f64);
        for site in (0..self.sites.len()).filter(|&site| self.numbering.is_inside(site)) {
            for (side, other, _) in self.links(site, self.sites.index(site)) {
                let stiffness = (length / grid.spacing[side / 2]).powi(2) / self.sites.len() as f64;
                sum += 0.25 * stiffness * (m[site] - m[other]).powi(2);
                gradient[site] += weight * stiffness * (m[site] - m[other]);
            }
        }
        sum
    }
}
