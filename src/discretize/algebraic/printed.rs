//! A matrix that went through text is known only to the digits that were printed.

use crate::error::Result;
use crate::linalg::sparse::pieces::{Connectivity, NullSpace};
use crate::linalg::sparse::{GRAIN, Rows};
use crate::system::System;
use rayon::prelude::*;

/// With no more digits than this, numbers are taken to be meant exactly.
const SHORT: i32 = 4;

/// How finely the entries of a matrix are written.
#[derive(Clone, Copy)]
struct Precision {
    /// The most significant digits of any entry, and of any off the diagonal.
    digits: i32,
    link_digits: i32,
    /// The exponent of the last decimal place that any entry uses.
    last_place: i32,
    /// Whether all are numbers of single precision.
    is_single: bool,
}

impl Precision {
    const NONE: Self = Self { digits: 0, link_digits: 0, last_place: i32::MAX, is_single: true };

    /// From every `stride`th row.
    fn of(rows: Rows<'_>, stride: usize) -> Self {
        let in_row = |i: usize| rows.row(i).map(move |(j, entry)| Self::of_entry(entry, i != j));
        let sampled = (0..rows.len()).into_par_iter().step_by(stride);
        sampled.flat_map_iter(in_row).reduce(|| Self::NONE, Self::joined)
    }

    fn of_entry(entry: f64, is_link: bool) -> Self {
        let text = format!("{entry:e}");
        let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
        let digits = mantissa.bytes().filter(u8::is_ascii_digit).count() as i32;
        Self {
            digits,
            link_digits: if is_link { digits } else { 0 },
            last_place: exponent.parse().unwrap_or(0) + 1 - digits,
            is_single: f64::from(entry as f32) == entry,
        }
    }

    fn joined(self, other: Self) -> Self {
        Self {
            digits: self.digits.max(other.digits),
            link_digits: self.link_digits.max(other.link_digits),
            last_place: self.last_place.min(other.last_place),
            is_single: self.is_single && other.is_single,
        }
    }

    /// How far an entry may be from the number that was meant. Short links beside a long diagonal,
    /// as in `4.000001 -1`, show a shift that is meant.
    fn uncertainty(self, entry: f64) -> f64 {
        if self.link_digits <= SHORT || self.link_digits < self.digits - 2 {
            return 0.0;
        } else if self.is_single && self.digits > 12 {
            return f64::from(f32::EPSILON) * entry.abs();
        }
        let by_digits = entry.abs().log10().floor() as i32 + 1 - self.digits;
        0.5 * 10f64.powi(by_digits.max(self.last_place)) + f64::EPSILON * entry.abs()
    }

    /// A quick look at a few rows, and then one at all of them.
    fn looks(rows: Rows<'_>) -> impl Iterator<Item = Self> {
        [1 + rows.len() / GRAIN, 1].into_iter().map(move |stride| Self::of(rows, stride))
    }
}

/// If the rows of some piece sum to zero within their digits, the system in which they do exactly.
pub(super) fn singular_as_printed(system: &System) -> Result<Option<System>> {
    if !system.is_symmetric() {
        return Ok(None);
    }
    let rows = system.rows();
    let (labels, count) = Connectivity::of_matrix(rows).label(|_| true);
    let mut floats = vec![true; count];
    for precision in Precision::looks(rows) {
        for (i, &label) in labels.iter().enumerate() {
            let entries = || rows.row(i).map(|(_, entry)| entry);
            floats[label as usize] = floats[label as usize]
                && entries().sum::<f64>().abs() < entries().map(|a| precision.uncertainty(a)).sum();
        }
        for piece in system.floating_pieces() {
            floats[labels[piece[0] as usize] as usize] = true;
        }
        if floats.iter().filter(|&&floats| floats).count() == system.floating_pieces().len() {
            return Ok(None);
        }
    }
    system
        .with_floating(NullSpace::new(labels.iter().copied(), &floats, &Default::default()))
        .map(Some)
}

/// Whether some matrix within the digits of this one takes `x` to zero, though it solves A x = b
/// (the theorem of Oettli and Prager).
pub(super) fn is_null_as_printed(rows: Rows<'_>, b: &[f64], x: &[f64]) -> bool {
    let holds_to = |precision: Precision| {
        let slack = |i| rows.row(i).map(|(j, a)| precision.uncertainty(a) * x[j].abs()).sum();
        b.par_iter().enumerate().all(|(i, b)| b.abs() <= slack(i))
    };
    b.iter().any(|&b| b != 0.0) && Precision::looks(rows).all(holds_to)
}
