//! The folder that results go to.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use crate::{
    failure::Failure,
    files::{self, Staged},
};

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
        self.batch().with(name, text.as_bytes())?.commit()
    }

    pub(crate) fn batch(&self) -> Batch {
        Batch { folder: self.0.clone(), changes: Vec::new() }
    }
}

/// Files that belong together. None changes until all are on the disk, so a full one leaves the old set whole.
#[must_use]
pub(crate) struct Batch {
    folder: PathBuf,
    /// `None` removes the file.
    changes: Vec<(PathBuf, Option<Staged>)>,
}

impl Batch {
    pub(crate) fn with(mut self, name: &str, content: impl io::Read) -> Result<Self, Failure> {
        let path = self.folder.join(name);
        let staged = Staged::new(&path, content).map_err(|error| unwritable(&path, error))?;
        self.changes.push((path, Some(staged)));
        Ok(self)
    }

    /// Removes a file, if it is there.
    pub(crate) fn without(mut self, name: &str) -> Self {
        self.changes.push((self.folder.join(name), None));
        self
    }

    /// Makes the changes in their order.
    pub(crate) fn commit(self) -> Result<(), Failure> {
        self.changes.into_iter().try_for_each(|(path, staged)| {
            staged
                .map_or_else(|| files::remove(&path), Staged::commit)
                .map_err(|error| unwritable(&path, error))
        })
    }
}
