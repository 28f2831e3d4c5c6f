//! The routes that start and follow replays and capacity searches.

use axum::{
    Extension, Json,
    extract::{Path, State},
    response::Html,
};
use reprise_shared::api::{Replay, ReplayRequest};
use utoipa_axum::routes;

use super::{DaemonState, JsonBody, Routes};
use crate::{
    error::{Error, Result},
    guard::Caller,
};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(start_replay))
        .routes(routes!(start_search))
        .routes(routes!(replay))
        .routes(routes!(report))
}

/// Create and start a group that copies a profile, and return its id
#[utoipa::path(
    post,
    path = "/replays",
    tag = "Replays",
    request_body = ReplayRequest,
    responses((status = 200, body = i64))
)]
async fn start_replay(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    JsonBody(form): JsonBody<ReplayRequest>,
) -> Result<Json<i64>> {
    daemon.replays.start_replay(&caller.user, &form).await.map(Json)
}

/// Create and start a group that searches for the devnet's capacity, and return its id. `/replays/{id}` follows it
#[utoipa::path(
    post,
    path = "/capacity",
    tag = "Replays",
    request_body = ReplayRequest,
    responses((status = 200, body = i64))
)]
async fn start_search(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    JsonBody(form): JsonBody<ReplayRequest>,
) -> Result<Json<i64>> {
    daemon.replays.start_search(&caller.user, &form).await.map(Json)
}

/// Get a replay's comparison with its source, or a search's steps, as far as they have come
#[utoipa::path(
    get,
    path = "/replays/{id}",
    tag = "Replays",
    params(("id" = i64, Path)),
    responses((status = 200, body = Replay))
)]
async fn replay(State(daemon): DaemonState, Path(id): Path<i64>) -> Result<Json<Replay>> {
    daemon.results.state(id).map(Json)
}

/// Get the report of a replay that has ended
#[utoipa::path(
    get,
    path = "/replays/{id}/report.html",
    tag = "Replays",
    params(("id" = i64, Path)),
    responses((status = 200, body = String))
)]
async fn report(State(daemon): DaemonState, Path(id): Path<i64>) -> Result<Html<String>> {
    daemon
        .results
        .report(id)?
        .map(Html)
        .ok_or_else(|| Error::missing("report on this replay: it is running, or could not be measured"))
}
