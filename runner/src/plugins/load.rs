//! Loads the plugins of a command: first the installed ones, and then those that `--plugin` names.

use std::{ffi::OsString, path::Path};

use clap::{Args, Command};
use reprise_plugins::{Environment, Package, Permission, Plugin, PluginError, Plugins};
use reprise_shared::text::printable;

use super::store;
use crate::failure::{Failure, from_matches};

/// The flags that must be read before the others, since a plugin's scenarios bring flags of their own.
const EARLY_FLAGS: [&str; 3] = ["--plugin", "--grant", "--plugin-config"];

#[derive(Debug, Default, Args)]
#[command(next_help_heading = "Plugins")]
pub(crate) struct PluginArgs {
    /// Load the plugin in this folder, archive or URL. Can be repeated
    #[arg(long, value_name = "SOURCE")]
    plugin: Vec<String>,
    /// Grant a permission that a plugin's plugin.yaml asks for: env:NAME, file:PATH, net:HOST or run:PROGRAM. Repeat
    /// the flag or use commas to grant several
    #[arg(long, value_name = "PERMISSION", value_parser = parse_grants)]
    grant: Vec<Grants>,
    /// Set a value that every plugin can read from `context.config`. Can be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_key_value)]
    plugin_config: Vec<(String, String)>,
}

/// The permissions of one `--grant`.
#[derive(Clone, Debug)]
struct Grants(Vec<Permission>);

/// Parses a list of permissions. A path may contain a comma, so after `file:` or `run:` a comma ends the permission
/// only if the start of another one follows it.
fn parse_grants(text: &str) -> Result<Grants, String> {
    let mut parts = Vec::<String>::new();
    for part in text.split(',') {
        let starts_permission =
            ["env:", "file:", "net:", "run:"].iter().any(|kind| part.trim_start().starts_with(kind));
        let may_hold_comma =
            |permission: &str| !permission.starts_with("env:") && !permission.starts_with("net:");
        match parts.last_mut() {
            Some(previous) if !starts_permission && may_hold_comma(previous) => {
                *previous += &format!(",{part}")
            }
            _ => parts.push(part.trim_start().to_owned()),
        }
    }
    parts.iter().map(|part| part.parse()).collect::<Result<_, _>>().map(Grants)
}

fn parse_key_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.into(), value.into())).ok_or("expected KEY=VALUE")
}

impl PluginArgs {
    pub(crate) fn sources(&self) -> &[String] {
        &self.plugin
    }

    /// Reads only these flags from a whole command line, and ignores its other words.
    pub(crate) fn pick_from(arguments: &[OsString]) -> Result<Self, Failure> {
        let mut words = arguments.iter().take_while(|word| *word != "--");
        let mut picked = Vec::new();
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            let flag = text.split_once('=').map_or(&*text, |(flag, _)| flag);
            if EARLY_FLAGS.contains(&flag) {
                picked.push(word);
                let has_separate_value = !text.contains('=');
                if has_separate_value {
                    picked.extend(words.next());
                }
            }
        }
        let matches =
            Self::augment_args(Command::new("reprise").no_binary_name(true)).try_get_matches_from(picked);
        let first_line = |error: clap::Error| {
            error.to_string().lines().next().unwrap_or_default().replacen("error: ", "", 1)
        };
        from_matches(&matches.map_err(|error| Failure::usage(first_line(error)))?)
    }
}

/// A plugin that `--plugin` has loaded from a folder, so that `--watch` can reload it.
#[derive(Clone, Debug)]
pub(super) struct PluginFolder {
    pub(super) path: String,
    pub(super) plugin_name: String,
}

/// The plugins that a command has loaded, and what they may access.
#[derive(Clone, Debug)]
pub(crate) struct LoadedPlugins {
    pub(crate) plugins: Plugins,
    pub(crate) environment: Environment,
    pub(super) folders: Vec<PluginFolder>,
    reserved_words: Vec<String>,
}

impl LoadedPlugins {
    /// Starts without any plugin. `reserved_words` are the commands and flags that no plugin may use.
    pub(crate) fn new(args: &PluginArgs, reserved_words: Vec<String>) -> Self {
        let mut environment = Environment::default();
        environment.grants = args.grant.iter().flat_map(|grants| grants.0.clone()).collect();
        environment.config.extend(args.plugin_config.iter().cloned());
        Self {
            plugins: Plugins::new(reprise_scenarios::registry(), reserved_words.clone()),
            environment,
            folders: Vec::new(),
            reserved_words,
        }
    }

    pub(super) fn is_reserved(&self, name: &str) -> bool {
        self.reserved_words.iter().any(|word| word == name)
    }

    /// Adds the installed plugins, and then those of `sources`.
    ///
    /// An installed plugin that fails to load only causes a warning, since it would otherwise break every command.
    pub(crate) async fn add_all(&mut self, sources: &[String]) -> Result<(), Failure> {
        for path in store::installed() {
            match self.add(&path.to_string_lossy()).await {
                Ok(name) => say!("Using the installed plugin {name}"),
                Err(failure) => {
                    say!("warning: {}. `reprise plugin remove` takes it out", failure.message)
                }
            }
        }
        for source in sources {
            let plugin_name = self.add(source).await?;
            if Path::new(source).is_dir() {
                self.folders.push(PluginFolder { path: source.clone(), plugin_name });
            }
        }
        Ok(())
    }

    /// Loads and adds one plugin, and returns its name.
    pub(super) async fn add(&mut self, source: &str) -> Result<String, Failure> {
        let failed = |error: PluginError| {
            Failure::new(format_args!("plugin {}: {error}", reprise_engine::shown_source(source)))
        };
        let package = Package::read(source).await.map_err(failed)?;
        let plugin = Plugin::load(package, &self.environment).await.map_err(failed)?;
        let name = plugin.name.clone();
        for warning in &plugin.package().manifest().warnings {
            say!("warning: plugin {name}: {}", printable(&warning.to_string()));
        }
        for permission in plugin.ungranted() {
            say!(
                "warning: the plugin {name} asks for {permission}, and has it only with --grant {permission}"
            );
        }
        self.plugins.add(plugin).map(|()| name).map_err(failed)
    }

    /// Loads a plugin, and checks that it could be added.
    pub(super) async fn check(&self, package: Package) -> Result<Plugin, PluginError> {
        let plugin = Plugin::load(package, &self.environment).await?;
        self.plugins.clone().add(plugin.clone()).map(|()| plugin)
    }
}
