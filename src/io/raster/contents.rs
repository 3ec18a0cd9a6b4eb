//! What a reader found, and what several formats do to it alike.

use crate::error::{Error, Result};
use crate::field::{Extent, Raster, Samples};
use crate::io::numbers::{Binary, ByteOrder};
use crate::ranks::{Ranks, Spread};

pub(super) struct Contents {
    /// The values as they are stored, x fastest.
    pub bytes: Vec<u8>,
    pub kind: Binary,
    pub order: ByteOrder,
    pub extent: Extent,
    /// Which values are absent. Empty if none is.
    pub missing: Vec<bool>,
    /// The size of a cell, if the file gives one.
    pub spacing: Option<Vec<f64>>,
    pub notes: Vec<String>,
    /// Whether these values are only this rank's share.
    pub is_share: bool,
}

impl Contents {
    pub fn binary(bytes: Vec<u8>, kind: Binary, order: ByteOrder, extent: Extent) -> Self {
        let (missing, notes) = Default::default();
        Self { bytes, kind, order, extent, missing, spacing: None, notes, is_share: false }
    }

    pub fn shared(self) -> Self {
        Self { is_share: true, ..self }
    }

    pub fn new(values: Vec<f64>, extent: Extent) -> Self {
        let bytes = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        Self::binary(bytes, Binary::F64, ByteOrder::Little, extent)
    }

    pub fn len(&self) -> usize {
        self.bytes.len() / self.kind.size()
    }

    #[inline]
    pub fn value(&self, k: usize) -> f64 {
        self.kind.value(&self.bytes[k * self.kind.size()..][..self.kind.size()], self.order)
    }

    /// Takes a cell size that has a positive length for each axis.
    pub fn with_spacing(mut self, spacing: &[f64]) -> Self {
        if let Extent::Counts(counts) = &self.extent {
            let spacing =
                spacing.get(..counts.len()).filter(|all| all.iter().all(|size| size.is_normal()));
            self.spacing = spacing.map(|spacing| spacing.iter().map(|size| size.abs()).collect());
        }
        self
    }

    /// Takes the values that stand for `marker` as absent.
    pub fn mark_missing(&mut self, marker: f64) {
        // A header and the cells often print the marker to different lengths. The larger it is, the
        // less chance there is that a value near it is meant.
        let tolerance = match marker.abs() {
            _ if !self.kind.is_real() => 0.0,
            1e30.. => 2e-2,
            9999.0.. if marker < 0.0 => 2e-4,
            1e6.. => 1e-5,
            _ => 1e-7,
        };
        let is_marker = |value: f64| {
            value == marker
                || (value.is_nan() && marker.is_nan())
                || (marker.is_finite() && (value - marker).abs() <= tolerance * marker.abs())
        };
        self.missing.resize(self.len(), false);
        for k in 0..self.len() {
            self.missing[k] |= is_marker(self.value(k));
        }
    }

    /// Reverses the order along an axis, for values of this shape.
    pub fn mirror(&mut self, axis: usize, shape: &[usize]) {
        let inner: usize = shape[..axis].iter().product();
        mirror(&mut self.bytes, inner * self.kind.size(), shape[axis]);
        mirror(&mut self.missing, inner, shape[axis]);
    }

    pub fn into_raster(mut self, name: String, ranks: Ranks) -> Result<Raster> {
        let count = self.len();
        let stretch = self.is_share.then(|| Spread::of_stretches(ranks, count));
        let total = if self.is_share { ranks.total(count) } else { count };
        if total == 0 {
            let remedy = "check that it is the file that you meant";
            return Err(Error::input(format!("{name} holds no numbers"), remedy));
        }
        let (kind, order, has_holes) =
            (self.kind, self.order, ranks.any(self.missing.contains(&true)));
        self.missing.resize(if has_holes { count } else { 0 }, false);
        let coverage = has_holes.then(|| Samples::of(count, |k| f64::from(!self.missing[k])));
        let values = match kind.size() {
            _ if has_holes => {
                Samples::of(count, |k| if self.missing[k] { 0.0 } else { self.value(k) })
            }
            1 => Samples::of_bytes(self.bytes, |code| kind.value(&[code], order)),
            2 => {
                let codes = self.bytes.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair));
                Samples::of_words(codes.collect(), |code| kind.value(&code.to_le_bytes(), order))
            }
            _ => Samples::of(count, |k| self.value(k)),
        };
        Ok(Raster {
            name,
            values,
            stretch,
            count: total,
            extent: self.extent,
            coverage,
            spacing: self.spacing,
        })
    }
}

/// Reverses each run of `count` groups of `group` items.
fn mirror<T>(items: &mut [T], group: usize, count: usize) {
    for run in items.chunks_exact_mut((group * count).max(1)) {
        run.reverse();
        run.chunks_exact_mut(group).for_each(<[T]>::reverse);
    }
}

/// Keeps one of the `channels` of each pixel, whose samples are `size` bytes long, if the image is
/// grey: with three or four the first three must be equal, and any alpha must not vary.
pub(super) fn grey_of(pixels: Vec<u8>, channels: usize, size: usize) -> Result<Vec<u8>> {
    if channels == 1 {
        return Ok(pixels);
    }
    let colours = if channels < 3 { 1 } else { 3 };
    let alpha = pixels.get(colours * size..channels * size).unwrap_or(&[]);
    let mut grey = Vec::with_capacity(pixels.len() / channels);
    for pixel in pixels.chunks_exact(channels * size) {
        let (colour, rest) = pixel.split_at(colours * size);
        if channels > 4 || colour.chunks_exact(size).any(|sample| sample != &colour[..size]) {
            return Err(several_channels());
        } else if rest != alpha {
            return Err(Error::input(
                "its last channel varies, so it is partly transparent or has a second band",
                "flatten it onto a background, or save only the channel that holds the values",
            ));
        }
        grey.extend_from_slice(&colour[..size]);
    }
    Ok(grey)
}

pub(super) fn several_channels() -> Error {
    Error::input(
        "it is a colour image, with several channels that differ",
        "save one channel, or the labels, in grey: in Fiji, Image > Color > Split Channels or \
         Image > Type > 8-bit",
    )
}

/// Appends the first `count` numbers of `bits` bits in a row that starts with the highest bit.
pub(super) fn unpack_bits(row: &[u8], bits: usize, count: usize, mut push: impl FnMut(u64)) {
    let (mut pending, mut held, mut bytes) = (0u64, 0, row.iter());
    for _ in 0..count {
        while held < bits {
            pending = pending << 8 | u64::from(*bytes.next().unwrap_or(&0));
            held += 8;
        }
        held -= bits;
        push(pending >> held & ((1 << bits) - 1));
    }
}

/// Replaces the indices into a palette by its greys, if those that are used are all grey.
pub(super) fn apply_palette(contents: &mut Contents, palette: &[[u8; 3]]) {
    let mut is_used = [false; 256];
    for &index in &contents.bytes {
        is_used[usize::from(index)] = true;
    }
    let grey =
        |index: usize| palette.get(index).filter(|[r, g, b]| r == g && g == b).map(|rgb| rgb[0]);
    if (0..256).all(|index| !is_used[index] || grey(index).is_some()) {
        for index in &mut contents.bytes {
            *index = grey(usize::from(*index)).unwrap_or(0);
        }
    } else {
        contents.notes.push("it has a palette of colours, so its values are their numbers".into());
    }
}
