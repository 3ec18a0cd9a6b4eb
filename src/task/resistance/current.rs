//! The map of current: at each place, the magnitude of the flux summed over all pairs of points.
//!
//! A pair's flux is the difference of its two points' own, so only those are kept.

use crate::containers::lists::Lists;
use crate::containers::parallel::for_parts;
use crate::discretize::{Discrete, Snapshot};
use crate::domain::{Array, Location};
use crate::error::{Error, Result};
use crate::linalg::vector::wide::WideVector;
use crate::simd::dispatch;

/// So many places of all points' fluxes stay in the cache while their pairs are summed.
const TILE: usize = 64;
/// Tiles handled by one task.
const GRAIN: usize = 32;

/// One component of a flux on a tile.
type Tile = [f32; TILE];

#[derive(Clone)]
pub(super) struct Currents {
    location: Location,
    places: usize,
    dimension: usize,
    /// About the area of a face, which brings the flux of a unit current into the range of `f32`.
    unit: f64,
    /// For each point, the components on each tile in turn. Empty if its flux is zero.
    fluxes: Vec<Vec<Tile>>,
}

fn flux_of<'s>(discrete: &'s Discrete<'_>, snapshot: &'s Snapshot<'_>) -> Result<Array<'s>> {
    let flux = discrete.scheme.arrays(snapshot)?.into_iter().find(|array| array.name == "flux");
    flux.ok_or_else(|| Error::unsupported("this domain has no flux to map", "use a grid or a mesh"))
}

impl Currents {
    pub fn new(discrete: &Discrete<'_>, dimension: usize) -> Result<Self> {
        let (scheme, zero) = (&discrete.scheme, WideVector::filled(discrete.system.size(), 0.0));
        let location = flux_of(discrete, &discrete.snapshot(&zero, 0.0)?)?.location;
        let volume = scheme.numbering().largest(|site| scheme.volume(site));
        Ok(Self {
            location,
            places: scheme.dataset(Vec::new()).shape.count(location),
            dimension,
            unit: volume.powf(1.0 - 1.0 / dimension as f64),
            fluxes: Vec::new(),
        })
    }

    pub fn bytes_for(&self, solves: usize) -> usize {
        self.places * (solves * self.dimension * size_of::<f32>() + size_of::<f64>())
    }

    /// Keeps the flux of a `point`, whose potential is `x`.
    pub fn record(&mut self, discrete: &Discrete<'_>, point: usize, x: &WideVector) -> Result<()> {
        let snapshot = discrete.snapshot(x, 0.0)?;
        let flux = flux_of(discrete, &snapshot)?;
        let mut tiles = vec![[0.0; TILE]; self.places.div_ceil(TILE) * self.dimension];
        for_parts(&mut tiles, GRAIN * self.dimension, &|part, tiles| {
            let first = part * GRAIN * TILE;
            for k in 0..(GRAIN * TILE).min(self.places - first) {
                let mut vector = [0.0; 3];
                (flux.fill)(first + k, &mut vector);
                for (tile, component) in
                    tiles[k / TILE * self.dimension..].iter_mut().zip(&vector[..self.dimension])
                {
                    tile[k % TILE] = (self.unit * component) as f32;
                }
            }
        });
        self.fluxes.resize(self.fluxes.len().max(point + 1), Vec::new());
        self.fluxes[point] = tiles;
        Ok(())
    }

    /// Over the pairs of points that have the same one of the `references`.
    pub fn sum_over_pairs(&self, references: &[usize]) -> Vec<f64> {
        let pieces = Lists::bucketed(
            references.len(),
            references.iter().map(|&first| first as u32).zip(0usize..),
        );
        let mut sums = vec![[0.0; TILE]; self.places.div_ceil(TILE)];
        for_parts(&mut sums, GRAIN, &|part, sums| {
            let mut fluxes = Vec::new();
            for (sums, tile) in sums.iter_mut().zip(part * GRAIN..) {
                for points in pieces.iter().filter(|points| points.len() > 1) {
                    fluxes.clear();
                    fluxes.extend(points.iter().map(|&point| self.on_tile(point, tile)));
                    dispatch!(|_| add_pairs(&fluxes, 1.0 / self.unit, sums));
                }
            }
        });
        sums.into_flattened()
    }

    fn on_tile(&self, point: usize, tile: usize) -> [Tile; 3] {
        let stored = self
            .fluxes
            .get(point)
            .and_then(|tiles| tiles.get(tile * self.dimension..(tile + 1) * self.dimension));
        std::array::from_fn(|axis| {
            stored.and_then(|components| components.get(axis)).copied().unwrap_or([0.0; TILE])
        })
    }

    pub fn array<'s>(&self, sums: &'s [f64]) -> Array<'s> {
        let fill = Box::new(|place: usize, value: &mut [f64]| value[0] = sums[place]);
        Array { name: "current".into(), location: self.location, components: 1, fill }
    }
}

#[inline(always)]
fn add_pairs(fluxes: &[[Tile; 3]], factor: f64, sums: &mut [f64; TILE]) {
    for (j, p) in fluxes.iter().enumerate() {
        let mut with_earlier = [0f32; TILE];
        for q in &fluxes[..j] {
            for k in 0..TILE {
                let [x, y, z] = [p[0][k] - q[0][k], p[1][k] - q[1][k], p[2][k] - q[2][k]];
                with_earlier[k] += (x * x + y * y + z * z).sqrt();
            }
        }
        for (sum, added) in sums.iter_mut().zip(with_earlier) {
            *sum += factor * f64::from(added);
        }
    }
}
