//! The writes that a transaction can consist of.

use reprise_engine::WalletSet;
use reprise_shared::api::{self, AuditEntry};
use rusqlite::{Transaction, params};

use super::{ResultFiles, audit};
use crate::{
    record::{Record, to_json},
    time::unix_now,
};

/// One part of a change to the database.
#[derive(Debug)]
pub(crate) enum Write<'a> {
    /// Adds or replaces a spammer or a group.
    Spammer(&'a Record),
    DeleteSpammer(i64),
    /// Adds or replaces a client's settings, which are JSON.
    Client {
        fingerprint: String,
        settings: String,
    },
    /// Adds or replaces a plugin.
    Plugin {
        about: &'a api::Plugin,
        archive: Option<&'a [u8]>,
    },
    DeletePlugin(&'a str),
    /// Adds an empty result, which [`Write::Result`] then fills.
    NewResult {
        id: i64,
        kind: &'a str,
        name: &'a str,
    },
    Result {
        about: &'a api::Replay,
        files: &'a ResultFiles,
    },
    DeleteResult(i64),
    /// Notes wallets that a spammer funds.
    WalletSet {
        spammer_id: i64,
        set: &'a WalletSet,
    },
    /// Notes that the spammer or group with this id was imported with `start: false`.
    MarkNoStart(i64),
    Audit(AuditEntry),
    /// Notes that the database has the built-in spammers, and so is no longer new.
    MarkFilled,
}

impl Write<'_> {
    /// Executes the write, and returns the number of rows that its last statement changed.
    pub(super) fn apply(self, transaction: &Transaction) -> rusqlite::Result<usize> {
        match self {
            Self::Spammer(record) => replace_spammer(transaction, record),
            Self::DeleteSpammer(id) => {
                transaction.execute("DELETE FROM wallet_sets WHERE spammer_id = ?", [id])?;
                transaction.execute("DELETE FROM held WHERE spammer_id = ?", [id])?;
                transaction.execute("DELETE FROM spammers WHERE id = ?", [id])
            }
            Self::Client { fingerprint, settings } => {
                transaction.execute("REPLACE INTO clients VALUES (?, ?)", [fingerprint, settings])
            }
            Self::Plugin { about, archive } => transaction.execute(
                "REPLACE INTO plugins VALUES (?, ?, ?)",
                params![about.name, to_json(about), archive],
            ),
            Self::DeletePlugin(name) => transaction.execute("DELETE FROM plugins WHERE name = ?", [name]),
            Self::NewResult { id, kind, name } => {
                mark_id_as_used(transaction, id)?;
                transaction.execute(
                    "INSERT INTO replays (id, about, kind, name, created_at) VALUES (?, '{}', ?, ?, ?)",
                    params![id, kind, name, unix_now()],
                )
            }
            Self::Result { about, files } => transaction.execute(
                "UPDATE replays SET about = ?, report = ?, json = ?, run = ? WHERE id = ?",
                params![to_json(about), files.report, files.json, files.run_report, about.id],
            ),
            Self::DeleteResult(id) => transaction.execute("DELETE FROM replays WHERE id = ?", [id]),
            Self::WalletSet { spammer_id, set } => add_wallet_set(transaction, spammer_id, set),
            Self::MarkNoStart(id) => transaction.execute("REPLACE INTO held VALUES (?)", [id]),
            Self::Audit(entry) => audit::insert(transaction, &entry),
            Self::MarkFilled => {
                transaction.execute("UPDATE state SET value = 1 WHERE key = 'has_launched'", [])
            }
        }
    }
}

fn mark_id_as_used(transaction: &Transaction, id: i64) -> rusqlite::Result<usize> {
    transaction.execute("UPDATE state SET value = max(value, ? + 1) WHERE key = 'next_id'", [id])
}

fn replace_spammer(transaction: &Transaction, record: &Record) -> rusqlite::Result<usize> {
    mark_id_as_used(transaction, record.id)?;
    transaction.execute(
        "REPLACE INTO spammers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        params![
            record.id,
            record.scenario,
            record.name,
            record.description,
            record.config,
            record.status,
            record.error,
            record.created_at,
            record.group_id,
            record.settings_json(),
        ],
    )
}

/// A set of numbered wallets only ever grows, since an earlier run may have funded more of them than this one.
fn add_wallet_set(transaction: &Transaction, spammer_id: i64, set: &WalletSet) -> rusqlite::Result<usize> {
    let sql = "INSERT INTO wallet_sets VALUES (?, ?, ?, ?) \
               ON CONFLICT DO UPDATE SET count = max(count, excluded.count)";
    match set {
        WalletSet::Numbered { seed, count } => {
            transaction.execute(sql, params![spammer_id, seed, "", *count as i64])
        }
        WalletSet::Named { seed, name } => transaction.execute(sql, params![spammer_id, seed, name, 0]),
    }
}
