//! Random fields: seeded noise, smoothed by a Gaussian.
//!
//! A seed must give the same field in every release, so nothing here may change its arithmetic.

use super::Places;
use crate::domain::{Centering, Grid, GridSites, bounding_box};
use crate::linalg::vector;
use crate::linalg::vector::random::{fill_normal, fill_uniform};
use rayon::prelude::*;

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

    pub fn generate(self, sites: &GridSites) -> Vec<f64> {
        let mut values = vec![0.0; sites.len()];
        match self {
            Self::HighContrast { low, high, edges, width, seed } => {
                fill_uniform(&mut values, seed, 0);
                // As in the paper, the noise and its median are those of the interior points.
                let boundary =
                    if edges == Edges::Zero { boundary_nodes(sites) } else { Vec::new() };
                boundary.iter().for_each(|&site| values[site] = 0.0);
                let mut copy = smooth(&mut values, sites, width, edges);
                copy.copy_from_slice(&values);
                boundary.iter().for_each(|&site| copy[site] = f64::INFINITY);
                let middle = (values.len() - boundary.len() - 1) / 2;
                let median = *copy.select_nth_unstable_by(middle, f64::total_cmp).1;
                values
                    .par_iter_mut()
                    .for_each(|value| *value = if *value > median { high } else { low });
            }
            Self::LogNormal { sigma, width, seed } => {
                fill_normal(&mut values, seed, 0);
                smooth(&mut values, sites, width, Edges::Mirror);
                let count = values.len() as f64;
                let mean = values.iter().sum::<f64>() / count;
                values.par_iter_mut().for_each(|value| *value -= mean);
                let deviation = vector::norm(&values) / count.sqrt();
                let scale = if deviation > 0.0 { sigma / deviation } else { 0.0 };
                values.par_iter_mut().for_each(|value| *value = libm::exp(scale * *value));
            }
        }
        values
    }
}

/// The nodes on the sides of every axis that has nodes between its sides.
fn boundary_nodes(sites: &GridSites) -> Vec<usize> {
    let has_inner_nodes = |side: &usize| sites.shape[side / 2] > sites.grid.cells[side / 2].max(2);
    let sides = sites.grid.sides().filter(has_inner_nodes);
    let mut nodes: Vec<usize> =
        sides.flat_map(|side| sites.on_side(side)).map(|i| sites.site(i)).collect();
    nodes.sort_unstable();
    nodes.dedup();
    nodes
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

/// Convolves with a Gaussian whose standard deviation is `width` steps, cut off at four of them.
/// Returns its scratch.
fn smooth(values: &mut Vec<f64>, sites: &GridSites, width: f64, edges: Edges) -> Vec<f64> {
    let mut smoothed = vec![0.0; values.len()];
    let radius = (4.0 * width).round() as usize;
    if radius == 0 {
        return smoothed;
    }
    let weight = |k: usize| libm::exp(-0.5 * ((k as f64 - radius as f64) / width).powi(2));
    let total: f64 = (0..=2 * radius).map(weight).sum();
    let weights: Vec<f64> = (0..=2 * radius).map(|k| weight(k) / total).collect();
    let [nx, ny, _] = sites.shape;
    for axis in 0..sites.grid.dimension {
        let n = sites.shape[axis];
        let period = if sites.grid.periodic[axis] { n } else { 2 * n };
        let folded = |k: usize| (k + period - radius % period) % period;
        let is_open = edges == Edges::Zero && !sites.grid.periodic[axis];
        let source = |k: usize| {
            let exists = !is_open || (radius..radius + n).contains(&k);
            exists.then(|| folded(k).min(2 * n - 1 - folded(k)))
        };
        let sources: Vec<Option<usize>> = (0..n + 2 * radius).map(source).collect();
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
    smoothed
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
