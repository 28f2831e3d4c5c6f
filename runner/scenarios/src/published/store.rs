//! Finds a package's tarball on disk, or else downloads it with the user's npm.

use std::{
    env, fs,
    io::{ErrorKind, Write},
    path::{Path, PathBuf},
    process::Stdio,
    time::Duration,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use reprise_shared::text::excerpt;
use sha2::{Digest, Sha512};
use tokio::{process::Command, sync::Mutex, time::timeout};

use super::packages::Package;

const NPM_TIMEOUT: Duration = Duration::from_secs(300);
const WITHOUT_NPM: &str = "run `reprise contracts --out-dir DIR` on a machine where npm works, and set \
                           REPRISE_CONTRACTS to a copy of that folder";

/// Held while a package is looked up, so that spammers that start together download it only once.
static FETCHING: Mutex<()> = Mutex::const_new(());

fn variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

fn cache() -> Option<PathBuf> {
    Some(reprise_engine::cache_folder()?.join("contracts"))
}

/// Returns the tarball of `package`, after checking it against the pinned hash.
pub(super) async fn tarball(package: Package) -> Result<Vec<u8>, String> {
    let _guard = FETCHING.lock().await;
    let name = format!("{}.tgz", package.stem());
    let beside =
        env::current_exe().and_then(fs::canonicalize).ok().map(|exe| exe.with_file_name("contracts"));
    for folder in [variable("REPRISE_CONTRACTS"), beside, cache()].into_iter().flatten() {
        match read(package, &folder.join(&name)).await {
            Ok(Some(tarball)) => return Ok(tarball),
            Ok(None) => {}
            Err(cause) => tracing::warn!("{} is skipped: {cause}", folder.join(&name).display()),
        }
    }
    tracing::info!(
        "downloading the contracts of {} ({}) through npm; later runs use the cached copy",
        package.id(),
        package.licence
    );
    let tarball = fetch(package, &name).await.map_err(|cause| {
        format!("it needs the contracts of the npm package {}, and {cause}. Or {WITHOUT_NPM}", package.id())
    })?;
    if let Err(cause) =
        cache().ok_or("HOME is not set".into()).and_then(|cache| write(&cache, &name, &tarball))
    {
        tracing::warn!("{} is not cached, so the next run downloads it again: {cause}", package.id());
    }
    Ok(tarball)
}

/// Reads a tarball and checks its hash. Returns `None` if there is no such file.
async fn read(package: Package, path: &Path) -> Result<Option<Vec<u8>>, String> {
    match tokio::fs::read(path).await {
        Ok(tarball) if BASE64_STANDARD.encode(Sha512::digest(&tarball)) == package.hash => Ok(Some(tarball)),
        Ok(_) => Err("its hash is not the pinned one".into()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error.to_string()),
    }
}

async fn fetch(package: Package, name: &str) -> Result<Vec<u8>, String> {
    let folder = tempfile::tempdir().map_err(|error| format!("there is no temporary folder: {error}"))?;
    let mut npm = Command::new("npm");
    // npm runs in the user's working directory, because the `.npmrc` there may name the registry.
    npm.args(["pack", "--ignore-scripts", "--loglevel=error", &package.id(), "--pack-destination"])
        .arg(folder.path());
    npm.env_remove("REPRISE_PRIVKEY").env_remove("REPRISE_RPC").stdin(Stdio::null()).kill_on_drop(true);
    let output = match timeout(NPM_TIMEOUT, npm.output()).await {
        Err(_) => {
            return Err(format!("npm did not download it within {} s. Try again", NPM_TIMEOUT.as_secs()));
        }
        Ok(Err(error)) if error.kind() == ErrorKind::NotFound => {
            return Err("there is no npm on the PATH. Install Node.js with npm".into());
        }
        Ok(output) => output.map_err(|error| format!("npm does not start: {error}"))?,
    };
    if !output.status.success() {
        // Only the error code is shown, because npm's other output may hold the registry's URL with a token in it.
        let text = String::from_utf8_lossy(&output.stderr);
        let code =
            text.lines().find_map(|line| line.split_once(" code ")).map_or("no code", |(_, code)| code);
        let way_out = match code.trim() {
            "E404" | "ETARGET" => {
                "The registry that npm is set to does not have it: check `npm config get registry`"
            }
            "E401" | "E403" | "ENEEDAUTH" => {
                "The registry that npm is set to refuses access: check its login"
            }
            _ => "Run that command to see why",
        };
        return Err(format!("`npm pack {}` fails with {}. {way_out}", package.id(), excerpt(code, 60)));
    }
    let tarball = read(package, &folder.path().join(name)).await;
    tarball
        .map_err(|cause| format!("the tarball from npm cannot be used: {cause}"))?
        .ok_or("npm gave no tarball".into())
}

/// Writes a file atomically. It gets the usual permissions, not the private ones of a temporary file.
pub(super) fn write(folder: &Path, name: &str, content: &[u8]) -> Result<(), String> {
    let written = fs::create_dir_all(folder).and_then(|()| {
        let create = |path: &Path| fs::File::create_new(path);
        let mut file = tempfile::Builder::new().make_in(folder, create)?;
        file.write_all(content)?;
        file.persist(folder.join(name)).map_err(|error| error.error)
    });
    written.map(drop).map_err(|error| format!("{} cannot be written: {error}", folder.join(name).display()))
}
