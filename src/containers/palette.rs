//! A byte for each number, where few numbers are distinct.

use crate::simd::dispatch;
use rayon::prelude::*;

/// Items handled by one task.
const PART: usize = 1 << 14;
const SLOTS: usize = 1 << 10;

/// Up to 256 numbers. Zero is always among them, with the code 0.
pub(crate) struct Palette {
    values: [f64; 256],
    len: usize,
    /// A hash table of codes, in which 0 marks an empty slot.
    slots: [u8; SLOTS],
}

/// Writes the codes of a part, and gives the number for each code.
type EncodePart<'a, const N: usize> =
    &'a (dyn Fn(usize, &mut [[u8; N]]) -> Option<Vec<f64>> + Sync);

impl Palette {
    const ZERO: Self = Self { values: [0.0; 256], len: 1, slots: [0; SLOTS] };

    /// The codes of the `N` numbers of each of `count` items, and the number for each code, unless
    /// there are too many.
    pub fn encode<const N: usize>(
        count: usize,
        numbers: impl Fn(usize) -> [f64; N] + Sync,
    ) -> Option<(Vec<[u8; N]>, [f64; 256])> {
        Self::encode_parts(count, &|part, codes| {
            dispatch!(|_| {
                let mut palette = Self::ZERO;
                for (codes, item) in codes.iter_mut().zip(part * PART..) {
                    for (code, number) in codes.iter_mut().zip(numbers(item)) {
                        *code = palette.code(number)?;
                    }
                }
                Some(palette.values[..palette.len].to_vec())
            })
        })
    }

    /// Each part has a palette of its own at first.
    fn encode_parts<const N: usize>(
        count: usize,
        encode: EncodePart<'_, N>,
    ) -> Option<(Vec<[u8; N]>, [f64; 256])> {
        let mut codes = vec![[0; N]; count];
        let part = |(part, codes): (usize, &mut [[u8; N]])| encode(part, codes);
        let parts: Vec<Vec<f64>> =
            codes.par_chunks_mut(PART).enumerate().map(part).collect::<Option<_>>()?;
        let mut shared = Self::ZERO;
        let translate = |own: &Vec<f64>| own.iter().map(|&number| shared.code(number)).collect();
        let translations: Vec<Vec<u8>> = parts.iter().map(translate).collect::<Option<_>>()?;
        codes.par_chunks_mut(PART).zip(translations).for_each(|(codes, translation)| {
            for code in codes.as_flattened_mut() {
                *code = translation[usize::from(*code)];
            }
        });
        Some((codes, shared.values))
    }

    /// Adds the number if it is new, and there is room.
    #[inline(always)]
    fn code(&mut self, value: f64) -> Option<u8> {
        let slot = self.slot(value);
        if (self.slots[slot] == 0) & (value != 0.0) {
            *self.values.get_mut(self.len)? = value;
            self.slots[slot] = self.len as u8;
            self.len += 1;
        }
        Some(self.slots[slot])
    }

    /// Where `value` is, or would go.
    #[inline(always)]
    fn slot(&self, value: f64) -> usize {
        let bits = value.to_bits();
        let mut slot = ((bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 54) as usize;
        while (self.slots[slot] != 0)
            & (self.values[usize::from(self.slots[slot])].to_bits() != bits)
        {
            slot = (slot + 1) % SLOTS;
        }
        slot
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_zero_and_255_other_numbers() {
        let number = |distinct: usize| move |k: usize| (k * 7 % distinct) as f64 * 0.1;
        let (codes, values) = Palette::encode(100_000, |k| [number(256)(k / 500)]).unwrap();
        assert!(
            codes
                .iter()
                .enumerate()
                .all(|(k, [code])| values[*code as usize] == number(256)(k / 500))
        );
        assert!(Palette::encode(100_000, |k| [number(256)(k)]).is_some());
        assert!(Palette::encode(100_000, |k| [number(257)(k / 300)]).is_none());
    }
}
