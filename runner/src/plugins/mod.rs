//! Plugins on the command line: loading them, and the commands that make, check and install them.

mod git;
mod load;
mod repl;
mod store;
mod validate;
mod watch;

use std::{
    fs,
    path::{Path, PathBuf},
};

pub(crate) use load::{Loaded, PluginArgs};
use reprise_plugins::Package;
use reprise_shared::text::printable;
pub(crate) use validate::ValidateArgs;
pub(crate) use watch::Watcher;

use crate::{
    failure::{Failure, print},
    files::write_atomic,
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum PluginCommand {
    /// Write a working plugin, with one scenario named after the folder
    New {
        /// A new or empty folder
        dir: PathBuf,
    },
    /// Check a plugin and build its archive
    Pack {
        /// The plugin's folder
        dir: PathBuf,
        /// The archive to write [default: NAME.tar.gz]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Try the host API by hand, on a devnet or with no host on an anvil of its own
    Repl(Box<repl::ReplArgs>),
    #[command(flatten)]
    Store(store::StoreCommand),
}

impl PluginCommand {
    pub(crate) async fn run(self, loaded: &Loaded) -> Result<(), Failure> {
        match self {
            Self::New { dir } => create(&dir),
            Self::Pack { dir, out } => pack(&dir, out, loaded).await,
            Self::Repl(args) => args.run(loaded).await,
            Self::Store(command) => command.run(loaded).await,
        }
    }
}

fn create(dir: &Path) -> Result<(), Failure> {
    let absolute = std::path::absolute(dir).map_err(|error| Failure::in_file(dir, error))?;
    let name = absolute.file_name().unwrap_or_default().to_string_lossy();
    let package = Package::template(&name).map_err(Failure::usage)?;
    if reprise_scenarios::registry().get(&name).is_ok()
        || crate::cli::reserved_words().contains(&name.to_string())
    {
        return Err(Failure::usage(format_args!(
            "`{name}` is a native scenario or command: choose another folder"
        )));
    }
    let is_hidden = |entry: std::io::Result<fs::DirEntry>| {
        entry.is_ok_and(|entry| entry.file_name().as_encoded_bytes().starts_with(b"."))
    };
    if fs::read_dir(dir).is_ok_and(|mut entries| !entries.all(is_hidden)) {
        return Err(Failure::in_file(dir, "is not empty. Name a new folder"));
    }
    fs::create_dir_all(dir).map_err(|error| Failure::in_file(dir, error))?;
    for (path, content) in package.files() {
        write_atomic(&dir.join(path), content).map_err(|error| Failure::in_file(&dir.join(path), error))?;
    }
    let dir = printable(&dir.display().to_string());
    print(format_args!(
        "Wrote the plugin to {dir}. Run it with\n\n  reprise --plugin {dir} {name} -h URL -p KEY --count 10"
    ))
}

async fn pack(dir: &Path, out: Option<PathBuf>, loaded: &Loaded) -> Result<(), Failure> {
    let mut package = Package::from_folder(dir).map_err(|error| Failure::in_file(dir, error))?;
    let plugin = loaded.check(package.clone()).await.map_err(|error| Failure::in_file(dir, error))?;
    let out = out.unwrap_or_else(|| format!("{}.tar.gz", plugin.name).into());
    // An earlier archive in the folder would be packed into each later one.
    if let Some(own) = out
        .canonicalize()
        .ok()
        .zip(dir.canonicalize().ok())
        .and_then(|(out, dir)| Some(out.strip_prefix(dir).ok()?.to_owned()))
    {
        package.remove(&own.to_string_lossy());
    }
    let version = git::run(dir, &["describe", "--tags", "--always", "--dirty"])
        .await
        .unwrap_or_else(|_| "unknown".into());
    let archive = package
        .to_archive(&[("build_time", &now()), ("git_version", &version)])
        .map_err(|error| Failure::in_file(dir, error))?;
    write_atomic(&out, archive).map_err(|error| Failure::in_file(&out, error))?;
    print(format_args!("Wrote {}", printable(&out.display().to_string())))
}

fn now() -> String {
    format!("{:.0}", jiff::Timestamp::now())
}
