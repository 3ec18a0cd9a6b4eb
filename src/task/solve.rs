//! The task `Solve`.

use super::Job;
use crate::discretize::Snapshot;
use crate::error::Result;

pub(super) fn solve(job: &mut Job<'_>) -> Result<()> {
    let discrete = job.discretize()?;
    let load = discrete.balanced_load(&mut job.findings.notes)?;
    let best = job.solve_once(&discrete.system, &load)?;
    let Some(mut x) = best else { return Ok(()) };
    discrete.remove_means(&mut x);
    job.present(&discrete, Snapshot::steady(&discrete.expand(&x, 0.0)?))
}
