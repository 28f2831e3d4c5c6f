//! Installs, updates, removes and lists plugins. Each is stored as an archive whose `plugin.yaml` says where it came from.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use reprise_plugins::Package;
use reprise_shared::text::{excerpt, printable};

use super::{LoadedPlugins, git};
use crate::{
    failure::Failure,
    files::write_atomic,
    output::{print, table},
};

const SUFFIX: &str = ".tar.gz";

#[derive(Debug, clap::Subcommand)]
pub(crate) enum StoreCommand {
    /// Install a plugin from a git repository, so that every command finds it
    Install {
        /// The URL or path of the repository, which must have plugin.js at its root
        url: String,
        /// The git tag to install
        #[arg(long)]
        tag: String,
        #[command(flatten)]
        scope: Scope,
    },
    /// Move an installed plugin to another tag
    Update {
        /// The name of the installed plugin
        name: String,
        /// The git tag to move to. Without it, the current tag is fetched again, and it is an error if that has moved
        #[arg(long)]
        tag: Option<String>,
        #[command(flatten)]
        scope: Scope,
    },
    /// Remove an installed plugin
    Remove {
        /// The name of the installed plugin
        name: String,
        #[command(flatten)]
        scope: Scope,
    },
    /// List the installed plugins
    List,
}

#[derive(Clone, Copy, Debug, clap::Args)]
pub(crate) struct Scope {
    /// Use this user's plugins instead of those of the project in the working directory
    #[arg(long)]
    user: bool,
}

impl Scope {
    /// The project's plugins are loaded last, so they replace the user's of the same name.
    const ALL: [Self; 2] = [Self { user: true }, Self { user: false }];

    fn label(self) -> &'static str {
        if self.user { "user" } else { "project" }
    }

    fn folder(self) -> Option<PathBuf> {
        if !self.user {
            return Some(".reprise/plugins".into());
        }
        let data = env::var_os("XDG_DATA_HOME").filter(|path| !path.is_empty()).map(PathBuf::from);
        Some(data.or_else(|| Some(env::home_dir()?.join(".local/share")))?.join("reprise/plugins"))
    }

    /// The name and the archive of each installed plugin, sorted by name.
    fn archives(self) -> Vec<(String, PathBuf)> {
        let entries =
            self.folder().and_then(|folder| fs::read_dir(folder).ok()).into_iter().flatten().flatten();
        let named = |entry: fs::DirEntry| {
            Some((entry.file_name().to_str()?.strip_suffix(SUFFIX)?.to_owned(), entry.path()))
        };
        let mut archives: Vec<_> = entries.filter_map(named).collect();
        archives.sort();
        archives
    }

    fn find(self, name: &str) -> Result<PathBuf, Failure> {
        let found =
            self.archives().into_iter().find(|(installed, _)| installed == name).map(|(_, path)| path);
        found.ok_or_else(|| {
            let name = excerpt(name, 64);
            let scope = self.label();
            Failure::new(format_args!(
                "no plugin `{name}` is installed for this {scope}. See `reprise plugin list`, and --user"
            ))
        })
    }
}

/// The archives of all installed plugins, in the order in which they are loaded.
pub(super) fn installed() -> impl Iterator<Item = PathBuf> {
    Scope::ALL.into_iter().flat_map(Scope::archives).map(|(_, path)| path)
}

async fn read(path: &Path) -> Result<Package, Failure> {
    Package::read(&path.to_string_lossy()).await.map_err(|error| Failure::in_file(path, error))
}

impl StoreCommand {
    pub(super) async fn run(self, loaded: &LoadedPlugins) -> Result<(), Failure> {
        match self {
            Self::Install { url, tag, scope } => install(url, &tag, scope, loaded).await,
            Self::Update { name, tag, scope } => update(&scope.find(&name)?, &name, tag, loaded).await,
            Self::Remove { name, scope } => {
                let path = scope.find(&name)?;
                fs::remove_file(&path).map_err(|error| Failure::in_file(&path, error))?;
                print(format_args!("Removed {}", printable(&name)))
            }
            Self::List => list().await,
        }
    }
}

struct Fetched {
    name: String,
    commit: String,
    archive: Vec<u8>,
}

/// Fetches a plugin and packs it. It fails if the plugin does not load, so that no broken one is installed.
async fn fetch(url: &str, tag: &str, loaded: &LoadedPlugins) -> Result<Fetched, Failure> {
    let (checkout, commit) = git::fetch(url, tag).await.map_err(Failure::new)?;
    let broken = |error| Failure::new(format_args!("the plugin at the tag `{}`: {error}", excerpt(tag, 60)));
    let plugin =
        loaded.check(Package::from_folder(checkout.path()).map_err(broken)?).await.map_err(broken)?;
    let time = super::now();
    let url = git::without_login(url);
    let stamps = [
        ("name", &*plugin.name),
        ("build_time", &time),
        ("git_version", tag),
        ("git_url", &url),
        ("git_commit", &commit),
    ];
    Ok(Fetched { archive: plugin.package().to_archive(&stamps).map_err(broken)?, name: plugin.name, commit })
}

async fn install(url: String, tag: &str, scope: Scope, loaded: &LoadedPlugins) -> Result<(), Failure> {
    // git runs in another folder, so a local path must be made absolute.
    let url = Path::new(&url).canonicalize().map_or(url, |path| path.to_string_lossy().into_owned());
    let Fetched { name, archive, .. } = fetch(&url, tag, loaded).await?;
    if scope.find(&name).is_ok() {
        return Err(Failure::new(format_args!(
            "`{name}` is installed already. `reprise plugin update` moves it to another tag"
        )));
    }
    let folder =
        scope.folder().ok_or_else(|| Failure::new("this user has no home folder: set XDG_DATA_HOME"))?;
    fs::create_dir_all(&folder)
        .and_then(|()| write_atomic(&folder.join(format!("{name}{SUFFIX}")), archive))
        .map_err(|error| Failure::in_file(&folder, error))?;
    print(format_args!("Installed {name} {} for this {}", printable(tag), scope.label()))
}

async fn update(path: &Path, name: &str, tag: Option<String>, loaded: &LoadedPlugins) -> Result<(), Failure> {
    let old = read(path).await?;
    let url = old.manifest().text("git_url");
    let old_tag = old.manifest().text("git_version");
    let old_commit = old.manifest().text("git_commit");
    let new = fetch(url, tag.as_deref().unwrap_or(old_tag), loaded).await?;
    if new.name != name {
        return Err(Failure::new(format_args!(
            "that tag holds the plugin `{}`: install it under that name",
            new.name
        )));
    }
    if tag.is_none() && new.commit != old_commit {
        return Err(Failure::new(format_args!(
            "the tag {old_tag} has moved to the commit {}. To follow it, pass --tag {old_tag}",
            new.commit
        )));
    }
    write_atomic(path, new.archive).map_err(|error| Failure::in_file(path, error))?;
    print(format_args!("{name} is at {}", printable(tag.as_deref().unwrap_or(old_tag))))
}

async fn list() -> Result<(), Failure> {
    let mut rows = vec![["Plugin", "Scope", "Tag", "Commit", "Source"].map(String::from)];
    for scope in Scope::ALL {
        for (name, path) in scope.archives() {
            let [tag, commit, url] = match read(&path).await {
                Ok(package) => ["git_version", "git_commit", "git_url"]
                    .map(|key| printable(package.manifest().text(key))),
                Err(failure) => ["?".into(), "?".into(), failure.message],
            };
            rows.push([printable(&name), scope.label().into(), tag, commit.chars().take(12).collect(), url]);
        }
    }
    print(if rows.len() == 1 { "No plugin is installed.".into() } else { table(rows, 5) })
}
