//! The one assembly loop. A band of elements at a time, threads compute the elements' terms, and
//! then add them up, each for its own rows. Every sum runs in the order of the elements, so the
//! bits do not depend on the threads.

use super::coefficients::Tensor;
use super::space::{ElementSpace, Rule, Sample, dot};
use crate::containers::lists::{Lists, chunks};
use crate::domain::MOST_NODES;
use crate::error::Result;
use crate::field::Places;
use crate::linalg::dense::add_scaled;
use crate::linalg::sparse::{GRAIN, Matrix, from_rows, sum_duplicates};
use crate::system::too_many_entries;
use rayon::prelude::*;

/// The elements of one task, and the tasks of a band.
const ELEMENTS: usize = 512;
const TASKS: usize = 32;
/// The sites are dealt out to this many threads.
const SHARDS: usize = 16;
/// A row that is longer than this is no longer searched, and its repeats are summed at the end.
const MOST_SEARCHED: usize = 96;

/// What elements add to one site.
#[derive(Clone, Default)]
struct Sums {
    moment: f64,
    diagonal: f64,
    /// The entries of its row that lie above the diagonal.
    upper: Vec<(u32, f64)>,
}

/// Terms on their way to the sites of one shard, which are counted within it.
#[derive(Clone, Default)]
struct Terms {
    /// A site, its moment and its diagonal entry.
    own: Vec<(u32, f64, f64)>,
    /// A site, a later one, and the entry between them.
    shared: Vec<(u32, u32, f64)>,
}

struct Outbox([Terms; SHARDS]);

impl Outbox {
    #[inline]
    fn own(&mut self, site: usize, moment: f64, diagonal: f64) {
        self.0[site % SHARDS].own.push(((site / SHARDS) as u32, moment, diagonal));
    }

    #[inline]
    fn shared(&mut self, p: usize, q: usize, entry: f64) {
        let (site, later) = (p.min(q), p.max(q));
        // Two nodes are one site where a periodic grid is one cell wide.
        if site == later {
            return self.own(site, 0.0, 2.0 * entry);
        }
        self.0[site % SHARDS].shared.push(((site / SHARDS) as u32, later as u32, entry));
    }
}

impl Terms {
    fn clear(&mut self) {
        self.own.clear();
        self.shared.clear();
    }

    fn add_to(&self, sums: &mut [Sums]) {
        for &(site, moment, diagonal) in &self.own {
            sums[site as usize].moment += moment;
            sums[site as usize].diagonal += diagonal;
        }
        for &(site, column, term) in &self.shared {
            let row = &mut sums[site as usize].upper;
            let searched = row.len().min(MOST_SEARCHED);
            if let Some(entry) = row[..searched].iter_mut().find(|entry| entry.0 == column) {
                entry.1 += term;
            } else {
                row.reserve(if row.is_empty() { 8 } else { 1 });
                row.push((column, term));
            }
        }
    }
}

/// The sums of all sites.
struct Totals(Vec<Vec<Sums>>);

impl Totals {
    /// Adds up the terms that `compute` gives for each element that is `included`.
    fn new(
        space: &ElementSpace,
        included: &(dyn Fn(usize) -> bool + Sync),
        compute: &(dyn Fn(usize, &mut Outbox) -> Result<()> + Sync),
    ) -> Result<Self> {
        let empty = |_| vec![Sums::default(); space.count().div_ceil(SHARDS)];
        let mut shards: Vec<_> = (0..SHARDS).into_par_iter().map(empty).collect();
        let mut outboxes = [(); TASKS].map(|()| Outbox(Default::default()));
        for band in chunks(0..space.mesh.elements.len(), TASKS * ELEMENTS) {
            let failure = outboxes.par_iter_mut().enumerate().find_map_first(|(task, outbox)| {
                outbox.0.iter_mut().for_each(Terms::clear);
                let elements = band.clone().skip(task * ELEMENTS).take(ELEMENTS);
                elements.filter(|&e| included(e)).try_for_each(|e| compute(e, outbox)).err()
            });
            failure.map_or(Ok(()), Err)?;
            shards.par_iter_mut().enumerate().for_each(|(shard, sums)| {
                outboxes.iter().for_each(|outbox| outbox.0[shard].add_to(sums));
            });
        }
        Ok(Self(shards))
    }

    #[inline]
    fn at(&self, site: usize) -> &Sums {
        &self.0[site % SHARDS][site / SHARDS]
    }

    fn moments(&self, space: &ElementSpace) -> Vec<f64> {
        (0..space.count()).map(|site| self.at(site).moment).collect()
    }
}

/// A symmetric matrix over all sites.
pub(super) struct SiteMatrix {
    totals: Totals,
    /// The entries of each row that lie below the diagonal.
    lower: Lists<(u32, f64)>,
}

impl SiteMatrix {
    /// About the memory that assembly takes, with the matrix.
    pub fn bytes(space: &ElementSpace) -> usize {
        let nodes = (0..space.mesh.cells).map(|e| space.mesh.element(e).nodes);
        100 * space.count() + nodes.map(|n| 12 * n * n).sum::<usize>()
    }

    /// The sum of ∫ a ∇φ_i · ∇φ_j + b φ_i φ_j over the elements that are `included`.
    /// `coefficients` gives a and b.
    pub fn assemble(
        space: &ElementSpace,
        included: impl Fn(usize) -> bool + Sync,
        rule: impl Fn(usize) -> Rule + Sync,
        coefficients: impl Fn(usize, &Sample<'_>) -> Result<(Tensor, f64)> + Sync,
    ) -> Result<Self> {
        let compute = |e: usize, outbox: &mut Outbox| {
            let mut volumes = [0.0; MOST_NODES];
            // The lower triangle, by rows.
            let mut local = [0.0; MOST_NODES * (MOST_NODES + 1) / 2];
            space.integrate(e, rule(e), |sample| {
                let ((a, b), mut entries) = (coefficients(e, sample)?, local.iter_mut());
                add_scaled(&mut volumes, sample.weight, sample.values);
                let basis = || sample.values.iter().zip(sample.gradients);
                for (i, (value, &gradient)) in basis().enumerate() {
                    let (flux, mass) = (a.times(gradient), b * value);
                    for ((value, &gradient), entry) in basis().take(i + 1).zip(&mut entries) {
                        *entry += sample.weight * (dot(flux, gradient) + mass * value);
                    }
                }
                Ok(())
            })?;
            let is_cell = e < space.mesh.cells;
            for (i, p) in space.sites_of(e).enumerate() {
                let row = &local[i * (i + 1) / 2..][..=i];
                outbox.own(p, if is_cell { volumes[i] } else { 0.0 }, row[i]);
                space.sites_of(e).zip(&row[..i]).for_each(|(q, &entry)| outbox.shared(p, q, entry));
            }
            Ok(())
        };
        let mut totals = Totals::new(space, &included, &compute)?;
        totals.0.par_iter_mut().for_each(|shard| {
            shard.iter_mut().for_each(|sums| sum_duplicates(&mut sums.upper));
        });
        let mirror = |i: usize| totals.at(i).upper.iter().map(move |&(j, a)| (j, (i as u32, a)));
        let parts = (0..space.count()).into_par_iter().step_by(GRAIN);
        let part = |first| (first..space.count()).take(GRAIN).flat_map(mirror).collect();
        let mirrored: Vec<Vec<_>> = parts.map(part).collect();
        Ok(Self {
            lower: Lists::bucketed(space.count(), mirrored.iter().flatten().copied()),
            totals,
        })
    }

    /// ∫ φ_i for each site, over the cells that were included.
    pub fn volumes(&self, space: &ElementSpace) -> Vec<f64> {
        self.totals.moments(space)
    }

    /// The matrix with a row for each of the sites in `rows`. `column` gives the column of a site,
    /// if it has one.
    pub fn select(
        &self,
        rows: &[u32],
        columns: usize,
        column: impl Fn(usize) -> Option<usize> + Sync,
    ) -> Result<Matrix> {
        let row = |i: usize, entries: &mut Vec<(u32, f64)>| {
            let (site, sums) = (rows[i], self.totals.at(rows[i] as usize));
            for part in [&self.lower[site as usize], &[(site, sums.diagonal)], &sums.upper] {
                let kept = |&(j, value): &(u32, f64)| Some((column(j as usize)? as u32, value));
                entries.extend(part.iter().filter_map(kept));
            }
        };
        from_rows((rows.len(), columns), &row).ok_or_else(too_many_entries)
    }
}

/// ∫ density φ_i for each site, over the elements that are `included`.
pub(super) fn moments(
    space: &ElementSpace,
    included: impl Fn(usize) -> bool + Sync,
    rule: Rule,
    density: impl Fn(usize, &Sample<'_>) -> Result<f64> + Sync,
) -> Result<Vec<f64>> {
    let compute = |e: usize, outbox: &mut Outbox| {
        let mut local = [0.0; MOST_NODES];
        space.integrate(e, rule, |sample| {
            add_scaled(&mut local, sample.weight * density(e, sample)?, sample.values);
            Ok(())
        })?;
        space.sites_of(e).zip(local).for_each(|(site, amount)| outbox.own(site, amount, 0.0));
        Ok(())
    };
    Ok(Totals::new(space, &included, &compute)?.moments(space))
}

/// ∫ density over the elements that are `included`. The basis functions sum to one.
pub(super) fn integral(
    space: &ElementSpace,
    included: impl Fn(usize) -> bool + Sync,
    rule: Rule,
    density: impl Fn(usize, &Sample<'_>) -> Result<f64> + Sync,
) -> Result<f64> {
    moments(space, included, rule, density).map(|moments| moments.iter().sum())
}
