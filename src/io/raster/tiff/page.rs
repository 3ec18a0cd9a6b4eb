//! One page of a TIFF: the form of its pixels, and their assembly from strips or tiles.

use super::codecs::{Codec, gather_reals, sum_differences};
use super::directory::{Directory, Tag};
use crate::error::{Error, Result};
use crate::io::numbers::{Binary, ByteOrder, damaged, total, truncated};
use crate::io::raster::contents::{grey_of, several_channels, unpack_bits};
use std::borrow::Cow;

pub(super) struct Page<'a> {
    pub directory: Directory<'a>,
    /// Its width, height and depth.
    pub shape: [usize; 3],
    pub channels: usize,
    pub bits: usize,
    /// The type that holds a sample.
    pub kind: Binary,
    codec: Codec,
    /// The shape of a tile, or of a strip.
    chunk: [usize; 3],
    is_tiled: bool,
    /// The channels within one chunk: all of them, or one.
    interleaved: usize,
}

impl<'a> Page<'a> {
    pub fn new(directory: Directory<'a>) -> Result<Self> {
        let number = |tag, default| directory.number_or(tag, default);
        let shape = [number(Tag::Width, 0), number(Tag::Height, 0), number(Tag::Depth, 1)];
        let (channels, bits) = (number(Tag::SamplesPerPixel, 1), number(Tag::BitsPerSample, 1));
        let codec = Codec::of(number(Tag::Compression, 1))?;
        if channels > 4 || (channels > 1 && number(Tag::Photometric, 1) > 3) {
            return Err(several_channels());
        }
        let is_tiled = directory.values(Tag::TileWidth).is_some();
        let chunk = if is_tiled {
            [number(Tag::TileWidth, 0), number(Tag::TileHeight, 0), number(Tag::TileDepth, 1)]
        } else {
            [shape[0], number(Tag::RowsPerStrip, usize::MAX).min(shape[1]), 1]
        };
        if total(&shape)? == 0 || total(&chunk)? == 0 || channels == 0 {
            return Err(damaged("a page has no size"));
        }
        let kind = sample_type(number(Tag::SampleFormat, 1), bits)?;
        let interleaved = if number(Tag::PlanarConfiguration, 1) == 2 { 1 } else { channels };
        Ok(Self { directory, shape, channels, bits, kind, codec, chunk, is_tiled, interleaved })
    }

    /// The samples of the page, and those of a chunk if that is larger.
    pub fn working_samples(&self) -> usize {
        self.channels * self.shape.iter().product::<usize>().max(self.chunk.iter().product())
    }

    /// The fewest bytes of the file that can hold it.
    pub fn least_bytes(&self) -> usize {
        self.working_samples() * self.bits / 8 / self.codec.most_shrinking()
    }

    /// Where its pixels start, if they lie in the file as they are.
    pub fn plain_start(&self) -> Option<usize> {
        let is_plain =
            self.codec == Codec::None && !self.is_tiled && self.interleaved == self.channels;
        let start = self.directory.real(Tag::StripOffsets, 0)?;
        (is_plain && self.bits == 8 * self.kind.size()).then_some(start as usize)
    }

    /// A value for each pixel, in the byte order of the file.
    pub fn pixels(&self) -> Result<Vec<u8>> {
        let (size, [width, height, depth]) = (self.kind.size(), self.shape);
        let mut pixels = vec![0; width * height * depth * self.channels * size];
        let counts = [0, 1, 2].map(|axis| self.shape[axis].div_ceil(self.chunk[axis]));
        let (per_channel, pixel) = (counts[0] * counts[1] * counts[2], self.interleaved * size);
        for number in 0..per_channel * (self.channels / self.interleaved) {
            let (channel, k) = (number / per_channel, number % per_channel);
            let place = [k % counts[0], k / counts[0] % counts[1], k / counts[0] / counts[1]];
            let [x, top, front] = [0, 1, 2].map(|axis| place[axis] * self.chunk[axis]);
            // A tile is padded, and the last strip is not.
            let rows = if self.is_tiled { self.chunk[1] } else { self.chunk[1].min(height - top) };
            let samples = self.samples(number, rows * self.chunk[2])?;
            for (line, samples) in samples.chunks_exact(self.chunk[0] * pixel).enumerate() {
                let (y, z) = (top + line % rows, front + line / rows);
                if y >= height || z >= depth {
                    continue;
                }
                let samples = &samples[..self.chunk[0].min(width - x) * pixel];
                let row = &mut pixels
                    [((x + width * (y + height * z)) * self.channels + channel) * size..];
                if self.interleaved == self.channels {
                    row[..samples.len()].copy_from_slice(samples);
                } else {
                    for (to, sample) in
                        row.chunks_mut(self.channels * size).zip(samples.chunks(size))
                    {
                        to[..size].copy_from_slice(sample);
                    }
                }
            }
        }
        grey_of(pixels, self.channels, size)
    }

    /// The samples in the `rows` of a chunk.
    fn samples(&self, number: usize, rows: usize) -> Result<Vec<u8>> {
        let (order, size, count) =
            (self.directory.order, self.kind.size(), self.chunk[0] * self.interleaved);
        let row_length = (count * self.bits).div_ceil(8);
        let (mut packed, mut bytes) = (self.stored(number)?, vec![0; rows * row_length]);
        if self.directory.number_or(Tag::FillOrder, 1) == 2 {
            packed = packed.iter().map(|byte| byte.reverse_bits()).collect();
        }
        if !self.codec.decode(&packed, self.chunk[0], &mut bytes) {
            return Err(damaged("its pixels are truncated or damaged"));
        }
        let is_whole = self.bits == 8 * size;
        let predictor = if matches!(self.codec, Codec::Lzw | Codec::Deflate) {
            self.directory.number_or(Tag::Predictor, 1)
        } else {
            1
        };
        for row in bytes.chunks_exact_mut(row_length) {
            match predictor {
                1 => {}
                2 if is_whole => sum_differences(row, self.interleaved, size, order),
                3 if is_whole => gather_reals(row, self.interleaved, size, order),
                _ => {
                    let cause = format!(
                        "its predictor {predictor} is not supported for {} bits",
                        self.bits
                    );
                    return Err(Error::input(cause, "save it without a predictor"));
                }
            }
        }
        if is_whole {
            return Ok(bytes);
        }
        let mut samples = Vec::with_capacity(rows * count * size);
        for row in bytes.chunks_exact(row_length) {
            unpack_bits(row, self.bits, count, |sample| match order {
                ByteOrder::Little => samples.extend_from_slice(&sample.to_le_bytes()[..size]),
                ByteOrder::Big => samples.extend_from_slice(&sample.to_be_bytes()[8 - size..]),
            });
        }
        Ok(samples)
    }

    fn stored(&self, number: usize) -> Result<Cow<'a, [u8]>> {
        let find = |tile, strip| {
            self.directory.values(tile).or_else(|| self.directory.values(strip))?.get(number)
        };
        let start = find(Tag::TileOffsets, Tag::StripOffsets)
            .ok_or_else(|| damaged("it is truncated: a strip or tile is not listed"))?;
        let rest = self.directory.file.len().saturating_sub(start as usize);
        let length =
            find(Tag::TileByteCounts, Tag::StripByteCounts).map_or(rest, |length| length as usize);
        if start == 0.0 {
            let remedy = "write all of them, as by `gdal_translate -co SPARSE_OK=FALSE`";
            return Err(Error::input("it is sparse: some strips or tiles are left out", remedy));
        }
        self.directory
            .file
            .get(start as usize, length)
            .ok_or_else(|| truncated(length, rest, "bytes in a strip or tile"))
    }
}

fn sample_type(format: usize, bits: usize) -> Result<Binary> {
    Ok(match (format, bits) {
        (1 | 4, 1..=8) => Binary::U8,
        (1 | 4, 9..=16) => Binary::U16,
        (1 | 4, 32) => Binary::U32,
        (1 | 4, 64) => Binary::U64,
        (2, 8) => Binary::I8,
        (2, 16) => Binary::I16,
        (2, 32) => Binary::I32,
        (2, 64) => Binary::I64,
        (3, 16) => Binary::F16,
        (3, 32) => Binary::F32,
        (3, 64) => Binary::F64,
        _ => {
            let kind =
                ["unsigned", "signed", "real"].get(format.wrapping_sub(1)).unwrap_or(&"complex");
            let cause =
                format!("its pixels are {kind} numbers of {bits} bits, which are not supported");
            return Err(Error::input(cause, "save it with 8, 16 or 32 bits"));
        }
    })
}
