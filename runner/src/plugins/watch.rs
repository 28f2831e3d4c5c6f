//! `--watch`: new versions of the plugins in folders.

use std::{path::Path, time::Duration};

use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher as _};
use reprise_engine::{Plan, Registry};
use reprise_plugins::Package;
use tokio::{sync::watch, time::sleep};

use super::Loaded;
use crate::failure::Failure;

/// An editor saves in several steps.
const SETTLE: Duration = Duration::from_millis(200);

#[derive(Debug)]
pub(crate) struct Watcher {
    pub(crate) loaded: Loaded,
    changes: watch::Receiver<()>,
    _watching: RecommendedWatcher,
}

impl Watcher {
    pub(crate) fn new(loaded: &Loaded) -> Result<Self, Failure> {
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
        for (folder, _) in &loaded.folders {
            watching.watch(Path::new(folder), RecursiveMode::Recursive).map_err(unwatchable)?;
        }
        Ok(Self { loaded: loaded.clone(), changes, _watching: watching })
    }

    /// Waits for a change with which the plugins load and `plan` holds. Others are logged and change nothing.
    pub(crate) async fn next(&mut self, plan: &impl AsyncFn(&Registry) -> Result<Plan, Failure>) -> Plan {
        while self.changes.changed().await.is_ok() {
            sleep(SETTLE).await;
            self.changes.mark_unchanged();
            let mut next = self.loaded.clone();
            let reloaded = async {
                let mut is_new = false;
                for (folder, name) in &self.loaded.folders {
                    let current = self.loaded.plugins.iter().find(|plugin| plugin.name == *name);
                    let both = Package::from_folder(Path::new(folder)).ok().zip(current);
                    if !both.is_some_and(|(new, current)| new.files().eq(current.package().files())) {
                        is_new = next.add(folder).await.map(|_| true)?;
                    }
                }
                if is_new { plan(&next.plugins.registry()).await.map(Some) } else { Ok(None) }
            };
            match reloaded.await {
                Ok(Some(plan)) => {
                    tracing::info!("the plugin has changed: starting again with the new version");
                    self.loaded = next;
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
}
