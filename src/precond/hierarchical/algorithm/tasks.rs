//! How an operation shares its items among the threads, and what each thread works in.

use crate::containers::buffer::Buffer;
use crate::containers::pool::Pool;
use crate::linalg::dense::{LogProduct, NotPositive};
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

#[derive(Default)]
pub(super) struct Workers(Pool<Scratch>);

impl Workers {
    pub fn run<Task: Send>(&self, tasks: Vec<Task>, run: impl Fn(Task, &mut Scratch) + Sync) {
        tasks.into_par_iter().for_each_init(|| self.0.borrow(), |scratch, task| run(task, scratch));
    }

    /// Runs tasks that take pivots, and returns the logarithm of the product of all those.
    pub fn run_with_pivots<Task: Send>(
        &self,
        tasks: Vec<Task>,
        run: impl Fn(Task, &mut LogProduct, &mut Scratch) -> Result<(), NotPositive> + Sync,
    ) -> Result<f64, NotPositive> {
        let logs = tasks.into_par_iter().map_init(
            || self.0.borrow(),
            |scratch, task| {
                let mut pivots = LogProduct::default();
                run(task, &mut pivots, scratch).map(|()| pivots.value())
            },
        );
        logs.collect::<Vec<_>>().into_iter().sum()
    }
}
