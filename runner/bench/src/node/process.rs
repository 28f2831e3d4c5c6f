//! Runs a client's programs one after another, in a temporary folder and with one log file.

use std::{
    env,
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
    process::{Child, ChildStdin, Command, ExitStatus, Stdio},
    time::Duration,
};

use reprise_shared::text::excerpt;
use tokio::time::{Instant, sleep};

use crate::{Error, scratch::Scratch};

const LOG: &str = "node.log";
const POLL_EVERY: Duration = Duration::from_millis(10);
/// How much of the end of the log is read. It is enough for a whole help text.
const TAIL_BYTES: u64 = 256 << 10;

/// A temporary folder and the program that runs in it. Dropping this kills the program and removes the folder.
#[derive(Debug)]
pub(crate) struct Process {
    child: Option<Child>,
    /// How the latest program ended.
    status: Option<ExitStatus>,
    folder: Scratch,
}

impl Process {
    pub(super) fn new() -> Result<Self, Error> {
        Self::new_in(&env::temp_dir(), "reprise-node-")
    }

    pub(super) fn new_in(parent: &Path, prefix: &str) -> Result<Self, Error> {
        Ok(Self { child: None, status: None, folder: Scratch::create_in(parent, prefix)? })
    }

    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.folder.file(name)
    }

    pub(crate) fn log_path(&self) -> PathBuf {
        self.file(LOG)
    }

    /// The id of the running program, which is also that of its process group.
    pub(crate) fn id(&self) -> Option<u32> {
        self.child.as_ref().map(Child::id)
    }

    /// Kills any earlier program, empties the log, and starts `command`.
    pub(super) fn spawn(&mut self, command: Command) -> io::Result<()> {
        self.spawn_reading(command, Stdio::null())
    }

    /// Like [`Self::spawn`], but returns a pipe to the program's standard input.
    pub(super) fn spawn_with_input(&mut self, command: Command) -> io::Result<ChildStdin> {
        self.spawn_reading(command, Stdio::piped())?;
        Ok(self.child.as_mut().and_then(|child| child.stdin.take()).expect("its input is a pipe"))
    }

    fn spawn_reading(&mut self, mut command: Command, input: Stdio) -> io::Result<()> {
        self.end();
        let log = File::create(self.log_path())?;
        command.stdin(input).stdout(log.try_clone()?).stderr(log);
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let child = self.child.insert(command.spawn()?);
        self.status = None;
        self.folder.guard(Some(child.id()))
    }

    /// Waits for the program to exit. Returns `None` if it is still running after `time_limit`.
    pub(super) async fn wait(&mut self, time_limit: Duration) -> Option<ExitStatus> {
        let deadline = Instant::now() + time_limit;
        while self.exit_status().is_none() && Instant::now() < deadline {
            sleep(POLL_EVERY).await;
        }
        self.status
    }

    pub(super) fn exit_status(&mut self) -> Option<ExitStatus> {
        if self.child.as_mut().is_some_and(|child| !matches!(child.try_wait(), Ok(None))) {
            self.end();
        }
        self.status
    }

    /// Returns the end of the log.
    pub(super) fn output(&self) -> String {
        let read = || {
            let mut log = File::open(self.log_path())?;
            log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
            let mut bytes = Vec::new();
            log.take(TAIL_BYTES).read_to_end(&mut bytes).map(|_| bytes)
        };
        match read() {
            Ok(bytes) => String::from_utf8_lossy(&bytes).into_owned(),
            Err(error) => format!("(the log cannot be read: {error})"),
        }
    }

    /// Returns a sentence that quotes the log's first fatal error, or else its last line.
    pub(super) fn log_summary(&self) -> String {
        const FATAL: [&str; 7] =
            ["Fatal", "fatal error", "panic", "CRIT", "Error:", "error:", "flag provided"];
        let output = self.output();
        let mut lines = output.lines().map(str::trim).filter(|line| !line.is_empty());
        match lines.clone().find(|line| FATAL.iter().any(|start| line.starts_with(start))) {
            Some(line) => format!("Its log says: {}", excerpt(line, 300)),
            None => match lines.next_back() {
                Some(line) => format!("The last line of its log is: {}", excerpt(line, 300)),
                None => "Its log is empty".into(),
            },
        }
    }

    /// Suspends or resumes the whole process group, and returns whether that was possible.
    pub(super) fn set_paused(&self, is_paused: bool) -> bool {
        #[cfg(unix)]
        {
            use rustix::process::Signal;
            self.signal(if is_paused { Signal::STOP } else { Signal::CONT })
        }
        #[cfg(not(unix))]
        {
            let _ = is_paused;
            false
        }
    }

    #[cfg(unix)]
    fn signal(&self, signal: rustix::process::Signal) -> bool {
        use rustix::process::{Pid, kill_process_group};
        self.child.as_ref().is_some_and(|child| kill_process_group(Pid::from_child(child), signal).is_ok())
    }

    /// Kills the program with all that it has started. Its data is thrown away, so it needs no time to save any.
    fn end(&mut self) {
        #[cfg(unix)]
        self.signal(rustix::process::Signal::KILL);
        if let Some(mut child) = self.child.take() {
            let _ = child.kill();
            self.status = child.wait().ok();
            // The system may now reuse the process id, so the watchdog must no longer kill it.
            let _ = self.folder.guard(None);
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end();
    }
}
