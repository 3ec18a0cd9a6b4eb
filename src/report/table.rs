//! The report for a terminal, within 100 columns.

use super::Report;
use crate::domain::brief;
use crate::memory::format_bytes;
use crate::task::Run;
use std::fmt::{self, Display, Formatter};

const WIDTH: usize = 100;

pub(super) const HEADINGS: [&str; 9] = [
    "preconditioner",
    "status",
    "iterations",
    "residual",
    "error",
    "set-up",
    "solve",
    "total",
    "memory",
];

pub(super) fn seconds(time: f64) -> String {
    match time {
        ..0.009_95 => format!("{:.1} ms", 1e3 * time),
        ..0.999_5 => format!("{:.0} ms", 1e3 * time),
        ..99.5 => format!("{time:.2} s"),
        _ => format!("{time:.0} s"),
    }
}

/// A count with its thousands set apart.
pub(super) fn grouped(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

fn or_dash<T>(value: Option<T>, show: impl Fn(T) -> String) -> String {
    value.map_or("-".into(), show)
}

fn scientific(value: f64) -> String {
    format!("{value:.1e}")
}

/// A run's entries under [`HEADINGS`].
pub(super) fn cells(run: &Run) -> [String; 9] {
    let solved = |time| or_dash(run.iterations, |_| seconds(time));
    [
        run.preconditioner.clone(),
        run.status.to_string(),
        or_dash(run.iterations, grouped),
        or_dash(run.residual, scientific),
        or_dash(run.error, |error| format!("{error:.0e}")),
        seconds(run.setup_seconds),
        solved(run.solve_seconds),
        solved(run.total_seconds()),
        or_dash(run.bytes, format_bytes),
    ]
}

impl Report {
    /// The size of the problem, in a line.
    pub(super) fn headline(&self) -> String {
        let plural = |count: usize, noun| {
            format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
        };
        let mut parts = vec![plural(self.unknowns, "unknown"), plural(self.nonzeros, "nonzero")];
        parts.push(format!("assembled in {}", seconds(self.assembly_seconds)));
        let workers = match self.ranks {
            1 => plural(self.threads, "thread"),
            ranks => format!("{} of {}", plural(ranks, "rank"), plural(self.threads, "thread")),
        };
        parts.extend(self.runs.first().map(|run| format!("{} on {workers}", run.solver)));
        parts.extend(
            self.runs
                .iter()
                .map(|run| run.solves)
                .max()
                .filter(|&n| n > 1)
                .map(|n| plural(n, "solve")),
        );
        parts.join(", ")
    }

    /// What was found, as labelled lines.
    pub(super) fn results(&self) -> Vec<(&'static str, String)> {
        let mut lines = Vec::new();
        let list = |items: &mut dyn Iterator<Item = (&str, f64)>| {
            items
                .map(|(name, value)| format!("{name} = {}", brief(value)))
                .collect::<Vec<_>>()
                .join(", ")
        };
        if let Some(effective) = &self.effective {
            lines.push((
                "effective",
                list(&mut effective.along.iter().map(|(axis, value)| (axis.as_str(), *value))),
            ));
            for (k, row) in effective.tensor.iter().enumerate() {
                lines.push((
                    if k == 0 { "tensor" } else { " " },
                    row.iter().map(|&entry| brief(entry)).collect::<Vec<_>>().join(", "),
                ));
            }
            lines.push((
                "tortuosity",
                list(
                    &mut effective
                        .tortuosity
                        .iter()
                        .filter_map(|(axis, value)| Some((axis.as_str(), (*value)?))),
                ),
            ));
            lines.push((
                "conducting",
                format!("{} of the volume", brief(effective.conducting_fraction)),
            ));
            lines.push((
                "mismatch",
                list(&mut effective.mismatch.iter().map(|(axis, value)| (axis.as_str(), *value))),
            ));
        }
        let change =
            |from: f64, to: f64| format!("{} at first, {} at last", brief(from), brief(to));
        if let Some(history) = &self.transient {
            lines.extend([
                ("time", brief(history.time)),
                ("heat", change(history.heat_initial, history.heat_final)),
            ]);
        }
        if let Some(field) = &self.gaussian {
            let error =
                field.mean_variance_error.map_or(String::new(), |error| format!(" ± {error:.1e}"));
            lines.push(("log det", format!("{:.6}", field.log_determinant)));
            let origin = if field.is_sampled {
                format!("from {} samples", field.samples)
            } else {
                "by selected inversion".into()
            };
            lines.push((
                "variance",
                format!("{}{error} on average, {origin}", brief(field.mean_variance)),
            ));
            lines.extend(
                field
                    .log_likelihood
                    .map(|value| ("likelihood", format!("{value:.6}, as its logarithm"))),
            );
            lines.push((
                "at probes",
                field
                    .probe_variances
                    .iter()
                    .map(|&value| brief(value))
                    .collect::<Vec<_>>()
                    .join(", "),
            ));
        }
        for (k, row) in
            self.resistance.as_deref().map_or(Vec::new(), resistance_rows).into_iter().enumerate()
        {
            lines.push((if k == 0 { "resistance" } else { " " }, row));
        }
        if let Some(inverse) = &self.inverse {
            lines.push(("misfit", change(inverse.misfit_initial, inverse.misfit_final)));
            lines.extend(
                inverse
                    .error_initial
                    .zip(inverse.error_final)
                    .map(|(from, to)| ("log error", change(from, to))),
            );
            lines.push((
                "work",
                format!(
                    "{} solves with {} factorizations",
                    grouped(inverse.solves),
                    inverse.factorizations
                ),
            ));
        }
        if let Some(u) = &self.solution {
            lines.push((
                "u",
                list(
                    &mut [("min", u.min), ("max", u.max), ("mean", u.mean), ("energy", u.energy)]
                        .into_iter(),
                ),
            ));
            lines.push((
                "outflow",
                list(&mut u.flux.iter().map(|(name, flow)| (name.as_str(), *flow))),
            ));
            lines.push((
                "probes",
                u.probes.iter().map(|&value| brief(value)).collect::<Vec<_>>().join(", "),
            ));
            let errors = [("max", u.error_max), ("L2", u.error_l2)];
            lines.push((
                "from exact",
                list(&mut errors.into_iter().filter_map(|(name, error)| Some((name, error?)))),
            ));
        }
        if let Some(error) = self.error.filter(|_| self.solution.is_some()) {
            let how = match self.check_seconds {
                0.0 => "against the x that was drawn".into(),
                time => format!("as estimated by a check of {}", seconds(time)),
            };
            lines.push(("error", format!("{error:.0e}, relative, {how}")));
        }
        lines.retain(|line| !line.1.is_empty());
        lines
    }
}

/// The matrix if it fits, and else its range.
fn resistance_rows(rows: &[Vec<Option<f64>>]) -> Vec<String> {
    const MOST_SHOWN: usize = 7;
    if rows.len() <= MOST_SHOWN {
        let line = |row: &Vec<_>| {
            Vec::from_iter(row.iter().map(|&entry| or_dash(entry, brief))).join(", ")
        };
        return rows.iter().map(line).collect();
    }
    let joined = || rows.iter().enumerate().flat_map(|(j, row)| row[..j].iter().flatten().copied());
    let [least, most] = [f64::min, f64::max].map(|pick| or_dash(joined().reduce(pick), brief));
    vec![format!(
        "from {least} to {most} over {} joined pairs; the JSON report has them all",
        grouped(joined().count())
    )]
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(title) = &self.title {
            write_wrapped(f, "", title)?;
        }
        write_wrapped(f, "", &self.headline())?;
        write_table(f, HEADINGS, 2, self.runs.iter().map(cells).collect())?;
        let estimated = self.runs.iter().filter(|run| run.solve_error.is_some()).map(|run| {
            let errors = [run.apply_error, run.solve_error, run.condition]
                .map(|value| or_dash(value, scientific));
            let [apply, solve, condition] = errors;
            [run.preconditioner.clone(), or_dash(run.root_size, grouped), apply, solve, condition]
        });
        write_table(
            f,
            ["factorization", "root size", "apply error", "solve error", "condition"],
            1,
            estimated.collect(),
        )?;
        writeln!(f)?;
        self.results().iter().try_for_each(|(label, text)| write_wrapped(f, label, text))?;
        self.notes.iter().try_for_each(|note| write_wrapped(f, "note", note))?;
        const MOST_FILES: usize = 4;
        let unlisted = self.files.len().saturating_sub(MOST_FILES);
        self.files[unlisted..].iter().try_for_each(|file| writeln!(f, "{:11}{file}", "wrote"))?;
        if unlisted > 0 {
            write_wrapped(f, "wrote", &format!("and {unlisted} more"))
        } else {
            Ok(())
        }
    }
}

/// The first `left` columns are aligned left. A first cell too long to fit gets its own line.
fn write_table<const N: usize>(
    f: &mut Formatter<'_>,
    headings: [&str; N],
    left: usize,
    rows: Vec<[String; N]>,
) -> fmt::Result {
    if rows.is_empty() {
        return Ok(());
    }
    let rows: Vec<_> = [headings.map(String::from)].into_iter().chain(rows).collect();
    let mut widths: [usize; N] =
        std::array::from_fn(|k| rows.iter().map(|row| row[k].chars().count()).fold(0, usize::max));
    widths[0] =
        widths[0].min(WIDTH.saturating_sub(widths[1..].iter().map(|width| width + 2).sum()));
    writeln!(f)?;
    for row in &rows {
        let fits = row[0].chars().count() <= widths[0];
        if !fits {
            write_wrapped(f, "", &row[0])?;
        }
        write!(f, "{:1$}", if fits { &row[0] } else { "" }, widths[0])?;
        for (k, (cell, width)) in row.iter().zip(widths).enumerate().skip(1) {
            if k < left { write!(f, "  {cell:<width$}")? } else { write!(f, "  {cell:>width$}")? }
        }
        writeln!(f)?;
    }
    Ok(())
}

/// Wraps at spaces, under a hanging `label`. Control characters in users' text are dropped.
fn write_wrapped(f: &mut Formatter<'_>, label: &str, text: &str) -> fmt::Result {
    let indent = if label.is_empty() { 0 } else { 11 };
    let (mut line, mut length) = (format!("{label:indent$}"), indent);
    for word in text.split(|c: char| c == ' ' || c.is_control()).filter(|word| !word.is_empty()) {
        if length > indent && length + word.chars().count() > WIDTH {
            writeln!(f, "{}", line.trim_end())?;
            (line, length) = (" ".repeat(indent), indent);
        }
        line.extend([word, " "]);
        length += word.chars().count() + 1;
    }
    writeln!(f, "{}", line.trim_end())
}
