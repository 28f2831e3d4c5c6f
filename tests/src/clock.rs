//! The clock of one test.
//!
//! It is the machine's clock, unless the test has started a node whose blocks it makes itself. Then the clock is
//! *paused*: it advances only while the test waits, one tick at a time.
//!
//! ```text
//! tick ──► each `reprise-paused` process runs for 50 ms of its own time ──► each node makes the block that is due
//! ```
//!
//! A tick takes as long as that work does. So the test waits for no block time, and what it sees does not depend on
//! how busy the machine is. Between two waits nothing moves, so a test can act at an exact point of a run.

use std::{
    ffi::OsStr,
    fs::File,
    mem,
    os::{fd::OwnedFd, unix::net},
    process::{Command, Stdio},
    sync::{Arc, Mutex, MutexGuard, Weak},
    time::{Duration, Instant},
};

use futures_util::future::BoxFuture;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::UnixStream,
    process::Child,
    time::{sleep, timeout},
};

use crate::binary::reprise_path;

const TICK_MILLIS: u8 = 50;
const TICK: Duration = Duration::from_millis(TICK_MILLIS as u64);
/// How often a wait on the machine's clock checks its condition.
const POLL: Duration = Duration::from_millis(25);
/// How long [`eventually`] waits. This is far more than is needed, so that a busy machine passes.
pub(crate) const WAIT_TIMEOUT: Duration = Duration::from_secs(120);
/// A process counts as hung if one tick takes it this long on the machine's clock.
const MAX_TICK_WORK: Duration = Duration::from_secs(300);
/// How much lower the priority of a `reprise` command is on the paused clock.
const COMMAND_NICENESS: u8 = 7;
/// A node's priority is lower still. geth loads the KZG set-up in the background from its start on, and a test that
/// ends before that has finished saves the rest of it.
pub(crate) const NODE_NICENESS: u8 = 15;

thread_local! {
    /// A `#[tokio::test]` runs all its tasks on one thread.
    static CLOCK: Arc<Clock> = Arc::default();
}

/// A node whose blocks follow the paused clock.
pub(crate) trait PausedNode: Send + Sync {
    /// Makes a block if one is due at the time `now`.
    fn produce_if_due(self: Arc<Self>, now: Duration) -> BoxFuture<'static, ()>;
}

#[derive(Default)]
struct Clock {
    /// This lock is held for a whole tick, because several futures of a test may wait at once.
    ticking: tokio::sync::Mutex<()>,
    state: Mutex<ClockState>,
}

#[derive(Default)]
struct ClockState {
    now: Duration,
    nodes: Vec<Weak<dyn PausedNode>>,
    /// The socket that is the standard input of each process. The clock grants ticks through it.
    processes: Vec<UnixStream>,
}

impl Clock {
    fn current() -> Arc<Self> {
        CLOCK.with(Arc::clone)
    }

    fn state(&self) -> MutexGuard<'_, ClockState> {
        self.state.lock().expect("no panic")
    }

    /// Runs each process for one tick, and then makes the blocks that are due. Returns whether any process is still
    /// running.
    async fn tick(&self) -> bool {
        let _ticking = self.ticking.lock().await;
        let processes = mem::take(&mut self.state().processes);
        for mut process in processes {
            let exchange = async {
                process.write_u8(TICK_MILLIS).await?;
                process.read_u8().await
            };
            let has_exited =
                timeout(MAX_TICK_WORK, exchange).await.expect("a process hangs in a tick").is_err();
            if !has_exited {
                self.state().processes.push(process);
            }
        }
        self.state().now += TICK;
        let now = self.state().now;
        let nodes = self.state().nodes.clone();
        for node in nodes.iter().filter_map(Weak::upgrade) {
            node.produce_if_due(now).await;
        }
        !self.state().processes.is_empty()
    }
}

/// Pauses the clock for as long as `node` lives.
pub(crate) fn attach(node: Weak<impl PausedNode + 'static>) {
    Clock::current().state().nodes.push(node);
}

fn is_paused() -> bool {
    let clock = Clock::current();
    let state = clock.state();
    !state.processes.is_empty() || state.nodes.iter().any(|node| node.strong_count() > 0)
}

/// How far the paused clock has advanced.
pub fn now() -> Duration {
    Clock::current().state().now
}

/// Advances the paused clock by `time`, rounded up to whole ticks.
pub async fn advance(time: Duration) {
    let end = now() + time;
    while now() < end {
        Clock::current().tick().await;
    }
}

/// Lets time pass until `check` returns a value. Returns `None` once `limit` has passed on the test's clock.
pub async fn wait_for<T>(limit: Duration, mut check: impl AsyncFnMut() -> Option<T>) -> Option<T> {
    let mut waited = Duration::ZERO;
    loop {
        let checked_at = Instant::now();
        if let Some(value) = check().await {
            return Some(value);
        }
        if waited >= limit {
            return None;
        }
        if is_paused() {
            // What the test waits for may also be a process on the machine's clock, such as one that is exiting.
            let has_processes = Clock::current().tick().await;
            if !has_processes {
                sleep(TICK).await;
            }
            waited += TICK;
        } else {
            sleep(POLL).await;
            waited += checked_at.elapsed();
        }
    }
}

/// Lets time pass until `check` returns a value. If that takes minutes, it panics with a message that names `what`.
pub async fn eventually<T>(what: &str, check: impl AsyncFnMut() -> Option<T>) -> T {
    wait_for(WAIT_TIMEOUT, check).await.unwrap_or_else(|| panic!("gave up waiting for {what}"))
}

/// Starts `command`, and kills it when the child is dropped.
///
/// While the clock is paused, a `reprise` command that is given a host runs on that clock.
pub fn spawn(command: Command, stdout: File, stderr: File) -> Child {
    let has_host = command.get_args().any(|argument| argument == OsStr::new("-h"));
    let mut command = if is_paused() && has_host && command.get_program() == reprise_path() {
        on_paused_clock(&command)
    } else {
        without_input(command)
    };
    command.stdout(stdout).stderr(stderr);
    tokio::process::Command::from(command).kill_on_drop(true).spawn().expect("the command starts")
}

/// A command that runs `program` at a priority that is lower by `niceness`. The paused clock waits for such a program
/// anyway, so it can leave the cores to the tests that run on the machine's clock.
pub(crate) fn at_low_priority(program: impl AsRef<OsStr>, niceness: u8) -> Command {
    let mut command = Command::new("nice");
    command.args(["-n", &niceness.to_string()]).arg(program);
    command
}

fn without_input(mut command: Command) -> Command {
    command.stdin(Stdio::null());
    command
}

/// Turns a `reprise` command into the same `reprise-paused` command, and connects it to this clock.
fn on_paused_clock(original: &Command) -> Command {
    let mut command = at_low_priority(reprise_path().with_file_name("reprise-paused"), COMMAND_NICENESS);
    command.args(original.get_args());
    for (name, value) in original.get_envs() {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    if let Some(folder) = original.get_current_dir() {
        command.current_dir(folder);
    }
    let (test_end, process_end) = net::UnixStream::pair().expect("a pair of sockets");
    test_end.set_nonblocking(true).expect("a socket");
    Clock::current().state().processes.push(UnixStream::from_std(test_end).expect("a socket"));
    command.stdin(OwnedFd::from(process_end));
    command
}
