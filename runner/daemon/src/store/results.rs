//! The results of replays, searches and benchmarks.

use reprise_shared::api::{Replay, ResultEntry};
use rusqlite::{OptionalExtension, Row};

use super::{Store, from_json};
use crate::{error::Result, unix_text};

/// What can be downloaded of a result.
#[derive(Debug, Default)]
pub(crate) struct ResultFiles {
    /// `report.html`.
    pub(crate) report: Option<String>,
    /// `fidelity.json`, `capacity.json` or `bench.json`.
    pub(crate) json: Option<String>,
    /// The run report of a replay.
    pub(crate) run: Option<String>,
}

impl Store {
    /// Newest first.
    pub(crate) fn results(&self) -> Result<Vec<ResultEntry>> {
        let sql = "SELECT id, about, kind, name, created_at, report NOT NULL, json NOT NULL FROM replays ORDER BY id DESC";
        self.all(sql, |row| {
            let about: Replay = from_json(row, 1)?;
            Ok(ResultEntry {
                id: row.get(0)?,
                kind: row.get(2)?,
                name: row.get(3)?,
                created_at: unix_text(row.get(4)?),
                is_running: false,
                headline: about.verdict,
                error: about.error,
                has_report: row.get(5)?,
                has_json: row.get(6)?,
            })
        })
    }

    /// The kind, the state and the files of one.
    pub(crate) fn result(&self, id: i64) -> Result<Option<(String, Replay, ResultFiles)>> {
        let read = |row: &Row| {
            let files = ResultFiles { report: row.get(2)?, json: row.get(3)?, run: row.get(4)? };
            Ok((row.get(0)?, from_json(row, 1)?, files))
        };
        let sql = "SELECT kind, about, report, json, run FROM replays WHERE id = ?";
        self.with(|connection| connection.query_row(sql, [id], read).optional())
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
        let store = Store(Mutex::new(connection));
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
        assert_eq!(store.result(7).unwrap().unwrap().2.report.as_deref(), Some("<html>"));
    }
}
