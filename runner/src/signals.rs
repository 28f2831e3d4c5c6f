//! Handles Ctrl-C, SIGTERM and SIGHUP.
//!
//! The first Ctrl-C or SIGTERM asks the command to stop, and the second ends the process. SIGHUP only ever asks for a
//! stop, since a terminal that closes may send it twice.

use std::io;

use reprise_engine::{Run, report::Report};
use tokio::sync::watch;

/// The exit code that shells report for a process that an interrupt has ended.
const INTERRUPTED: i32 = 130;

/// Tells whether the user has asked the command to stop.
#[derive(Clone, Debug)]
pub(crate) struct Interrupt(watch::Receiver<bool>);

impl Interrupt {
    /// Takes over the signals for the rest of the process.
    pub(crate) fn listen() -> io::Result<Self> {
        let mut signals = Signals::new()?;
        let (asked, interrupt) = watch::channel(false);
        let hangup = hangup()?;
        tokio::spawn(async move {
            tokio::select! { () = signals.next() => {}, () = hangup => {} }
            tracing::info!("stopping; interrupt again to exit at once");
            asked.send_replace(true);
            signals.next().await;
            std::process::exit(INTERRUPTED);
        });
        Ok(Self(interrupt))
    }

    /// Completes once a stop has been asked for.
    pub(crate) async fn asked(&self) {
        let _ = self.0.clone().wait_for(|is_asked| *is_asked).await;
    }

    /// Waits for the end of `run`, and stops it early if a stop is asked for.
    pub(crate) async fn finish_run(&self, run: &Run) -> Report {
        tokio::select! {
            _ = run.finish() => {}
            () = self.asked() => run.stop(),
        }
        run.finish().await
    }
}

#[cfg(unix)]
struct Signals {
    interrupt: tokio::signal::unix::Signal,
    terminate: tokio::signal::unix::Signal,
}

#[cfg(unix)]
impl Signals {
    fn new() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self { interrupt: signal(SignalKind::interrupt())?, terminate: signal(SignalKind::terminate())? })
    }

    async fn next(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }
}

/// Completes on SIGHUP. Under `nohup` it never completes, because installing a handler would undo what `nohup` did.
#[cfg(unix)]
fn hangup() -> io::Result<impl Future<Output = ()>> {
    use std::io::IsTerminal;

    use tokio::signal::unix::{SignalKind, signal};
    /// The bit of SIGHUP in the kernel's mask of ignored signals.
    const SIGHUP_BIT: u64 = 1;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored_mask =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    // Without `/proc`, the only sign of `nohup` is that standard error is no longer a terminal.
    let is_wanted = ignored_mask.map_or_else(|| io::stderr().is_terminal(), |mask| mask & SIGHUP_BIT == 0);
    let signal = is_wanted.then(|| signal(SignalKind::hangup())).transpose()?;
    Ok(async {
        match signal {
            Some(mut signal) => drop(signal.recv().await),
            None => std::future::pending().await,
        }
    })
}

#[cfg(windows)]
fn hangup() -> io::Result<impl Future<Output = ()>> {
    let mut closed = tokio::signal::windows::ctrl_close()?;
    Ok(async move { drop(closed.recv().await) })
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn new() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) {
        self.0.recv().await;
    }
}
