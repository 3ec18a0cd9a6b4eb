//! The one assembly loop. A band of elements at a time, threads compute the elements' terms, and
//! then add them up, each for its own rows. Every sum runs in the order of the elements, so the
//! bits do not depend on the threads.

use super::coefficients::Tensor;
use super::space::{ElementSpace, Rule, Sample, dot};
use crate::domain::MOST_NODES;
use crate::error::Result;
use crate::field::Places;
use crate::linalg::lists::{Lists, chunks};
use crate::linalg::sparse::{Matrix, from_rows, sum_duplicates};
use crate::system::too_many_entries;
use rayon::prelude::*;

/// The elements of one task, and the tasks of a band.
const ELEMENTS: usize = 512;
const TASKS: usize = 32;
/// The sites are dealt out to this many threads.
const SHARDS: usize = 16;
/// A row that is longer than this is no longer searched, and its repeats are summed at the end.
const MOST_SEARCHED: usize = 96;

/// Terms on their way to the sites of each shard.
type Terms<T> = [Vec<(u32, T)>; SHARDS];

/// Adds to a sum for each site the terms that `compute(e, emit)` emits for it.
fn accumulate<T: Copy + Send + Sync, Sum: Clone + Default + Send>(
    space: &ElementSpace,
    compute: impl Fn(usize, &mut Emitter<'_, T>) -> Result<()> + Sync,
    add: impl Fn(&mut Sum, T) + Sync,
) -> Result<Vec<Sum>> {
    let mut shards = vec![vec![Sum::default(); space.count().div_ceil(SHARDS)]; SHARDS];
    let mut tasks = vec![Terms::<T>::default(); TASKS];
    for band in chunks(0..space.mesh.elements.len(), TASKS * ELEMENTS) {
        let failure = tasks.par_iter_mut().enumerate().find_map_first(|(task, terms)| {
            terms.iter_mut().for_each(Vec::clear);
            let mut elements = band.clone().skip(task * ELEMENTS).take(ELEMENTS);
            elements.try_for_each(|e| compute(e, &mut Emitter(terms))).err()
        });
        failure.map_or(Ok(()), Err)?;
        shards.par_iter_mut().enumerate().for_each(|(shard, sums)| {
            for terms in &tasks {
                terms[shard].iter().for_each(|&(k, term)| add(&mut sums[k as usize], term));
            }
        });
    }
    let take = |site: usize| std::mem::take(&mut shards[site % SHARDS][site / SHARDS]);
    Ok((0..space.count()).map(take).collect())
}

struct Emitter<'a, T>(&'a mut Terms<T>);

impl<T> Emitter<'_, T> {
    #[inline]
    fn emit(&mut self, site: usize, term: T) {
        self.0[site % SHARDS].push(((site / SHARDS) as u32, term));
    }
}

/// A symmetric matrix over all sites.
pub(super) struct SiteMatrix {
    /// Each row from its diagonal on, and before it.
    upper: Vec<Vec<(u32, f64)>>,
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
        let compute = |e: usize, terms: &mut Emitter<'_, (u32, f64)>| {
            if !included(e) {
                return Ok(());
            }
            // The lower triangle, by rows.
            let mut local = [0.0; MOST_NODES * (MOST_NODES + 1) / 2];
            space.integrate(e, rule(e), |sample| {
                let ((a, b), mut entries) = (coefficients(e, sample)?, local.iter_mut());
                let basis = || sample.values.iter().zip(sample.gradients);
                for (i, (value, &gradient)) in basis().enumerate() {
                    let (flux, mass) = (a.times(gradient), b * value);
                    for ((value, &gradient), entry) in basis().take(i + 1).zip(&mut entries) {
                        *entry += sample.weight * (dot(flux, gradient) + mass * value);
                    }
                }
                Ok(())
            })?;
            let mut entries = local.iter();
            for (i, p) in space.sites_of(e).enumerate() {
                for ((j, q), &entry) in space.sites_of(e).take(i + 1).enumerate().zip(&mut entries)
                {
                    // Two nodes share a site where a periodic grid is one cell wide.
                    let entry = if p == q && i != j { 2.0 * entry } else { entry };
                    terms.emit(p.min(q), (p.max(q) as u32, entry));
                }
            }
            Ok(())
        };
        let mut upper = accumulate(space, compute, |row: &mut Vec<(u32, f64)>, (column, term)| {
            match row.iter_mut().take(MOST_SEARCHED).find(|entry| entry.0 == column) {
                Some(entry) => entry.1 += term,
                None => row.push((column, term)),
            }
        })?;
        upper.par_iter_mut().for_each(sum_duplicates);
        let mirrored = upper.iter().zip(0..).flat_map(|(row, i)| {
            row.iter().filter(move |entry| entry.0 > i).map(move |&(j, value)| (j, (i, value)))
        });
        Ok(Self { lower: Lists::bucketed(upper.len(), mirrored), upper })
    }

    /// The matrix with a row for each of the sites in `rows`. `column` gives the column of a site,
    /// if it has one.
    pub fn select(
        &self,
        rows: &[u32],
        columns: usize,
        column: impl Fn(usize) -> Option<usize> + Sync,
    ) -> Result<Matrix> {
        let row = |(): &mut (), i: usize, entries: &mut Vec<(u32, f64)>| {
            let row = self.lower[rows[i] as usize].iter().chain(&self.upper[rows[i] as usize]);
            entries.extend(row.filter_map(|&(j, value)| Some((column(j as usize)? as u32, value))));
        };
        from_rows((rows.len(), columns), || (), row).ok_or_else(too_many_entries)
    }
}

/// ∫ density φ_i for each site, over the elements that are `included`.
pub(super) fn moments(
    space: &ElementSpace,
    included: impl Fn(usize) -> bool + Sync,
    rule: Rule,
    density: impl Fn(usize, &Sample<'_>) -> Result<f64> + Sync,
) -> Result<Vec<f64>> {
    let compute = |e: usize, terms: &mut Emitter<'_, f64>| {
        if !included(e) {
            return Ok(());
        }
        let mut local = [0.0; MOST_NODES];
        space.integrate(e, rule, |sample| {
            let amount = sample.weight * density(e, sample)?;
            local.iter_mut().zip(sample.values).for_each(|(entry, value)| *entry += amount * value);
            Ok(())
        })?;
        space.sites_of(e).zip(local).for_each(|(site, amount)| terms.emit(site, amount));
        Ok(())
    };
    accumulate(space, compute, |sum: &mut f64, term| *sum += term)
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
