//! Writing files so that nobody ever sees half of one.
//!
//! A link stays a link, and its target gets the content. A device or a pipe is written to as it is.

use std::{
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

/// As many links as Linux follows.
const MAX_LINKS: usize = 40;

/// What a path comes to.
enum Target {
    /// An ordinary file, or none yet.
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
            .is_ok_and(|own| own.starts_with("/proc") || own == Path::new("/dev/fd"));
        match fs::symlink_metadata(&path).map(|about| about.file_type()) {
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

/// New content that is on the disk, and not yet in its place.
pub(crate) struct Staged(Option<(NamedTempFile, PathBuf)>);

impl Staged {
    /// A stream gets `source` at once.
    pub(crate) fn new(path: &Path, mut source: impl Read) -> io::Result<Self> {
        let Target::File(path) = target(path)? else {
            return match io::copy(&mut source, &mut File::options().append(true).open(path)?) {
                Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
                _ => Ok(Self(None)),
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
        Ok(Self(Some((file, path))))
    }

    /// Puts it in its place in one step, which needs no more room on the disk.
    pub(crate) fn commit(self) -> io::Result<()> {
        self.0.map_or(Ok(()), |(file, path)| file.persist(path).map(drop).map_err(|error| error.error))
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

/// Removes the file that `path` comes to, if there is one.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    let Target::File(path) = target(path)? else { return Ok(()) };
    fs::remove_file(path)
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}
