//! The labels of an image that stands by itself as a problem.

use crate::domain::brief;
use crate::error::{Error, Result};
use crate::field::Raster;
use crate::ranks::Ranks;
use std::collections::HashMap;

/// With more distinct values than this, an image is grey rather than segmented.
const MOST_LABELS: usize = 40;

/// Fails, listing the labels and their shares, unless there are `phases` and each is in the image.
pub(super) fn check_phases(image: &Raster, phases: &[f64], ranks: Ranks) -> Result<()> {
    let has_data =
        |k: &usize| image.coverage.as_ref().is_none_or(|coverage| coverage.at(*k) != 0.0);
    let occurs = |phase: f64| {
        let is_phase = |&value: &f64| crate::field::is_label(phase, value);
        ranks.any(image.held() > 0 && image.values.values().iter().any(is_phase))
    };
    let cause = match phases.iter().find(|&&phase| !occurs(phase)) {
        Some(phase) => format!("{} has no label {phase}", image.name),
        None if phases.is_empty() => {
            format!("it is not said which labels of {} conduct", image.name)
        }
        None => return Ok(()),
    };
    let held = if image.stretch.is_some() { 0..image.held() } else { ranks.share(image.count) };
    let mut own = HashMap::<u64, usize>::new();
    for k in held.filter(has_data) {
        *own.entry(image.values.at(k).to_bits()).or_default() += 1;
        if own.len() > MOST_LABELS {
            break;
        }
    }
    let own = own.into_iter().flat_map(|(bits, count)| [f64::from_bits(bits), count as f64]);
    let mut counts = HashMap::<u64, usize>::new();
    for &[label, count] in ranks.gather(&Vec::from_iter(own)).items().as_chunks().0 {
        *counts.entry(label.to_bits()).or_default() += count as usize;
    }
    if counts.len() > MOST_LABELS {
        let remedy = format!(
            "it has more than {MOST_LABELS} values, so it may not be segmented: name labels with \
             --phase, or write a problem file with `a: Threshold(of: File(..), at: ..)`"
        );
        return Err(Error::input(cause, remedy));
    }
    let mut labels: Vec<(f64, usize)> =
        counts.into_iter().map(|(bits, count)| (f64::from_bits(bits), count)).collect();
    labels.sort_by(|p, q| p.0.total_cmp(&q.0));
    let line = |&(label, count): &(f64, usize)| {
        format!("\n{:>12}  {:5.1}%", brief(label), 100.0 * count as f64 / image.count as f64)
    };
    let listing: String = labels.iter().map(line).collect();
    let first = labels.first().map_or(0.0, |&(label, _)| label);
    Err(Error::input(
        cause,
        format!("name them as in `--phase {first}`; the labels and their shares are{listing}"),
    ))
}
