//! The routes of the results of replays, searches and benchmarks.

use axum::{
    Extension, Json,
    extract::{Path, State},
    http::header,
    response::IntoResponse,
};
use reprise_shared::api::{ResultComparison, ResultEntry, ResultUpload};
use utoipa_axum::routes;

use super::{DaemonState, JsonBody, Routes};
use crate::{
    error::{Error, Result},
    guard::Caller,
};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list, add))
        .routes(routes!(delete))
        .routes(routes!(json))
        .routes(routes!(compare))
}

/// List the replays, searches and benchmarks, newest first. `/replays/{id}` has the table and the report of each
#[utoipa::path(get, path = "/results", tag = "Replays", responses((status = 200, body = [ResultEntry])))]
async fn list(State(daemon): DaemonState) -> Result<Json<Vec<ResultEntry>>> {
    daemon.results.list().map(Json)
}

/// Add a bench.json or a capacity.json, and return its id
#[utoipa::path(
    post,
    path = "/results",
    tag = "Replays",
    request_body = ResultUpload,
    responses((status = 200, body = i64))
)]
async fn add(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    JsonBody(upload): JsonBody<ResultUpload>,
) -> Result<Json<i64>> {
    daemon.results.add(&caller.user, upload).await.map(Json)
}

/// Delete a result. Its group is kept
#[utoipa::path(delete, path = "/results/{id}", tag = "Replays", params(("id" = i64, Path)), responses((status = 200)))]
async fn delete(State(daemon): DaemonState, Path(id): Path<i64>) -> Result<()> {
    daemon.results.delete(id)
}

/// Get a result's fidelity.json, capacity.json or bench.json
#[utoipa::path(
    get,
    path = "/results/{id}/json",
    tag = "Replays",
    params(("id" = i64, Path)),
    responses((status = 200, body = String))
)]
async fn json(State(daemon): DaemonState, Path(id): Path<i64>) -> Result<impl IntoResponse> {
    let json = daemon
        .results
        .json(id)?
        .ok_or_else(|| Error::missing("JSON of this result: it is running, or was not measured"))?;
    Ok(([(header::CONTENT_TYPE, "application/json")], json))
}

/// Compare two results of one kind
#[utoipa::path(
    get,
    path = "/results/{id}/compare/{other}",
    tag = "Replays",
    params(("id" = i64, Path), ("other" = i64, Path)),
    responses((status = 200, body = ResultComparison))
)]
async fn compare(
    State(daemon): DaemonState,
    Path((id, other)): Path<(i64, i64)>,
) -> Result<Json<ResultComparison>> {
    daemon.results.compare(id, other).map(Json)
}
