//! The task `Solve`.

use super::Job;
use crate::discretize::{Discrete, Snapshot};
use crate::error::Result;
use crate::problem::Space;

pub(super) fn solve(job: &mut Job<'_>) -> Result<()> {
    let discrete = job.discretize()?;
    if let Space::Matrix(given) = &job.model.space
        && given.right_hand_sides.len() > discrete.system.size()
    {
        return solve_columns(job, &discrete, &given.right_hand_sides);
    }
    let load = discrete.balanced_load(&mut job.findings.notes)?;
    let best = job.solve_once(&discrete.system, &load)?;
    let Some(mut x) = best else { return Ok(()) };
    discrete.remove_means(&mut x);
    job.present(&discrete, Snapshot::steady(&discrete.expand(&x, 0.0)?))
}

/// The report describes the solution for the first column, and the file holds them all.
fn solve_columns(job: &mut Job<'_>, discrete: &Discrete<'_>, columns: &[f64]) -> Result<()> {
    let n = discrete.system.size();
    let balanced =
        columns.chunks(n).map(|column| discrete.balance(column.to_vec(), &mut job.findings.notes));
    let loads: Vec<Vec<f64>> = balanced.collect::<Result<_>>()?;
    let Some(mut solutions) = job.solve_each(&discrete.system, &loads)? else { return Ok(()) };
    solutions.iter_mut().for_each(|x| discrete.remove_means(x));
    job.present(discrete, Snapshot::steady(&solutions[0]))?;
    if let Some(dataset) = &mut job.findings.dataset {
        dataset.arrays[0].values = solutions.concat();
    }
    Ok(())
}
