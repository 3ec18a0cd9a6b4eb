//! A nested-dissection order from the cell tree.

use super::bisection::{self, Guide};
use super::{CellNames, Geometry, Merging, Regrouping};
use crate::containers::lists::Lists;
use crate::linalg::sparse::Rows;
use crate::ranks::Ranks;

/// The unknowns in an order in which each cell's interior follows those of its children.
pub(crate) fn dissection_order(geometry: &Geometry, rows: Rows<'_>) -> Vec<usize> {
    let is_star = (0..rows.len()).all(|i| rows.slices(i).0.len() <= 7);
    let tree = match geometry {
        Geometry::Lattice(lattice) if is_star => {
            let indices: Vec<_> =
                (0..rows.len()).map(|i| lattice.index_of(i).map(|k| k as i32)).collect();
            bisection::cell_tree(rows, Guide::Planes(&indices), 8, |_| 1)
        }
        _ => geometry.cell_tree(
            rows,
            Ranks::ALONE,
            if geometry.dimension(rows) == 2 { 3 } else { 2 },
            Merging::Pairs,
        ),
    };
    let mut cells = CellNames::new(tree.leaves, |_| true);
    let finest = Regrouping::new(&tree.owners, &cells, |unknown, touched| {
        Regrouping::leaves_touched(rows, &tree.owners, unknown, touched);
    });
    // For each cell the unknowns that it and its descendants eliminate, and those of each group.
    let (mut grouping, mut eliminated, mut members) =
        (finest.grouping, finest.interiors, finest.members);
    for depth in 0.. {
        if cells.len() <= 1 {
            break;
        }
        let parent = |cell| tree.ancestry.parent(depth, cells.name(cell));
        let names: Vec<u32> = (0..cells.len()).map(parent).collect();
        cells = CellNames::new(names.clone(), |_| true);
        let parents: Vec<u32> = names.iter().map(|&name| cells.number(name)).collect();
        let next = Regrouping::new(&grouping.last_parents(&parents), &cells, |group, touched| {
            grouping.parents_touched(&parents, group, touched);
        });
        let children = Lists::positions_by_key(cells.len(), &parents);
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
