//! Registered plugins: where each came from, and what is kept of it.

use std::{collections::BTreeMap, path::Path, sync::Arc};

use reprise_engine::{Registry, confined, read_source, shown_source};
use reprise_plugins::{Package, Plugin, Plugins};
use reprise_shared::{api, text::excerpt};

use crate::{
    Daemon,
    error::{Error, Result},
    store::{Write, audit_entry},
    unix_now,
};

/// The plugins in use, and all that are registered, whether or not they have loaded.
#[derive(Debug)]
pub(crate) struct Shelf {
    pub(crate) plugins: Plugins,
    /// Made again whenever the plugins change.
    registry: Arc<Registry>,
    registered: BTreeMap<String, api::Plugin>,
}

impl Shelf {
    pub(crate) fn new(plugins: Plugins) -> Self {
        Self { registry: plugins.registry().into(), plugins, registered: BTreeMap::new() }
    }

    fn set(&mut self, plugins: Plugins) {
        self.registry = plugins.registry().into();
        self.plugins = plugins;
    }
}

/// Where a plugin is to be had.
#[derive(Debug)]
pub(crate) enum Source {
    /// A URL, a folder or an archive.
    Named(String),
    /// A file's name and content.
    Upload(String, Vec<u8>),
}

impl Source {
    /// Its type, its path, and its archive unless it is a folder.
    async fn fetch(self) -> Result<(&'static str, String, Option<Vec<u8>>)> {
        Ok(match self {
            Self::Upload(name, archive) => ("upload", excerpt(&name, 200), Some(archive)),
            Self::Named(path) if Path::new(&path).is_dir() => {
                ("local", std::path::absolute(path).map_err(Error::invalid)?.to_string_lossy().into(), None)
            }
            Self::Named(path) => {
                let archive = confined([Path::new("/").into()].into(), read_source(&path)).await;
                let missing = |_| {
                    Error::invalid(format_args!(
                        "there is no plugin's folder or archive at {}",
                        shown_source(&path)
                    ))
                };
                match is_url(&path) {
                    true => ("url", path, Some(archive.map_err(Error::invalid)?)),
                    false => ("file", path.clone(), Some(archive.map_err(missing)?)),
                }
            }
        })
    }
}

pub(crate) fn is_url(path: &str) -> bool {
    path.starts_with("http://") || path.starts_with("https://")
}

/// A URL without the parts in which tokens travel.
fn public(path: &str) -> String {
    match reqwest::Url::parse(path) {
        Ok(url) if is_url(path) => format!("{}{}", url.origin().ascii_serialization(), url.path()),
        _ => path.into(),
    }
}

impl Daemon {
    pub(crate) fn registry(&self) -> Arc<Registry> {
        self.plugins.read().registry.clone()
    }

    async fn load(&self, path: &str, archive: Option<&[u8]>) -> Result<Plugin> {
        let package = reprise_engine::run_blocking(|| {
            archive.map_or_else(|| Package::from_folder(Path::new(path)), Package::from_archive)
        });
        Plugin::load(package.map_err(Error::invalid)?, &self.settings.environment)
            .await
            .map_err(Error::invalid)
    }

    /// The plugins in use with `plugin` among them.
    fn with_plugin(&self, plugin: Plugin) -> Result<Plugins> {
        let mut plugins = self.plugins.read().plugins.clone();
        plugins.add(plugin).map(|()| plugins).map_err(Error::invalid)
    }

    /// Loads those that are stored, then registers those of the command line. One that fails is listed with
    /// its error.
    pub(crate) async fn restore_plugins(&self) -> Result<()> {
        for (mut about, archive) in self.store.plugins()? {
            match self
                .load(&about.source_path, archive.as_deref())
                .await
                .and_then(|plugin| self.with_plugin(plugin))
            {
                Ok(plugins) => self.plugins.write().set(plugins),
                Err(error) => about.load_error = error.to_string(),
            }
            self.plugins.write().registered.insert(about.name.clone(), about);
        }
        for path in &self.settings.plugins {
            let Err(error) = self.register("system", Source::Named(path.clone())).await else { continue };
            let absolute =
                std::path::absolute(path).map_or(path.clone(), |path| path.to_string_lossy().into());
            let (kind, source_path) = if is_url(path) { ("url", path.clone()) } else { ("local", absolute) };
            let name = public(path)
                .trim_end_matches('/')
                .rsplit('/')
                .next()
                .unwrap_or_default()
                .trim_end_matches(".tar.gz")
                .to_owned();
            let failed = api::Plugin {
                name: name.clone(),
                source_type: kind.into(),
                source_path,
                created_at: unix_now(),
                ..Default::default()
            };
            self.plugins.write().registered.entry(name).or_insert(failed).load_error = error.to_string();
        }
        for about in self.plugins.read().registered.values().filter(|about| !about.load_error.is_empty()) {
            tracing::warn!("the plugin {} did not load: {}", about.name, about.load_error);
        }
        Ok(())
    }

    /// Replaces one of the same name. Its running spammers keep the old version.
    pub(crate) async fn register(&self, user: &str, source: Source) -> Result<api::Registered> {
        self.put(user, "plugin_register", source, None).await
    }

    /// `replacing` is the name that the source had so far, which it may have changed.
    async fn put(
        &self,
        user: &str,
        action: &str,
        source: Source,
        replacing: Option<&str>,
    ) -> Result<api::Registered> {
        let (kind, path, archive) = source.fetch().await?;
        let plugin = self.load(&path, archive.as_deref()).await?;
        let name = plugin.name.clone();
        let manifest = plugin.package().manifest().clone();
        let scenarios: Vec<_> = plugin.scenarios.iter().map(|scenario| scenario.name.clone()).collect();
        let created_at = self.plugins.read().registered.get(&name).map_or(unix_now(), |old| old.created_at);
        let about = api::Plugin {
            name: name.clone(),
            source_type: kind.into(),
            source_path: path,
            metadata_build_time: excerpt(manifest.text("build_time"), 100),
            metadata_git_version: excerpt(manifest.text("git_version"), 100),
            metadata_name: manifest.name,
            created_at,
            updated_at: unix_now(),
            ..Default::default()
        };
        let mut change = self.change(user).await;
        let mut plugins = self.with_plugin(plugin)?;
        let renamed = replacing.filter(|old| *old != name);
        renamed.into_iter().for_each(|old| drop(plugins.remove(old)));
        change.also.extend(
            renamed.map(Write::DeletePlugin).into_iter().chain([Write::Plugin(&about, archive.as_deref())]),
        );
        change.audit.push(audit_entry(
            user,
            action,
            (&name, &name),
            ["", &format!("{kind} {}\n", public(&about.source_path))],
        ));
        change.commit()?;
        let mut shelf = self.plugins.write();
        shelf.set(plugins);
        shelf.registered.retain(|own, _| Some(own.as_str()) != renamed);
        shelf.registered.insert(name.clone(), about.clone());
        Ok(api::Registered { name, scenarios })
    }

    /// What is stored of a plugin that no spammer uses.
    fn idle(&self, name: &str) -> Result<api::Plugin> {
        if self.plugin(name)?.running_count > 0 {
            return Err(Error::invalid(format_args!(
                "the plugin `{name}` is in use: pause its spammers first"
            )));
        }
        let stored = self.plugins.read().registered.get(name).cloned();
        stored.ok_or_else(|| {
            Error::invalid(format_args!("`{name}` is installed, so `reprise plugin` manages it"))
        })
    }

    pub(crate) async fn reload(&self, user: &str, name: &str) -> Result<api::Registered> {
        let about = self.idle(name)?;
        if !matches!(about.source_type.as_str(), "url" | "local") {
            return Err(Error::invalid(
                "only a plugin from a URL or a folder can be reloaded: register the new archive",
            ));
        }
        self.put(user, "plugin_reload", Source::Named(about.source_path), Some(name)).await
    }

    pub(crate) async fn unregister(&self, user: &str, name: &str) -> Result<()> {
        let mut change = self.change(user).await;
        // Spamoor answers so too.
        if self.plugin(name).is_err() {
            return Ok(());
        }
        self.idle(name)?;
        let mut plugins = self.plugins.read().plugins.clone();
        // One that did not load is not among them.
        let _ = plugins.remove(name);
        change.also.push(Write::DeletePlugin(name));
        change.audit.push(audit_entry(user, "plugin_delete", (name, name), ["", ""]));
        change.commit()?;
        let mut shelf = self.plugins.write();
        shelf.set(plugins);
        shelf.registered.remove(name);
        Ok(())
    }

    /// The current versions, the deprecated ones that are still in use, and those that did not load.
    pub(crate) fn list_plugins(&self) -> Vec<api::Plugin> {
        let shelf = self.plugins.read();
        let statuses = shelf.plugins.statuses();
        let installed = |name: &str| api::Plugin {
            name: name.into(),
            source_type: "installed".into(),
            ..Default::default()
        };
        let loaded = statuses.iter().map(|status| api::Plugin {
            scenarios: status.scenarios.clone(),
            running_count: status.running,
            is_loaded: true,
            deprecated: status.is_deprecated,
            ..shelf.registered.get(&status.name).cloned().unwrap_or_else(|| installed(&status.name))
        });
        let failed = shelf
            .registered
            .values()
            .filter(|about| statuses.iter().all(|status| status.name != about.name))
            .cloned();
        let shown = |about: api::Plugin| api::Plugin {
            enabled: true,
            source_path: public(&about.source_path),
            ..about
        };
        let mut all: Vec<_> = loaded.chain(failed).map(shown).collect();
        all.sort_by_key(|about| (about.name.clone(), about.deprecated));
        all
    }

    pub(crate) fn plugin(&self, name: &str) -> Result<api::Plugin> {
        let found = self.list_plugins().into_iter().find(|about| about.name == name);
        found.ok_or_else(|| Error::missing(format_args!("plugin `{}`", excerpt(name, 64))))
    }
}
