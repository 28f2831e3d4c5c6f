//! Caches the databases that were built for clients, so that each is built only once.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    time::SystemTime,
};

use reprise_shared::{state::StateCounts, text::excerpt};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::disk::bytes_in;
use crate::{Error, scratch::Scratch};

const LABEL_FILE: &str = "database.json";
/// This is hashed into every id, so a release that builds databases differently does not use those of an earlier
/// one.
const FORMAT_VERSION: u32 = 1;
const ID_DIGITS: usize = 12;

/// A folder with one folder for each database.
#[derive(Clone, Debug)]
pub struct DatabaseCache {
    folder: PathBuf,
}

/// What `database.json` holds.
#[derive(Serialize, Deserialize)]
struct Label {
    format_version: u32,
    client: String,
    #[serde(flatten)]
    counts: StateCounts,
}

/// One database in the cache.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CachedDatabase {
    /// The name of its folder.
    pub id: String,
    /// The version of the client that built the database, and the size of its state. `None` if `database.json`
    /// cannot be read.
    pub contents: Option<(String, StateCounts)>,
    /// The total size of the files.
    pub bytes: u64,
    /// When a run last copied it.
    pub last_used: Option<SystemTime>,
}

impl DatabaseCache {
    /// The folder in an entry that holds the client's own files.
    pub(crate) const DATA: &str = "data";

    /// Opens the folder `states` in Reprise's cache, creating it if necessary.
    ///
    /// # Errors
    /// Fails if no cache folder is configured, or if it cannot be written.
    pub fn open() -> Result<Self, Error> {
        let cache = reprise_engine::cache_folder().ok_or_else(|| {
            Error::Unsupported(
                "there is no folder for the nodes' databases. Set REPRISE_CACHE or HOME".into(),
            )
        })?;
        let folder = cache.join("states");
        fs::create_dir_all(&folder).map_err(|error| Error::unwritable(&folder, &error))?;
        Ok(Self { folder })
    }

    /// Returns the cache's folder.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The id of the database that `parts` describe.
    pub(crate) fn id(parts: &[&str]) -> String {
        let digest = Sha256::digest(format!("{FORMAT_VERSION} {parts:?}"));
        alloy_primitives::hex::encode(digest)[..ID_DIGITS].to_owned()
    }

    /// Returns the data folder and the size of database `id` if it is cached, and marks it as used now.
    pub(crate) fn find(&self, id: &str) -> Result<Option<(PathBuf, u64)>, Error> {
        let entry = self.folder.join(id);
        if !entry.exists() {
            return Ok(None);
        }
        let data = entry.join(Self::DATA);
        let used = File::options().write(true).open(entry.join(LABEL_FILE)).and_then(|label| {
            label.set_modified(SystemTime::now())?;
            bytes_in(&data)
        });
        let bytes = used.map_err(|error| {
            Error::in_file(
                &entry,
                format_args!("is damaged: {error}. Remove it with `reprise state --remove {id}`"),
            )
        })?;
        Ok(Some((data, bytes)))
    }

    /// Moves `built`, which is on the same disk, into the cache. If another process was quicker, its database stays.
    pub(crate) fn insert(
        &self,
        id: &str,
        built: &Path,
        client: &str,
        counts: StateCounts,
    ) -> Result<(), Error> {
        let entry = self.folder.join(id);
        let label = Label { format_version: FORMAT_VERSION, client: client.into(), counts };
        let moved = fs::write(built.join(LABEL_FILE), serde_json::json!(label).to_string())
            .and_then(|()| fs::rename(built, &entry));
        moved.or_else(|error| if entry.exists() { Ok(()) } else { Err(Error::unwritable(&entry, &error)) })
    }

    /// Lists the databases, with the most recently used first.
    ///
    /// # Errors
    /// If the folder cannot be read.
    pub fn list(&self) -> Result<Vec<CachedDatabase>, Error> {
        let read = || {
            let mut databases = Vec::new();
            for entry in fs::read_dir(&self.folder)? {
                let entry = entry?;
                let id = entry.file_name().to_string_lossy().into_owned();
                if id.len() == ID_DIGITS && id.bytes().all(|byte| byte.is_ascii_hexdigit()) {
                    databases.push(describe(id, &entry.path())?);
                }
            }
            databases.sort_by_key(|database| std::cmp::Reverse(database.last_used));
            Ok(databases)
        };
        read().map_err(|error| Error::unreadable(&self.folder, &error))
    }

    /// Removes the database `id`, or every one for `all`, and returns those.
    ///
    /// # Errors
    /// If there is no such database, or it cannot be removed.
    pub fn remove(&self, id: &str) -> Result<Vec<CachedDatabase>, Error> {
        let mut databases = self.list()?;
        databases.retain(|database| id == "all" || database.id == id);
        if databases.is_empty() && id != "all" {
            return Err(Error::Unsupported(format!(
                "the cache has no database `{}`. `reprise state --list` shows the ids",
                excerpt(id, 40)
            )));
        }
        // Each database is moved away in one step before it is deleted, so that no run finds half of it.
        let bin = Scratch::create_in(&self.folder, ".removed-")?;
        for database in &databases {
            let entry = self.folder.join(&database.id);
            fs::rename(&entry, bin.file(&database.id)).map_err(|error| Error::unwritable(&entry, &error))?;
        }
        Ok(databases)
    }
}

fn describe(id: String, folder: &Path) -> io::Result<CachedDatabase> {
    let label_file = folder.join(LABEL_FILE);
    let label = fs::read(&label_file).ok().and_then(|bytes| serde_json::from_slice::<Label>(&bytes).ok());
    Ok(CachedDatabase {
        id,
        contents: label.map(|label| (label.client, label.counts)),
        bytes: bytes_in(folder)?,
        last_used: fs::metadata(label_file).and_then(|metadata| metadata.modified()).ok(),
    })
}
