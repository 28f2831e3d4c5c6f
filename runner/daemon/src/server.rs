//! Serving a daemon's routes, and shutting it down.

use std::{sync::Arc, time::Duration};

use tokio::{net::TcpListener, time::timeout};

use crate::{api, daemon::Daemon};

/// How long a shutdown waits for the spammers to stop, and for open requests to end.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(10);

impl Daemon {
    /// Serves until `stop` completes. Spammers then stop sending, and are resumed by the next start.
    ///
    /// # Errors
    /// If the listener fails.
    pub async fn serve(
        self: Arc<Self>,
        listener: TcpListener,
        stop: impl Future<Output = ()>,
    ) -> std::io::Result<()> {
        let server = axum::serve(listener, api::router(&self))
            .with_graceful_shutdown(self.shutdown.clone().cancelled_owned());
        let mut server = tokio::spawn(server.into_future());
        tokio::select! {
            ended = &mut server => return ended?,
            () = stop => self.shutdown.cancel(),
        }
        let all_ended = async { tokio::join!(server, self.activity.stop_all()) };
        let _ = timeout(SHUTDOWN_TIMEOUT, all_ended).await;
        Ok(())
    }
}
