//! Forms the finest level from the unknowns.

use super::arrivals::{Arrivals, Departures, Formed};
use crate::containers::index_set::IndexSet;
use crate::linalg::sparse::sum_duplicates;
use crate::partition::{Ancestry, Regrouping};
use crate::precond::definite::Definite;
use crate::precond::hierarchical::recipe::Recipe;
use crate::ranks::{Address, Mail, Parcel};

/// An entry of a row, with the name of the leaf that owns its column.
struct Entry {
    column: Address,
    leaf: u32,
    value: f64,
}

/// `owners` has the number, among the names of the `leaves`, of the one that owns each unknown.
pub(crate) fn form_finest(
    matrix: &Definite<'_>,
    recipe: &Recipe<'_>,
    mut owners: Vec<u32>,
    leaves: &[u32],
    ancestry: &Ancestry,
) -> Formed {
    let (seam, ranks) = (matrix.seam, matrix.seam.ranks());
    let (mut departures, mut rows) = (Departures::new(ranks, ancestry, 0), Mail::default());
    let leaf_of = |unknown: usize| leaves[owners[unknown] as usize];
    let ghost_leaves = seam.exchange.fetch(leaf_of);
    let is_away: Vec<bool> = leaves.iter().map(|&leaf| departures.is_away(leaf)).collect();
    for i in concerning_others(matrix, &owners, &is_away) {
        let own =
            |(j, value)| Entry { column: Address::new(ranks.rank(), j), leaf: leaf_of(j), value };
        let mut entries: Vec<Entry> = matrix.row(i).map(own).collect();
        for crossing in seam.of(i) {
            let (ghost, value) = (crossing.ghost as usize, -matrix.scale * crossing.weight);
            entries.push(Entry { column: seam.ghosts[ghost], leaf: ghost_leaves[ghost], value });
        }
        let touched = entries.iter().map(|entry| entry.leaf).filter(|&leaf| leaf <= leaf_of(i));
        let preserved = (0..recipe.preserved_count()).map(|k| recipe.preserved_at(k, i)[0]);
        departures.send(i, i..i + 1, touched.collect(), &Vec::from_iter(preserved));

        entries.retain(|entry| entry.leaf >= leaf_of(i));
        let parcel = rows.to(ancestry.rank(0, leaf_of(i)));
        parcel.put(&[Address::new(ranks.rank(), i)]);
        parcel.put(&Vec::from_iter(entries.iter().map(|entry| entry.column)));
        parcel.put(&Vec::from_iter(entries.iter().map(|entry| entry.value)));
    }
    let (mut arrivals, cells) = departures.deliver(owners.len(), leaves);
    receive_rows(&mut arrivals, &ranks.deliver(rows));

    let numbers: Vec<u32> = leaves.iter().map(|&leaf| cells.number(leaf)).collect();
    if !numbers.iter().copied().eq(0..numbers.len() as u32) {
        for owner in &mut owners {
            *owner = numbers[*owner as usize];
        }
    }
    arrivals.list_owners(&cells, &mut owners);
    arrivals.regroup(&owners, cells, |unknown, touched| {
        Regrouping::leaves_touched(matrix.rows, &owners, unknown, touched);
    })
}

/// The unknowns that have a neighbour on another rank, or touch a leaf that is away.
fn concerning_others(matrix: &Definite<'_>, owners: &[u32], is_away: &[bool]) -> Vec<usize> {
    let mut unknowns: Vec<usize> = matrix.seam.rows().map(|(i, _)| i).collect();
    if is_away.contains(&true) {
        let touches_one = |i: usize| {
            let mut leaves = matrix.rows.slices(i).0.iter().map(|&j| owners[j as usize]);
            leaves.any(|leaf| leaf <= owners[i] && is_away[leaf as usize])
        };
        unknowns.extend(IndexSet::new(owners.len(), touches_one).iter());
        unknowns.sort_unstable();
        unknowns.dedup();
    }
    unknowns
}

fn receive_rows(arrivals: &mut Arrivals, parcels: &[(usize, Parcel)]) {
    for (_, parcel) in parcels {
        let mut reader = parcel.reader();
        while !reader.is_empty() {
            let number = arrivals.item_at(reader.take_one()) as usize - arrivals.first;
            let columns = reader.take::<Address>().iter().map(|&column| arrivals.item_at(column));
            let mut row = columns.zip(reader.take::<f64>().iter().copied()).collect();
            sum_duplicates(&mut row);
            while arrivals.rows.len() < number {
                arrivals.rows.push([]);
            }
            arrivals.rows.push(row);
        }
    }
}
