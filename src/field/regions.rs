//! A value for each physical group of a mesh.

use super::Places;
use crate::error::{Error, Result};

/// The value in each cell. Where groups overlap, the first that is listed counts.
pub(super) fn sample(values: &[(String, f64)], places: &dyn Places) -> Result<Vec<f64>> {
    let mesh = places.mesh().ok_or_else(|| {
        Error::input(
            "`Regions` gives values to the cells of a mesh",
            "use a `Formula` or `Labels` here",
        )
    })?;
    let groups: Vec<Vec<usize>> =
        values.iter().map(|(name, _)| mesh.groups_named(name, true)).collect::<Result<_>>()?;
    let value_of = |membership: &Vec<usize>| {
        groups
            .iter()
            .position(|named| named.iter().any(|group| membership.contains(group)))
            .map(|k| values[k].1)
    };
    let by_membership: Vec<Option<f64>> = mesh.memberships.iter().map(value_of).collect();
    let value = |cell: usize| match (
        by_membership[mesh.elements.membership[cell] as usize],
        mesh.groups_of(cell),
    ) {
        (Some(value), _) => Ok(value),
        _ if !places.is_used(cell) => Ok(0.0),
        (None, [group, ..]) => {
            let name = mesh.groups[*group].label();
            Err(Error::input(
                format!("the region `{name}` has no value"),
                format!("add `\"{name}\": ..`"),
            ))
        }
        (None, []) => Err(Error::input(
            format!("{}, is in no region", places.describe(cell)),
            "put every cell in a physical group",
        )),
    };
    (0..mesh.cells).map(value).collect()
}
