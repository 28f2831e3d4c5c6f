//! Writing files so that nobody ever sees half of one.

use std::{
    io::{self, Read},
    path::Path,
};

/// Replaces `path` with `bytes` in one step.
pub(crate) fn write_atomic(path: &Path, bytes: impl AsRef<[u8]>) -> io::Result<()> {
    copy_atomic(path, bytes.as_ref())
}

/// Replaces `path` with all that `source` holds, in one step.
pub(crate) fn copy_atomic(path: &Path, mut source: impl Read) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut builder = tempfile::Builder::new();
    // The default, 0600, would hide results from the user's group. The umask still applies.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let mut file = builder.prefix(".reprise-").tempfile_in(folder)?;
    io::copy(&mut source, &mut file)?;
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|error| error.error)
}
