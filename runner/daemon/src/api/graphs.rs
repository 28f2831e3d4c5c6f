//! The routes of the graphs.

use axum::{
    Json,
    extract::{Path, State},
};
use reprise_shared::api::{Dashboard, Series};
use utoipa_axum::routes;

use super::{DaemonState, Routes, streams};
use crate::error::Result;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(dashboard)).routes(routes!(series)).routes(routes!(streams::graphs))
}

/// Get the latest blocks, and each spammer's share in them
#[utoipa::path(get, path = "/graphs/dashboard", tag = "Graphs", responses((status = 200, body = Dashboard)))]
async fn dashboard(State(daemon): DaemonState) -> Json<Dashboard> {
    Json(daemon.graphs.dashboard())
}

/// Get one spammer's share of the latest blocks
#[utoipa::path(
    get,
    path = "/graphs/spammer/{id}/timeseries",
    tag = "Graphs",
    params(("id" = i64, Path)),
    responses((status = 200, body = Series))
)]
async fn series(State(daemon): DaemonState, Path(id): Path<i64>) -> Result<Json<Series>> {
    daemon.graphs.series(id).map(Json)
}
