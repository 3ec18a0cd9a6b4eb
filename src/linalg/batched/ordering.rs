//! The order in which a batch is eliminated. Minimum degree halves the factor of a leaf on a grid.

use super::Entry;
use super::pattern::Pattern;
use crate::containers::lists::{Lists, offsets};
use crate::linalg::Lanes;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// The orderings found so far. On a grid, most batches have the same graph.
#[derive(Default)]
pub(crate) struct Orderings(Mutex<HashMap<Arc<Graph>, Arc<Ordering>>>);

/// What any matrix of a batch has below its diagonal.
#[derive(PartialEq, Eq, Hash)]
struct Graph {
    size: usize,
    /// Rows and columns, ascending.
    links: Vec<[u32; 2]>,
}

pub(crate) struct Ordering {
    graph: Arc<Graph>,
    steps: Vec<u32>,
    most_entries: usize,
    /// Not formed until it is known to fit.
    filled: OnceLock<(Arc<Pattern>, Lists)>,
}

impl Orderings {
    /// For matrices of this `size`, given by their lower triangles, one after another.
    pub fn of(&self, size: usize, entries: &[Entry]) -> Arc<Ordering> {
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let graph = Arc::new(Graph::of(size, entries));
        if let Some(ordering) = known().get(&graph) {
            return ordering.clone();
        }
        let ordering = Arc::new(Ordering::new(graph.clone()));
        known().entry(graph).or_insert(ordering).clone()
    }
}

impl Graph {
    fn of(size: usize, entries: &[Entry]) -> Self {
        let link = |entry: &Entry| [entry.row, entry.column];
        let (mut links, mut previous) = (Vec::new(), &entries[..0]);
        for matrix in entries.chunk_by(|p, q| p.lane == q.lane) {
            if !matrix.iter().map(link).eq(previous.iter().map(link)) {
                links.extend(matrix.iter().map(link).filter(|[row, column]| row != column));
            }
            previous = matrix;
        }
        // This sort merges the ascending runs of the matrices.
        links.sort();
        links.dedup();
        Self { size, links }
    }

    fn rows(&self) -> impl Iterator<Item = &[[u32; 2]]> {
        self.links.chunk_by(|p, q| p[0] == q[0])
    }

    /// The step of each row, and about how many entries that leaves below the diagonal.
    fn minimum_degree(&self) -> Option<(Vec<u32>, usize)> {
        let (size, mut lengths) = (self.size, vec![0; self.size]);
        for row in self.rows() {
            lengths[row[0][0] as usize] = row.len();
        }
        let starts = offsets(lengths);
        let columns: Vec<usize> = self.links.iter().map(|&[_, column]| column as usize).collect();
        let upper = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &columns);
        let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(size, columns.len()));
        let (mut rows, mut steps) = (vec![0; size], vec![0; size]);
        let (control, stack) = (amd::Control::default(), MemStack::new(&mut scratch));
        let counts = amd::order(&mut rows, &mut steps, upper, control, stack).ok()?;
        Some((steps.into_iter().map(|step| step as u32).collect(), counts.n_div as usize))
    }
}

impl Ordering {
    fn new(graph: Arc<Graph>) -> Self {
        // In their own order, the rows fill at most from their first entry on.
        let envelope: usize = graph.rows().map(|row| (row[0][0] - row[0][1]) as usize).sum();
        let better = if envelope > graph.links.len() { graph.minimum_degree() } else { None };
        let (steps, below) = better
            .filter(|&(_, below)| below < envelope)
            .unwrap_or_else(|| ((0..graph.size as u32).collect(), envelope));
        Self { most_entries: graph.size + below, graph, steps, filled: OnceLock::new() }
    }

    /// The memory that the numbers of a factor take at most.
    pub fn bytes(&self) -> usize {
        self.most_entries * size_of::<Lanes>()
    }

    /// As [`Pattern::filled`].
    pub(super) fn filled(&self) -> &(Arc<Pattern>, Lists) {
        self.filled.get_or_init(|| {
            let (pattern, earlier) = Pattern::filled(&self.graph.links, self.steps.clone());
            (Arc::new(pattern), earlier)
        })
    }
}
