//! Where a factor has entries, and which steps a sparse vector needs.

use crate::containers::lists::Lists;
use crate::linalg::NONE;

pub(super) struct Pattern {
    /// For each step its own row, and then the other rows of its column in the order of their steps.
    pub columns: Lists,
    /// The step of each row.
    pub steps: Vec<u32>,
}

impl Pattern {
    /// The pattern for these `steps`, and for each step the earlier ones whose columns hold its row.
    pub fn filled(links: &[[u32; 2]], steps: Vec<u32>) -> (Self, Lists) {
        let size = steps.len();
        let ends = links.iter().map(|link| link.map(|row| steps[row as usize]));
        let neighbours = Lists::bucketed(size, ends.map(|[p, q]| (p.max(q), p.min(q))));
        let (mut parents, mut last_seen) = (vec![NONE; size], vec![NONE; size]);
        let (mut earlier, mut found) = (Lists::default(), Vec::new());
        // A row has an entry wherever the elimination tree leads from one of its neighbours.
        for (neighbours, step) in neighbours.iter().zip(0..) {
            last_seen[step as usize] = step;
            for &neighbour in neighbours {
                let mut k = neighbour as usize;
                while last_seen[k] != step {
                    last_seen[k] = step;
                    found.push(k as u32);
                    parents[k] = parents[k].min(step);
                    k = parents[k] as usize;
                }
            }
            earlier.push(found.drain(..));
        }
        let mut rows = vec![0; size];
        for (&step, row) in steps.iter().zip(0..) {
            rows[step as usize] = row;
        }
        let entries =
            earlier.iter().zip(rows.iter().zip(0..)).flat_map(|(earlier, (&row, step))| {
                earlier.iter().copied().chain([step]).map(move |column| (column, row))
            });
        (Self { columns: Lists::bucketed(size, entries), steps }, earlier)
    }

    pub fn bytes(&self) -> usize {
        self.columns.bytes() + size_of_val(&self.steps[..])
    }

    #[inline(always)]
    pub fn row(&self, step: usize) -> usize {
        self.columns[step][0] as usize
    }

    /// Where the entry between two rows lies among all of them.
    #[inline]
    pub fn place(&self, p: u32, q: u32) -> usize {
        let [own, other] = [p, q].map(|row| self.steps[row as usize]);
        let (step, row) = if own < other { (own as usize, q) } else { (other as usize, p) };
        let before = self.columns[step].iter().take_while(|&&held| held != row).count();
        self.columns.range(step).start + before
    }
}

/// The steps on the way from some rows to the root of the elimination tree. L⁻¹ x is zero elsewhere if x
/// is zero outside those rows, and L⁻ᵀ x needs no other steps to be right in those rows.
pub(crate) struct Paths<'a> {
    pattern: &'a Pattern,
    is_reached: Vec<bool>,
    steps: Vec<u32>,
}

impl<'a> Paths<'a> {
    pub(super) fn new(pattern: &'a Pattern) -> Self {
        Self { pattern, is_reached: vec![false; pattern.steps.len()], steps: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.is_reached.fill(false);
        self.steps.clear();
    }

    pub fn add(&mut self, rows: impl Iterator<Item = u32>) {
        let Pattern { columns, steps } = self.pattern;
        for mut row in rows {
            while !std::mem::replace(&mut self.is_reached[steps[row as usize] as usize], true) {
                let Some(&parent) = columns[steps[row as usize] as usize].get(1) else { break };
                row = parent;
            }
        }
        // Without a branch, as which steps are reached is hard to foresee.
        let mut count = 0;
        self.steps.resize(steps.len(), 0);
        for (&is_reached, step) in self.is_reached.iter().zip(0..) {
            self.steps[count] = step;
            count += usize::from(is_reached);
        }
        self.steps.truncate(count);
    }

    #[inline(always)]
    pub fn steps(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.steps.iter().map(|&step| step as usize)
    }

    #[inline(always)]
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        self.steps().map(|step| self.pattern.row(step))
    }
}
