//! Many short lists in one array, and the splitting of an array into parts for threads.

use std::ops::{Index, Range};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lists<T = u32> {
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T: Copy + Default> Lists<T> {
    /// Sorts `(list, item)` pairs into `count` lists, keeping their order within each.
    pub fn bucketed(count: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0; count + 2];
        pairs.clone().for_each(|(list, _)| starts[list as usize + 2] += 1);
        for list in 2..starts.len() {
            starts[list] += starts[list - 1];
        }
        let mut items = vec![T::default(); starts[count + 1]];
        pairs.for_each(|(list, item)| {
            let next = &mut starts[list as usize + 1];
            items[*next] = item;
            *next += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    pub fn with_capacity(lists: usize, items: usize) -> Self {
        let mut starts = Vec::with_capacity(lists + 1);
        starts.push(0);
        Self { starts, items: Vec::with_capacity(items) }
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len());
    }

    pub fn append(&mut self, other: &Self) {
        let offset = self.items.len();
        self.items.extend_from_slice(&other.items);
        self.starts.extend(other.starts[1..].iter().map(|start| start + offset));
    }

    /// Keeps the lists whose numbers are chosen.
    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        let mut kept = 0;
        for list in (0..self.len()).filter(|&list| keep(list)) {
            let (range, start) = (self.range(list), self.starts[kept]);
            // Until a list is dropped nothing moves, and after that the writes lag the reads.
            if kept < list {
                self.starts[kept + 1] = start + range.len();
                self.items.copy_within(range, start);
            }
            kept += 1;
        }
        self.starts.truncate(kept + 1);
        self.items.truncate(self.starts[kept]);
    }

    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.items.clear();
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a list lies among [`Self::items`].
    #[inline]
    pub fn range(&self, list: usize) -> Range<usize> {
        self.starts[list]..self.starts[list + 1]
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// The items of consecutive lists.
    #[inline]
    pub fn items_of(&self, lists: Range<usize>) -> &[T] {
        &self.items[self.starts[lists.start]..self.starts[lists.end]]
    }

    pub fn items_mut(&mut self) -> &mut [T] {
        &mut self.items
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        self.starts.windows(2).map(|ends| &self.items[ends[0]..ends[1]])
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        split_by(&mut self.items, self.starts.windows(2).map(|ends| ends[1] - ends[0]))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.starts[..]) + size_of_val(&self.items[..])
    }
}

impl Lists {
    /// For each of `count` items, the lists that hold it.
    pub fn transposed(&self, count: usize) -> Self {
        let numbered = self.iter().zip(0..);
        Self::bucketed(
            count,
            numbered.flat_map(|(items, list)| items.iter().map(move |&item| (item, list))),
        )
    }

    /// For each of `count` keys, the positions at which it stands in `keys`.
    pub fn positions_by_key(count: usize, keys: &[u32]) -> Self {
        // Keys come in runs, and a counter that is raised for each would wait on itself.
        let (runs, mut sizes) = (keys.chunk_by(|p, q| p == q), vec![0; count]);
        for run in runs.clone() {
            sizes[run[0] as usize] += run.len();
        }
        let (starts, mut items) = (offsets(sizes), vec![0; keys.len()]);
        let (mut next, mut positions) = (starts.clone(), 0..);
        for run in runs {
            let next = &mut next[run[0] as usize];
            for (i, p) in items[*next..][..run.len()].iter_mut().zip(&mut positions) {
                *i = p;
            }
            *next += run.len();
        }
        Self { starts, items }
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, list: usize) -> &[T] {
        &self.items[self.starts[list]..self.starts[list + 1]]
    }
}

/// Cuts consecutive parts of the given lengths off the front of `items`.
pub(crate) fn split_by<T>(
    mut items: &mut [T],
    lengths: impl IntoIterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths.into_iter().map(move |length| take_front(&mut items, length))
}

/// The parts of `items` in some `ranges`, which ascend and do not overlap.
pub(crate) fn pick<T>(
    mut items: &mut [T],
    ranges: impl IntoIterator<Item = Range<usize>>,
) -> impl Iterator<Item = &mut [T]> {
    let mut done = 0;
    ranges.into_iter().map(move |range| {
        take_front(&mut items, range.start - done);
        done = range.end;
        take_front(&mut items, range.len())
    })
}

/// Cuts `length` entries off the front of `items`.
#[inline]
pub(crate) fn take_front<'a, T>(items: &mut &'a mut [T], length: usize) -> &'a mut [T] {
    let (front, rest) = std::mem::take(items).split_at_mut(length);
    *items = rest;
    front
}

/// Splits `range` into consecutive parts of at most `length`.
pub(crate) fn chunks(range: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    let end = range.end;
    range.step_by(length).map(move |start| start..end.min(start + length))
}

/// Appends a range to `runs`, as part of the last if it goes on from there.
pub(crate) fn push_run(runs: &mut Vec<Range<usize>>, run: Range<usize>) {
    match runs.last_mut() {
        Some(last) if last.end == run.start => last.end = run.end,
        _ => runs.push(run),
    }
}

/// Zero, followed by the running totals of `lengths`.
pub(crate) fn offsets(lengths: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let totals = lengths.into_iter().scan(0, |total, length| {
        *total += length;
        Some(*total)
    });
    std::iter::once(0).chain(totals).collect()
}
