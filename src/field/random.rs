//! Random fields: seeded noise, smoothed by a Gaussian.
//!
//! A seed must give the same field in every release, so nothing here may change its arithmetic.

use super::Places;
use crate::domain::{Centering, Grid, GridSites, bounding_box};
use crate::linalg::vector::random::{Law, Noise};
use rayon::prelude::*;
use std::borrow::Cow;

#[derive(Clone, Copy, Debug)]
pub(crate) enum RandomField {
    /// The paper's field: `high` where smoothed uniform noise is above its median, else `low`.
    HighContrast { low: f64, high: f64, edges: Edges, width: f64, seed: u64 },
    /// exp(σ g), where the smooth Gaussian field g has mean 0 and variance 1 over the sites.
    LogNormal { sigma: f64, width: f64, seed: u64 },
}

impl RandomField {
    /// The field at places off any grid, from a lattice of about as many cells around them.
    pub fn scattered(self, places: &dyn Places) -> Vec<f64> {
        let [origin, far] = bounding_box((0..places.count()).map(|place| places.position(place)));
        let sizes: [f64; 3] = std::array::from_fn(|axis| far[axis] - origin[axis]);
        let counts = |step: f64| sizes.map(|size| (size / step).max(1.0) as usize);
        let mut step = sizes.into_iter().fold(f64::MIN_POSITIVE, f64::max);
        while counts(step).iter().product::<usize>() < places.count() && step > f64::MIN_POSITIVE {
            step *= 0.95;
        }
        let (cells, dimension) = (counts(step), if sizes[2] > 0.0 { 3 } else { 2 });
        let sites = Grid { dimension, cells, spacing: [step; 3], origin, periodic: [false; 3] }
            .sites(Centering::Cells);
        let values = self.generate(&sites);
        let index = |p: [f64; 3]| {
            std::array::from_fn(|a| (((p[a] - origin[a]) / step) as usize).min(cells[a] - 1))
        };
        (0..places.count()).map(|place| values[sites.site(index(places.position(place)))]).collect()
    }

    /// Its values on a window of sites. A rank draws the noise that the smoothing reaches from there.
    pub fn generate(self, sites: &GridSites) -> Vec<f64> {
        let (Self::HighContrast { width, seed, .. } | Self::LogNormal { width, seed, .. }) = self;
        let (wide, ranks) = (sites.widened(radius_of(width)), sites.ranks);
        let noise = |law| Noise { seed, stream: 0, law }.at(ranks, sites.total(), &wide.runs());
        match self {
            Self::HighContrast { low, high, edges, .. } => {
                let mut values = noise(Law::Uniform);
                // As in the paper, the noise and its median are those of the interior points.
                let has_rim =
                    |side: &usize| edges == Edges::Zero && has_inner_nodes(sites, side / 2);
                let rim: Vec<usize> = sites.grid.sides().filter(has_rim).collect();
                for index in rim.iter().flat_map(|&side| wide.on_side(side)) {
                    values[wide.site(index)] = 0.0;
                }
                smooth(&mut values, &wide, width, edges);
                let mut values = narrow(values, &wide, sites);
                let counted = owned(&values, sites, &rim);
                let median = ranks.select(&counted, (ranks.total(counted.len()) - 1) / 2);
                values
                    .par_iter_mut()
                    .for_each(|value| *value = if *value > median { high } else { low });
                values
            }
            Self::LogNormal { sigma, .. } => {
                let mut values = noise(Law::Normal);
                smooth(&mut values, &wide, width, Edges::Mirror);
                let (mut values, count) = (narrow(values, &wide, sites), sites.total() as f64);
                let mean = ranks.sum(owned(&values, sites, &[]).iter().sum()) / count;
                values.par_iter_mut().for_each(|value| *value -= mean);
                let deviation = ranks.norm(&owned(&values, sites, &[])) / count.sqrt();
                let scale = if deviation > 0.0 { sigma / deviation } else { 0.0 };
                values.par_iter_mut().for_each(|value| *value = libm::exp(scale * *value));
                values
            }
        }
    }
}

/// Whether an axis has nodes on its sides, and some between them.
fn has_inner_nodes(sites: &GridSites, axis: usize) -> bool {
    sites.whole[axis] > sites.grid.cells[axis].max(2)
}

/// The values at the sites that this rank owns, but for those along the sides of a `rim`.
fn owned<'a>(values: &'a [f64], sites: &GridSites, rim: &[usize]) -> Cow<'a, [f64]> {
    if sites.is_whole() && rim.is_empty() {
        return values.into();
    }
    let counts = |&site: &usize| {
        let index = sites.index(site);
        sites.owns(index) && !rim.iter().any(|&side| sites.is_at_side(index, side))
    };
    (0..values.len()).filter(counts).map(|site| values[site]).collect()
}

/// The values of a `wide` window that lie within another.
fn narrow(values: Vec<f64>, wide: &GridSites, sites: &GridSites) -> Vec<f64> {
    if (wide.first, wide.shape) == (sites.first, sites.shape) {
        return values;
    }
    let [xs, ys, zs] = [0, 1, 2].map(|axis| {
        let within = |index| wide.local(axis, sites.global(axis, index));
        Vec::from_iter((0..sites.shape[axis]).filter_map(within))
    });
    let mut narrowed = Vec::with_capacity(sites.len());
    for (&j, &k) in zs.iter().flat_map(|k| ys.iter().map(move |j| (j, k))) {
        narrowed.extend(xs.iter().map(|&i| values[wide.site([i, j, k])]));
    }
    narrowed
}

/// What the noise is taken to be past a side that is not periodic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[non_exhaustive]
pub enum Edges {
    /// A plain convolution, which leaves a layer of low values along the boundary.
    Zero,
    /// A reflection, which leaves the field rough throughout.
    Mirror,
}

/// The Gaussian is cut off at four standard deviations.
fn radius_of(width: f64) -> usize {
    (4.0 * width).round() as usize
}

/// Convolves with a Gaussian whose standard deviation is `width` steps. The result is wrong where
/// that reaches beyond the window.
fn smooth(values: &mut Vec<f64>, sites: &GridSites, width: f64, edges: Edges) {
    let (mut smoothed, radius) = (vec![0.0; values.len()], radius_of(width));
    if radius == 0 {
        return;
    }
    let weight = |k: usize| libm::exp(-0.5 * ((k as f64 - radius as f64) / width).powi(2));
    let total: f64 = (0..=2 * radius).map(weight).sum();
    let weights: Vec<f64> = (0..=2 * radius).map(|k| weight(k) / total).collect();
    let [nx, ny, _] = sites.shape;
    for axis in 0..sites.grid.dimension {
        let n = sites.whole[axis];
        let period = if sites.grid.periodic[axis] { n } else { 2 * n };
        let folded = |k: usize| (k + period - radius % period) % period;
        let is_open = edges == Edges::Zero && !sites.grid.periodic[axis];
        let source = |k: usize| {
            let exists = !is_open || (radius..radius + n).contains(&k);
            sites.local(axis, folded(k).min(2 * n - 1 - folded(k))).filter(|_| exists)
        };
        let reached = (sites.first[axis]..).take(sites.shape[axis] + 2 * radius);
        let sources: Vec<Option<usize>> = reached.map(source).collect();
        let lines = smoothed.par_chunks_mut(nx).enumerate();
        lines.for_each_init(Vec::new, |padded, (line, sums)| {
            let (position, stride) = if axis == 1 { (line % ny, 1) } else { (line / ny, ny) };
            if axis == 0 {
                padded.clear();
                padded.extend(sources.iter().map(|i| i.map_or(0.0, |i| values[line * nx + i])));
            }
            sums.fill(0.0);
            for (k, weight) in weights.iter().enumerate() {
                let shifted = match (axis, sources.get(position + k)) {
                    (0, _) => &padded[k..],
                    (_, Some(Some(i))) => &values[(line - position * stride + i * stride) * nx..],
                    _ => continue,
                };
                sums.iter_mut().zip(shifted).for_each(|(sum, value)| *sum += weight * value);
            }
        });
        std::mem::swap(values, &mut smoothed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::{Centering, Grid};

    fn cells(cells: [usize; 3], periodic: bool) -> GridSites {
        let periodic = [periodic; 3];
        Grid { dimension: 3, cells, spacing: [1.0; 3], origin: [0.0; 3], periodic }
            .sites(Centering::Cells)
    }

    #[test]
    fn smoothing_spreads_a_spike_into_a_gaussian() {
        let sites = cells([31, 33, 35], true);
        let mut values = vec![0.0; sites.len()];
        values[0] = 1.0;
        smooth(&mut values, &sites, 2.0, Edges::Zero);
        let peak = (8.0 * std::f64::consts::PI).powf(-1.5);
        assert!((values[0] / peak - 1.0).abs() < 1e-3);
        assert!(
            (values[sites.site([29, 1, 32])] / values[0] - (-14.0f64 / 8.0).exp()).abs() < 1e-12
        );
    }

    #[test]
    fn the_fields_have_the_stated_statistics() {
        let sites = cells([20, 3, 10], false);
        let contrast = RandomField::HighContrast {
            low: 1.0,
            high: 2.0,
            edges: Edges::Zero,
            width: 4.0,
            seed: 3,
        }
        .generate(&sites);
        assert_eq!(contrast.iter().sum::<f64>(), 900.0);
        let normal = RandomField::LogNormal { sigma: 2.0, width: 1.5, seed: 3 }.generate(&sites);
        assert!((normal.iter().map(|a| a.ln().powi(2)).sum::<f64>() / 600.0 - 4.0).abs() < 1e-10);
    }
}
