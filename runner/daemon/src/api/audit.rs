//! The routes of the audit log.

use axum::{
    Json,
    extract::{Path, Query, State},
};
use reprise_shared::api::{AuditEntry, AuditPage, AuditStats};
use serde::Deserialize;
use utoipa_axum::routes;

use super::{DaemonState, Routes};
use crate::{
    error::{Error, Result},
    store::AuditFilter,
};

const DEFAULT_STATS_DAYS: u16 = 30;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(page)).routes(routes!(entry)).routes(routes!(stats))
}

/// Get a page of the audit log, newest first
#[utoipa::path(
    get,
    path = "/audit-logs",
    tag = "Audit",
    params(AuditFilter),
    responses((status = 200, body = AuditPage))
)]
async fn page(State(daemon): DaemonState, Query(filter): Query<AuditFilter>) -> Result<Json<AuditPage>> {
    daemon.repository.store().audit_page(&filter).map(Json)
}

/// Get one entry of the audit log
#[utoipa::path(
    get,
    path = "/audit-logs/{id}",
    tag = "Audit",
    params(("id" = i64, Path)),
    responses((status = 200, body = AuditEntry))
)]
async fn entry(State(daemon): DaemonState, Path(id): Path<i64>) -> Result<Json<AuditEntry>> {
    daemon
        .repository
        .store()
        .audit_entry(id)?
        .map(Json)
        .ok_or_else(|| Error::missing(format_args!("audit entry {id}")))
}

#[derive(Deserialize)]
struct StatsQuery {
    days: Option<u16>,
}

/// Count the audit log's entries of the last `days` days, 30 by default
#[utoipa::path(
    get,
    path = "/audit-logs/stats",
    tag = "Audit",
    params(("days" = Option<u16>, Query)),
    responses((status = 200, body = AuditStats))
)]
async fn stats(State(daemon): DaemonState, Query(query): Query<StatsQuery>) -> Result<Json<AuditStats>> {
    daemon.repository.store().audit_stats(query.days.unwrap_or(DEFAULT_STATS_DAYS)).map(Json)
}
