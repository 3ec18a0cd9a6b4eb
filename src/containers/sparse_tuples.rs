//! A tuple of numbers at each of many places, of which only those that are not zero take room.

use super::lists::chunks;
use rayon::prelude::*;

/// Places handled by one task.
const PART: usize = 1 << 16;

pub(crate) struct SparseTuples {
    parts: Vec<Part>,
    places: usize,
    components: usize,
}

struct Part {
    /// For each 64 places, which are stored, and how many before them in this part are.
    stored: Vec<(u64, u32)>,
    values: Vec<f64>,
}

impl SparseTuples {
    /// `fill` writes the tuple at a place.
    pub fn new(places: usize, components: usize, fill: impl Fn(usize, &mut [f64]) + Sync) -> Self {
        let part = |part: usize| {
            let (mut stored, mut values) = (Vec::new(), Vec::new());
            let mut tuple = vec![0.0; components];
            for word in chunks(part * PART..places.min((part + 1) * PART), 64) {
                let (mut bits, before) = (0, (values.len() / components) as u32);
                for place in word {
                    tuple.fill(0.0);
                    fill(place, &mut tuple);
                    if tuple.iter().any(|&value| value != 0.0) {
                        bits |= 1 << (place % 64);
                        values.extend_from_slice(&tuple);
                    }
                }
                stored.push((bits, before));
            }
            values.shrink_to_fit();
            Part { stored, values }
        };
        let parts = (0..places.div_ceil(PART)).into_par_iter().map(part).collect();
        Self { parts, places, components }
    }

    pub fn components(&self) -> usize {
        self.components
    }

    /// Writes the tuple at a place.
    pub fn read(&self, place: usize, tuple: &mut [f64]) {
        let part = &self.parts[place / PART];
        let ((bits, before), bit) = (part.stored[place % PART / 64], 1 << (place % 64));
        if bits & bit == 0 {
            return tuple.fill(0.0);
        }
        let number = (before + (bits & (bit - 1)).count_ones()) as usize;
        tuple.copy_from_slice(&part.values[number * self.components..][..self.components]);
    }

    /// One tuple after another. That at `place` comes from `source(place)`.
    pub fn to_vec(&self, source: impl Fn(usize) -> usize + Sync) -> Vec<f64> {
        let mut values = vec![0.0; self.places * self.components];
        let tuples = values.par_chunks_mut(self.components).enumerate().with_min_len(PART);
        tuples.for_each(|(place, tuple)| self.read(source(place), tuple));
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_back_what_it_was_given_and_stores_no_zeros() {
        let tuple = |place: usize| [(place % 3) as f64, (place % 6 / 3) as f64];
        let places = 2 * PART + 76;
        let tuples = SparseTuples::new(places, 2, |place, to| to.copy_from_slice(&tuple(place)));
        assert_eq!(tuples.to_vec(|place| place), Vec::from_iter((0..places).flat_map(tuple)));
        let stored: usize = tuples.parts.iter().map(|part| part.values.len()).sum();
        assert_eq!(stored, 2 * (places - places.div_ceil(6)));
    }
}
