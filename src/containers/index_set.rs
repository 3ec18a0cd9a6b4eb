//! A subset of 0..n in two bits for each index, which tells at once how many members precede one.

use super::parallel::map_each;
use rayon::prelude::*;

#[derive(Clone, Copy, Debug, Default)]
struct Word {
    bits: u64,
    /// The members in all earlier words.
    before: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct IndexSet {
    words: Vec<Word>,
    len: usize,
}

/// Words handled by one task.
const GRAIN: usize = 64;

impl IndexSet {
    /// The indices below `bound`, which is below 2³², that are members.
    pub fn new(bound: usize, is_member: impl Fn(usize) -> bool + Sync) -> Self {
        Self::of_words(bound, &|word| {
            let indices = 64 * word..bound.min(64 * word + 64);
            indices.fold(0, |bits, index| bits | u64::from(is_member(index)) << (index % 64))
        })
    }

    /// A set of few members, which are below `bound`. With none it takes no room.
    pub fn of_members(bound: usize, members: &[u32]) -> Self {
        if members.is_empty() {
            return Self::default();
        }
        let mut bits = vec![0; bound / 64 + 1];
        for &member in members {
            bits[member as usize / 64] |= 1 << (member % 64);
        }
        Self::of_words(bound, &|word| bits[word])
    }

    fn of_words(bound: usize, bits: &(dyn Fn(usize) -> u64 + Sync)) -> Self {
        // The word beyond the last index lets `rank` take the bound itself.
        let words = (0..bound / 64 + 1).into_par_iter().with_min_len(GRAIN);
        let mut words: Vec<Word> = words.map(|word| Word { bits: bits(word), before: 0 }).collect();
        let mut len = 0;
        for word in &mut words {
            word.before = len as u32;
            len += word.bits.count_ones() as usize;
        }
        Self { words, len }
    }

    /// The members that are kept.
    pub fn filtered(&self, is_kept: impl Fn(usize) -> bool + Sync) -> Self {
        if self.words.is_empty() {
            return Self::default();
        }
        Self::of_words(64 * self.words.len() - 1, &|word| {
            self.in_word(word)
                .fold(0, |bits, index| bits | u64::from(is_kept(index)) << (index % 64))
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// An index beyond the bound is no member.
    #[inline(always)]
    pub fn contains(&self, index: usize) -> bool {
        self.words.get(index / 64).is_some_and(|word| word.bits >> (index % 64) & 1 == 1)
    }

    /// The number of members below `index`.
    #[inline(always)]
    pub fn rank(&self, index: usize) -> usize {
        let word = self.words[index / 64];
        word.before as usize + (word.bits & !(u64::MAX << (index % 64))).count_ones() as usize
    }

    /// The rank of `index`, and whether it is a member, without a branch.
    #[inline(always)]
    pub fn look_up(&self, index: usize) -> (usize, bool) {
        let word = self.words[index / 64];
        let up_to = word.bits << (63 - index % 64);
        (word.before as usize + (up_to << 1).count_ones() as usize, up_to >> 63 == 1)
    }

    /// The rank of a member.
    #[inline(always)]
    pub fn place_of(&self, index: usize) -> Option<usize> {
        if self.contains(index) { Some(self.rank(index)) } else { None }
    }

    #[inline(always)]
    fn in_word(&self, word: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        let mut bits = self.words[word].bits;
        std::iter::from_fn(move || {
            let index = (bits != 0).then(|| 64 * word + bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(index)
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.words.len()).flat_map(|word| self.in_word(word))
    }

    /// Folds the members of each of its consecutive parts, which do not depend on the threads.
    pub fn fold_parts(&self, start: f64, step: impl Fn(f64, usize) -> f64 + Sync) -> Vec<f64> {
        map_each(self.words.len().div_ceil(GRAIN), &|part| {
            let words = part * GRAIN..self.words.len().min((part + 1) * GRAIN);
            words.flat_map(|word| self.in_word(word)).fold(start, &step)
        })
    }

    pub fn to_vec(&self) -> Vec<u32> {
        let mut members = Vec::with_capacity(self.len);
        self.iter().for_each(|index| members.push(index as u32));
        members
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_list() {
        for bound in [0, 1, 63, 64, 65, 10_000] {
            let set = IndexSet::new(bound, |k| k % 3 != 1).filtered(|k| k % 7 != 0);
            let list: Vec<usize> = (0..bound).filter(|k| k % 3 != 1 && k % 7 != 0).collect();
            let sums = set.fold_parts(0.0, |sum, k| sum + k as f64);
            assert_eq!(sums.iter().sum::<f64>(), list.iter().sum::<usize>() as f64);
            assert_eq!(Vec::from_iter(set.iter()), list);
            assert!((0..bound + 99).all(|k| set.place_of(k) == list.binary_search(&k).ok()));
            assert_eq!((set.rank(bound), set.len()), (list.len(), list.len()));
        }
    }
}
