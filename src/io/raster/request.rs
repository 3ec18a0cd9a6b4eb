//! What to read from a file.

use crate::error::{Error, Result, suggest};
use crate::io::numbers::{Binary, ByteOrder};
use crate::memory::MemoryLimit;
use crate::ranks::Ranks;

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// A keyword, column or array name.
    pub array: Option<&'a str>,
    pub raw: Option<(Binary, ByteOrder)>,
    /// The grid's cell counts, if the problem gives them.
    pub cells: Option<&'a [usize]>,
    pub memory: MemoryLimit,
    /// Each reads only its share, if the format allows.
    pub ranks: Ranks,
}

impl Request<'_> {
    /// Fails unless there is room to decode this many values, and to keep them.
    pub(super) fn reserve(&self, values: usize, kind: Binary) -> Result<()> {
        let kept = if kind.size() <= 2 { kind.size() } else { size_of::<f64>() };
        let (what, remedy) =
            (format!("an array of {values} values"), "crop or coarsen it, or raise --memory-limit");
        self.memory.require(values.saturating_mul(kind.size() + kept), &what, remedy)
    }

    /// The one of `names` that is asked for, or else the only one.
    pub(super) fn choose<S: AsRef<str>>(&self, names: &[S]) -> Result<usize> {
        let Some(wanted) = self.array.map(str::trim) else {
            return match names.len() {
                0 => Err(Error::input(
                    "it holds no array",
                    "check that it is the file that you meant",
                )),
                1 => Ok(0),
                _ => Err(Error::input(
                    "it holds several arrays",
                    format!("name one with `array: \"..\"`; {}", suggest("", names)),
                )),
            };
        };
        let exact = names.iter().position(|name| name.as_ref() == wanted);
        let found = exact
            .or_else(|| names.iter().position(|name| name.as_ref().eq_ignore_ascii_case(wanted)));
        found.ok_or_else(|| {
            Error::input(format!("it has no array `{wanted}`"), suggest(wanted, names))
        })
    }

    /// For formats that hold one array without a name.
    pub(super) fn unnamed(&self) -> Result<&Self> {
        self.array.map_or(Ok(self), |name| {
            Err(Error::input(
                format!("it has no array `{name}`, only one without a name"),
                "remove `array`",
            ))
        })
    }
}
