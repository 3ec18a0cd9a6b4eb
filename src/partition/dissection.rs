//! A nested-dissection order from the cell tree.

use super::bisection::{self, Guide};
use super::{Geometry, Grouping, Merging};
use crate::containers::lists::Lists;
use crate::linalg::sparse::Rows;

/// The unknowns in an order in which each cell's interior follows those of its children.
pub(crate) fn dissection_order(geometry: &Geometry, rows: Rows<'_>) -> Vec<usize> {
    let is_star = (0..rows.len()).all(|i| rows.slices(i).0.len() <= 7);
    let tree = match geometry {
        Geometry::Lattice(lattice) if is_star => {
            let indices: Vec<_> =
                (0..rows.len()).map(|i| lattice.index_of(i).map(|k| k as i32)).collect();
            bisection::cell_tree(rows, Guide::Planes(&indices), 8, 1).without_empty_cells()
        }
        _ => geometry.cell_tree(
            rows,
            if geometry.dimension(rows) == 2 { 3 } else { 2 },
            Merging::Pairs,
        ),
    };
    let finest = Grouping::of_leaves(rows, &tree);
    // For each cell the unknowns that it and its descendants eliminate, and those of each group.
    let (mut grouping, mut eliminated, mut members) =
        (finest.grouping, finest.interiors, finest.members);
    for parents in &tree.parents {
        let next = grouping.coarsen(parents);
        let children = Lists::positions_by_key(next.grouping.cells(), parents);
        let (mut merged_cells, mut merged_groups) = (Lists::default(), Lists::default());
        let unknowns = |groups: &[u32]| {
            groups.iter().flat_map(|&group| &members[group as usize]).copied().collect::<Vec<_>>()
        };
        for (children, interior) in children.iter().zip(next.interiors.iter()) {
            merged_cells.push(
                children
                    .iter()
                    .flat_map(|&child| &eliminated[child as usize])
                    .copied()
                    .chain(unknowns(interior)),
            );
        }
        for groups in next.members.iter() {
            merged_groups.push(unknowns(groups));
        }
        (grouping, eliminated, members) = (next.grouping, merged_cells, merged_groups);
    }
    eliminated.items().iter().map(|&unknown| unknown as usize).collect()
}
