//! Which sites are unknowns, and what the others are.

use crate::containers::index_set::IndexSet;
use crate::containers::parallel::tabulate;
use crate::ranks::Ranks;
use crate::system::Seam;
use std::sync::Arc;

/// A site inside the domain is an unknown, or is held at a prescribed value, or lies idle at zero in
/// a piece that nothing drives. Among several ranks, it may also be another rank's unknown.
#[derive(Default)]
pub(crate) struct Numbering {
    /// The number of sites.
    pub count: usize,
    pub inside: IndexSet,
    pub held: IndexSet,
    pub unknowns: Arc<IndexSet>,
    /// The site of each unknown, ascending.
    pub sites: Arc<Vec<u32>>,
    pub ranks: Ranks,
    /// The sites inside that this rank owns, unless that is all of them.
    pub share: Option<IndexSet>,
    /// The sites of the seam's ghosts.
    pub ghosts: IndexSet,
    pub seam: Arc<Seam>,
}

impl Numbering {
    /// With no unknowns yet, and nothing held.
    pub fn of_domain(count: usize, inside: IndexSet) -> Self {
        Self { count, inside, ..Self::default() }
    }

    /// The sites inside that this rank owns.
    pub fn owned(&self) -> &IndexSet {
        self.share.as_ref().unwrap_or(&self.inside)
    }

    /// Makes unknowns of the owned sites that are not held or idle.
    pub fn number(&mut self, is_idle: impl Fn(usize) -> bool + Sync) {
        self.unknowns = self.owned().filtered(|site| !self.is_held(site) && !is_idle(site)).into();
        self.sites = self.unknowns.to_vec().into();
    }

    #[inline(always)]
    pub fn unknown_at(&self, site: usize) -> Option<usize> {
        self.unknowns.place_of(site)
    }

    #[inline(always)]
    pub fn is_inside(&self, site: usize) -> bool {
        self.inside.contains(site)
    }

    #[inline(always)]
    pub fn is_held(&self, site: usize) -> bool {
        self.held.contains(site)
    }

    pub fn has_holes(&self) -> bool {
        self.ranks.any(self.inside.len() < self.count)
    }

    pub fn has_idle_sites(&self) -> bool {
        self.unknowns.len() + self.held.len() < self.inside.len()
    }

    /// Adds `amount`, shared by `weights` among sites, to those of them that are unknowns.
    pub fn spread(&self, weights: &[(usize, f64)], amount: f64, load: &mut [f64]) {
        for &(site, weight) in weights {
            if let Some(unknown) = self.unknown_at(site) {
                load[unknown] += amount * weight;
            }
        }
    }

    /// The values of the unknowns at their sites, and zero elsewhere.
    pub fn scatter(&self, x: &[f64]) -> Vec<f64> {
        tabulate(self.count, |site| self.unknown_at(site).map_or(0.0, |unknown| x[unknown]))
    }

    /// A value for each unknown, from its site.
    pub fn gather(&self, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        tabulate(self.sites.len(), |unknown| value(self.sites[unknown] as usize))
    }

    /// The sum of `term` over the sites inside the domain, with the same bits on any thread count.
    pub fn sum(&self, term: impl Fn(usize) -> f64 + Sync) -> f64 {
        self.ranks.sum(self.owned().fold_parts(0.0, |sum, site| sum + term(site)).iter().sum())
    }

    /// The largest `term` over the sites inside the domain.
    pub fn largest(&self, term: impl Fn(usize) -> f64 + Sync) -> f64 {
        let parts = self.owned().fold_parts(f64::NEG_INFINITY, |most, site| most.max(term(site)));
        self.ranks.max(parts.into_iter().fold(f64::NEG_INFINITY, f64::max))
    }
}
