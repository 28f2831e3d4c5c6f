//! Ctrl-C and SIGTERM: the first asks for a stop, the second ends the process. SIGHUP only asks, since a terminal that
//! closes may send it twice.

use std::io;

use tokio::sync::watch;

/// What shells report for a process that an interrupt ended.
const INTERRUPTED: i32 = 130;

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
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn new() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    }
}

/// Never comes under `nohup`, whose choice a handler would override.
#[cfg(unix)]
fn hangup() -> io::Result<impl Future<Output = ()>> {
    use std::io::IsTerminal;

    use tokio::signal::unix::{SignalKind, signal};
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    // Where the system does not tell, `nohup` shows by having taken the terminal away.
    let is_wanted = ignored.map_or_else(|| io::stderr().is_terminal(), |mask| mask & 1 == 0);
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
