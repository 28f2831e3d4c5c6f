//! The folder that results go to.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use crate::{
    failure::Failure,
    files::{self, Staged},
};

/// A folder that exists, and was writable when the command began.
#[derive(Debug)]
pub(crate) struct OutDir(PathBuf);

/// The failure for a file of results that could not be written.
pub(crate) fn unwritable(path: &Path, error: io::Error) -> Failure {
    Failure::in_file(path, format_args!("cannot be written: {error}. Choose another --out-dir"))
}

impl OutDir {
    /// Creates the folder and checks that it is writable, so that long work does not fail at its end.
    pub(crate) fn create(path: &Path) -> Result<Self, Failure> {
        fs::create_dir_all(path)
            .and_then(|()| tempfile::tempfile_in(path))
            .map_err(|error| unwritable(path, error))?;
        Ok(Self(path.to_owned()))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn write(&self, name: &str, text: &str) -> Result<(), Failure> {
        self.batch().with(name, text.as_bytes())?.commit()
    }

    pub(crate) fn batch(&self) -> Batch {
        Batch { folder: self.0.clone(), changes: Vec::new() }
    }
}

/// Changes to files that belong together. No file is replaced until all new ones are written, so a full disk leaves
/// the old set intact.
#[must_use]
pub(crate) struct Batch {
    folder: PathBuf,
    changes: Vec<Change>,
}

enum Change {
    Write(PathBuf, Staged),
    Remove(PathBuf),
}

impl Batch {
    /// Adds a file to write.
    pub(crate) fn with(mut self, name: &str, content: impl io::Read) -> Result<Self, Failure> {
        let path = self.folder.join(name);
        let staged = Staged::new(&path, content).map_err(|error| unwritable(&path, error))?;
        self.changes.push(Change::Write(path, staged));
        Ok(self)
    }

    /// Adds a file to remove. It need not exist.
    pub(crate) fn without(mut self, name: &str) -> Self {
        self.changes.push(Change::Remove(self.folder.join(name)));
        self
    }

    /// Makes the changes in the order in which they were added.
    pub(crate) fn commit(self) -> Result<(), Failure> {
        self.changes.into_iter().try_for_each(|change| match change {
            Change::Write(path, staged) => staged.commit().map_err(|error| unwritable(&path, error)),
            Change::Remove(path) => files::remove(&path).map_err(|error| unwritable(&path, error)),
        })
    }
}
