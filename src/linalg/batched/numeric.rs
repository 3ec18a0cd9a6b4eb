//! The numbers of a factor, column by column, each from the earlier ones that reach its row.

use super::pairing::{LaneByLane, Pairing};
use super::pattern::Pattern;
use super::{Entry, Occupancy};
use crate::containers::buffer::Buffer;
use crate::containers::lists::Lists;
use crate::linalg::dense::{NotPositive, Pivots};
use crate::linalg::{LANES, Lanes};
use crate::simd::Simd;
use bytemuck::cast;

/// The matrices in the places of a `pattern`.
pub(super) fn scatter(
    pattern: &Pattern,
    occupancy: &Occupancy,
    entries: &[Entry],
) -> Buffer<Lanes> {
    let mut buffer = Buffer::<Lanes>::zeroed(pattern.columns.items().len());
    let values = &mut buffer[..];
    for (row, lane) in occupancy.padding() {
        values[pattern.place(row as u32, row as u32)][lane] = 1.0;
    }
    // Most matrices have their entries where the one before has them.
    let mut places: Vec<([u32; 2], usize)> = Vec::new();
    for matrix in entries.chunk_by(|p, q| p.lane == q.lane) {
        places.resize(matrix.len(), ([u32::MAX; 2], 0));
        for (&Entry { lane, row, column, value }, (link, place)) in matrix.iter().zip(&mut places) {
            if *link != [row, column] {
                (*link, *place) = ([row, column], pattern.place(row, column));
            }
            values[*place][lane as usize] += value;
        }
    }
    buffer
}

/// For each row, the largest entry in its matrix, which says whether a pivot is tiny.
pub(super) fn row_sizes(rows: usize, entries: &[Entry]) -> Vec<Lanes> {
    let mut sizes = vec![[0.0; LANES]; rows];
    for entry in entries {
        for row in [entry.row, entry.column] {
            let size = &mut sizes[row as usize][entry.lane as usize];
            *size = entry.value.abs().max(*size);
        }
    }
    sizes
}

/// Turns the `values` into L, with the inverses of its diagonal, and returns S by rows. `row_sizes` is
/// empty unless pivots may be negative.
#[inline(always)]
pub(super) fn factor_columns<S: Simd>(
    simd: S,
    (pattern, earlier): (&Pattern, &Lists),
    values: &mut [Lanes],
    row_sizes: &[Lanes],
    pivots: &mut Pivots,
) -> Result<Vec<Lanes>, NotPositive> {
    let (lanes, columns, size) = (LaneByLane(simd), &pattern.columns, pattern.steps.len());
    let (mut work, mut signs) =
        (Buffer::<Lanes>::zeroed(size), vec![[1.0; LANES]; row_sizes.len()]);
    let (work, rows) = (&mut work[..], columns.items());
    // In each column, the entry whose row is eliminated next.
    let mut cursors: Vec<usize> = (0..size).map(|step| columns.range(step).start + 1).collect();
    for step in 0..size {
        let (own, row) = (columns.range(step), pattern.row(step));
        for (&i, value) in rows[own.clone()].iter().zip(&values[own.clone()]) {
            work[i as usize] = *value;
        }
        // a_ij ← a_ij - l_ik s_k l_jk
        for k in earlier[step].iter().map(|&k| k as usize) {
            let rest = cursors[k]..columns.range(k).end;
            cursors[k] += 1;
            let mut factor = lanes.load(&values[rest.start]);
            if !signs.is_empty() {
                factor = lanes.times(&signs[pattern.row(k)], factor);
            }
            for (&i, entry) in rows[rest.clone()].iter().zip(&values[rest]) {
                let sum = &mut work[i as usize];
                *sum = cast(lanes.minus(lanes.load(sum), entry, factor));
            }
        }
        let mut diagonal = work[row];
        for (lane, pivot) in diagonal.iter_mut().enumerate() {
            *pivot = pivots.take(*pivot, row_sizes.get(row).map_or(0.0, |sizes| sizes[lane]))?;
        }
        let inverse = diagonal.map(|pivot| 1.0 / pivot.abs().sqrt());
        let mut factor = lanes.load(&inverse);
        if let Some(signs) = signs.get_mut(row) {
            *signs = diagonal.map(f64::signum);
            factor = lanes.times(signs, factor);
        }
        for (&i, value) in rows[own.clone()].iter().zip(&mut values[own.clone()]) {
            *value = cast(lanes.times(&work[i as usize], factor));
        }
        values[own.start] = inverse;
    }
    Ok(signs)
}
