//! The task `Solve`.

use super::Job;
use crate::discretize::Snapshot;
use crate::error::Result;

pub(super) fn solve(job: &mut Job<'_>) -> Result<()> {
    let discrete = job.discretize()?;
    let load = discrete.balanced_load(&mut job.findings.notes)?;
    let best = job.bench.compare(&discrete.system, 1, &mut job.findings, |trial| {
        let mut x = vec![0.0; load.len()];
        trial.solve(&load, &mut x);
        Ok(x)
    })?;
    let Some(mut x) = best else { return Ok(()) };
    discrete.remove_means(&mut x);
    job.present(&discrete, Snapshot { u: &discrete.expand(&x, 0.0)?, time: 0.0 })
}
