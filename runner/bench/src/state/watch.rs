//! Runs long work on a thread of its own, and reports how far it is.

use std::{io, sync::Arc, thread, time::Duration};

use reprise_state::Monitor;
use tokio::{sync::oneshot, time::timeout};

use crate::{Phase, Progress};

const REPORT_EVERY: Duration = Duration::from_millis(200);

/// Stops the work when its future is dropped.
struct StopOnDrop(Arc<Monitor>);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.stop();
    }
}

/// Runs `work` on its own thread, and reports its monitor's count as progress towards `total`.
pub(crate) async fn watched<T: Send + 'static>(
    phase: Phase,
    total: u64,
    progress: &mut impl Progress,
    work: impl FnOnce(&Monitor) -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    let monitor = StopOnDrop(Arc::default());
    let for_work = monitor.0.clone();
    let (finish, mut finished) = oneshot::channel();
    thread::Builder::new().spawn(move || finish.send(work(&for_work)).is_ok())?;
    loop {
        progress.advance(phase, monitor.0.done(), total);
        if let Ok(outcome) = timeout(REPORT_EVERY, &mut finished).await {
            return outcome.unwrap_or_else(|_| Err(io::Error::other("its thread has panicked")));
        }
    }
}
