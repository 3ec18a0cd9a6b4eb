//! What ImageJ, OME and Python's `tifffile` say of a stack in its first description.

use super::directory::Tag;
use super::page::Page;
use crate::error::{Error, Result};

#[derive(Default)]
pub(super) struct Description {
    /// The planes of the stack, which may be more than it has pages.
    pub planes: Option<usize>,
    pub spacing: Vec<f64>,
    pub notes: Vec<String>,
}

impl Description {
    /// Fails unless the pages are all along z.
    pub fn of(first: &Page<'_>) -> Result<Self> {
        let text = first.directory.text(Tag::Description);
        if text.contains("<OME") || text.contains(":OME") {
            Self::of_ome(&text, first)
        } else if let Ok(json) = serde_json::from_str(&text) {
            Self::of_tifffile(&json, first)
        } else {
            Self::of_imagej(&text, first)
        }
    }

    fn of_imagej(text: &str, first: &Page<'_>) -> Result<Self> {
        let value =
            |key: &str| text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
        let count = |key| value(key).and_then(|count| count.trim().parse::<usize>().ok());
        let (frames, channels) = (count("frames").unwrap_or(1), count("channels").unwrap_or(1));
        let mut description = Self { planes: count("images"), ..Self::default() };
        if frames > 1 {
            return Err(not_all_z(frames, "time frames"));
        } else if channels > 1 {
            // `tifffile` calls the slices of a plain stack channels. True ones are few, or coloured.
            if channels <= 4
                || count("slices") > Some(1)
                || matches!(value("mode"), Some("composite" | "color"))
            {
                return Err(not_all_z(channels, "channels"));
            }
            description
                .notes
                .push(format!("its {channels} pages are called channels, and are taken as z"));
        }
        let size = |tag| Some(first.directory.real(tag, 1)? / first.directory.real(tag, 0)?);
        let depth = value("spacing").and_then(|size| size.trim().parse().ok());
        if value("unit").is_some() {
            description.spacing = [size(Tag::XResolution), size(Tag::YResolution), depth]
                .into_iter()
                .map_while(|size| size)
                .collect();
        }
        Ok(description)
    }

    fn of_ome(text: &str, first: &Page<'_>) -> Result<Self> {
        let value = |key: &str| text.split_once(&format!(" {key}="))?.1.split(['"', '\'']).nth(1);
        let count = |key| value(key).and_then(|count| count.parse::<usize>().ok());
        let (frames, images) = (count("SizeT").unwrap_or(1), text.matches(" SizeZ=").count());
        if frames > 1 {
            return Err(not_all_z(frames, "time frames"));
        } else if let Some(channels) = count("SizeC").filter(|&channels| channels > first.channels)
        {
            return Err(not_all_z(channels, "channels"));
        } else if images > 1 {
            return Err(not_all_z(images, "separate images"));
        }
        let unit = |axis| value(&format!("PhysicalSize{axis}Unit")).unwrap_or("µm");
        let size = |axis| {
            value(&format!("PhysicalSize{axis}"))
                .filter(|_| unit(axis) == unit('X'))?
                .parse::<f64>()
                .ok()
        };
        // A slice of a stack in several files has the description of them all.
        let planes = count("SizeZ").filter(|_| !text.contains("FileName="));
        Ok(Self { planes, spacing: "XYZ".chars().map_while(size).collect(), notes: Vec::new() })
    }

    fn of_tifffile(json: &serde_json::Value, first: &Page<'_>) -> Result<Self> {
        let counts = json["shape"].as_array().map_or(&[][..], Vec::as_slice).iter();
        let counts: Vec<usize> =
            counts.filter_map(|count| Some(count.as_u64()? as usize)).collect();
        for (axis, &count) in json["axes"].as_str().unwrap_or("").chars().zip(&counts) {
            match axis {
                'T' if count > 1 => return Err(not_all_z(count, "time frames")),
                'C' if count > first.channels => return Err(not_all_z(count, "channels")),
                _ => {}
            }
        }
        let long = |counts: &[usize]| counts.iter().filter(|&&count| count > 1).count();
        let within_a_plane = [first.shape[0], first.shape[1], first.channels];
        if long(&counts) > long(&within_a_plane) + 1 {
            return Err(not_all_z(
                counts.into_iter().find(|&count| count > 1).unwrap_or(1),
                "volumes, as frames or channels",
            ));
        }
        let samples = counts.iter().fold(1usize, |samples, &count| samples.saturating_mul(count));
        let planes = samples / within_a_plane.iter().product::<usize>();
        Ok(Self { planes: (json["truncated"] == true).then_some(planes), ..Self::default() })
    }
}

fn not_all_z(count: usize, what: &str) -> Error {
    Error::input(
        format!("it holds {count} {what}, so its pages are not all along z"),
        "save one of them, in Fiji with Image > Duplicate; if they are in truth slices, say so in \
         Image > Properties",
    )
}
