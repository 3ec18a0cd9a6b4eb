//! The count of what each rank sends, by level of a hierarchy.

use super::Ranks;
use serde::Serialize;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Deeper levels are counted with the last.
const LEVELS: usize = 48;

/// What the ranks sent on one level of a hierarchy, or apart from any.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Traffic {
    /// The level, counted from the finest. Products with the matrix have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<usize>,
    /// The messages that each rank sent.
    pub messages: Vec<usize>,
    /// The bytes in them.
    pub bytes: Vec<usize>,
    /// The sums over all ranks, which are not among the messages.
    pub sums: usize,
}

#[derive(Default)]
struct Counts {
    messages: AtomicUsize,
    bytes: AtomicUsize,
    sums: AtomicUsize,
}

/// Entry 0 of `counts` is for no level.
pub(super) struct Tally {
    counts: [Counts; 1 + LEVELS],
    current: AtomicUsize,
}

fn entry_of(level: Option<usize>) -> usize {
    level.map_or(0, |level| LEVELS.min(level + 1))
}

impl Default for Tally {
    fn default() -> Self {
        Self { counts: std::array::from_fn(|_| Counts::default()), current: AtomicUsize::new(0) }
    }
}

impl Tally {
    pub fn count_sum(&self) {
        self.counts[self.current.load(Relaxed)].sums.fetch_add(1, Relaxed);
    }

    pub fn count_messages(&self, level: Option<usize>, sent: &[(usize, &[u8])]) {
        let counts = &self.counts[entry_of(level)];
        counts.messages.fetch_add(sent.len(), Relaxed);
        counts.bytes.fetch_add(sent.iter().map(|(_, bytes)| bytes.len()).sum(), Relaxed);
    }
}

impl Ranks {
    /// What is sent from now on counts for this level, and so do the routes that are laid, for good.
    pub(crate) fn enter_level(self, level: Option<usize>) {
        if let Some(team) = self.0 {
            team.tally.current.store(entry_of(level), Relaxed);
        }
    }

    pub(super) fn level(self) -> Option<usize> {
        self.0?.tally.current.load(Relaxed).checked_sub(1)
    }

    /// All that was sent since the last call, for each level that sent anything.
    pub(crate) fn take_traffic(self) -> Vec<Traffic> {
        let Some(Tally { counts, .. }) = self.0.map(|team| &team.tally) else { return Vec::new() };
        self.enter_level(None);
        let take = |count: &AtomicUsize| count.swap(0, Relaxed) as f64;
        let own = counts.each_ref().map(|c| [take(&c.messages), take(&c.bytes), take(&c.sums)]);
        let all = self.gather(own.as_flattened());
        take(&counts[0].sums);
        let column = |place: usize| all.iter().map(|counts| counts[place] as usize).collect();
        let of_entry = |entry: usize| Traffic {
            level: entry.checked_sub(1),
            messages: column(3 * entry),
            bytes: column(3 * entry + 1),
            sums: own[entry][2] as usize,
        };
        let is_used = |row: &Traffic| row.sums > 0 || row.messages.iter().any(|&count| count > 0);
        (0..counts.len()).map(of_entry).filter(is_used).collect()
    }
}

impl Traffic {
    /// Adds `more` to the rows of the same levels.
    pub(crate) fn accumulate(rows: &mut Vec<Self>, more: Vec<Self>) {
        for added in more {
            match rows.binary_search_by_key(&added.level, |row| row.level) {
                Err(place) => rows.insert(place, added),
                Ok(place) => {
                    let row = &mut rows[place];
                    row.sums += added.sums;
                    for rank in 0..row.messages.len() {
                        row.messages[rank] += added.messages[rank];
                        row.bytes[rank] += added.bytes[rank];
                    }
                }
            }
        }
    }
}
