//! A folder in which each file appears whole or not at all. All ranks write into it together.

use crate::error::{Error, ErrorKind, Result};
use crate::ranks::Ranks;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

/// The files of this process that are being written, or `None` once writing has been abandoned.
static UNFINISHED: Mutex<Option<Vec<PathBuf>>> = Mutex::new(Some(Vec::new()));

/// Deletes the files that this process has begun and not finished, and refuses to begin others.
///
/// Call it before exiting on a signal. Finished files stay whole either way.
pub fn abandon_output() {
    let mut unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
    for path in unfinished.take().unwrap_or_default() {
        let _ = fs::remove_file(path);
    }
}

/// A file under a temporary name. It is deleted when this is dropped, unless it has been renamed.
struct Unfinished(PathBuf);

impl Unfinished {
    fn create(path: PathBuf) -> io::Result<(Self, File)> {
        let mut unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
        let paths = unfinished.as_mut().ok_or(io::ErrorKind::Interrupted)?;
        let file =
            File::options().read(true).write(true).create(true).truncate(true).open(&path)?;
        paths.push(path.clone());
        Ok((Self(path), file))
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
        if let Some(paths) = &mut *UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner) {
            paths.retain(|path| *path != self.0);
        }
    }
}

/// A hidden file for work in progress, which goes when this does.
pub(crate) struct Spool {
    pub file: File,
    _name: Unfinished,
}

pub(crate) struct Folder {
    path: PathBuf,
    ranks: Ranks,
    written: Vec<PathBuf>,
}

impl Folder {
    /// Creates the folder and proves that it can be written.
    pub fn create(path: &Path, ranks: Ranks) -> Result<Self> {
        let folder = Self { path: path.to_owned(), ranks, written: Vec::new() };
        let tried = fs::create_dir_all(path)
            .and_then(|()| Unfinished::create(folder.temporary("trial")))
            .and_then(|(_trial, mut file)| file.write_all(b"phif"));
        ranks.agree(tried.map_err(|error| cannot_write(path, &error)))?;
        Ok(folder)
    }

    /// The first rank writes under another name and then renames, so that a failure leaves an older
    /// file whole.
    pub fn write(
        &mut self,
        name: &str,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.write_pieces((self.ranks.rank() == 0).then_some(name), contents)?;
        let path = self.path.join(name);
        if !self.written.contains(&path) {
            self.written.push(path);
        }
        Ok(())
    }

    /// The same for each rank that has a `name`. None renames before all have written.
    pub fn write_pieces(
        &self,
        name: Option<&str>,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let path = self.path.join(name.unwrap_or_default());
        let write = |name| {
            let (temporary, file) = Unfinished::create(self.temporary(name))?;
            let mut writer = BufWriter::with_capacity(1 << 16, file);
            contents(&mut writer)?;
            writer.flush().map(|()| temporary)
        };
        let failed = |error| cannot_write(&path, &error);
        let written = self.ranks.agree(name.map(write).transpose().map_err(failed))?;
        let renamed = written.map_or(Ok(()), |temporary| fs::rename(&temporary.0, &path));
        self.ranks.agree(renamed.map_err(failed))
    }

    pub fn spool(&self) -> io::Result<Spool> {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("arrays{}", COUNT.fetch_add(1, Ordering::Relaxed));
        Unfinished::create(self.temporary(&name)).map(|(_name, file)| Spool { file, _name })
    }

    pub fn path_of(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub fn written(&self) -> &[PathBuf] {
        &self.written
    }

    fn temporary(&self, name: &str) -> PathBuf {
        self.path.join(format!(".{name}.{}.{}.part", self.ranks.rank(), std::process::id()))
    }
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    let remedy =
        "free some space, choose another folder with --out, or write nothing with --no-files";
    Error::new(ErrorKind::Io, format!("cannot write {}: {error}", path.display()), remedy)
}
