//! The SQLite file.

mod audit;
mod results;

use std::{path::Path, time::Duration};

pub(crate) use audit::{AuditFilter, audit_entry};
use parking_lot::Mutex;
use reprise_engine::WalletSet;
use reprise_shared::api::{self, AuditEntry};
pub(crate) use results::ResultFiles;
use rusqlite::{Connection, ErrorCode, Row, Transaction, params, types::Type};
use rusqlite_migration::{M, Migrations};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    error::{Error, Result},
    spammers::Record,
};

/// One for each version of the database. Once released, one is never changed: a new one follows it.
const MIGRATIONS: &[M] = &[M::up(include_str!("v1.sql")), M::up(include_str!("v2.sql"))];
/// "Rprs", which tells our files from others.
const APPLICATION_ID: i32 = 0x5270_7273;

/// The daemon's database. No other process can open it meanwhile.
#[derive(Debug)]
pub struct Store(Mutex<Connection>);

/// One part of a change.
#[derive(Debug)]
pub(crate) enum Write<'a> {
    Spammer(&'a Record),
    DeleteSpammer(i64),
    Client {
        fingerprint: String,
        settings: String,
    },
    Plugin(&'a api::Plugin, Option<&'a [u8]>),
    DeletePlugin(&'a str),
    /// Its id, kind and name.
    NewResult(i64, &'a str, &'a str),
    Result(&'a api::Replay, &'a ResultFiles),
    DeleteResult(i64),
    Wallets(i64, &'a WalletSet),
    Held(i64),
    Audit(AuditEntry),
    Launched,
}

pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

fn from_json<T: DeserializeOwned>(row: &Row, column: usize) -> rusqlite::Result<T> {
    serde_json::from_str(row.get_ref(column)?.as_str()?)
        .map_err(|error| rusqlite::Error::FromSqlConversionFailure(column, Type::Text, error.into()))
}

impl Store {
    /// Opens the file, or creates it, and brings it up to this release's version.
    ///
    /// # Errors
    /// If it is another program's, from a newer release or in use. It is left as it was.
    pub fn open(path: &Path) -> Result<Self> {
        let refused =
            |cause: &dyn std::fmt::Display| Error::internal(format_args!("{}: {cause}", path.display()));
        let failed = |error: rusqlite::Error| match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy) => {
                refused(&"another daemon is using this database. Stop it, or choose another --db")
            }
            _ => refused(&format_args!("{error}. Choose another --db")),
        };
        let mut connection = Connection::open(path).map_err(failed)?;
        connection.busy_timeout(Duration::from_secs(1)).map_err(failed)?;
        let number = |sql| connection.query_row(sql, [], |row| row.get::<_, i32>(0)).map_err(failed);
        let version = number("PRAGMA user_version")?;
        let tables = number("SELECT count(*) FROM sqlite_schema")?;
        if tables > 0 && number("PRAGMA application_id")? != APPLICATION_ID {
            return Err(refused(
                &"this is not Reprise's database. If it is Spamoor's, export its spammers there and import them into a new --db",
            ));
        }
        if version as usize > MIGRATIONS.len() {
            let known = MIGRATIONS.len();
            return Err(refused(&format_args!(
                "the database has version {version}, from a newer Reprise; this one reads up to {known}. Update Reprise"
            )));
        }
        let claim = format!("PRAGMA locking_mode = EXCLUSIVE; PRAGMA application_id = {APPLICATION_ID}");
        connection.execute_batch(&claim).map_err(failed)?;
        Migrations::from_slice(MIGRATIONS).to_latest(&mut connection).map_err(|error| refused(&error))?;
        Ok(Self(Mutex::new(connection)))
    }

    /// Waits for the disk without holding up other requests.
    fn with<T>(&self, work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T> {
        Ok(reprise_engine::run_blocking(|| work(&mut self.0.lock()))?)
    }

    fn all<T>(&self, sql: &str, read: impl FnMut(&Row) -> rusqlite::Result<T>) -> Result<Vec<T>> {
        self.with(|connection| connection.prepare(sql)?.query_map([], read)?.collect())
    }

    /// All of `writes` or none. They are on disk when it returns.
    pub(crate) fn commit<'a>(&self, writes: impl IntoIterator<Item = Write<'a>>) -> Result<()> {
        self.with(|connection| {
            let transaction = connection.transaction()?;
            writes.into_iter().try_for_each(|write| write.apply(&transaction).map(drop))?;
            transaction.commit()
        })
    }

    fn state(&self, key: &str) -> Result<i64> {
        self.with(|connection| {
            connection.query_row("SELECT value FROM state WHERE key = ?", [key], |row| row.get(0))
        })
    }

    pub(crate) fn is_new(&self) -> Result<bool> {
        Ok(self.state("has_launched")? == 0)
    }

    /// The lowest id from which on none was ever used.
    pub(crate) fn next_id(&self) -> Result<i64> {
        self.state("next_id")
    }

    pub(crate) fn spammers(&self) -> Result<Vec<Record>> {
        self.all("SELECT id, scenario, name, description, config, status, error, created_at, group_id, group_config FROM spammers", |row| {
            Ok(Record {
                id: row.get(0)?,
                scenario: row.get(1)?,
                name: row.get(2)?,
                description: row.get(3)?,
                config: row.get(4)?,
                status: row.get(5)?,
                error: row.get(6)?,
                created_at: row.get(7)?,
                group_id: row.get(8)?,
                group: from_json(row, 9)?,
                member: from_json(row, 9)?,
            })
        })
    }

    pub(crate) fn clients<T: DeserializeOwned>(&self) -> Result<Vec<(String, T)>> {
        self.all("SELECT fingerprint, settings FROM clients", |row| Ok((row.get(0)?, from_json(row, 1)?)))
    }

    /// In the order in which they were last registered, which decides who has a scenario's name.
    pub(crate) fn plugins(&self) -> Result<Vec<(api::Plugin, Option<Vec<u8>>)>> {
        self.all("SELECT about, archive FROM plugins ORDER BY rowid", |row| {
            Ok((from_json(row, 0)?, row.get(1)?))
        })
    }

    /// Every wallet that a spammer has funded.
    pub(crate) fn wallet_sets(&self, id: i64) -> Result<Vec<WalletSet>> {
        let read = |row: &Row| {
            let seed = row.get(0)?;
            Ok(match row.get::<_, i64>(2)? {
                0 => WalletSet::Named { seed, name: row.get(1)? },
                count => WalletSet::Numbered { seed, count: count.unsigned_abs() },
            })
        };
        let sql = "SELECT seed, name, count FROM wallet_sets WHERE spammer_id = ?";
        self.with(|connection| connection.prepare(sql)?.query_map([id], read)?.collect())
    }

    /// The ids of those that were imported with `start: false`.
    pub(crate) fn held(&self) -> Result<Vec<i64>> {
        self.all("SELECT spammer_id FROM held", |row| row.get(0))
    }
}

impl Write<'_> {
    fn apply(self, to: &Transaction) -> rusqlite::Result<usize> {
        match self {
            Self::Spammer(own) => {
                let settings = if own.is_group() { to_json(&own.group) } else { to_json(&own.member) };
                to.execute("UPDATE state SET value = max(value, ? + 1) WHERE key = 'next_id'", [own.id])?;
                to.execute(
                    "REPLACE INTO spammers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                    params![
                        own.id,
                        own.scenario,
                        own.name,
                        own.description,
                        own.config,
                        own.status,
                        own.error,
                        own.created_at,
                        own.group_id,
                        settings
                    ],
                )
            }
            Self::DeleteSpammer(id) => {
                to.execute("DELETE FROM wallet_sets WHERE spammer_id = ?", [id])?;
                to.execute("DELETE FROM held WHERE spammer_id = ?", [id])?;
                to.execute("DELETE FROM spammers WHERE id = ?", [id])
            }
            Self::Client { fingerprint, settings } => {
                to.execute("REPLACE INTO clients VALUES (?, ?)", [fingerprint, settings])
            }
            Self::Plugin(about, archive) => to.execute(
                "REPLACE INTO plugins VALUES (?, ?, ?)",
                params![about.name, to_json(about), archive],
            ),
            Self::DeletePlugin(name) => to.execute("DELETE FROM plugins WHERE name = ?", [name]),
            Self::NewResult(id, kind, name) => {
                to.execute("UPDATE state SET value = max(value, ? + 1) WHERE key = 'next_id'", [id])?;
                to.execute(
                    "INSERT INTO replays (id, about, kind, name, created_at) VALUES (?, '{}', ?, ?, ?)",
                    params![id, kind, name, crate::unix_now()],
                )
            }
            Self::Result(about, files) => to.execute(
                "UPDATE replays SET about = ?, report = ?, json = ?, run = ? WHERE id = ?",
                params![to_json(about), files.report, files.json, files.run, about.id],
            ),
            Self::DeleteResult(id) => to.execute("DELETE FROM replays WHERE id = ?", [id]),
            Self::Wallets(id, set) => {
                let (seed, name, count) = match set {
                    WalletSet::Numbered { seed, count } => (seed, "", *count as i64),
                    WalletSet::Named { seed, name } => (seed, name.as_str(), 0),
                };
                to.execute(
                    "INSERT INTO wallet_sets VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET count = max(count, excluded.count)",
                    params![id, seed, name, count],
                )
            }
            Self::Held(id) => to.execute("REPLACE INTO held VALUES (?)", [id]),
            Self::Audit(entry) => audit::insert(to, &entry),
            Self::Launched => to.execute("UPDATE state SET value = 1 WHERE key = 'has_launched'", []),
        }
    }
}
