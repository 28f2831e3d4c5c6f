//! `--watch`: reloads a plugin when the files in its folder change.

use std::{path::Path, time::Duration};

use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher as _};
use reprise_engine::{Plan, Registry};
use reprise_plugins::Package;
use tokio::{sync::watch, time::sleep};

use super::{LoadedPlugins, load::PluginFolder};
use crate::failure::Failure;

/// How long to wait after a change before reloading, since an editor saves a file in several steps.
const SAVE_DELAY: Duration = Duration::from_millis(200);

#[derive(Debug)]
pub(crate) struct Watcher {
    pub(crate) loaded: LoadedPlugins,
    changes: watch::Receiver<()>,
    _watching: RecommendedWatcher,
}

impl Watcher {
    pub(crate) fn new(loaded: &LoadedPlugins) -> Result<Self, Failure> {
        if loaded.folders.is_empty() {
            return Err(Failure::usage("--watch has nothing to watch: name a folder with --plugin"));
        }
        let (changed, changes) = watch::channel(());
        let on_event = move |event: notify::Result<Event>| {
            if !event.is_ok_and(|event| matches!(event.kind, EventKind::Access(_))) {
                changed.send_replace(());
            }
        };
        let unwatchable =
            |error| Failure::new(format_args!("the plugin's folder cannot be watched: {error}"));
        let mut watching = notify::recommended_watcher(on_event).map_err(unwatchable)?;
        for folder in &loaded.folders {
            watching.watch(Path::new(&folder.path), RecursiveMode::Recursive).map_err(unwatchable)?;
        }
        Ok(Self { loaded: loaded.clone(), changes, _watching: watching })
    }

    /// Waits until a plugin has changed, and returns the plan for its new version.
    ///
    /// A version that fails to load, or for which `make_plan` fails, is logged and ignored.
    pub(crate) async fn next(
        &mut self,
        make_plan: &impl AsyncFn(&Registry) -> Result<Plan, Failure>,
    ) -> Plan {
        while self.changes.changed().await.is_ok() {
            sleep(SAVE_DELAY).await;
            self.changes.mark_unchanged();
            match self.reload(make_plan).await {
                Ok(Some(plan)) => {
                    tracing::info!("the plugin has changed: starting again with the new version");
                    return plan;
                }
                Ok(None) => {}
                Err(failure) => tracing::warn!(
                    "keeping the old version, since the new one is broken: {}",
                    failure.message
                ),
            }
        }
        std::future::pending().await
    }

    /// Returns `None` if no plugin's files differ from those that are loaded. On an error, the old versions stay.
    async fn reload(
        &mut self,
        make_plan: &impl AsyncFn(&Registry) -> Result<Plan, Failure>,
    ) -> Result<Option<Plan>, Failure> {
        let mut reloaded = self.loaded.clone();
        let mut has_changed = false;
        for folder in &self.loaded.folders {
            if !self.is_up_to_date(folder) {
                reloaded.add(&folder.path).await?;
                has_changed = true;
            }
        }
        if !has_changed {
            return Ok(None);
        }
        let plan = make_plan(&reloaded.plugins.registry()).await?;
        self.loaded = reloaded;
        Ok(Some(plan))
    }

    fn is_up_to_date(&self, folder: &PluginFolder) -> bool {
        let Ok(on_disk) = Package::from_folder(Path::new(&folder.path)) else { return false };
        let running = self.loaded.plugins.iter().find(|plugin| plugin.name == folder.plugin_name);
        running.is_some_and(|plugin| on_disk.files().eq(plugin.package().files()))
    }
}
