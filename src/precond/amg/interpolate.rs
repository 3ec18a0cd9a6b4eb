//! Interpolation from the coarse points.

use super::rows::{Entry, Pattern, Sparse};
use crate::containers::lists::Lists;
use crate::linalg::NONE;

/// A row of the interpolation keeps its largest weights, this many at most.
const MOST_WEIGHTS: usize = 4;

/// Pushes the largest of `weights`, times `scale` and rescaled to keep their sum.
fn push_truncated(weights: &mut Vec<Entry>, mut scale: f64, rows: &mut Lists<Entry>) {
    if weights.len() > MOST_WEIGHTS {
        let sum = |weights: &[Entry]| weights.iter().map(|entry| entry.value).sum::<f64>();
        weights.select_nth_unstable_by(MOST_WEIGHTS - 1, |p, q| {
            q.value.abs().total_cmp(&p.value.abs())
        });
        scale *= sum(weights) / sum(&weights[..MOST_WEIGHTS]);
    }
    weights.truncate(if scale.is_finite() { MOST_WEIGHTS } else { 0 });
    rows.push(weights.iter().map(|entry| Entry { value: scale * entry.value, ..*entry }));
}

/// Each entry of a row, and whether it is strong. The strong columns are in the row's order.
fn with_strength<'a>(
    row: &'a [Entry],
    strong: &'a [u32],
) -> impl Iterator<Item = (Entry, bool)> + 'a {
    let mut strong = strong.iter().peekable();
    row.iter().map(move |&entry| (entry, strong.next_if(|&&j| j == entry.column).is_some()))
}

/// Extended+i interpolation (De Sterck, Falgout, Nolting and Yang): a fine point takes from its
/// strong coarse neighbours and from those of its strong fine ones.
pub(super) fn extended(a: &Sparse, strong: &Pattern, coarse: &[u32]) -> Sparse {
    Sparse::build(a.len(), a.len(), |i, weights, rows| {
        if coarse[i] != NONE {
            return rows.push([Entry { column: coarse[i], value: 1.0 }]);
        }
        let is_coarse = |j: &&u32| coarse[**j as usize] != NONE;
        for k in strong.row(i) {
            let sources = if is_coarse(&k) { std::slice::from_ref(k) } else { strong.row(*k) };
            for &j in sources.iter().filter(is_coarse) {
                weights.add(j, 0.0);
            }
        }
        // The point itself collects the diagonal and whatever cannot be interpolated.
        weights.add(i as u32, 0.0);
        for (entry, is_strong) in with_strength(a.row(i), strong.row(i)) {
            if let Some(weight) = weights.get(entry.column) {
                weight.value += entry.value;
            } else if !is_strong || !weights.distribute(entry.value, a.row(entry.column)) {
                weights.add(i as u32, entry.value);
            }
        }
        let diagonal = weights.entries.pop().map_or(0.0, |own| own.value);
        for entry in weights.entries.iter_mut() {
            entry.column = coarse[entry.column as usize];
        }
        push_truncated(&mut weights.entries, -1.0 / diagonal, rows);
    })
}

/// Stüben's multipass interpolation, for aggressive coarsening: in each pass, a point takes from
/// those of its strong neighbours that have been served.
pub(super) fn multipass(a: &Sparse, strong: &Pattern, coarse: &[u32], count: usize) -> Sparse {
    const MOST_PASSES: usize = 8;
    let mut p = Sparse::build(a.len(), 0, |i, _, rows| {
        rows.push((coarse[i] != NONE).then_some(Entry { column: coarse[i], value: 1.0 }))
    });
    let mut is_served: Vec<bool> = coarse.iter().map(|&number| number != NONE).collect();
    for _ in 0..MOST_PASSES {
        if (0..a.len())
            .all(|i| is_served[i] || !strong.row(i).iter().any(|&k| is_served[k as usize]))
        {
            break;
        }
        p = Sparse::build(a.len(), count, |i, weights, rows| {
            if is_served[i] {
                return rows.push(p.row(i).iter().copied());
            }
            let (mut diagonal, mut all, mut used) = (0.0, 0.0, 0.0);
            for (Entry { column: k, value }, is_strong) in with_strength(a.row(i), strong.row(i)) {
                if k as usize == i {
                    diagonal = value
                } else {
                    all += value
                }
                if is_strong && is_served[k as usize] {
                    used += value;
                    p.row(k)
                        .iter()
                        .for_each(|entry| weights.add(entry.column, value * entry.value));
                }
            }
            push_truncated(&mut weights.entries, -all / used / diagonal, rows);
        });
        is_served = p.bands().iter().flat_map(Lists::iter).map(|row| !row.is_empty()).collect();
    }
    p
}
