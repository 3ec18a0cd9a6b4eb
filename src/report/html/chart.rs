//! Line charts as inline SVG.

use super::{colour, escape};
use crate::domain::brief;
use std::fmt::{Result, Write};

const SIZE: [f64; 2] = [510.0, 310.0];
/// Where the plot starts and ends, along x and along y.
const FRAME: [[f64; 2]; 2] = [[62.0, 496.0], [268.0, 10.0]];
const MOST_POINTS: usize = 400;

pub(super) struct Series {
    /// Its number picks its colour.
    pub number: usize,
    pub name: String,
    pub points: Vec<[f64; 2]>,
}

pub(super) struct Chart<'a> {
    pub labels: [&'a str; 2],
    pub is_logarithmic: bool,
    pub series: Vec<Series>,
}

/// Round values that span the data. On a logarithmic axis they are whole decades.
fn ticks(values: impl Iterator<Item = f64>, whole: bool) -> Vec<f64> {
    let (low, high) =
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |ends, v| (ends.0.min(v), ends.1.max(v)));
    let rough = ((high - low).max(1e-4 * high.abs()) / 6.0).max(if whole { 1.0 } else { 1e-300 });
    let unit = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .map(|k| k * unit)
        .find(|&step| step >= rough)
        .unwrap_or(10.0 * unit);
    let first = (low / step).floor();
    (0..=((high / step).ceil() - first).clamp(1.0, 12.0) as i32)
        .map(|k| (first + f64::from(k)) * step)
        .collect()
}

impl Chart<'_> {
    pub fn write(mut self, out: &mut String) -> Result {
        for series in &mut self.series {
            series
                .points
                .iter_mut()
                .filter(|_| self.is_logarithmic)
                .for_each(|point| point[1] = point[1].max(1e-300).log10());
            series.points.retain(|point| {
                point[0].is_finite()
                    && point[1].is_finite()
                    && !(self.is_logarithmic && point[1] < -299.0)
            });
        }
        let all = || self.series.iter().flat_map(|series| &series.points);
        if all().next().is_none() {
            return Ok(());
        }
        let is_counted = all().all(|point| point[0].fract() == 0.0);
        let ticks = [
            ticks(all().map(|p| p[0]), is_counted),
            ticks(all().map(|p| p[1]), self.is_logarithmic),
        ];
        let place = |axis: usize, value: f64| {
            let (ticks, [from, to]) = (&ticks[axis], FRAME[axis]);
            from + (to - from) * (value - ticks[0]) / (ticks[ticks.len() - 1] - ticks[0])
        };
        let ([width, height], [[left, right], [bottom, top]], [across, up]) =
            (SIZE, FRAME, self.labels);
        write!(
            out,
            r#"<svg width="{width}" viewBox="0 0 {width} {height}" role="img" aria-label="{up} against {across}">"#
        )?;
        for (x, tick) in ticks[0].iter().map(|&tick| (place(0, tick), brief(tick))) {
            write!(
                out,
                r##"<path d="M{x:.1} {top}V{bottom}" stroke="#e6e9ec"/><text x="{x:.1}" y="{}" text-anchor="middle">{tick}</text>"##,
                bottom + 16.0
            )?;
        }
        for (y, &tick) in ticks[1].iter().map(|tick| (place(1, *tick), tick)) {
            let tick = if self.is_logarithmic { format!("1e{}", tick + 0.0) } else { brief(tick) };
            write!(
                out,
                r##"<path d="M{left} {y:.1}H{right}" stroke="#e6e9ec"/><text x="{}" y="{:.1}" text-anchor="end">{tick}</text>"##,
                left - 5.0,
                y + 4.0
            )?;
        }
        write!(
            out,
            r#"<text x="{}" y="{}" text-anchor="middle">{across}</text>"#,
            left.midpoint(right),
            height - 6.0
        )?;
        write!(
            out,
            r#"<text transform="translate(11 {}) rotate(-90)" text-anchor="middle">{up}</text>"#,
            top.midpoint(bottom)
        )?;
        for Series { number, name, points } in &self.series {
            let shown = points.iter().step_by(points.len() / MOST_POINTS + 1).chain(points.last());
            let path: Vec<String> =
                shown.map(|&[x, y]| format!("{:.1},{:.1}", place(0, x), place(1, y))).collect();
            let (colour, name) = (colour(*number), escape(name));
            write!(
                out,
                r#"<g stroke="{colour}" fill="{colour}"><title>{name}</title><polyline points="{}" fill="none" stroke-width="2"/>"#,
                path.join(" ")
            )?;
            for &[x, y] in points.iter().filter(|_| points.len() <= 30) {
                write!(out, r#"<circle cx="{:.1}" cy="{:.1}" r="2"/>"#, place(0, x), place(1, y))?;
            }
            out.push_str("</g>");
        }
        writeln!(out, "</svg>")
    }
}
