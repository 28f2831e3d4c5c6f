//! The routes that describe the daemon itself.

use axum::{Json, extract::State, http::StatusCode};
use reprise_shared::api::{Health, Version};
use utoipa_axum::routes;

use super::{DaemonState, Routes};
use crate::{
    error::{Error, Result},
    metrics,
};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(version)).routes(routes!(health))
}

/// Get the version
#[utoipa::path(get, path = "/version", tag = "Daemon", responses((status = 200, body = Version)))]
async fn version() -> Json<Version> {
    let version = concat!("v", env!("CARGO_PKG_VERSION"));
    Json(Version { version: format!("reprise {version}"), release: version.into() })
}

/// Say whether a node answers, and which features are on. The status is 503 if no node answers. Also at /health
#[utoipa::path(
    get,
    path = "/health",
    tag = "Daemon",
    responses((status = 200, body = Health), (status = 503, body = Health))
)]
pub(super) async fn health(State(daemon): DaemonState) -> (StatusCode, Json<Health>) {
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
    let status = if health.ready { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, Json(health))
}

/// The metrics for Prometheus.
pub(super) async fn metrics(State(daemon): DaemonState) -> Result<String> {
    let latest_point = daemon.graphs.points().pop().unwrap_or_default();
    metrics::text(&daemon.spammers.list(), &latest_point).map_err(Error::internal)
}
