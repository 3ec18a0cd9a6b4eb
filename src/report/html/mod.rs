//! The report as one HTML page, with no script and nothing to fetch.

mod chart;
mod picture;

use super::Report;
use super::table::{HEADINGS, cells, grouped, seconds};
use crate::domain::Slice;
use crate::io::markup::escape;
use crate::memory::format_bytes;
use crate::task::Run;
use chart::{Chart, Series};
use std::fmt::{Result, Write};

/// The colours of Okabe and Ito, which stay distinct with colour blindness, and three more.
const COLOURS: [&str; 10] = [
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#222222", "#8c6d31",
    "#7b5cd6", "#8a9199",
];

fn colour(number: usize) -> &'static str {
    COLOURS[number % COLOURS.len()]
}

/// Text in which what stands between backticks is code.
fn with_code(text: &str) -> String {
    let part = |(k, part)| match k % 2 {
        0 => escape(part),
        _ => format!("<code>{}</code>", escape(part)),
    };
    text.split('`').enumerate().map(part).collect()
}

/// A name behind the colour of its lines.
fn keyed(number: usize, name: &str) -> String {
    format!(r#"<span class="key" style="background:{}"></span>{}"#, colour(number), escape(name))
}

fn write_legend<'a>(out: &mut String, names: impl Iterator<Item = (usize, &'a str)>) -> Result {
    let names: Vec<String> =
        names.map(|(number, name)| format!("<span>{}</span>", keyed(number, name))).collect();
    writeln!(out, r#"<p class="legend quiet">{}</p>"#, names.join(" "))
}

pub(super) fn page(
    report: &Report,
    slices: &[Slice],
) -> std::result::Result<String, std::fmt::Error> {
    let (mut page, title) = (
        String::new(),
        escape(report.title.as_deref().unwrap_or("A comparison of preconditioners")),
    );
    let out = &mut page;
    writeln!(
        out,
        r#"<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">"#
    )?;
    writeln!(
        out,
        "<title>{title}</title><style>{}</style></head><body>",
        include_str!("style.css")
    )?;
    writeln!(out, r#"<h1>{title}</h1><p class="quiet">{}</p>"#, escape(&report.headline()))?;
    write_summary(out, report)?;
    write_courses(out, report)?;
    write_convergence(out, &report.runs)?;
    write_costs(out, &report.runs)?;
    write_break_even(out, &report.runs)?;
    write_fields(out, slices)?;
    write_levels(out, &report.runs)?;
    Ok(page + "</body></html>\n")
}

fn successful(runs: &[Run]) -> impl Iterator<Item = (usize, &Run)> + Clone {
    runs.iter().enumerate().filter(|run| run.1.status.is_success())
}

fn write_summary(out: &mut String, report: &Report) -> Result {
    let fastest = successful(&report.runs)
        .min_by(|p, q| p.1.total_seconds().total_cmp(&q.1.total_seconds()))
        .map(|run| run.0);
    writeln!(
        out,
        r#"<div class="scroll"><table><tr><th>{}</th></tr>"#,
        HEADINGS.join("</th><th>")
    )?;
    for (number, run) in report.runs.iter().enumerate() {
        let class = if !run.status.is_success() {
            "failed"
        } else if fastest == Some(number) {
            "best"
        } else {
            ""
        };
        writeln!(
            out,
            r#"<tr class="{class}"><td>{}</td><td>{}</td></tr>"#,
            keyed(number, &run.preconditioner),
            cells(run)[1..].join("</td><td>")
        )?;
    }
    out.push_str("</table></div><dl>");
    report
        .results()
        .iter()
        .try_for_each(|(label, text)| writeln!(out, "<dt>{label}</dt><dd>{}</dd>", escape(text)))?;
    out.push_str("</dl><ul>");
    report.notes.iter().try_for_each(|note| writeln!(out, "<li>{}</li>", with_code(note)))?;
    writeln!(out, "</ul>")
}

/// The probes of a transient run against time, or the misfit of an inversion.
fn write_courses(out: &mut String, report: &Report) -> Result {
    if let Some(history) = report.transient.as_ref().filter(|history| !history.probes.is_empty()) {
        let names: Vec<String> = (1..=history.probes.len()).map(|k| format!("probe {k}")).collect();
        let points = |number: usize| {
            history.times.iter().zip(&history.probes[number]).map(|(&time, &u)| [time, u]).collect()
        };
        let series = (0..names.len())
            .map(|number| Series { number, name: names[number].clone(), points: points(number) })
            .collect();
        out.push_str("<h2>Probes</h2>");
        Chart { labels: ["time", "u"], is_logarithmic: false, series }.write(out)?;
        write_legend(out, names.iter().map(String::as_str).enumerate())?;
    }
    let Some(inverse) = &report.inverse else { return Ok(()) };
    let points =
        inverse.misfit_history.iter().enumerate().map(|(k, &misfit)| [k as f64, misfit]).collect();
    out.push_str("<h2>Misfit</h2>");
    Chart {
        labels: ["evaluation", "misfit"],
        is_logarithmic: true,
        series: vec![Series { number: 0, name: "misfit".into(), points }],
    }
    .write(out)
}

fn write_convergence(out: &mut String, runs: &[Run]) -> Result {
    let iterated = || runs.iter().enumerate().filter(|run| run.1.history.len() > 1);
    if iterated().next().is_none() {
        return Ok(());
    }
    // One slow method would press all the others against the axis.
    let mut lengths: Vec<usize> = iterated().map(|run| run.1.history.len()).collect();
    lengths.sort_unstable();
    let shown = 3 * lengths[lengths.len() / 2].max(15);
    let is_cut = lengths[lengths.len() - 1] > shown;
    let series = |place: &dyn Fn(&Run, f64) -> f64, most: usize| {
        let points = |run: &Run| {
            run.history
                .iter()
                .take(most)
                .enumerate()
                .map(|(k, &residual)| [place(run, k as f64), residual])
                .collect()
        };
        iterated()
            .map(|(number, run)| Series {
                number,
                name: run.preconditioner.clone(),
                points: points(run),
            })
            .collect()
    };
    let time = |run: &Run, k: f64| {
        run.setup_seconds + run.solve_seconds * k / (run.history.len() - 1) as f64
    };
    out.push_str(r#"<h2>Convergence</h2><div class="row">"#);
    Chart {
        labels: [
            if is_cut { "iteration (slower runs go on)" } else { "iteration" },
            "relative residual",
        ],
        is_logarithmic: true,
        series: series(&|_, k| k, shown),
    }
    .write(out)?;
    Chart {
        labels: ["seconds, with the set-up", "relative residual"],
        is_logarithmic: true,
        series: series(&time, usize::MAX),
    }
    .write(out)?;
    out.push_str("</div>");
    write_legend(out, iterated().map(|(number, run)| (number, &*run.preconditioner)))
}

fn write_costs(out: &mut String, runs: &[Run]) -> Result {
    const LONGEST: f64 = 230.0;
    if successful(runs).next().is_none() {
        return Ok(());
    }
    let most = |size: fn(&Run) -> f64| {
        successful(runs).map(|run| size(run.1)).fold(f64::MIN_POSITIVE, f64::max)
    };
    let (slowest, largest) = (most(Run::total_seconds), most(|run| run.bytes.unwrap_or(0) as f64));
    out.push_str(r#"<h2>Cost</h2><div class="scroll"><table class="bars"><tr class="quiet"><td></td><td>set-up (dark) and solve (light)</td><td>memory</td></tr>"#);
    for (number, run) in successful(runs) {
        let bar = |share: f64, opacity| {
            format!(
                r#"<span class="bar" style="width:{:.1}px;background:{};opacity:{opacity}"></span>"#,
                LONGEST * share,
                colour(number)
            )
        };
        let (setup, solve, bytes) = (run.setup_seconds, run.solve_seconds, run.bytes.unwrap_or(0));
        write!(
            out,
            "<tr><td>{}</td><td>{}{} ",
            escape(&run.preconditioner),
            bar(setup / slowest, 1.0),
            bar(solve / slowest, 0.4)
        )?;
        writeln!(
            out,
            "{} + {}</td><td>{} {}</td></tr>",
            seconds(setup),
            seconds(solve),
            bar(bytes as f64 / largest, 1.0),
            format_bytes(bytes)
        )?;
    }
    writeln!(out, "</table></div>")
}

/// Each run that is the fastest for some number of solves, with the first such number.
fn leaders(runs: &[Run]) -> Vec<(usize, f64)> {
    let lines = successful(runs)
        .filter(|run| run.1.solves > 0)
        .map(|(k, run)| (k, run.setup_seconds, run.solve_seconds / run.solves as f64));
    let (mut leaders, mut solves) = (Vec::new(), 1.0);
    while let Some(best) =
        lines.clone().min_by(|p, q| (p.1 + solves * p.2).total_cmp(&(q.1 + solves * q.2)))
    {
        leaders.push((best.0, solves));
        let crossings = lines
            .clone()
            .filter(|line| line.2 < best.2)
            .map(|line| ((line.1 - best.1) / (best.2 - line.2)).floor() + 1.0);
        let Some(next) = crossings.reduce(f64::min).filter(|&next| next > solves && next < 1e9)
        else {
            break;
        };
        solves = next;
    }
    leaders
}

fn write_break_even(out: &mut String, runs: &[Run]) -> Result {
    let leaders = leaders(runs);
    if successful(runs).count() < 2 || leaders.is_empty() {
        return Ok(());
    }
    out.push_str(
        "<h2>When one method overtakes another</h2><table><tr><th>fastest</th><th>number of \
         solves</th></tr>",
    );
    for (k, &(number, first)) in leaders.iter().enumerate() {
        let last = leaders.get(k + 1).map_or(" or more".into(), |next| {
            if next.1 > first + 1.0 {
                format!(" to {}", grouped(next.1 as usize - 1))
            } else {
                String::new()
            }
        });
        writeln!(
            out,
            "<tr><td>{}</td><td>{}{last}</td></tr>",
            keyed(number, &runs[number].preconditioner),
            grouped(first as usize)
        )?;
    }
    writeln!(
        out,
        r#"</table><p class="quiet">From one set-up, and each solve as long as those measured here.</p>"#
    )
}

fn write_fields(out: &mut String, slices: &[Slice]) -> Result {
    let named = |name| Some((name, slices.iter().find(|slice| slice.name == name)?));
    let mut slices: Vec<(&str, &Slice)> = Slice::SHOWN.into_iter().filter_map(named).collect();
    if named("standard_deviation").is_some() {
        slices.retain(|&(name, _)| name != "variance");
    }
    let Some((_, first)) = slices.first() else { return Ok(()) };
    let plane =
        first.plane.as_ref().map_or(String::new(), |plane| format!(" in the plane {plane}"));
    write!(out, r#"<h2>Fields{plane}</h2><div class="row">"#)?;
    for (name, slice) in &slices {
        let [least, most] = slice.range();
        let (range, may_be_logarithmic) = match *name {
            // A recovered coefficient is shown on the scale of the true one.
            "a" | "a_true" => (first.range(), true),
            // Dead ends carry next to nothing.
            "current" => ([least.max(1e-3 * most), most], true),
            _ => ([least, most], false),
        };
        picture::write_field(out, name, slice, range, may_be_logarithmic)?;
    }
    out.push_str("</div>");
    if !first.marks.is_empty() {
        out.push_str(r#"<p class="quiet">Red marks the points of the task that lie in view.</p>"#);
    }
    writeln!(out)
}

fn write_levels(out: &mut String, runs: &[Run]) -> Result {
    let layered = || runs.iter().enumerate().filter(|run| run.1.levels.len() > 1);
    if layered().next().is_none() {
        return Ok(());
    }
    let points = |run: &Run| {
        run.levels.iter().enumerate().map(|(k, level)| [k as f64, level.unknowns as f64]).collect()
    };
    let series = layered()
        .map(|(number, run)| Series {
            number,
            name: run.preconditioner.clone(),
            points: points(run),
        })
        .collect();
    out.push_str("<h2>Levels</h2>");
    Chart { labels: ["level", "active unknowns"], is_logarithmic: true, series }.write(out)?;
    write_legend(out, layered().map(|(number, run)| (number, &*run.preconditioner)))?;
    for (number, run) in layered().filter(|run| !run.1.active.is_empty()) {
        write!(
            out,
            r#"<h3>{}: where the active unknowns lie</h3><div class="row">"#,
            keyed(number, &run.preconditioner)
        )?;
        for (depth, points) in &run.active {
            let caption = format!("level {depth}: {}", grouped(run.levels[*depth].unknowns));
            picture::write_cloud(out, &caption, points, &run.active[0].1)?;
        }
        out.push_str("</div>");
    }
    Ok(())
}
