//! Numbers in files: as binary of each type, and as text.

use crate::error::{Error, Result};
use serde::Deserialize;

/// The type of the numbers in a raw file: unsigned, signed or floating-point, with so many bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Binary {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F16,
    F32,
    F64,
}

/// The order of the bytes of such a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum ByteOrder {
    /// The least significant comes first.
    #[default]
    Little,
    /// The most significant comes first.
    Big,
}

impl Binary {
    pub(crate) fn size(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 | Self::F16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }

    pub(crate) fn is_real(self) -> bool {
        matches!(self, Self::F16 | Self::F32 | Self::F64)
    }

    /// The value in `bytes`, which are [`Self::size`] long.
    #[inline]
    pub(crate) fn value(self, bytes: &[u8], order: ByteOrder) -> f64 {
        let bits = order.unsigned(bytes);
        match self {
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => bits as f64,
            Self::I8 => f64::from(bits as i8),
            Self::I16 => f64::from(bits as i16),
            Self::I32 => f64::from(bits as i32),
            Self::I64 => bits as i64 as f64,
            Self::F16 => half::f16::from_bits(bits as u16).to_f64(),
            Self::F32 => f64::from(f32::from_bits(bits as u32)),
            Self::F64 => f64::from_bits(bits),
        }
    }
}

impl ByteOrder {
    /// The number in at most eight bytes.
    #[inline]
    pub(crate) fn unsigned(self, bytes: &[u8]) -> u64 {
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        match (self, bytes) {
            (Self::Big, _) => bytes.iter().fold(0, push),
            (Self::Little, &[a, b, c, d]) => u32::from_le_bytes([a, b, c, d]).into(),
            (Self::Little, _) => bytes
                .try_into()
                .map_or_else(|_| bytes.iter().rev().fold(0, push), u64::from_le_bytes),
        }
    }
}

/// A decimal number, also in Fortran's forms `1.5D+03` and `1.5-300`, or with a typeset minus.
#[inline]
pub(crate) fn parse_real(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        let text = text.replace(['d', 'D'], "e").replace('−', "-");
        let bare_exponent = || {
            let (mantissa, exponent) = text.split_at(text.rfind(['+', '-'])?);
            (mantissa.contains('.') && exponent.len() == 4)
                .then(|| format!("{mantissa}e{exponent}").parse().ok())?
        };
        text.parse().ok().or_else(bare_exponent)
    })
}

/// Numbers between spaces.
pub(crate) fn parse_list(text: &[u8]) -> Result<Vec<f64>> {
    let real = |word: &str| {
        parse_real(word).ok_or_else(|| damaged(format!("`{word:.40}` is not a number")))
    };
    String::from_utf8_lossy(text).split_whitespace().map(real).collect()
}

/// The product of the counts in a header, unless it overflows.
pub(crate) fn total(counts: &[usize]) -> Result<usize> {
    let product = counts.iter().try_fold(1usize, |product, &count| product.checked_mul(count));
    product
        .filter(|&product| product < 1 << 48)
        .ok_or_else(|| damaged("its header promises more values than any file holds"))
}

pub(crate) fn damaged(cause: impl Into<String>) -> Error {
    Error::input(cause, "the file is damaged or incomplete; copy or export it again")
}

pub(crate) fn truncated(promised: usize, held: usize, unit: &str) -> Error {
    damaged(format!("it is truncated: its header promises {promised} {unit}, and it holds {held}"))
}

pub(crate) fn not_a_number(line: usize, text: &str) -> Error {
    let remedy =
        "write it like -1.5e-3, without units or thousands separators, and fill in missing values";
    Error::input(format!("line {line}: `{text:.40}` is not a number"), remedy)
}
