//! A box of cells for each rank, by recursive bisection.

use super::{Grid, GridSites};
use crate::ranks::Address;
use std::array::from_fn;
use std::ops::Range;

/// A cut may miss its share by this much more than the best one, to lie on a rounder plane. Those are
/// the planes between the cells of a factorization and between the blocks of multigrid.
const SLACK: f64 = 0.015;

pub(crate) type Cells = [Range<usize>; 3];

#[derive(Debug, PartialEq)]
pub(crate) struct Tiling {
    /// Some are empty if there are more ranks than cells.
    boxes: Vec<Cells>,
    /// Cut number r parts some ranks below r from some from r on.
    cuts: Vec<Cut>,
    cells: [usize; 3],
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Cut {
    axis: usize,
    plane: usize,
}

/// Some cells, the ranks that share them, and the axis across which they are cut next.
pub(crate) struct Region {
    pub cells: Cells,
    pub axis: usize,
    ranks: Range<usize>,
}

impl Region {
    fn new(cells: Cells, ranks: Range<usize>) -> Self {
        let axis = (0..3).max_by_key(|&axis| cells[axis].len()).unwrap_or(0);
        Self { cells, axis, ranks }
    }

    fn middle_rank(&self) -> usize {
        self.ranks.start.midpoint(self.ranks.end)
    }

    /// The plane below which the lower ranks have their share of these `weights` of the layers.
    fn plane(&self, weights: &[f64]) -> usize {
        let layers = self.cells[self.axis].clone();
        let total: f64 = weights.iter().sum();
        let wanted = (self.middle_rank() - self.ranks.start) as f64 / self.ranks.len() as f64;
        let (mut misses, mut below) = (Vec::new(), 0.0);
        for (plane, weight) in (layers.start + 1..layers.end).zip(weights) {
            below += if total > 0.0 { weight / total } else { 1.0 / layers.len() as f64 };
            misses.push((plane, (below - wanted).abs()));
        }
        let least = misses.iter().map(|&(_, miss)| miss).fold(1.0, f64::min);
        misses.retain(|&(_, miss)| miss <= least + SLACK);
        let roundest =
            misses.iter().map(|&(plane, _)| plane).max_by_key(|plane| plane.trailing_zeros());
        roundest.unwrap_or(layers.end)
    }
}

impl Tiling {
    /// With about the same number of cells for each rank.
    pub fn even(grid: &Grid, ranks: usize) -> Self {
        Self::balanced(grid, ranks, |_, _| ())
    }

    /// With about the same weight for each. `weigh` adds up that of each layer of each region in turn.
    pub fn balanced(
        grid: &Grid,
        ranks: usize,
        mut weigh: impl FnMut(&[Region], &mut [f64]),
    ) -> Self {
        let all = grid.cells.map(|count| 0..count);
        let mut tiling = Self {
            boxes: vec![all.clone(); ranks],
            cuts: vec![Cut::default(); ranks],
            cells: grid.cells,
        };
        let mut regions = vec![Region::new(all, 0..ranks)];
        loop {
            for region in regions.extract_if(.., |region| region.ranks.len() == 1) {
                tiling.boxes[region.ranks.start] = region.cells;
            }
            if regions.is_empty() {
                return tiling;
            }
            let layers = |region: &Region| region.cells[region.axis].len();
            let mut weights = vec![0.0; regions.iter().map(layers).sum()];
            weigh(&regions, &mut weights);
            let mut weights = &weights[..];
            for region in std::mem::take(&mut regions) {
                let (axis, middle) = (region.axis, region.middle_rank());
                let plane = region.plane(weights.split_off(..layers(&region)).unwrap_or_default());
                tiling.cuts[middle] = Cut { axis, plane };
                let (mut lower, mut upper) = (region.cells.clone(), region.cells);
                (lower[axis].end, upper[axis].start) = (plane, plane);
                regions.push(Region::new(lower, region.ranks.start..middle));
                regions.push(Region::new(upper, middle..region.ranks.end));
            }
        }
    }

    pub fn boxes(&self) -> &[Cells] {
        &self.boxes
    }

    /// The rank that owns the cell or the node with this global index.
    pub fn rank_at(&self, index: [usize; 3]) -> usize {
        let mut ranks = 0..self.boxes.len();
        while ranks.len() > 1 {
            let middle = ranks.start.midpoint(ranks.end);
            let Cut { axis, plane } = self.cuts[middle];
            let is_below = index[axis].min(self.cells[axis] - 1) < plane;
            ranks = if is_below { ranks.start..middle } else { middle..ranks.end };
        }
        ranks.start
    }

    /// The owner of a site of a window, and its site there.
    pub fn address(&self, sites: &GridSites, index: [usize; 3]) -> Address {
        let global = from_fn(|axis| sites.global(axis, index[axis]));
        let rank = self.rank_at(global);
        let window = sites.window(&self.boxes[rank]);
        Address::new(rank, window.owned_at(global).map_or(0, |index| window.site(index)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::Centering;

    fn grid(cells: [usize; 3], periodic: bool) -> Grid {
        Grid { dimension: 3, cells, spacing: [1.0; 3], origin: [0.0; 3], periodic: [periodic; 3] }
    }

    #[test]
    fn every_site_has_one_owner_for_any_number_of_ranks() {
        for (periodic, ranks) in (1..40).flat_map(|ranks| [(false, ranks), (true, ranks)]) {
            let sites = grid([5, 2, 3], periodic).sites(Centering::Nodes);
            let (tiling, mut owned) = (Tiling::even(&sites.grid, ranks), Vec::new());
            let windows: Vec<_> = tiling.boxes().iter().map(|cells| sites.window(cells)).collect();
            for window in &windows {
                for (site, global) in window.runs().into_iter().flatten().enumerate() {
                    let address = tiling.address(window, window.index(site));
                    let owner = &windows[address.rank as usize];
                    let there = owner.index(address.index as usize);
                    assert!(owner.owns(there) && owner.global_site(there) == global);
                    owned.extend(window.owns(window.index(site)).then_some(global));
                }
            }
            owned.sort_unstable();
            assert_eq!(owned, Vec::from_iter(0..sites.total()));
        }
    }

    #[test]
    fn sixty_four_billion_cells_are_numbered_in_windows_of_32_bits() {
        let sites = grid([4000; 3], true).sites(Centering::Cells);
        let tiling = Tiling::even(&sites.grid, 4096);
        let sizes =
            tiling.boxes().iter().map(|cells| cells.iter().map(Range::len).product::<usize>());
        assert_eq!(sizes.clone().sum::<usize>(), 64_000_000_000);
        assert!(sizes.max().unwrap() < 64_000_000_000 / 4096 * 5 / 4);
        // The ghost before the very first cell is the very last.
        let window = sites.window(&tiling.boxes()[0]);
        let address = tiling.address(&window, [0; 3]);
        let last = sites.window(&tiling.boxes()[4095]);
        assert_eq!(address.rank, 4095);
        assert_eq!(last.global_site(last.index(address.index as usize)), 64_000_000_000 - 1);
        assert_eq!(window.runs()[0], 64_000_000_000 - 1..64_000_000_000);
    }
}
