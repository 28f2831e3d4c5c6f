//! The plugins of one command: those that are installed, then those that its flags name.

use std::{ffi::OsString, path::Path};

use clap::{Args, Command};
use reprise_plugins::{Environment, Package, Permission, Plugin, PluginError, Plugins};
use reprise_shared::text::printable;

use super::store;
use crate::{cli, failure::Failure};

/// The flags that must be read before the others, since a plugin's scenarios bring flags of their own.
const EARLY_FLAGS: [&str; 3] = ["--plugin", "--grant", "--plugin-config"];

#[derive(Debug, Default, Args)]
#[command(next_help_heading = "Plugins")]
pub(crate) struct PluginArgs {
    /// A plugin's folder, archive or URL. Repeatable
    #[arg(long, value_name = "SOURCE")]
    plugin: Vec<String>,
    /// Allow what a plugin.yaml asks for: env:NAME, file:PATH, net:HOST or run:PROGRAM. Repeat it, or use commas
    #[arg(long, value_name = "PERMISSION", value_parser = grants)]
    grant: Vec<Grants>,
    /// A value that every plugin finds in `context.config`. Repeatable
    #[arg(long, value_name = "KEY=VALUE", value_parser = pair)]
    plugin_config: Vec<(String, String)>,
}

#[derive(Clone, Debug)]
struct Grants(Vec<Permission>);

/// A comma separates them where another permission follows it, since a path may hold one.
fn grants(text: &str) -> Result<Grants, String> {
    let mut parts = Vec::<String>::new();
    for part in text.split(',') {
        let starts_one =
            ["env:", "file:", "net:", "run:"].iter().any(|kind| part.trim_start().starts_with(kind));
        match parts
            .last_mut()
            .filter(|last| !starts_one && !last.starts_with("env:") && !last.starts_with("net:"))
        {
            Some(last) => *last = format!("{last},{part}"),
            None => parts.push(part.trim_start().to_owned()),
        }
    }
    parts.iter().map(|part| part.parse()).collect::<Result<_, _>>().map(Grants)
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.into(), value.into())).ok_or("expected KEY=VALUE")
}

impl PluginArgs {
    pub(crate) fn sources(&self) -> &[String] {
        &self.plugin
    }

    /// Picks these flags out of a whole command line.
    pub(crate) fn early(arguments: &[OsString]) -> Result<Self, Failure> {
        let mut words = arguments.iter().take_while(|word| *word != "--");
        let mut own = Vec::new();
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            let (flag, value) =
                text.split_once('=').map_or((&*text, None), |(flag, value)| (flag, Some(value)));
            if EARLY_FLAGS.contains(&flag) {
                own.push(word);
                own.extend(value.is_none().then(|| words.next()).flatten());
            }
        }
        let matches =
            Self::augment_args(Command::new("reprise").no_binary_name(true)).try_get_matches_from(own);
        let first_line = |error: clap::Error| {
            error.to_string().lines().next().unwrap_or_default().replacen("error: ", "", 1)
        };
        cli::parsed(&matches.map_err(|error| Failure::usage(first_line(error)))?)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Loaded {
    pub(crate) plugins: Plugins,
    pub(crate) environment: Environment,
    /// The folders that `--plugin` named, each with the name of its plugin.
    pub(super) folders: Vec<(String, String)>,
}

impl Loaded {
    /// With no plugin yet.
    pub(crate) fn new(args: &PluginArgs) -> Self {
        let mut environment = Environment::default();
        environment.grants = args.grant.iter().flat_map(|grants| grants.0.clone()).collect();
        environment.config.extend(args.plugin_config.iter().cloned());
        Self {
            plugins: Plugins::new(reprise_scenarios::registry(), cli::reserved_words()),
            environment,
            folders: Vec::new(),
        }
    }

    /// An installed plugin that fails is passed over, so that it cannot stop all commands.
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
            let name = self.add(source).await?;
            self.folders.extend(Path::new(source).is_dir().then(|| (source.clone(), name)));
        }
        Ok(())
    }

    /// Gives the plugin's name.
    pub(super) async fn add(&mut self, source: &str) -> Result<String, Failure> {
        let failed = |error: PluginError| {
            Failure::new(format_args!("plugin {}: {error}", reprise_engine::shown_source(source)))
        };
        let plugin = Plugin::load(Package::read(source).await.map_err(failed)?, &self.environment)
            .await
            .map_err(failed)?;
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
