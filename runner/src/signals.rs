//! Ctrl-C and SIGTERM: the first asks for a stop, the second ends the process.

use std::io;

use tokio::sync::watch;

/// What shells report for a process that an interrupt ended.
const INTERRUPTED: i32 = 130;

#[derive(Clone, Debug)]
pub(crate) struct Interrupt(watch::Receiver<bool>);

impl Interrupt {
    /// Takes over the signals for the rest of the process.
    pub(crate) fn listen() -> io::Result<Self> {
        let (mut signals, (asked, interrupt)) = (Signals::new()?, watch::channel(false));
        tokio::spawn(async move {
            signals.next().await;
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
