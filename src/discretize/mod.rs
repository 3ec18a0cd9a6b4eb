//! From an equation on a domain to a linear system, and from its solution back to the domain.
//!
//! Every scheme integrates the equation over a volume, so a row of the system is a balance of
//! flows. A scheme has *sites*, its nodes or cells; those that are solved for are the unknowns.
//! Only a stencil can be shared among ranks.

mod algebraic;
mod elements;
mod equation;
mod floating;
mod load;
mod numbering;
mod pieces;
mod snapshot;
mod stencil;
mod summary;

pub(crate) use algebraic::Given;
pub(crate) use elements::{ElementSpace, FiniteElements};
pub use equation::FaceMean;
pub(crate) use equation::{Boundary, Condition, Equation, Source};
pub(crate) use load::Load;
pub(crate) use numbering::Numbering;
pub(crate) use snapshot::Snapshot;
pub(crate) use stencil::Stencil;
pub use summary::Summary;

use crate::accuracy::Balance;
use crate::domain::{Array, Centering, Dataset, Fill, Location, Point};
use crate::error::Result;
use crate::field::{Field, Places, Range, Samples, Subset};
use crate::linalg::sparse::{Matrix, from_rows};
use crate::system::{System, too_many_entries};
use std::sync::Arc;

/// A linear system, and the scheme that gives it meaning.
pub(crate) struct Discrete<'a> {
    pub system: Arc<System>,
    pub scheme: Box<dyn Scheme + 'a>,
    /// Whether some piece of the domain touches two boundaries that fix its level.
    pub joins_boundaries: bool,
    pub notes: Vec<String>,
}

/// The sites and weights whose sum is the value at a point.
pub(crate) type Weights = Vec<(usize, f64)>;

pub(crate) trait Scheme: Send + Sync {
    fn sites(&self) -> &dyn Places;

    fn numbering(&self) -> &Numbering;

    /// The integral of a site's basis function.
    fn volume(&self, site: usize) -> f64;

    fn load(&self, time: f64) -> Result<Load>;

    /// The equations for the right-hand side `b`, if the system is not a network.
    fn matrix_balance<'s>(&'s self, _b: &'s [f64]) -> Option<Box<dyn Balance + 's>> {
        None
    }

    /// ∫ capacity φ_i φ_j over all sites. Unless a scheme has a basis, it is diagonal.
    fn mass(&self, capacity: &Field) -> Result<Matrix> {
        let (numbering, count) = (self.numbering(), self.sites().count());
        let inside = Subset { places: self.sites(), is_used: |site| numbering.is_inside(site) };
        let capacity = capacity.sample("capacity", Range::Positive, &inside, 0.0)?;
        let entry = |site: usize| {
            numbering.is_inside(site).then(|| (site as u32, capacity.at(site) * self.volume(site)))
        };
        from_rows((count, count), &|site, row| row.extend(entry(site))).ok_or_else(too_many_entries)
    }

    /// Whether its datasets can be drawn.
    fn has_geometry(&self) -> bool {
        true
    }

    /// For each unknown, a bound on what quadrature may have added to its load.
    fn load_uncertainty(&self) -> Result<Vec<f64>>;

    /// The held sites in ascending order, with their values.
    fn held_values(&self, time: f64) -> Result<Vec<(usize, f64)>>;

    /// The discrete ∫ a |∇u|².
    fn energy(&self, snapshot: &Snapshot<'_>) -> Result<f64>;

    /// ∫ (u - exact)², if the scheme has a better rule than a sum over its sites.
    fn squared_error(&self, _exact: &Field, _snapshot: &Snapshot<'_>) -> Option<Result<f64>> {
        None
    }

    /// The net flow out through each named boundary.
    fn boundary_flows(&self, snapshot: &Snapshot<'_>) -> Result<Vec<(String, f64)>>;

    /// Fails if the point lies outside the domain. Only the rank that owns it gets weights.
    fn locate(&self, point: Point) -> Result<Weights>;

    /// The same for a point source, which the cell that holds it may take whole.
    fn well_at(&self, point: Point) -> Result<Weights> {
        self.locate(point)
    }

    fn value_at(&self, point: Point, snapshot: &Snapshot<'_>) -> Result<f64> {
        Ok(self.locate(point)?.iter().map(|&(site, weight)| weight * snapshot.value(site)).sum())
    }

    /// `u`, `a` and the flux -a ∇u.
    fn arrays<'s>(&'s self, snapshot: &'s Snapshot<'_>) -> Result<Vec<Array<'s>>>;

    /// Some arrays, on its cells.
    fn dataset<'s>(&'s self, arrays: Vec<Array<'s>>) -> Dataset<'s>;

    /// An array with `components` at each site.
    fn site_array<'s>(&self, name: &str, components: usize, mut fill: Fill<'s>) -> Array<'s> {
        let mut location = Location::Points;
        if let Some(sites) = self.sites().lattice() {
            if let Some(stencil) = self.stencil() {
                fill = stencil.with_ghosts(components, fill);
            }
            let site_of = sites.site_finder();
            fill = Box::new(move |place, tuple| fill(site_of(place), tuple));
            if sites.centering == Centering::Cells {
                location = Location::Cells;
            }
        }
        Array { name: name.into(), location, components, fill }
    }

    /// An array with a component for each of some vectors of unknowns.
    fn unknown_array<'s>(&'s self, name: &str, columns: Vec<&'s [f64]>) -> Array<'s> {
        let (numbering, components) = (self.numbering(), columns.len());
        let fill = move |site, tuple: &mut [f64]| {
            for (value, column) in tuple.iter_mut().zip(&columns) {
                *value = numbering.unknown_at(site).map_or(0.0, |unknown| column[unknown]);
            }
        };
        self.site_array(name, components, Box::new(fill))
    }

    /// The value of `a`, if it is the same throughout the domain and in every direction.
    fn uniform_conductivity(&self) -> Option<f64>;

    /// Itself, for the tasks that only a stencil can do.
    fn stencil(&self) -> Option<&Stencil<'_>> {
        None
    }
}

impl Discrete<'_> {
    /// The values at the sites of the field called `name`, which within the domain lie in `range`.
    pub fn sample(&self, name: &str, range: Range, field: &Field, time: f64) -> Result<Samples> {
        let inside = Subset {
            places: self.scheme.sites(),
            is_used: |site| self.scheme.numbering().is_inside(site),
        };
        field.sample(name, range, &inside, time)
    }
}
