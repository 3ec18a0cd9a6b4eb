//! Which sites are unknowns, and what the others are.

use crate::linalg::sparse::GRAIN;
use rayon::prelude::*;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Unknown,
    /// Its value is prescribed.
    Held,
    /// It lies in a piece that nothing drives, where u is zero.
    Idle,
    /// It is not part of the domain.
    Outside,
}

pub(crate) struct Numbering {
    pub roles: Vec<Role>,
    /// The unknown at each site, or `NONE`.
    unknowns: Vec<u32>,
    /// The site of each unknown, ascending.
    pub sites: Arc<Vec<u32>>,
}

impl Numbering {
    pub fn new(roles: Vec<Role>) -> Self {
        let mut sites =
            Vec::with_capacity(roles.iter().filter(|&&role| role == Role::Unknown).count());
        let number = |(&role, site)| {
            if role != Role::Unknown {
                return crate::linalg::NONE;
            }
            sites.push(site);
            sites.len() as u32 - 1
        };
        let unknowns = roles.iter().zip(0..).map(number).collect();
        Self { roles, unknowns, sites: Arc::new(sites) }
    }

    #[inline]
    pub fn unknown_at(&self, site: usize) -> Option<usize> {
        Some(self.unknowns[site])
            .filter(|&unknown| unknown != crate::linalg::NONE)
            .map(|u| u as usize)
    }

    #[inline]
    pub fn is_inside(&self, site: usize) -> bool {
        self.roles[site] != Role::Outside
    }

    #[inline]
    pub fn is_held(&self, site: usize) -> bool {
        self.roles[site] == Role::Held
    }

    pub fn has_holes(&self) -> bool {
        self.roles.contains(&Role::Outside)
    }

    pub fn has_idle_sites(&self) -> bool {
        self.roles.contains(&Role::Idle)
    }

    /// Adds `amount`, shared by `weights` among sites, to those of them that are unknowns.
    pub fn spread(&self, weights: &[(usize, f64)], amount: f64, load: &mut [f64]) {
        for &(site, weight) in weights {
            self.unknown_at(site).into_iter().for_each(|unknown| load[unknown] += amount * weight);
        }
    }

    /// The values of the unknowns at their sites, and zero elsewhere.
    pub fn scatter(&self, x: &[f64]) -> Vec<f64> {
        let sites = (0..self.unknowns.len()).into_par_iter().with_min_len(GRAIN);
        sites.map(|site| self.unknown_at(site).map_or(0.0, |unknown| x[unknown])).collect()
    }

    /// A value for each unknown, from its site.
    pub fn gather(&self, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        self.sites.par_iter().with_min_len(GRAIN).map(|&site| value(site as usize)).collect()
    }

    /// The sum of `term` over the sites inside the domain, with the same bits on any thread count.
    pub fn sum(&self, term: impl Fn(usize) -> f64 + Sync) -> f64 {
        let part = |first: usize| {
            (first..self.roles.len()).take(GRAIN).filter(|&s| self.is_inside(s)).map(&term).sum()
        };
        let parts: Vec<f64> =
            (0..self.roles.len()).into_par_iter().step_by(GRAIN).map(part).collect();
        parts.iter().sum()
    }
}
