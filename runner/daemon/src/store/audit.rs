//! Storing and querying the audit log.

use std::collections::BTreeMap;

use reprise_shared::api::{AuditEntry, AuditPage, AuditStats, TimeRange};
use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::Deserialize;

use super::Store;
use crate::{
    error::Result,
    time::{unix_now, unix_to_rfc3339},
};

const DEFAULT_PAGE_SIZE: i64 = 50;
const MAX_PAGE_SIZE: i64 = 1_000;
/// How many of the newest entries the statistics list.
const RECENT_ENTRIES: i64 = 20;
const SECONDS_PER_DAY: i64 = 86_400;

/// Which entries to return. An empty text, or a time of 0, matches every entry.
#[derive(Debug, Default, Deserialize, utoipa::IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub(crate) struct AuditFilter {
    page: i64,
    page_size: i64,
    user_email: String,
    action_type: String,
    entity_type: String,
    entity_id: String,
    /// The earliest time, in Unix seconds.
    start_time: i64,
    /// The latest time, in Unix seconds.
    end_time: i64,
}

pub(super) fn insert(connection: &Connection, entry: &AuditEntry) -> rusqlite::Result<usize> {
    let values = params![
        entry.user_email,
        entry.action_type,
        entry.entity_type,
        entry.entity_id,
        entry.entity_name,
        entry.diff,
        entry.metadata,
        entry.timestamp,
    ];
    connection.execute("INSERT INTO audit_logs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", values)
}

fn read_entry(row: &Row) -> rusqlite::Result<AuditEntry> {
    Ok(AuditEntry {
        id: row.get("id")?,
        user_email: row.get("user_email")?,
        action_type: row.get("action_type")?,
        entity_type: row.get("entity_type")?,
        entity_id: row.get("entity_id")?,
        entity_name: row.get("entity_name")?,
        diff: row.get("diff")?,
        metadata: row.get("metadata")?,
        timestamp: row.get("timestamp")?,
    })
}

impl Store {
    /// Stores an entry outside any change, and returns its id.
    pub(crate) fn add_audit_entry(&self, entry: &AuditEntry) -> Result<i64> {
        self.with_connection(|connection| {
            insert(connection, entry)?;
            Ok(connection.last_insert_rowid())
        })
    }

    /// Gives the stored entry `id` the diff and the metadata of `entry`.
    pub(crate) fn amend_audit_entry(&self, id: i64, entry: &AuditEntry) -> Result<()> {
        let sql = "UPDATE audit_logs SET diff = ?, metadata = ? WHERE id = ?";
        self.with_connection(|connection| connection.execute(sql, params![entry.diff, entry.metadata, id]))?;
        Ok(())
    }

    pub(crate) fn delete_audit_entry(&self, id: i64) -> Result<()> {
        self.with_connection(|connection| connection.execute("DELETE FROM audit_logs WHERE id = ?", [id]))?;
        Ok(())
    }

    pub(crate) fn audit_entry(&self, id: i64) -> Result<Option<AuditEntry>> {
        self.with_connection(|connection| {
            connection.query_row("SELECT * FROM audit_logs WHERE id = ?", [id], read_entry).optional()
        })
    }

    /// One page of the entries that match `filter`, newest first.
    pub(crate) fn audit_page(&self, filter: &AuditFilter) -> Result<AuditPage> {
        const MATCHING: &str = "FROM audit_logs \
            WHERE ?1 IN ('', user_email) \
            AND ?2 IN ('', action_type) \
            AND ?3 IN ('', entity_type) \
            AND ?4 IN ('', entity_id) \
            AND timestamp >= ?5 \
            AND (?6 = 0 OR timestamp <= ?6)";
        let values = params![
            filter.user_email,
            filter.action_type,
            filter.entity_type,
            filter.entity_id,
            filter.start_time,
            filter.end_time,
        ];
        let page = filter.page.max(1);
        let is_size_valid = (1..=MAX_PAGE_SIZE).contains(&filter.page_size);
        let page_size = if is_size_valid { filter.page_size } else { DEFAULT_PAGE_SIZE };
        let offset = (page - 1).saturating_mul(page_size);
        let count_sql = format!("SELECT count(*) {MATCHING}");
        let page_sql = format!("SELECT * {MATCHING} ORDER BY id DESC LIMIT {page_size} OFFSET {offset}");
        self.with_connection(|connection| {
            let total_count: i64 = connection.query_row(&count_sql, values, |row| row.get(0))?;
            let logs = connection
                .prepare(&page_sql)?
                .query_map(values, read_entry)?
                .collect::<rusqlite::Result<_>>()?;
            let total_pages = ((total_count + page_size - 1) / page_size).max(1);
            Ok(AuditPage { logs, total_count, page, page_size, total_pages })
        })
    }

    /// Counts the entries of the last `days` days.
    pub(crate) fn audit_stats(&self, days: u16) -> Result<AuditStats> {
        let end_time = unix_now();
        let start_time = end_time - i64::from(days) * SECONDS_PER_DAY;
        let count_by = |column: &str| -> Result<BTreeMap<String, i64>> {
            let sql = format!(
                "SELECT {column}, count(*) FROM audit_logs WHERE timestamp >= {start_time} GROUP BY 1"
            );
            Ok(self.query_all(&sql, |row| row.try_into())?.into_iter().collect())
        };
        let recent = self.audit_page(&AuditFilter {
            page_size: RECENT_ENTRIES,
            start_time,
            ..AuditFilter::default()
        })?;
        Ok(AuditStats {
            total_logs: recent.total_count,
            logs_by_action_type: count_by("action_type")?,
            logs_by_entity_type: count_by("entity_type")?,
            logs_by_user: count_by("user_email")?,
            recent_activity: recent.logs,
            time_range: TimeRange { start: unix_to_rfc3339(start_time), end: unix_to_rfc3339(end_time) },
        })
    }
}
