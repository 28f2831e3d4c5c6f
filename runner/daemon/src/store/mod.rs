//! The SQLite file.

mod audit;
mod results;
mod write;

use std::{collections::HashMap, fmt::Display, path::Path, time::Duration};

pub(crate) use audit::AuditFilter;
use parking_lot::Mutex;
use reprise_engine::WalletSet;
use reprise_shared::api;
pub(crate) use results::{ResultFiles, StoredResult};
use rusqlite::{Connection, ErrorCode, Row, types::Type};
use rusqlite_migration::{M, Migrations};
use serde::de::DeserializeOwned;
pub(crate) use write::Write;

use crate::{
    error::{Error, Result},
    record::Record,
};

/// One migration for each version of the database. A released migration is never changed: add a new one.
const MIGRATIONS: &[M] = &[M::up(include_str!("v1.sql")), M::up(include_str!("v2.sql"))];
/// "Rprs" in ASCII, which marks a file as Reprise's database.
const APPLICATION_ID: i32 = 0x5270_7273;
/// How long opening the file waits for another process to release it.
const BUSY_TIMEOUT: Duration = Duration::from_secs(1);

/// The daemon's database. No other process can open it meanwhile.
#[derive(Debug)]
pub struct Store {
    connection: Mutex<Connection>,
}

/// A registered plugin.
#[derive(Debug)]
pub(crate) struct StoredPlugin {
    pub(crate) about: api::Plugin,
    /// A plugin from a folder has no archive.
    pub(crate) archive: Option<Vec<u8>>,
}

fn from_json<T: DeserializeOwned>(row: &Row, column: &str) -> rusqlite::Result<T> {
    let index = row.as_ref().column_index(column)?;
    serde_json::from_str(row.get_ref(index)?.as_str()?)
        .map_err(|error| rusqlite::Error::FromSqlConversionFailure(index, Type::Text, error.into()))
}

impl Store {
    /// Opens or creates the file, and brings it up to this release's version.
    ///
    /// # Errors
    /// If the file belongs to another program, is from a newer release or is in use. It is then left as it was.
    pub fn open(path: &Path) -> Result<Self> {
        let refused = |cause: &dyn Display| Error::internal(format_args!("{}: {cause}", path.display()));
        let failed = |error: rusqlite::Error| match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy) => {
                refused(&"another daemon is using this database. Stop it, or choose another --db")
            }
            _ => refused(&format_args!("{error}. Choose another --db")),
        };
        let mut connection = Connection::open(path).map_err(failed)?;
        connection.busy_timeout(BUSY_TIMEOUT).map_err(failed)?;
        let query_number = |sql| connection.query_row(sql, [], |row| row.get::<_, i32>(0)).map_err(failed);
        let version = query_number("PRAGMA user_version")?;
        let is_empty = query_number("SELECT count(*) FROM sqlite_schema")? == 0;
        if !is_empty && query_number("PRAGMA application_id")? != APPLICATION_ID {
            return Err(refused(
                &"this is not Reprise's database. If it is Spamoor's, export its spammers there and import them \
                  into a new --db",
            ));
        }
        let newest_version = MIGRATIONS.len();
        if version as usize > newest_version {
            return Err(refused(&format_args!(
                "the database has version {version}, from a newer Reprise; this one reads up to \
                 {newest_version}. Update Reprise"
            )));
        }
        let claim = format!("PRAGMA locking_mode = EXCLUSIVE; PRAGMA application_id = {APPLICATION_ID}");
        connection.execute_batch(&claim).map_err(failed)?;
        Migrations::from_slice(MIGRATIONS).to_latest(&mut connection).map_err(|error| refused(&error))?;
        Ok(Self { connection: Mutex::new(connection) })
    }

    /// Runs `work`, which may wait for the disk, without delaying other requests.
    fn with_connection<T>(&self, work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T> {
        Ok(reprise_engine::run_blocking(|| work(&mut self.connection.lock()))?)
    }

    fn query_all<T>(&self, sql: &str, read: impl FnMut(&Row) -> rusqlite::Result<T>) -> Result<Vec<T>> {
        self.with_connection(|connection| connection.prepare(sql)?.query_map([], read)?.collect())
    }

    /// Makes all of `writes` or none. They are on disk when it returns.
    pub(crate) fn commit<'a>(&self, writes: impl IntoIterator<Item = Write<'a>>) -> Result<()> {
        self.with_connection(|connection| {
            let transaction = connection.transaction()?;
            for write in writes {
                write.apply(&transaction)?;
            }
            transaction.commit()
        })
    }

    fn state_value(&self, key: &str) -> Result<i64> {
        self.with_connection(|connection| {
            connection.query_row("SELECT value FROM state WHERE key = ?", [key], |row| row.get(0))
        })
    }

    /// Whether the database has yet to get the built-in spammers.
    pub(crate) fn is_new(&self) -> Result<bool> {
        Ok(self.state_value("has_launched")? == 0)
    }

    /// An id above all that spammers, groups and results have ever had.
    pub(crate) fn next_id(&self) -> Result<i64> {
        self.state_value("next_id")
    }

    pub(crate) fn spammers(&self) -> Result<Vec<Record>> {
        self.query_all("SELECT * FROM spammers", |row| {
            Ok(Record {
                id: row.get("id")?,
                scenario: row.get("scenario")?,
                name: row.get("name")?,
                description: row.get("description")?,
                config: row.get("config")?,
                status: row.get("status")?,
                error: row.get("error")?,
                created_at: row.get("created_at")?,
                group_id: row.get("group_id")?,
                // One column holds either kind of settings. The other kind reads as its defaults.
                group_config: from_json(row, "group_config")?,
                member_config: from_json(row, "group_config")?,
            })
        })
    }

    /// The stored settings of each client, by its fingerprint.
    pub(crate) fn client_settings<T: DeserializeOwned>(&self) -> Result<HashMap<String, T>> {
        let rows = self.query_all("SELECT fingerprint, settings FROM clients", |row| {
            Ok((row.get("fingerprint")?, from_json(row, "settings")?))
        })?;
        Ok(rows.into_iter().collect())
    }

    /// The plugins in the order in which they were last registered. That decides which one gets a scenario's name.
    pub(crate) fn plugins(&self) -> Result<Vec<StoredPlugin>> {
        self.query_all("SELECT about, archive FROM plugins ORDER BY rowid", |row| {
            Ok(StoredPlugin { about: from_json(row, "about")?, archive: row.get("archive")? })
        })
    }

    /// Every wallet that a spammer has funded.
    pub(crate) fn wallet_sets(&self, id: i64) -> Result<Vec<WalletSet>> {
        let read = |row: &Row| {
            let seed = row.get("seed")?;
            Ok(match row.get::<_, i64>("count")? {
                0 => WalletSet::Named { seed, name: row.get("name")? },
                count => WalletSet::Numbered { seed, count: count.unsigned_abs() },
            })
        };
        let sql = "SELECT seed, name, count FROM wallet_sets WHERE spammer_id = ?";
        self.with_connection(|connection| connection.prepare(sql)?.query_map([id], read)?.collect())
    }

    /// The ids of the spammers and groups that were imported with `start: false`.
    pub(crate) fn no_start_ids(&self) -> Result<Vec<i64>> {
        self.query_all("SELECT spammer_id FROM held", |row| row.get(0))
    }
}
