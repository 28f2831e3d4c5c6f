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

pub(crate) use load::{LoadedPlugins, PluginArgs};
use reprise_plugins::Package;
pub(crate) use validate::ValidateArgs;
pub(crate) use watch::Watcher;

use crate::{
    failure::Failure,
    files::write_atomic,
    output::{print, printable_path},
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum PluginCommand {
    /// Create a working plugin, with one scenario that is named after its folder
    New {
        /// The plugin's folder, which must be new or empty
        dir: PathBuf,
    },
    /// Check that a plugin loads, and pack its folder into an archive
    Pack {
        /// The plugin's folder
        dir: PathBuf,
        /// The archive to write [default: NAME.tar.gz]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Try the plugin API interactively on a devnet. Without a host, it starts an anvil
    Repl(Box<repl::ReplArgs>),
    #[command(flatten)]
    Store(store::StoreCommand),
}

impl PluginCommand {
    pub(crate) async fn run(self, loaded: &LoadedPlugins) -> Result<(), Failure> {
        match self {
            Self::New { dir } => create(&dir, loaded),
            Self::Pack { dir, out } => pack(&dir, out, loaded).await,
            Self::Repl(args) => args.run(loaded).await,
            Self::Store(command) => command.run(loaded).await,
        }
    }
}

fn create(dir: &Path, loaded: &LoadedPlugins) -> Result<(), Failure> {
    let absolute = std::path::absolute(dir).map_err(|error| Failure::in_file(dir, error))?;
    let name = absolute.file_name().unwrap_or_default().to_string_lossy();
    let package = Package::template(&name).map_err(Failure::usage)?;
    if reprise_scenarios::registry().get(&name).is_ok() || loaded.is_reserved(&name) {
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
    let dir = printable_path(dir);
    print(format_args!(
        "Wrote the plugin to {dir}. Run it with\n\n  reprise --plugin {dir} {name} -h URL -p KEY --count 10"
    ))
}

async fn pack(dir: &Path, out: Option<PathBuf>, loaded: &LoadedPlugins) -> Result<(), Failure> {
    let mut package = Package::from_folder(dir).map_err(|error| Failure::in_file(dir, error))?;
    let plugin = loaded.check(package.clone()).await.map_err(|error| Failure::in_file(dir, error))?;
    let out = out.unwrap_or_else(|| format!("{}.tar.gz", plugin.name).into());
    // If the archive is written into the plugin's folder, an earlier one must not be packed into it.
    if let Some(earlier_archive) = path_within(dir, &out) {
        package.remove(&earlier_archive.to_string_lossy());
    }
    let version = git::run(dir, &["describe", "--tags", "--always", "--dirty"])
        .await
        .unwrap_or_else(|_| "unknown".into());
    let archive = package
        .to_archive(&[("build_time", &now()), ("git_version", &version)])
        .map_err(|error| Failure::in_file(dir, error))?;
    write_atomic(&out, archive).map_err(|error| Failure::in_file(&out, error))?;
    print(format_args!("Wrote {}", printable_path(&out)))
}

/// The path of `file` relative to `folder`, if the file exists and lies in that folder.
fn path_within(folder: &Path, file: &Path) -> Option<PathBuf> {
    let file = file.canonicalize().ok()?;
    let folder = folder.canonicalize().ok()?;
    file.strip_prefix(folder).ok().map(Path::to_owned)
}

/// The current time in RFC 3339, for the `build_time` of an archive.
fn now() -> String {
    format!("{:.0}", jiff::Timestamp::now())
}
