//! The values of a field at some places, in as few bytes as they allow.

use super::Places;
use crate::containers::lists::chunks;
use crate::containers::palette::Palette;
use crate::containers::parallel::{map_each, tabulate};
use crate::linalg::sparse::GRAIN;
use rayon::prelude::*;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) enum Samples {
    Uniform(f64),
    Each(Arc<Vec<f64>>),
    /// A code at each place, and the value of each code. Mapping the values leaves the codes shared.
    Bytes(Arc<Vec<u8>>, Arc<[f64; 256]>),
    Words(Arc<Vec<u16>>, Arc<Vec<f64>>),
}

/// The value of each of `size` codes. One that does not occur gets the value of one that does, so
/// that the table holds nothing that the field does not.
fn table<C: Copy + Sync + Into<usize>>(
    codes: &[C],
    size: usize,
    value: &dyn Fn(usize) -> f64,
) -> Vec<f64> {
    let mark = |mut seen: Vec<bool>, part: &[C]| {
        for &code in part {
            seen[code.into()] = true;
        }
        seen
    };
    let parts: Vec<_> = codes.par_chunks(1 << 20).fold(|| vec![false; size], mark).collect();
    let first = codes.first().map_or(0, |&code| code.into());
    (0..size)
        .map(|code| value(if parts.iter().any(|seen| seen[code]) { code } else { first }))
        .collect()
}

impl Samples {
    pub fn of_bytes(codes: Vec<u8>, value: impl Fn(u8) -> f64) -> Self {
        let table = table(&codes, 1 << 8, &|code| value(code as u8));
        Self::Bytes(Arc::new(codes), Arc::new(std::array::from_fn(|code| table[code])))
    }

    pub fn of_words(codes: Vec<u16>, value: impl Fn(u16) -> f64) -> Self {
        let table = table(&codes, 1 << 16, &|code| value(code as u16));
        Self::Words(Arc::new(codes), Arc::new(table))
    }

    /// Takes a byte for each place if there are few distinct values, as in a segmented image.
    pub fn of(count: usize, value: impl Fn(usize) -> f64 + Sync) -> Self {
        match Palette::encode(count, |place| [value(place)]) {
            Some((codes, values)) => {
                Self::of_bytes(codes.into_flattened(), |code| values[usize::from(code)])
            }
            None => Self::Each(Arc::new(tabulate(count, value))),
        }
    }

    #[inline(always)]
    pub fn at(&self, place: usize) -> f64 {
        match self {
            Self::Uniform(value) => *value,
            Self::Each(values) => values[place],
            Self::Bytes(codes, table) => table[usize::from(codes[place])],
            Self::Words(codes, table) => table[usize::from(codes[place])],
        }
    }

    /// All the values that occur, some perhaps several times.
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Uniform(value) => std::slice::from_ref(value),
            Self::Each(values) | Self::Words(_, values) => values,
            Self::Bytes(_, table) => &table[..],
        }
    }

    /// The first place in use whose value is `wanted`.
    pub fn find(&self, places: &dyn Places, wanted: impl Fn(f64) -> bool + Sync) -> Option<usize> {
        let values = self.values();
        let occurs_in = |part: usize| values[part * GRAIN..].iter().take(GRAIN).any(|&v| wanted(v));
        if !map_each(values.len().div_ceil(GRAIN), &occurs_in).contains(&true) {
            return None;
        }
        let is_hit = |&place: &usize| wanted(self.at(place)) && places.is_used(place);
        let first_in = |part: usize| (part * GRAIN..places.count()).take(GRAIN).find(is_hit);
        // A wave of parts at a time, so that an early hit ends the search.
        chunks(0..places.count().div_ceil(GRAIN), 256).find_map(|parts| {
            map_each(parts.len(), &|k| first_in(parts.start + k)).into_iter().flatten().next()
        })
    }

    pub fn map(&self, rule: impl Fn(f64) -> f64 + Sync) -> Self {
        match self {
            Self::Uniform(value) => Self::Uniform(rule(*value)),
            Self::Each(values) => Self::of(values.len(), |place| rule(values[place])),
            Self::Bytes(codes, table) => Self::Bytes(codes.clone(), Arc::new(table.map(rule))),
            Self::Words(codes, table) => Self::Words(
                codes.clone(),
                Arc::new(table.iter().map(|&value| rule(value)).collect()),
            ),
        }
    }
}
