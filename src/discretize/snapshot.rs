//! A solution at one time, at every site.

use super::{Discrete, Numbering};
use crate::error::Result;
use crate::linalg::vector::wide::{Wide, WideSlice, WideVector};

pub(crate) struct Snapshot<'a> {
    numbering: &'a Numbering,
    pub x: &'a WideVector,
    values: WideSlice<'a>,
    /// The values of other ranks' unknowns, for each ghost of the seam.
    pub(super) ghosts: Vec<Wide>,
    /// The prescribed values, in the order of their sites.
    pub held: Vec<(usize, f64)>,
    pub time: f64,
    /// The axis along which u falls by 1 per unit length, on top of these values.
    pub slope: Option<usize>,
    /// The rate at which heat is being stored at each site.
    pub storage: Option<&'a [f64]>,
}

impl<'a> Snapshot<'a> {
    /// With no site held.
    pub(super) fn free(numbering: &'a Numbering, x: &'a WideVector) -> Self {
        Self {
            numbering,
            x,
            values: x.view(),
            ghosts: numbering.seam.exchange.fetch(|unknown| x.at(unknown)),
            held: Vec::new(),
            time: 0.0,
            slope: None,
            storage: None,
        }
    }

    /// It is zero at a site that is neither an unknown nor held.
    #[inline]
    pub fn at(&self, site: usize) -> Wide {
        if let Some(unknown) = self.numbering.unknown_at(site) {
            return self.values.at(unknown);
        } else if let Some(ghost) = self.numbering.ghosts.place_of(site) {
            return self.ghosts[ghost];
        } else if !self.numbering.is_held(site) {
            return Wide::default();
        }
        let place = self.held.binary_search_by_key(&site, |&(site, _)| site);
        Wide::from(place.map_or(0.0, |place| self.held[place].1))
    }

    #[inline]
    pub fn value(&self, site: usize) -> f64 {
        self.at(site).high
    }

    /// How much u rises from one site to another.
    #[inline]
    pub fn rise(&self, from: usize, to: usize) -> f64 {
        self.at(to).minus(self.at(from))
    }

    pub fn stored_at(&self, site: usize) -> f64 {
        self.storage.map_or(0.0, |storage| storage[site])
    }
}

impl Discrete<'_> {
    pub fn snapshot<'s>(&'s self, x: &'s WideVector, time: f64) -> Result<Snapshot<'s>> {
        let held = self.scheme.held_values(time)?;
        Ok(Snapshot { held, time, ..Snapshot::free(self.scheme.numbering(), x) })
    }
}
