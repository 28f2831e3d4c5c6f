//! A temporary folder that is removed however this process ends, even by `kill -9`.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    process::Child,
};

use crate::Error;

#[derive(Debug)]
pub(crate) struct Scratch {
    path: PathBuf,
    /// A shell that cleans up when its input closes. There is none on Windows.
    watchdog: Option<Child>,
}

impl Scratch {
    pub(crate) fn create_in(parent: &Path, prefix: &str) -> Result<Self, Error> {
        let create = || {
            let folder = tempfile::Builder::new().prefix(prefix).tempdir_in(parent)?;
            let watchdog = start_watchdog(folder.path())?;
            Ok(Self { path: folder.keep(), watchdog })
        };
        create().map_err(|error| Error::unwritable(parent, &error))
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Tells the watchdog which process group uses the folder, so that it can kill that group before removing the
    /// folder.
    pub(crate) fn guard(&mut self, process_group: Option<u32>) -> io::Result<()> {
        let Some(input) = self.watchdog.as_mut().and_then(|watchdog| watchdog.stdin.as_mut()) else {
            return Ok(());
        };
        let line = process_group.map(|id| id.to_string()).unwrap_or_default() + "\n";
        input.write_all(line.as_bytes())
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // Waiting closes the watchdog's input, which makes it clean up and exit.
        if let Some(watchdog) = &mut self.watchdog {
            let _ = watchdog.wait();
        }
        let _ = fs::remove_dir_all(&self.path);
    }
}

/// Starts the watchdog. It has its own process group, so it survives a signal that a terminal or a CI job sends to
/// ours.
#[cfg(unix)]
fn start_watchdog(folder: &Path) -> io::Result<Option<Child>> {
    use std::{
        os::unix::process::CommandExt,
        process::{Command, Stdio},
    };
    // A process that was killed may still finish a write, so the folder is removed twice.
    const SCRIPT: &str = r#"trap '' HUP INT TERM; group=
        while read -r line; do group=$line; done
        if [ -n "$group" ]; then kill -s KILL -- "-$group"; rm -rf -- "$0"; sleep 1; fi
        rm -rf -- "$0""#;
    let mut command = Command::new("/bin/sh");
    command.args(["-c", SCRIPT]).arg(folder).process_group(0);
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(Some)
}

#[cfg(not(unix))]
fn start_watchdog(_folder: &Path) -> io::Result<Option<Child>> {
    Ok(None)
}
