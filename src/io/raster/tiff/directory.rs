//! The directories of a TIFF or BigTIFF file, and their tags.

use crate::error::Result;
use crate::io::numbers::{Binary, ByteOrder, damaged};
use crate::io::raster::Source;

#[derive(Clone, Copy)]
pub(super) enum Tag {
    NewSubfileType = 254,
    SubfileType = 255,
    Width = 256,
    Height = 257,
    BitsPerSample = 258,
    Compression = 259,
    Photometric = 262,
    FillOrder = 266,
    Description = 270,
    StripOffsets = 273,
    Orientation = 274,
    SamplesPerPixel = 277,
    RowsPerStrip = 278,
    StripByteCounts = 279,
    XResolution = 282,
    YResolution = 283,
    PlanarConfiguration = 284,
    Predictor = 317,
    TileWidth = 322,
    TileHeight = 323,
    TileOffsets = 324,
    TileByteCounts = 325,
    SampleFormat = 339,
    Depth = 32997,
    TileDepth = 32998,
    PixelScale = 33550,
    Tiepoints = 33922,
    Transformation = 34264,
    GdalMetadata = 42112,
    GdalNoData = 42113,
}

#[derive(Clone, Copy)]
pub(super) struct Directory<'a> {
    pub file: &'a Source,
    pub order: ByteOrder,
    /// The bytes of an offset: 4, or 8 in BigTIFF.
    width: usize,
    /// Where its entries start, and their bytes.
    start: usize,
    length: usize,
}

/// The values of one tag.
#[derive(Clone, Copy)]
pub(super) struct Values<'a> {
    file: &'a Source,
    start: usize,
    length: usize,
    kind: Binary,
    order: ByteOrder,
}

impl Values<'_> {
    /// A fraction counts as two.
    pub fn get(self, k: usize) -> Option<f64> {
        let size = self.kind.size();
        if k >= self.length / size {
            return None;
        }
        Some(self.kind.value(&self.file.get(self.start + k * size, size)?, self.order))
    }
}

/// All directories of the main chain.
pub(super) fn directories(file: &Source) -> Result<Vec<Directory<'_>>> {
    chain(file).ok_or_else(|| damaged("it is truncated, or its list of pages is broken"))
}

fn chain(file: &Source) -> Option<Vec<Directory<'_>>> {
    let order = if file.get(0, 1)?[0] == b'M' { ByteOrder::Big } else { ByteOrder::Little };
    let number = |at: usize, size: usize| Some(order.unsigned(&file.get(at, size)?) as usize);
    let (count_width, width) = if number(2, 2)? == 43 { (8, 8) } else { (2, 4) };
    let (mut directories, mut budget, mut next) = (Vec::new(), file.len(), number(width, width)?);
    while next != 0 {
        let length = number(next, count_width)?.checked_mul(4 + 2 * width)?;
        // Directories that loop or overlap add up to more than the file.
        budget = budget.checked_sub(length)?.checked_sub(count_width + width)?;
        if length == 0 {
            return None;
        }
        directories.push(Directory { file, order, width, start: next + count_width, length });
        next = number(next + count_width + length, width)?;
    }
    Some(directories).filter(|directories| !directories.is_empty())
}

impl<'a> Directory<'a> {
    /// Values that lie beyond the end of the file are left out.
    pub fn values(self, tag: Tag) -> Option<Values<'a>> {
        let Self { order, width, .. } = self;
        let (entries, size) = (self.file.get(self.start, self.length)?, 4 + 2 * width);
        let number = entries
            .chunks_exact(size)
            .position(|entry| order.unsigned(&entry[..2]) == tag as u64)?;
        let entry = &entries[number * size..][..size];
        let (kind, parts) = match order.unsigned(&entry[2..4]) {
            3 | 8 => (Binary::U16, 1),
            4 | 9 | 13 => (Binary::U32, 1),
            5 | 10 => (Binary::U32, 2),
            11 => (Binary::F32, 1),
            12 => (Binary::F64, 1),
            16..=18 => (Binary::U64, 1),
            _ => (Binary::U8, 1),
        };
        let (count, place) = entry[4..].split_at(width);
        let length = (order.unsigned(count) as usize).saturating_mul(parts * kind.size());
        let inline = self.start + (number + 1) * size - width;
        let start = if length <= width { inline } else { order.unsigned(place) as usize };
        let length = length.min(self.file.len().checked_sub(start)?);
        Some(Values { file: self.file, start, length, kind, order })
    }

    pub fn real(self, tag: Tag, k: usize) -> Option<f64> {
        self.values(tag)?.get(k)
    }

    pub fn number_or(self, tag: Tag, default: usize) -> usize {
        self.real(tag, 0).map_or(default, |number| number as usize)
    }

    pub fn text(self, tag: Tag) -> String {
        let bytes = self.values(tag).and_then(|values| self.file.get(values.start, values.length));
        String::from_utf8_lossy(&bytes.unwrap_or_default()).trim_end_matches('\0').into()
    }
}
