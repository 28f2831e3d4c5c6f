//! The audit log.

use std::collections::BTreeMap;

use reprise_shared::api::{AUDIT_ACTIONS, AuditEntry, AuditPage, AuditStats, TimeRange};
use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::Deserialize;
use similar::TextDiff;

use super::Store;
use crate::{error::Result, unix_now, unix_text};

const DEFAULT_PAGE: i64 = 50;
const MAX_PAGE: i64 = 1_000;
const RECENT: i64 = 20;

/// An entry for `action`, whose first word is the kind of entity. `change` is its text before and after.
pub(crate) fn audit_entry(
    user: &str,
    action: &str,
    (id, name): (impl ToString, &str),
    change: [&str; 2],
) -> AuditEntry {
    debug_assert!(AUDIT_ACTIONS.contains(&action));
    let entity_type = match action.split('_').next().unwrap_or_default() {
        "spammers" => "system",
        "root" => "root_wallet",
        kind => kind,
    };
    let lines =
        TextDiff::configure().timeout(std::time::Duration::from_millis(100)).diff_lines(change[0], change[1]);
    AuditEntry {
        user_email: user.into(),
        action_type: action.into(),
        entity_type: entity_type.into(),
        entity_id: id.to_string(),
        entity_name: name.into(),
        diff: lines
            .unified_diff()
            .context_radius(0)
            .missing_newline_hint(false)
            .header("before", "after")
            .to_string(),
        metadata: "{}".into(),
        timestamp: unix_now(),
        id: 0,
    }
}

/// Empty text, and a time of 0, filter nothing.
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
    /// In Unix seconds.
    start_time: i64,
    end_time: i64,
}

pub(super) fn insert(to: &Connection, e: &AuditEntry) -> rusqlite::Result<usize> {
    let values = params![
        e.user_email,
        e.action_type,
        e.entity_type,
        e.entity_id,
        e.entity_name,
        e.diff,
        e.metadata,
        e.timestamp
    ];
    to.execute("INSERT INTO audit_logs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", values)
}

fn entry(row: &Row) -> rusqlite::Result<AuditEntry> {
    let (id, user_email, action_type, entity_type, entity_id, entity_name, diff, metadata, timestamp) =
        row.try_into()?;
    Ok(AuditEntry {
        id,
        user_email,
        action_type,
        entity_type,
        entity_id,
        entity_name,
        diff,
        metadata,
        timestamp,
    })
}

impl Store {
    /// Stores an entry by itself, and gives its id.
    pub(crate) fn add_audit_entry(&self, entry: &AuditEntry) -> Result<i64> {
        self.with(|connection| insert(connection, entry).map(|_| connection.last_insert_rowid()))
    }

    /// Gives entry `id` the diff and the metadata of `entry`, or with `None` removes it.
    pub(crate) fn amend_audit_entry(&self, id: i64, entry: Option<&AuditEntry>) -> Result<usize> {
        self.with(|connection| match entry {
            Some(own) => connection.execute(
                "UPDATE audit_logs SET diff = ?, metadata = ? WHERE id = ?",
                params![own.diff, own.metadata, id],
            ),
            None => connection.execute("DELETE FROM audit_logs WHERE id = ?", [id]),
        })
    }

    pub(crate) fn audit_entry(&self, id: i64) -> Result<Option<AuditEntry>> {
        self.with(|connection| {
            connection.query_row("SELECT * FROM audit_logs WHERE id = ?", [id], entry).optional()
        })
    }

    pub(crate) fn audit_page(&self, f: &AuditFilter) -> Result<AuditPage> {
        const MATCHING: &str = "FROM audit_logs WHERE ?1 IN ('', user_email) AND ?2 IN ('', action_type) \
            AND ?3 IN ('', entity_type) AND ?4 IN ('', entity_id) AND timestamp >= ?5 AND (?6 = 0 OR timestamp <= ?6)";
        let page = f.page.max(1);
        let page_size = if (1..=MAX_PAGE).contains(&f.page_size) { f.page_size } else { DEFAULT_PAGE };
        let values =
            params![f.user_email, f.action_type, f.entity_type, f.entity_id, f.start_time, f.end_time];
        self.with(|connection| {
            let total_count: i64 =
                connection.query_row(&format!("SELECT count(*) {MATCHING}"), values, |row| row.get(0))?;
            let sql = format!(
                "SELECT * {MATCHING} ORDER BY id DESC LIMIT {page_size} OFFSET {}",
                (page - 1).saturating_mul(page_size)
            );
            let logs =
                connection.prepare(&sql)?.query_map(values, entry)?.collect::<rusqlite::Result<_>>()?;
            Ok(AuditPage {
                logs,
                total_count,
                page,
                page_size,
                total_pages: ((total_count + page_size - 1) / page_size).max(1),
            })
        })
    }

    pub(crate) fn audit_stats(&self, days: u16) -> Result<AuditStats> {
        let end = unix_now();
        let start_time = unix_now() - i64::from(days) * 86_400;
        let by = |column: &str| -> Result<BTreeMap<String, i64>> {
            let sql = format!(
                "SELECT {column}, count(*) FROM audit_logs WHERE timestamp >= {start_time} GROUP BY 1"
            );
            Ok(self.all(&sql, |row| row.try_into())?.into_iter().collect())
        };
        let recent =
            self.audit_page(&AuditFilter { page_size: RECENT, start_time, ..AuditFilter::default() })?;
        Ok(AuditStats {
            total_logs: recent.total_count,
            logs_by_action_type: by("action_type")?,
            logs_by_entity_type: by("entity_type")?,
            logs_by_user: by("user_email")?,
            recent_activity: recent.logs,
            time_range: TimeRange { start: unix_text(start_time), end: unix_text(end) },
        })
    }
}
