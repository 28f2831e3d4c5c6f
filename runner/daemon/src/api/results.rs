//! The history of replays, searches and benchmarks.

use std::sync::Arc;

use axum::{
    Extension, Json,
    extract::{Path, State},
    http::header,
    response::IntoResponse,
};
use reprise_shared::api::{ResultComparison, ResultEntry, ResultUpload};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{Body, By, Shared};
use crate::{
    Daemon,
    error::{Error, Result},
};

pub(super) fn all() -> OpenApiRouter<Arc<Daemon>> {
    let parts = [routes!(list, add), routes!(delete), routes!(json), routes!(compare)];
    parts.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::routes)
}

/// List the replays, searches and benchmarks, newest first. `/replays/{id}` has the table and the report of each
#[utoipa::path(get, path = "/results", tag = "Replays", responses((status = 200, body = [ResultEntry])))]
async fn list(State(daemon): Shared) -> Result<Json<Vec<ResultEntry>>> {
    daemon.results().map(Json)
}

/// Add a bench.json or a capacity.json, and give its id
#[utoipa::path(post, path = "/results", tag = "Replays", request_body = ResultUpload, responses((status = 200, body = i64)))]
async fn add(
    State(daemon): Shared,
    Extension(by): By,
    Body(upload): Body<ResultUpload>,
) -> Result<Json<i64>> {
    daemon.add_result(&by.user, upload).await.map(Json)
}

/// Delete a result. Its group stays
#[utoipa::path(delete, path = "/results/{id}", tag = "Replays", params(("id" = i64, Path)), responses((status = 200)))]
async fn delete(State(daemon): Shared, Path(id): Path<i64>) -> Result<()> {
    daemon.delete_result(id)
}

/// Get its fidelity.json, capacity.json or bench.json
#[utoipa::path(get, path = "/results/{id}/json", tag = "Replays", params(("id" = i64, Path)), responses((status = 200, body = String)))]
async fn json(State(daemon): Shared, Path(id): Path<i64>) -> Result<impl IntoResponse> {
    let (_, _, files) = daemon.result(id)?;
    let json = files
        .json
        .ok_or_else(|| Error::missing("JSON of this result: it is running, or was not measured"))?;
    Ok(([(header::CONTENT_TYPE, "application/json")], json))
}

/// Compare two results of one kind
#[utoipa::path(get, path = "/results/{id}/compare/{other}", tag = "Replays", params(("id" = i64, Path), ("other" = i64, Path)), responses((status = 200, body = ResultComparison)))]
async fn compare(
    State(daemon): Shared,
    Path((id, other)): Path<(i64, i64)>,
) -> Result<Json<ResultComparison>> {
    daemon.compare_results(id, other).map(Json)
}
