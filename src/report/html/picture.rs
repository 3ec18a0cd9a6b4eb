//! Fields and clouds of points as inline PNG images.

use super::escape;
use crate::domain::Slice;
use crate::domain::{Point, bounding_box, brief};
use base64::Engine;
use std::fmt::{Result, Write};
use std::io::Read;

type Colour = [u8; 3];

const WHITE: Colour = [255; 3];
/// From dark blue through green to yellow, rising steadily in lightness.
const RAMP: [Colour; 5] =
    [[44, 24, 92], [48, 92, 148], [34, 150, 138], [112, 200, 92], [250, 232, 64]];

fn shade(fraction: f64) -> Colour {
    let position = fraction.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let k = (position as usize).min(RAMP.len() - 2);
    std::array::from_fn(|c| {
        (f64::from(RAMP[k][c])
            + (position - k as f64) * (f64::from(RAMP[k + 1][c]) - f64::from(RAMP[k][c])))
            as u8
    })
}

/// Writes an image whose first row is at the bottom.
fn write_image(out: &mut String, pixels: &[Colour], width: usize, description: &str) -> Result {
    let rows = pixels.chunks(width).rev().flat_map(|row| [&[0], row.as_flattened()]);
    let (rows, mut compressed) = (rows.flatten().copied().collect::<Vec<u8>>(), Vec::new());
    flate2::read::ZlibEncoder::new(&rows[..], Default::default())
        .read_to_end(&mut compressed)
        .map_err(|_| std::fmt::Error)?;
    let size = [width, pixels.len() / width].map(|side| (side as u32).to_be_bytes());
    let mut png = b"\x89PNG\r\n\x1a\n".to_vec();
    for chunk in [
        [b"IHDR", size.as_flattened(), &[8, 2, 0, 0, 0]].concat(),
        [b"IDAT", &compressed[..]].concat(),
        b"IEND".to_vec(),
    ] {
        let mut crc = flate2::Crc::new();
        crc.update(&chunk);
        png.extend(
            [&(chunk.len() as u32 - 4).to_be_bytes(), &chunk[..], &crc.sum().to_be_bytes()]
                .concat(),
        );
    }
    write!(
        out,
        r#"<img alt="{}" src="data:image/png;base64,{}">"#,
        escape(description),
        base64::engine::general_purpose::STANDARD.encode(png)
    )
}

/// A field with its scale. One that spans decades is coloured by its logarithm.
pub(super) fn write_field(
    out: &mut String,
    name: &str,
    slice: &Slice,
    range: [f64; 2],
    may_be_logarithmic: bool,
) -> Result {
    let is_logarithmic = may_be_logarithmic && range[0] > 0.0 && range[1] > 30.0 * range[0];
    let scaled = |value: f64| if is_logarithmic { value.ln() } else { value };
    let fraction = |value| {
        if range[1] > range[0] {
            (scaled(value) - scaled(range[0])) / (scaled(range[1]) - scaled(range[0]))
        } else {
            0.5
        }
    };
    let mut pixels: Vec<Colour> = slice
        .values
        .iter()
        .map(|&value| if value.is_nan() { WHITE } else { shade(fraction(value)) })
        .collect();
    draw_marks(&mut pixels, slice);
    out.push_str("<figure>");
    write_image(out, &pixels, slice.width, name)?;
    let ramp = RAMP.map(|[r, g, b]| format!("rgb({r},{g},{b})")).join(",");
    let (name, scale, [low, high]) =
        (escape(name), if is_logarithmic { ", logarithmic" } else { "" }, range.map(brief));
    write!(out, r#"<div class="ramp" style="background:linear-gradient(90deg,{ramp})"></div>"#)?;
    writeln!(
        out,
        r#"<figcaption class="ends"><span>{low}</span><b>{name}{scale}</b><span>{high}</span></figcaption></figure>"#
    )
}

/// Ringed dots, or single pixels for so many marks that dots would hide the field.
fn draw_marks(pixels: &mut [Colour], Slice { marks, width, .. }: &Slice) {
    const RED: Colour = [230, 30, 30];
    const MOST_DOTS: usize = 400;
    const MOST_MARKS: usize = 10_000;
    let discs: &[(usize, Colour)] =
        if marks.len() <= MOST_DOTS { &[(12, WHITE), (4, RED)] } else { &[(0, RED)] };
    for &(squared_radius, colour) in discs {
        let reach = squared_radius.isqrt();
        for &[x, y] in marks.iter().step_by(marks.len().div_ceil(MOST_MARKS).max(1)) {
            for (row, line) in pixels
                .chunks_mut(*width)
                .enumerate()
                .take(y + reach + 1)
                .skip(y.saturating_sub(reach))
            {
                let half = (squared_radius - row.abs_diff(y).pow(2)).isqrt();
                line[x.saturating_sub(half)..(x + half + 1).min(*width)].fill(colour);
            }
        }
    }
}

/// Points within the box around `frame`, seen obliquely in 3D and shaded by depth.
pub(super) fn write_cloud(
    out: &mut String,
    caption: &str,
    points: &[Point],
    frame: &[Point],
) -> Result {
    const SIDE: usize = 236;
    let project = |p: &Point| [p[0] + 0.42 * p[2], p[1] + 0.27 * p[2], p[2]];
    let [low, high] = bounding_box(frame.iter().map(project));
    let scale = (SIDE - 8) as f64 / (high[0] - low[0]).max(high[1] - low[1]).max(f64::MIN_POSITIVE);
    let (mut pixels, mut points) =
        (vec![WHITE; SIDE * SIDE], points.iter().map(project).collect::<Vec<_>>());
    points.sort_by(|p, q| q[2].total_cmp(&p[2]));
    let dot = if points.len() < 3000 { 2 } else { 1 };
    for point in points {
        let [x, y] =
            [0, 1].map(|axis| (3 + ((point[axis] - low[axis]) * scale) as usize).min(SIDE - 2));
        let colour = shade(if high[2] > low[2] {
            0.8 * (point[2] - low[2]) / (high[2] - low[2])
        } else {
            0.1
        });
        (0..dot).for_each(|row| pixels[(y + row) * SIDE + x..][..dot].fill(colour));
    }
    out.push_str("<figure>");
    write_image(out, &pixels, SIDE, caption)?;
    writeln!(out, "<figcaption>{caption}</figcaption></figure>")
}
