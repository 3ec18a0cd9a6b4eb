//! The one assembly loop: local matrices on threads, then each row gathered from its elements.

use super::coefficients::Tensor;
use super::space::{ElementSpace, Rule, Sample, dot};
use crate::error::Result;
use crate::field::Places;
use crate::linalg::buffer::Buffer;
use crate::linalg::lists::{Lists, chunks, offsets, split_by};
use crate::linalg::pool::Pool;
use crate::linalg::sparse::{GRAIN, Matrix, from_rows};
use crate::system::too_many_entries;
use rayon::prelude::*;

/// The lower triangle of each element's matrix, by rows.
pub(super) struct LocalMatrices<'a> {
    space: &'a ElementSpace,
    starts: Vec<usize>,
    entries: Buffer<f64>,
    /// The elements at each site, and the site's number within each.
    incidences: Lists<(u32, u32)>,
}

fn triangle(n: usize) -> usize {
    n * (n + 1) / 2
}

/// Computes the numbers from `starts[e]` to `starts[e + 1]` for each element e.
fn for_elements(
    starts: &[usize],
    compute: impl Fn(usize, &mut [f64]) -> Result<()> + Sync,
) -> Result<Buffer<f64>> {
    let count = starts.len() - 1;
    let mut entries = Buffer::zeroed(starts[count]);
    let parts = split_by(
        &mut entries,
        chunks(0..count, GRAIN).map(|part| starts[part.end] - starts[part.start]),
    );
    let tasks: Vec<_> = chunks(0..count, GRAIN).zip(parts).collect();
    let failure = tasks.into_par_iter().find_map_first(|(elements, entries)| {
        let locals = split_by(entries, elements.clone().map(|e| starts[e + 1] - starts[e]));
        elements
            .zip(locals)
            .filter(|local| !local.1.is_empty())
            .find_map(|(e, local)| compute(e, local).err())
    });
    failure.map_or(Ok(entries), Err)
}

impl<'a> LocalMatrices<'a> {
    /// The memory that assembly takes, with a bound for the matrix.
    pub fn bytes(space: &ElementSpace) -> usize {
        (0..space.mesh.cells)
            .map(|e| space.mesh.element(e).nodes)
            .map(|n| 8 * (triangle(n) + n + 1) + 5 * n * n)
            .sum()
    }

    /// ∫ a ∇φ_i · ∇φ_j + b φ_i φ_j on each element that is `included`. `coefficients` gives a and b.
    pub fn new(
        space: &'a ElementSpace,
        included: impl Fn(usize) -> bool + Copy,
        rule: impl Fn(usize) -> Rule + Sync,
        coefficients: impl Fn(usize, &Sample<'_>) -> Result<(Tensor, f64)> + Sync,
    ) -> Result<Self> {
        let elements = 0..space.mesh.elements.len();
        let starts = offsets(
            elements
                .clone()
                .map(|e| if included(e) { triangle(space.mesh.element(e).nodes) } else { 0 }),
        );
        let entries = for_elements(&starts, |e, local| {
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
            })
        })?;
        let at_sites = |e: usize| {
            space.sites_of(e).zip(0..).map(move |(site, k)| (site as u32, (e as u32, k)))
        };
        let incidences =
            Lists::bucketed(space.count(), elements.filter(|&e| included(e)).flat_map(at_sites));
        Ok(Self { space, starts, entries, incidences })
    }

    /// The sum of the local matrices, with a row for each of the sites in `rows`, and `column`
    /// giving the column of a site, if it has one.
    pub fn sum(
        &self,
        rows: &[u32],
        columns: usize,
        column: impl Fn(usize) -> Option<usize> + Sync,
    ) -> Result<Matrix> {
        // `places` remembers where in the row each column was last put.
        let row = |places: &mut Vec<u32>, row: usize, entries: &mut Vec<(u32, f64)>| {
            for (e, i) in
                self.incidences[rows[row] as usize].iter().map(|&(e, i)| (e as usize, i as usize))
            {
                for (j, column) in self
                    .space
                    .sites_of(e)
                    .enumerate()
                    .filter_map(|(j, site)| Some((j, column(site)? as u32)))
                {
                    let value = self.entries[self.starts[e] + triangle(i.max(j)) + i.min(j)];
                    match entries
                        .get_mut(places[column as usize] as usize)
                        .filter(|entry| entry.0 == column)
                    {
                        Some(entry) => entry.1 += value,
                        None => {
                            places[column as usize] = entries.len() as u32;
                            entries.push((column, value));
                        }
                    }
                }
            }
        };
        let pool = Pool::<Vec<u32>>::default();
        let places = || {
            let mut places = pool.borrow();
            places.resize(columns, 0);
            places
        };
        from_rows((rows.len(), columns), places, |places, i, entries| row(places, i, entries))
            .ok_or_else(too_many_entries)
    }
}

/// ∫ density φ_i for each site, over the elements that are `included`.
pub(super) fn moments(
    space: &ElementSpace,
    included: impl Fn(usize) -> bool,
    rule: Rule,
    density: impl Fn(usize, &Sample<'_>) -> Result<f64> + Sync,
) -> Result<Vec<f64>> {
    let elements = 0..space.mesh.elements.len();
    let starts = offsets(
        elements.clone().map(|e| if included(e) { space.mesh.element(e).nodes } else { 0 }),
    );
    let locals = for_elements(&starts, |e, local| {
        space.integrate(e, rule, |sample| {
            let amount = sample.weight * density(e, sample)?;
            local.iter_mut().zip(sample.values).for_each(|(entry, value)| *entry += amount * value);
            Ok(())
        })
    })?;
    let (mut sums, locals) = (vec![0.0; space.count()], &locals[..]);
    for e in elements {
        space
            .sites_of(e)
            .zip(&locals[starts[e]..starts[e + 1]])
            .for_each(|(site, amount)| sums[site] += amount);
    }
    Ok(sums)
}

/// ∫ density over the elements that are `included`. The basis functions sum to one.
pub(super) fn integral(
    space: &ElementSpace,
    included: impl Fn(usize) -> bool,
    rule: Rule,
    density: impl Fn(usize, &Sample<'_>) -> Result<f64> + Sync,
) -> Result<f64> {
    moments(space, included, rule, density).map(|moments| moments.iter().sum())
}
