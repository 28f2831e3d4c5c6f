//! `reprise daemon`: Spamoor's REST API and our console, over one engine and one SQLite file.
//!
//! ```text
//! request ──► guard ──► api ──► spammers, plugins, clients ──► store ──► memory ──► events
//!                                   │
//!                                 runs ──► engine ──► graphs, metrics, logs
//! ```
//!
//! Changes are made one at a time, and are on disk with their audit entry before they are in memory or
//! acknowledged. Reads are served from memory, so a slow disk or node does not hold them up.

mod api;
mod auth;
mod clients;
mod console;
mod error;
mod graphs;
mod guard;
mod library;
mod logs;
mod metrics;
mod plugins;
mod relay;
mod replays;
mod results;
mod searches;
mod spammers;
mod store;

use std::{
    collections::{BTreeMap, HashMap},
    path::PathBuf,
    sync::Arc,
    time::Duration,
};

pub use auth::Auth;
pub use error::Error;
pub use logs::Logs;
use parking_lot::{Mutex, RwLock};
pub use relay::PageServer;
use reprise_engine::Engine;
use reprise_plugins::{Environment, Plugins};
pub use store::Store;
use tokio::{net::TcpListener, sync::broadcast, time::Instant};
use tokio_util::sync::CancellationToken;

/// How many events a slow reader may be behind before it loses some.
const EVENT_BACKLOG: usize = 1_024;
/// How long a shutdown waits for the spammers, and for open requests.
const SHUTDOWN: Duration = Duration::from_secs(10);

/// How a daemon behaves.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// Who may use the routes that are not public.
    pub auth: Auth,
    /// Host names that it answers to, beside addresses and private names.
    pub allowed_hosts: Vec<String>,
    /// Canonical folders whose files a spammer's config may name.
    pub file_folders: Arc<[PathBuf]>,
    /// Folders, archives and URLs to register at the start.
    pub plugins: Vec<String>,
    /// What plugins are given.
    pub environment: Environment,
    /// Entries to import and start when the database is new.
    pub startup_file: Option<String>,
    /// The keys or names of the defaults to start then.
    pub startup_defaults: Vec<String>,
    /// No spammer sends until this long after the start.
    pub startup_delay: Duration,
    /// For scenarios with this option whose config leaves it out, unless it is 0.
    pub fulu_activation: u64,
    /// Leaves out the graphs' routes.
    pub without_graphs: bool,
    /// Leaves out the audit log's routes. It is kept all the same.
    pub without_audit_log: bool,
    /// Leaves out the routes that change plugins.
    pub without_plugin_changes: bool,
    /// The text of `reprise-profiler.html`, in place of the one that is embedded.
    pub page: Option<String>,
    /// A URL that the console's profiler opens with, and perhaps a range. Anyone can see it.
    pub page_endpoint: Option<(String, Option<(u64, u64)>)>,
}

/// All that a daemon knows.
#[derive(Debug)]
pub struct Daemon {
    settings: Settings,
    engine: Engine,
    store: Store,
    logs: Logs,
    /// Held through each change.
    writing: tokio::sync::Mutex<()>,
    records: RwLock<BTreeMap<i64, spammers::Record>>,
    activity: Mutex<HashMap<i64, spammers::Activity>>,
    /// What the spammers that were deleted had sent.
    retired: Mutex<reprise_shared::api::Totals>,
    /// The latest reclaim of each spammer or group.
    reclaims: Mutex<HashMap<i64, reprise_shared::api::Reclaim>>,
    plugins: RwLock<plugins::Shelf>,
    clients: Mutex<Vec<clients::Extras>>,
    graphs: graphs::Graphs,
    replays: Mutex<HashMap<i64, reprise_shared::api::Replay>>,
    events: broadcast::Sender<String>,
    /// When the start-up delay is over.
    ready_at: Instant,
    closing: CancellationToken,
}

impl Daemon {
    /// Restores what `store` holds, fills it if it is new, and resumes the spammers that were running.
    ///
    /// # Errors
    /// If the database fails, or the start-up file cannot be read.
    pub async fn start(
        settings: Settings,
        engine: Engine,
        store: Store,
        plugins: Plugins,
        logs: Logs,
    ) -> Result<Arc<Self>, Error> {
        let daemon = Arc::new(Self {
            records: RwLock::new(store.spammers()?.into_iter().map(|record| (record.id, record)).collect()),
            plugins: RwLock::new(plugins::Shelf::new(plugins)),
            ready_at: Instant::now() + settings.startup_delay,
            events: broadcast::Sender::new(EVENT_BACKLOG),
            writing: Default::default(),
            activity: Mutex::default(),
            retired: Mutex::default(),
            reclaims: Mutex::default(),
            clients: Mutex::default(),
            graphs: graphs::Graphs::default(),
            replays: Mutex::default(),
            closing: CancellationToken::new(),
            settings,
            engine,
            store,
            logs,
        });
        daemon.restore_plugins().await?;
        daemon.restore_clients()?;
        if daemon.store.is_new()? {
            daemon.first_launch().await?;
        }
        daemon.resume();
        tokio::spawn(daemon.closing.clone().run_until_cancelled_owned(daemon.clone().restart_failed()));
        tokio::spawn(daemon.closing.clone().run_until_cancelled_owned(daemon.clone().sample_blocks()));
        Ok(daemon)
    }

    /// Fails at once while no node answers. The engine would wait for one for a minute.
    fn require_node(&self) -> Result<(), Error> {
        self.engine.outage().map_or(Ok(()), |outage| Err(outage.into()))
    }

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
            .with_graceful_shutdown(self.closing.clone().cancelled_owned());
        let mut server = tokio::spawn(server.into_future());
        tokio::select! { ended = &mut server => return ended?, () = stop => self.closing.cancel() }
        let _ = tokio::time::timeout(SHUTDOWN, async { tokio::join!(server, self.all_stopped()) }).await;
        Ok(())
    }
}

/// RFC 3339.
fn time_text(time: jiff::Timestamp) -> String {
    time.to_string()
}

fn unix_now() -> i64 {
    jiff::Timestamp::now().as_second()
}

fn unix_text(seconds: i64) -> String {
    time_text(jiff::Timestamp::from_second(seconds).unwrap_or_default())
}
