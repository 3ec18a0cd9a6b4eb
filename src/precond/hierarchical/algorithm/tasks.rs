//! How an operation shares its items among the threads, and what each thread works in.

use crate::containers::buffer::Buffer;
use crate::containers::pool::Pool;
use crate::linalg::dense::{NotPositive, Pivots};
use rayon::prelude::*;

#[derive(Default)]
pub(super) struct Scratch {
    pub first: Buffer<f64>,
    pub second: Buffer<f64>,
    pub indices: Vec<u32>,
    pub neighbours: Vec<Neighbour>,
    pub runs: Vec<Run>,
    pub rows: Vec<ChildRow>,
}

/// A group next to the one at hand, and its first row in their coupling.
#[derive(Clone, Copy)]
pub(super) struct Neighbour {
    pub group: u32,
    pub first_row: u32,
}

/// Where the kept unknowns of a group start in a child's front and in its parent's matrix.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub in_parent: u32,
    pub in_child: u32,
    pub size: u32,
}

/// The same for one row, with the origin of its column in the child's front.
#[derive(Clone, Copy)]
pub(super) struct ChildRow {
    pub in_parent: usize,
    pub in_child: usize,
    pub origin: usize,
}

pub(super) struct Workers {
    scratch: Pool<Scratch>,
    least_pivot: Option<f64>,
}

impl Workers {
    pub fn new(least_pivot: Option<f64>) -> Self {
        Self { scratch: Pool::default(), least_pivot }
    }

    pub fn run<Task: Send>(&self, tasks: Vec<Task>, run: impl Fn(Task, &mut Scratch) + Sync) {
        tasks
            .into_par_iter()
            .for_each_init(|| self.scratch.borrow(), |scratch, task| run(task, scratch));
    }

    /// Runs tasks that take pivots, and returns all those.
    pub fn run_with_pivots<Task: Send>(
        &self,
        tasks: Vec<Task>,
        run: impl Fn(Task, &mut Pivots, &mut Scratch) -> Result<(), NotPositive> + Sync,
    ) -> Result<Pivots, NotPositive> {
        let taken = tasks.into_par_iter().map_init(
            || self.scratch.borrow(),
            |scratch, task| {
                let mut pivots = Pivots::new(self.least_pivot);
                run(task, &mut pivots, scratch).map(|()| pivots)
            },
        );
        let mut all = Pivots::default();
        for pivots in taken.collect::<Vec<_>>() {
            all.append(pivots?);
        }
        Ok(all)
    }
}
