//! The directories of a TIFF or BigTIFF file, and their tags.

use crate::error::Result;
use crate::io::numbers::{Binary, ByteOrder, damaged};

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
    pub file: &'a [u8],
    pub order: ByteOrder,
    /// The bytes of an offset: 4, or 8 in BigTIFF.
    width: usize,
    entries: &'a [u8],
}

/// The values of one tag.
#[derive(Clone, Copy)]
pub(super) struct Values<'a> {
    bytes: &'a [u8],
    kind: Binary,
    order: ByteOrder,
}

impl Values<'_> {
    /// A fraction counts as two.
    pub fn get(self, k: usize) -> Option<f64> {
        let size = self.kind.size();
        Some(self.kind.value(self.bytes.get(k.checked_mul(size)?..)?.get(..size)?, self.order))
    }
}

/// All directories of the main chain.
pub(super) fn directories(file: &[u8]) -> Result<Vec<Directory<'_>>> {
    chain(file).ok_or_else(|| damaged("it is truncated, or its list of pages is broken"))
}

fn chain(file: &[u8]) -> Option<Vec<Directory<'_>>> {
    let order = if file[0] == b'M' { ByteOrder::Big } else { ByteOrder::Little };
    let number =
        |at: usize, size: usize| Some(order.unsigned(file.get(at..)?.get(..size)?) as usize);
    let (count_width, width) = if number(2, 2)? == 43 { (8, 8) } else { (2, 4) };
    let (mut directories, mut budget, mut next) = (Vec::new(), file.len(), number(width, width)?);
    while next != 0 {
        let length = number(next, count_width)?.checked_mul(4 + 2 * width)?;
        // Directories that loop or overlap add up to more than the file.
        budget = budget.checked_sub(length)?.checked_sub(count_width + width)?;
        let entries = file.get(next + count_width..)?.get(..length).filter(|_| length > 0)?;
        directories.push(Directory { file, order, width, entries });
        next = number(next + count_width + length, width)?;
    }
    Some(directories).filter(|directories| !directories.is_empty())
}

impl<'a> Directory<'a> {
    /// Values that lie beyond the end of the file are left out.
    pub fn values(self, tag: Tag) -> Option<Values<'a>> {
        let Self { order, width, .. } = self;
        let mut entries = self.entries.chunks_exact(4 + 2 * width);
        let entry = entries.find(|entry| order.unsigned(&entry[..2]) == tag as u64)?;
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
        let bytes = if length <= width {
            place
        } else {
            self.file.get(order.unsigned(place) as usize..)?
        };
        Some(Values { bytes: &bytes[..length.min(bytes.len())], kind, order })
    }

    pub fn real(self, tag: Tag, k: usize) -> Option<f64> {
        self.values(tag)?.get(k)
    }

    pub fn number_or(self, tag: Tag, default: usize) -> usize {
        self.real(tag, 0).map_or(default, |number| number as usize)
    }

    pub fn text(self, tag: Tag) -> String {
        let bytes = self.values(tag).map_or(&[][..], |values| values.bytes);
        String::from_utf8_lossy(bytes).trim_end_matches('\0').into()
    }
}
