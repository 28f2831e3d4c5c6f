//! The folder that results go to.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use crate::{failure::Failure, files::write_atomic};

/// A folder that exists and could be written to.
#[derive(Debug)]
pub(crate) struct OutDir(PathBuf);

pub(crate) fn unwritable(path: &Path, error: io::Error) -> Failure {
    Failure::in_file(path, format_args!("cannot be written: {error}. Choose another --out-dir"))
}

impl OutDir {
    /// Creates the folder and tries it, so that long work does not fail at its end.
    pub(crate) fn create(path: &Path) -> Result<Self, Failure> {
        fs::create_dir_all(path)
            .and_then(|()| tempfile::tempfile_in(path))
            .map_err(|e| unwritable(path, e))?;
        Ok(Self(path.to_owned()))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn write(&self, name: &str, text: &str) -> Result<(), Failure> {
        let path = self.0.join(name);
        write_atomic(&path, text).map_err(|error| unwritable(&path, error))
    }

    /// Removes a file, if it is there.
    pub(crate) fn remove(&self, name: &str) -> Result<(), Failure> {
        let path = self.0.join(name);
        match fs::remove_file(&path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(unwritable(&path, error)),
            _ => Ok(()),
        }
    }
}
