//! A byte for each number, where few numbers are distinct.

use super::sparse::GRAIN;
use rayon::prelude::*;

const SLOTS: usize = 1 << 10;

/// Up to 256 numbers. Zero is always among them, with the code 0.
#[derive(Clone)]
pub(crate) struct Palette {
    values: [f64; 256],
    len: usize,
    /// A hash table of codes, in which 0 marks an empty slot.
    slots: [u8; SLOTS],
}

impl Palette {
    const ZERO: Self = Self { values: [0.0; 256], len: 1, slots: [0; SLOTS] };

    /// The numbers that `list(item, add)` gives for `count` items, unless they are too many.
    pub fn of(count: usize, list: impl Fn(usize, &mut dyn FnMut(f64)) + Sync) -> Option<Self> {
        let part = |first: usize| {
            let (mut palette, mut fits, mut last) = (Self::ZERO, true, 0);
            for item in first..count.min(first + 8 * GRAIN) {
                list(item, &mut |value| {
                    if std::mem::replace(&mut last, value.to_bits()) != value.to_bits() {
                        fits &= palette.add(value);
                    }
                });
                if !fits {
                    return None;
                }
            }
            Some(Box::new(palette))
        };
        let parts = (0..count).into_par_iter().step_by(8 * GRAIN).map(part);
        let join = |mut palette: Box<Self>, other: Box<Self>| {
            other.values[..other.len].iter().all(|&value| palette.add(value)).then_some(palette)
        };
        parts.try_reduce(|| Box::new(Self::ZERO), join).map(|palette| *palette)
    }

    /// Returns whether there was room.
    #[inline]
    fn add(&mut self, value: f64) -> bool {
        let slot = self.slot(value);
        if value != 0.0 && self.slots[slot] == 0 {
            if self.len == self.values.len() {
                return false;
            }
            (self.values[self.len], self.slots[slot]) = (value, self.len as u8);
            self.len += 1;
        }
        true
    }

    /// Where `value` is, or would go.
    #[inline(always)]
    fn slot(&self, value: f64) -> usize {
        let bits = value.to_bits();
        let mut slot = ((bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 54) as usize;
        while self.slots[slot] != 0 && self.values[usize::from(self.slots[slot])].to_bits() != bits
        {
            slot = (slot + 1) % SLOTS;
        }
        slot
    }

    /// The code of one of its numbers.
    #[inline(always)]
    pub fn code(&self, value: f64) -> u8 {
        self.slots[self.slot(value)]
    }

    pub fn values(&self) -> &[f64; 256] {
        &self.values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_zero_and_255_other_numbers() {
        let number = |distinct: usize| move |k: usize| (k * 7 % distinct) as f64 * 0.1;
        let palette = Palette::of(100_000, |k, add| add(number(256)(k))).unwrap();
        assert!((0..256).map(number(256)).all(|x| palette.values()[palette.code(x) as usize] == x));
        assert!(Palette::of(100_000, |k, add| add(number(257)(k))).is_none());
    }
}
