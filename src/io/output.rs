//! A folder in which each file appears whole or not at all.

use crate::error::{Error, ErrorKind, Result};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

pub(crate) struct Folder {
    path: PathBuf,
    written: Vec<PathBuf>,
}

impl Folder {
    /// Creates the folder and proves that it can be written.
    pub fn create(path: &Path) -> Result<Self> {
        let folder = Self { path: path.to_owned(), written: Vec::new() };
        let trial = folder.temporary("trial");
        let tried = fs::create_dir_all(path).and_then(|()| fs::write(&trial, "phif"));
        let _ = fs::remove_file(&trial);
        tried.map_err(|error| cannot_write(path, &error))?;
        Ok(folder)
    }

    /// Writes under another name and then renames, so that a failure leaves an older file whole.
    pub fn write(
        &mut self,
        name: &str,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let (temporary, path) = (self.temporary(name), self.path.join(name));
        let written = File::create(&temporary).and_then(|file| {
            let mut writer = BufWriter::with_capacity(1 << 16, file);
            contents(&mut writer)?;
            writer.flush()?;
            drop(writer);
            fs::rename(&temporary, &path)
        });
        if let Err(error) = written {
            let _ = fs::remove_file(&temporary);
            return Err(cannot_write(&path, &error));
        }
        if !self.written.contains(&path) {
            self.written.push(path);
        }
        Ok(())
    }

    pub fn path_of(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub fn written(&self) -> &[PathBuf] {
        &self.written
    }

    fn temporary(&self, name: &str) -> PathBuf {
        self.path.join(format!(".{name}.{}.part", std::process::id()))
    }
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    let remedy =
        "free some space, choose another folder with --out, or write nothing with --no-files";
    Error::new(ErrorKind::Io, format!("cannot write {}: {error}", path.display()), remedy)
}
