//! The audit log, and the daemon itself.

use std::sync::Arc;

use axum::{
    Json,
    extract::{Path, Query, State},
    http::StatusCode,
};
use reprise_shared::api::{AuditEntry, AuditPage, AuditStats, Health, Version};
use serde::Deserialize;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::Shared;
use crate::{
    Daemon,
    error::{Error, Result},
    store::AuditFilter,
};

pub(super) fn all() -> OpenApiRouter<Arc<Daemon>> {
    OpenApiRouter::new().routes(routes!(version)).routes(routes!(health))
}

pub(super) fn audit() -> OpenApiRouter<Arc<Daemon>> {
    OpenApiRouter::new().routes(routes!(page)).routes(routes!(entry)).routes(routes!(stats))
}

/// Get the version
#[utoipa::path(get, path = "/version", tag = "Daemon", responses((status = 200, body = Version)))]
async fn version() -> Json<Version> {
    let version = concat!("v", env!("CARGO_PKG_VERSION"));
    Json(Version { version: format!("reprise {version}"), release: version.into() })
}

/// Say whether a node answers, with 503 if none does, and what is switched on. Also at /health
#[utoipa::path(get, path = "/health", tag = "Daemon", responses((status = 200, body = Health), (status = 503, body = Health)))]
pub(super) async fn health(State(daemon): Shared) -> (StatusCode, Json<Health>) {
    let clients = daemon.engine.clients();
    let settings = &daemon.settings;
    let health = Health {
        ready: clients.iter().any(|client| client.is_healthy && !client.settings.is_builder),
        chain_id: daemon.engine.chain_id(),
        block_height: clients.iter().map(|client| client.head).max().unwrap_or(0),
        slot_seconds: daemon.engine.slot().as_secs_f64(),
        needs_token: settings.auth.is_on(),
        has_graphs: !settings.without_graphs,
        has_audit_log: !settings.without_audit_log,
        can_change_plugins: !settings.without_plugin_changes,
    };
    (if health.ready { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE }, Json(health))
}

/// Get a page of the audit log, newest first
#[utoipa::path(get, path = "/audit-logs", tag = "Audit", params(AuditFilter), responses((status = 200, body = AuditPage)))]
async fn page(State(daemon): Shared, Query(filter): Query<AuditFilter>) -> Result<Json<AuditPage>> {
    daemon.store.audit_page(&filter).map(Json)
}

/// Get one entry
#[utoipa::path(get, path = "/audit-logs/{id}", tag = "Audit", params(("id" = i64, Path)), responses((status = 200, body = AuditEntry)))]
async fn entry(State(daemon): Shared, Path(id): Path<i64>) -> Result<Json<AuditEntry>> {
    daemon.store.audit_entry(id)?.map(Json).ok_or_else(|| Error::missing(format_args!("audit entry {id}")))
}

#[derive(Deserialize)]
struct Days {
    days: Option<u16>,
}

/// Count the entries of the last days, 30 by default
#[utoipa::path(get, path = "/audit-logs/stats", tag = "Audit", params(("days" = Option<u16>, Query)), responses((status = 200, body = AuditStats)))]
async fn stats(State(daemon): Shared, Query(Days { days }): Query<Days>) -> Result<Json<AuditStats>> {
    daemon.store.audit_stats(days.unwrap_or(30)).map(Json)
}
