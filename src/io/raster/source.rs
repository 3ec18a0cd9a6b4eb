//! The bytes of a file: in memory, or left on the disk for each rank to read its part.

use crate::error::Result;
use crate::io::input::cannot_read;
use crate::io::numbers::damaged;
use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

pub(super) enum Source {
    Memory(Vec<u8>),
    Disk { file: Mutex<File>, len: usize },
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|error| cannot_read(path, &error))?;
        let len = file.metadata().map_err(|error| cannot_read(path, &error))?.len() as usize;
        Ok(Self::Disk { file: Mutex::new(file), len })
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Memory(bytes) => bytes.len(),
            Self::Disk { len, .. } => *len,
        }
    }

    /// So many bytes from `start` on, if it has them.
    pub fn get(&self, start: usize, length: usize) -> Option<Cow<'_, [u8]>> {
        let end = start.checked_add(length).filter(|&end| end <= self.len())?;
        match self {
            Self::Memory(bytes) => Some(bytes[start..end].into()),
            Self::Disk { file, .. } => {
                let (mut file, mut bytes) = (file.lock().ok()?, vec![0; length]);
                file.seek(SeekFrom::Start(start as u64)).ok()?;
                file.read_exact(&mut bytes).ok().map(|()| bytes.into())
            }
        }
    }

    /// Enough to tell its format by.
    pub fn head(&self) -> Cow<'_, [u8]> {
        self.get(0, self.len().min(1024)).unwrap_or_default()
    }

    /// Some bytes that it is known to have.
    pub fn part(&self, range: Range<usize>) -> Result<Cow<'_, [u8]>> {
        self.get(range.start, range.len()).ok_or_else(|| damaged("reading it failed halfway"))
    }

    /// The same without a copy.
    pub fn into_part(self, range: Range<usize>) -> Result<Vec<u8>> {
        let Self::Memory(mut bytes) = self else { return self.part(range).map(Cow::into_owned) };
        bytes.truncate(range.end);
        bytes.drain(..range.start);
        bytes.shrink_to_fit();
        Ok(bytes)
    }
}
