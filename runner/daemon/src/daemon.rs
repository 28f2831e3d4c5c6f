//! The daemon's parts, and how they are put together.

use std::sync::Arc;

use reprise_engine::Engine;
use reprise_plugins::Plugins;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use crate::{
    activity::Activity, clients::Clients, error::Error, graphs::Graphs, logs::Logs, planner::Planner,
    plugins::PluginManager, reclaims::Reclaims, replays::Replays, repository::Repository, results::Results,
    runs::Runs, settings::Settings, spammers::Spammers, store::Store,
};

/// A running daemon. It has no mutable state of its own: each of its parts guards what it owns.
#[derive(Debug)]
pub struct Daemon {
    pub(crate) settings: Settings,
    pub(crate) engine: Engine,
    pub(crate) logs: Logs,
    pub(crate) repository: Arc<Repository>,
    pub(crate) activity: Arc<Activity>,
    pub(crate) plugins: Arc<PluginManager>,
    pub(crate) clients: Clients,
    pub(crate) graphs: Arc<Graphs>,
    pub(crate) results: Arc<Results>,
    pub(crate) planner: Arc<Planner>,
    pub(crate) reclaims: Arc<Reclaims>,
    pub(crate) runs: Arc<Runs>,
    pub(crate) spammers: Spammers,
    pub(crate) replays: Arc<Replays>,
    /// Cancelled when the daemon begins to stop.
    pub(crate) shutdown: CancellationToken,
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
        let daemon = Self::assemble(settings, engine, store, plugins, logs)?;
        daemon.plugins.restore(&daemon.settings.plugins).await?;
        daemon.clients.restore()?;
        if daemon.repository.store().is_new()? {
            daemon.spammers.fill_new_database(&daemon.settings).await?;
        }
        daemon.runs.resume();
        daemon.spawn_until_shutdown(daemon.runs.clone().restart_failed_members());
        daemon.spawn_until_shutdown(daemon.graphs.clone().sample_blocks());
        Ok(Arc::new(daemon))
    }

    fn assemble(
        settings: Settings,
        engine: Engine,
        store: Store,
        plugins: Plugins,
        logs: Logs,
    ) -> Result<Self, Error> {
        let shutdown = CancellationToken::new();
        let repository = Arc::new(Repository::open(store)?);
        let activity = Arc::new(Activity::default());
        let plugins = Arc::new(PluginManager::new(plugins, settings.environment.clone(), repository.clone()));
        let clients = Clients::new(engine.clone(), repository.clone());
        let graphs = Arc::new(Graphs::new(engine.clone(), repository.clone(), activity.clone()));
        let results = Arc::new(Results::new(repository.clone()));
        let planner = Arc::new(Planner::new(&settings, repository.clone(), plugins.clone()));
        let reclaims =
            Arc::new(Reclaims::new(engine.clone(), repository.clone(), activity.clone(), planner.clone()));
        let runs = Arc::new(Runs {
            engine: engine.clone(),
            logs: logs.clone(),
            repository: repository.clone(),
            activity: activity.clone(),
            plugins: plugins.clone(),
            planner: planner.clone(),
            ready_at: Instant::now() + settings.startup_delay,
            shutdown: shutdown.clone(),
        });
        let spammers = Spammers {
            logs: logs.clone(),
            repository: repository.clone(),
            activity: activity.clone(),
            planner: planner.clone(),
            runs: runs.clone(),
        };
        let replays = Arc::new(Replays {
            engine: engine.clone(),
            repository: repository.clone(),
            activity: activity.clone(),
            results: results.clone(),
            planner: planner.clone(),
            runs: runs.clone(),
        });
        Ok(Self {
            settings,
            engine,
            logs,
            repository,
            activity,
            plugins,
            clients,
            graphs,
            results,
            planner,
            reclaims,
            runs,
            spammers,
            replays,
            shutdown,
        })
    }

    fn spawn_until_shutdown(&self, task: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(self.shutdown.clone().run_until_cancelled_owned(task));
    }
}
