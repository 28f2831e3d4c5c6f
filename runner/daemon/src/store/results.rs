//! The results of replays, searches and benchmarks.

use reprise_shared::api::{Replay, ResultEntry};
use rusqlite::{OptionalExtension, Row};

use super::{Store, from_json};
use crate::{error::Result, time::unix_to_rfc3339};

/// The files of a result.
#[derive(Debug, Default)]
pub(crate) struct ResultFiles {
    /// `report.html`.
    pub(crate) report: Option<String>,
    /// `fidelity.json`, `capacity.json` or `bench.json`.
    pub(crate) json: Option<String>,
    /// The run report of a replay.
    pub(crate) run_report: Option<String>,
}

/// A result with its files.
#[derive(Debug)]
pub(crate) struct StoredResult {
    pub(crate) kind: String,
    /// What the API shows of it.
    pub(crate) about: Replay,
    pub(crate) files: ResultFiles,
}

impl Store {
    /// All results, newest first.
    pub(crate) fn results(&self) -> Result<Vec<ResultEntry>> {
        let sql = "SELECT id, about, kind, name, created_at, report NOT NULL AS has_report, json NOT NULL AS has_json \
                   FROM replays ORDER BY id DESC";
        self.query_all(sql, |row| {
            let about: Replay = from_json(row, "about")?;
            Ok(ResultEntry {
                id: row.get("id")?,
                kind: row.get("kind")?,
                name: row.get("name")?,
                created_at: unix_to_rfc3339(row.get("created_at")?),
                is_running: false,
                headline: about.verdict,
                error: about.error,
                has_report: row.get("has_report")?,
                has_json: row.get("has_json")?,
            })
        })
    }

    pub(crate) fn result(&self, id: i64) -> Result<Option<StoredResult>> {
        let read = |row: &Row| {
            let files = ResultFiles {
                report: row.get("report")?,
                json: row.get("json")?,
                run_report: row.get("run")?,
            };
            Ok(StoredResult { kind: row.get("kind")?, about: from_json(row, "about")?, files })
        };
        let sql = "SELECT kind, about, report, json, run FROM replays WHERE id = ?";
        self.with_connection(|connection| connection.query_row(sql, [id], read).optional())
    }
}

#[cfg(test)]
mod tests {
    use parking_lot::Mutex;
    use rusqlite::Connection;
    use rusqlite_migration::Migrations;

    use super::*;
    use crate::store::MIGRATIONS;

    #[test]
    fn a_search_of_version_1_keeps_its_report_and_gets_its_kind_from_its_group() {
        let mut connection = Connection::open_in_memory().unwrap();
        let migrations = Migrations::from_slice(MIGRATIONS);
        migrations.to_version(&mut connection, 1).unwrap();
        let rows = r#"
            INSERT INTO spammers VALUES (7, 'group', 'Capacity search of then', 'Rising', '', 0, '', 60, 0, '{}');
            INSERT INTO replays VALUES (7, '{"id":7,"verdict":"It carries 2×"}', '<html>');"#;
        connection.execute_batch(rows).unwrap();
        migrations.to_latest(&mut connection).unwrap();
        let store = Store { connection: Mutex::new(connection) };
        let expected = ResultEntry {
            id: 7,
            kind: "search".into(),
            name: "Rising".into(),
            created_at: "1970-01-01T00:01:00Z".into(),
            headline: "It carries 2×".into(),
            has_report: true,
            ..ResultEntry::default()
        };
        assert_eq!(store.results().unwrap(), [expected]);
        assert_eq!(store.result(7).unwrap().unwrap().files.report.as_deref(), Some("<html>"));
    }
}
