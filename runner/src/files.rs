//! Reads input files, and writes files so that nobody ever sees half of one.
//!
//! A symbolic link stays a link, and its target gets the content. A device or a pipe is written to directly.

use std::{
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

use reprise_shared::{csv::CsvError, source::MAX_FILE_BYTES};
use tempfile::NamedTempFile;

use crate::failure::Failure;

/// As many links as Linux follows.
const MAX_LINKS: usize = 40;

/// Reads a file or a pipe that the user has named, up to the size limit for inputs.
pub(crate) fn read_input(path: &Path) -> Result<Vec<u8>, Failure> {
    let unreadable = |error| Failure::in_file(path, format_args!("cannot be read: {error}. Check the path"));
    let file = File::open(path).map_err(unreadable)?;
    if file.metadata().map_err(unreadable)?.len() > MAX_FILE_BYTES as u64 {
        return Err(Failure::in_file(path, CsvError::TooLarge));
    }
    let mut bytes = Vec::new();
    file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

/// Resolves the folders of `--files-dir` to the canonical paths that the engine expects.
pub(crate) fn canonical_folders(folders: &[PathBuf]) -> Result<Arc<[PathBuf]>, Failure> {
    folders
        .iter()
        .map(|folder| folder.canonicalize().map_err(|error| Failure::in_file(folder, error)))
        .collect()
}

/// What a path leads to once its links are followed.
enum Target {
    /// An ordinary file, which need not exist yet.
    File(PathBuf),
    /// A device, a pipe, or an open descriptor such as `/dev/stdout`.
    Stream,
}

fn target(path: &Path) -> io::Result<Target> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        // A descriptor is a link to a file that others are writing to, and must not be replaced.
        let is_descriptor = folder(&path)
            .canonicalize()
            .is_ok_and(|parent| parent.starts_with("/proc") || parent == Path::new("/dev/fd"));
        match fs::symlink_metadata(&path).map(|metadata| metadata.file_type()) {
            _ if is_descriptor => return Ok(Target::Stream),
            Ok(kind) if kind.is_symlink() => path = folder(&path).join(fs::read_link(&path)?),
            Ok(kind) if kind.is_dir() => return Err(io::Error::other("this is a folder: name a file in it")),
            Ok(kind) if !kind.is_file() => return Ok(Target::Stream),
            _ => return Ok(Target::File(path)),
        }
    }
    Err(io::Error::other("its links form a circle"))
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// New content that has been written, but has not yet replaced the old file.
pub(crate) enum Staged {
    File {
        temporary: NamedTempFile,
        destination: PathBuf,
    },
    /// The content went straight to a device or a pipe, so nothing is left to do.
    Streamed,
}

impl Staged {
    /// Copies `source` to a temporary file beside `path`. A device or a pipe gets it at once instead.
    pub(crate) fn new(path: &Path, mut source: impl Read) -> io::Result<Self> {
        let Target::File(path) = target(path)? else {
            return match io::copy(&mut source, &mut File::options().append(true).open(path)?) {
                Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
                _ => Ok(Self::Streamed),
            };
        };
        let mut builder = tempfile::Builder::new();
        // The default, 0600, would hide results from the user's group. The umask still applies.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.prefix(".reprise-").tempfile_in(folder(&path))?;
        if let Ok(old) = fs::metadata(&path) {
            file.as_file().set_permissions(old.permissions())?;
        }
        io::copy(&mut source, &mut file)?;
        file.as_file().sync_all()?;
        Ok(Self::File { temporary: file, destination: path })
    }

    /// Replaces the old file by a rename, which is atomic and needs no more room on the disk.
    pub(crate) fn commit(self) -> io::Result<()> {
        match self {
            Self::File { temporary, destination } => {
                temporary.persist(destination).map(drop).map_err(|error| error.error)
            }
            Self::Streamed => Ok(()),
        }
    }
}

/// Replaces `path` with `bytes` in one step.
pub(crate) fn write_atomic(path: &Path, bytes: impl AsRef<[u8]>) -> io::Result<()> {
    Staged::new(path, bytes.as_ref())?.commit()
}

/// Finds out whether [`write_atomic`] could write to `path`.
pub(crate) fn check_writable(path: &Path) -> io::Result<()> {
    match target(path)? {
        Target::File(path) => {
            tempfile::tempfile_in(folder(&path)).map(drop).map_err(|error| error.kind().into())
        }
        Target::Stream => fs::metadata(path).map(drop),
    }
}

/// Removes the file that `path` leads to, if there is one.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    let Target::File(path) = target(path)? else { return Ok(()) };
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}
