//! The numbers that describe a solution.

use super::{Discrete, Snapshot};
use crate::domain::Point;
use crate::error::Result;
use crate::field::{Field, Range};
use serde::Serialize;
use std::collections::BTreeMap;

/// The numbers that describe a solution u.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The least value.
    pub min: f64,
    /// The largest value.
    pub max: f64,
    /// The mean, weighted by volume.
    pub mean: f64,
    /// The discrete ∫ a |∇u|².
    pub energy: f64,
    /// The net flow out through each named boundary.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub flux: BTreeMap<String, f64>,
    /// The value at each probe.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<f64>,
    /// The largest difference from the exact solution.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_max: Option<f64>,
    /// The L² norm of that difference.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_l2: Option<f64>,
}

impl Discrete<'_> {
    /// Finds a misplaced probe or a faulty exact solution before any time is spent on solving.
    pub fn check_queries(&self, probes: &[Point], exact: Option<&Field>) -> Result<()> {
        for (number, &probe) in probes.iter().enumerate() {
            let located = self.scheme.numbering().ranks.agree(self.scheme.locate(probe));
            located.map_err(|error| error.under_item(number).under("probes"))?;
        }
        let steady = exact.filter(|exact| !exact.depends_on_time());
        steady.map_or(Ok(()), |exact| self.sample("exact", Range::Any, exact, 0.0).map(drop))
    }

    pub fn summarize(
        &self,
        snapshot: &Snapshot<'_>,
        probes: &[Point],
        exact: Option<&Field>,
    ) -> Result<Summary> {
        let (scheme, numbering) = (&self.scheme, self.scheme.numbering());
        let mut summary = Summary {
            min: 0.0 - numbering.largest(|site| -snapshot.value(site)),
            max: numbering.largest(|site| snapshot.value(site)),
            mean: numbering.sum(|site| scheme.volume(site) * snapshot.value(site))
                / numbering.sum(|site| scheme.volume(site)),
            energy: scheme.energy(snapshot)?,
            flux: scheme.boundary_flows(snapshot)?.into_iter().collect(),
            probes: probes
                .iter()
                .map(|&probe| scheme.value_at(probe, snapshot))
                .collect::<Result<_>>()?,
            ..Summary::default()
        };
        if let Some(exact) = exact {
            let integrated = scheme.squared_error(exact, snapshot).transpose()?;
            let exact = self.sample("exact", Range::Any, exact, snapshot.time)?;
            let error = |site: usize| (snapshot.value(site) - exact.at(site)).abs();
            summary.error_max = Some(numbering.largest(error));
            summary.error_l2 = Some(
                integrated
                    .unwrap_or_else(|| {
                        numbering.sum(|site| scheme.volume(site).abs() * error(site).powi(2))
                    })
                    .sqrt(),
            );
        }
        Ok(summary)
    }
}
