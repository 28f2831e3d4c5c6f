//! Registering, loading and removing plugins.

mod source;

use std::{collections::BTreeMap, path::Path, sync::Arc};

use parking_lot::RwLock;
use reprise_engine::{Hook, Registry};
use reprise_plugins::{Environment, Package, Plugin, Plugins};
use reprise_shared::{api, text::excerpt};
pub(crate) use source::{Source, is_url, source_type};

use self::source::{name_from_path, without_credentials};
use crate::{
    audit::{AuditEvent, SYSTEM_USER},
    error::{Error, Result},
    repository::Repository,
    store::{StoredPlugin, Write},
    time::unix_now,
};

/// How much of a manifest's `build_time` and `git_version` is kept.
const MAX_METADATA_CHARS: usize = 100;
/// How much of an unknown plugin's name an error shows.
const SHOWN_NAME_CHARS: usize = 64;

/// The daemon's plugins.
#[derive(Debug)]
pub(crate) struct PluginManager {
    environment: Environment,
    repository: Arc<Repository>,
    state: RwLock<State>,
}

#[derive(Debug)]
struct State {
    loaded: Plugins,
    /// The scenarios of `loaded`, with the native ones.
    registry: Arc<Registry>,
    /// Every registered plugin by its name, whether or not it has loaded.
    registered: BTreeMap<String, api::Plugin>,
}

impl State {
    fn set_loaded(&mut self, loaded: Plugins) {
        self.registry = loaded.registry().into();
        self.loaded = loaded;
    }
}

impl PluginManager {
    /// `loaded` holds the native scenarios, and the plugins that are installed.
    pub(crate) fn new(loaded: Plugins, environment: Environment, repository: Arc<Repository>) -> Self {
        let state = State { registry: loaded.registry().into(), loaded, registered: BTreeMap::new() };
        Self { environment, repository, state: RwLock::new(state) }
    }

    /// The native scenarios and those of the current plugins.
    pub(crate) fn registry(&self) -> Arc<Registry> {
        self.state.read().registry.clone()
    }

    /// Starts the hooks of all plugins for one run.
    pub(crate) fn start_hooks(&self) -> Vec<Arc<dyn Hook>> {
        self.state.read().loaded.start_hooks()
    }

    /// Loads the stored plugins, and then registers `sources`. A plugin that fails is listed with its error.
    pub(crate) async fn restore(&self, sources: &[String]) -> Result<()> {
        for stored in self.repository.store().plugins()? {
            self.restore_stored(stored).await;
        }
        for path in sources {
            if let Err(error) = self.register(SYSTEM_USER, Source::Location(path.clone())).await {
                self.list_as_failed(path, &error);
            }
        }
        for plugin in self.state.read().registered.values() {
            if !plugin.load_error.is_empty() {
                tracing::warn!("the plugin {} did not load: {}", plugin.name, plugin.load_error);
            }
        }
        Ok(())
    }

    async fn restore_stored(&self, StoredPlugin { mut about, archive }: StoredPlugin) {
        let plugin = self.load(&about.source_path, archive.as_deref()).await;
        let loaded = plugin.and_then(|plugin| self.loaded_with(plugin));
        let mut state = self.state.write();
        match loaded {
            Ok(loaded) => state.set_loaded(loaded),
            Err(error) => about.load_error = error.to_string(),
        }
        state.registered.insert(about.name.clone(), about);
    }

    fn list_as_failed(&self, path: &str, error: &Error) {
        let name = name_from_path(path);
        let mut failed = api::Plugin { name: name.clone(), created_at: unix_now(), ..Default::default() };
        if is_url(path) {
            failed.source_type = source_type::URL.into();
            failed.source_path = path.into();
        } else {
            failed.source_type = source_type::LOCAL.into();
            failed.source_path =
                std::path::absolute(path).map_or(path.into(), |absolute| absolute.to_string_lossy().into());
        }
        let mut state = self.state.write();
        let listed = state.registered.entry(name).or_insert(failed);
        listed.load_error = error.to_string();
    }

    /// Loads a plugin from `archive`, or without one from the folder at `path`.
    async fn load(&self, path: &str, archive: Option<&[u8]>) -> Result<Plugin> {
        let package = reprise_engine::run_blocking(|| match archive {
            Some(archive) => Package::from_archive(archive),
            None => Package::from_folder(Path::new(path)),
        });
        let package = package.map_err(Error::invalid)?;
        Plugin::load(package, &self.environment).await.map_err(Error::invalid)
    }

    /// A copy of the loaded plugins, with `plugin` added.
    fn loaded_with(&self, plugin: Plugin) -> Result<Plugins> {
        let mut loaded = self.state.read().loaded.clone();
        loaded.add(plugin).map_err(Error::invalid)?;
        Ok(loaded)
    }

    /// Registers a plugin. It replaces one of the same name, whose running spammers keep the old version.
    pub(crate) async fn register(&self, user: &str, source: Source) -> Result<api::Registered> {
        self.load_and_store(user, "plugin_register", source, None).await
    }

    /// Loads a plugin that no spammer uses again, from its URL or folder.
    pub(crate) async fn reload(&self, user: &str, name: &str) -> Result<api::Registered> {
        let about = self.require_changeable(name)?;
        if !matches!(about.source_type.as_str(), source_type::URL | source_type::LOCAL) {
            return Err(Error::invalid(
                "only a plugin from a URL or a folder can be reloaded: register the new archive",
            ));
        }
        self.load_and_store(user, "plugin_reload", Source::Location(about.source_path), Some(name)).await
    }

    /// `previous_name` is the name that the plugin from this source had so far. The new version may have another.
    async fn load_and_store(
        &self,
        user: &str,
        action: &str,
        source: Source,
        previous_name: Option<&str>,
    ) -> Result<api::Registered> {
        let fetched = source.fetch().await?;
        let archive = fetched.archive.as_deref();
        let plugin = self.load(&fetched.path, archive).await?;
        let name = plugin.name.clone();
        let scenarios = plugin.scenarios.iter().map(|scenario| scenario.name.clone()).collect();
        let about = self.describe(&plugin, fetched.source_type, &fetched.path);
        let dropped_name = previous_name.filter(|previous| *previous != name);

        let mut change = self.repository.begin_change(user).await;
        let mut loaded = self.loaded_with(plugin)?;
        let mut writes = Vec::new();
        if let Some(dropped_name) = dropped_name {
            // This fails if the previous version never loaded, and then there is nothing to remove.
            let _ = loaded.remove(dropped_name);
            writes.push(Write::DeletePlugin(dropped_name));
        }
        writes.push(Write::Plugin { about: &about, archive });
        change.audit(&AuditEvent {
            user,
            action,
            entity_id: &name,
            entity_name: &name,
            before: "",
            after: &format!("{} {}\n", about.source_type, without_credentials(&about.source_path)),
        });
        change.commit_with(writes)?;

        let mut state = self.state.write();
        state.set_loaded(loaded);
        if let Some(dropped_name) = dropped_name {
            state.registered.remove(dropped_name);
        }
        state.registered.insert(name.clone(), about);
        Ok(api::Registered { name, scenarios })
    }

    /// What is stored about a plugin that has just been loaded.
    fn describe(&self, plugin: &Plugin, source_type: &str, source_path: &str) -> api::Plugin {
        let manifest = plugin.package().manifest();
        let first_registered_at = self.state.read().registered.get(&plugin.name).map(|old| old.created_at);
        api::Plugin {
            name: plugin.name.clone(),
            source_type: source_type.into(),
            source_path: source_path.into(),
            metadata_build_time: excerpt(manifest.text("build_time"), MAX_METADATA_CHARS),
            metadata_git_version: excerpt(manifest.text("git_version"), MAX_METADATA_CHARS),
            metadata_name: manifest.name.clone(),
            created_at: first_registered_at.unwrap_or_else(unix_now),
            updated_at: unix_now(),
            ..Default::default()
        }
    }

    /// What is stored about a plugin. It fails if spammers use the plugin, or if the daemon does not manage it.
    fn require_changeable(&self, name: &str) -> Result<api::Plugin> {
        if self.details(name)?.running_count > 0 {
            return Err(Error::invalid(format_args!(
                "the plugin `{name}` is in use: pause its spammers first"
            )));
        }
        let registered = self.state.read().registered.get(name).cloned();
        registered.ok_or_else(|| {
            Error::invalid(format_args!("`{name}` is installed, so `reprise plugin` manages it"))
        })
    }

    /// Removes a plugin that no spammer uses. As in Spamoor, an unknown name is no error.
    pub(crate) async fn unregister(&self, user: &str, name: &str) -> Result<()> {
        let mut change = self.repository.begin_change(user).await;
        if self.details(name).is_err() {
            return Ok(());
        }
        self.require_changeable(name)?;
        let mut loaded = self.state.read().loaded.clone();
        // This fails if the plugin never loaded, and then there is nothing to remove.
        let _ = loaded.remove(name);
        change.audit(&AuditEvent {
            user,
            action: "plugin_delete",
            entity_id: name,
            entity_name: name,
            ..AuditEvent::default()
        });
        change.commit_with(vec![Write::DeletePlugin(name)])?;

        let mut state = self.state.write();
        state.set_loaded(loaded);
        state.registered.remove(name);
        Ok(())
    }

    /// The current versions, the deprecated ones that are still in use, and the plugins that did not load.
    pub(crate) fn list(&self) -> Vec<api::Plugin> {
        let state = self.state.read();
        let statuses = state.loaded.statuses();
        let mut plugins = Vec::new();
        for status in &statuses {
            let about = state.registered.get(&status.name).cloned().unwrap_or_else(|| api::Plugin {
                name: status.name.clone(),
                source_type: source_type::INSTALLED.into(),
                ..Default::default()
            });
            plugins.push(api::Plugin {
                scenarios: status.scenarios.clone(),
                running_count: status.running,
                is_loaded: true,
                deprecated: status.is_deprecated,
                ..about
            });
        }
        let has_failed = |about: &&api::Plugin| statuses.iter().all(|status| status.name != about.name);
        plugins.extend(state.registered.values().filter(has_failed).cloned());
        for plugin in &mut plugins {
            plugin.enabled = true;
            plugin.source_path = without_credentials(&plugin.source_path);
        }
        plugins.sort_by_key(|plugin| (plugin.name.clone(), plugin.deprecated));
        plugins
    }

    pub(crate) fn details(&self, name: &str) -> Result<api::Plugin> {
        let found = self.list().into_iter().find(|plugin| plugin.name == name);
        found.ok_or_else(|| Error::missing(format_args!("plugin `{}`", excerpt(name, SHOWN_NAME_CHARS))))
    }
}
