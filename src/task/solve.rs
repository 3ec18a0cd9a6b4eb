//! The task `Solve`.

use super::Job;
use crate::accuracy::Wanted;
use crate::discretize::{Discrete, Given, Load};
use crate::error::Result;
use crate::problem::Space;

pub(super) fn solve(job: &mut Job<'_>) -> Result<()> {
    let discrete = job.discretize()?;
    if let Space::Matrix(given) = &job.model.space {
        return solve_columns(job, given, discrete);
    }
    let load = discrete.balanced_load(&mut job.findings.notes)?;
    let Some(mut x) = job.solve_once(&discrete, &load, Wanted::Everything)? else {
        return Ok(());
    };
    discrete.remove_means(&mut x);
    job.present(&discrete, &discrete.snapshot(&x, 0.0)?)
}

/// The report describes the solution for the first column, and the file holds them all.
fn solve_columns(job: &mut Job<'_>, given: &Given, as_given: Discrete<'_>) -> Result<()> {
    // A solver that is named was chosen for the matrix as it is.
    let mut discrete = given.recast(job.bench.solver.is_none())?.unwrap_or(as_given);
    job.findings.notes.append(&mut discrete.notes);
    let columns = given.right_hand_sides.chunks(discrete.system.size());
    let balanced =
        |b: &[f64]| discrete.balanced(Load::of_sources(b.into()), &mut job.findings.notes);
    let loads: Vec<Load> = columns.map(balanced).collect::<Result<_>>()?;
    let balance = |k: usize| discrete.balance(&loads[k]);
    let best = job.solve_each(&discrete.system, loads.len(), balance, Wanted::Everything)?;
    let Some(mut solutions) = best else { return Ok(()) };
    for x in &mut solutions {
        discrete.remove_means(x);
    }
    job.summarize(&discrete, &discrete.snapshot(&solutions[0], 0.0)?)?;
    let columns = solutions.iter().map(|x| &x.high[..]).collect();
    job.write(&discrete, vec![discrete.scheme.unknown_array("solution", columns)]);
    Ok(())
}
