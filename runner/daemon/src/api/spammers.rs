//! The routes of spammers.

use axum::{
    Extension, Json,
    extract::{Path, Query, State},
    response::IntoResponse,
};
use jiff::Timestamp;
use reprise_shared::api::{LogEntry, Reclaim, Spammer, SpammerForm};
use serde::Deserialize;
use utoipa_axum::routes;

use super::{DaemonState, JsonBody, Routes, yaml};
use crate::{error::Result, guard::Caller};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list))
        .routes(routes!(create))
        .routes(routes!(validate))
        .routes(routes!(details, edit, delete))
        .routes(routes!(start))
        .routes(routes!(pause))
        .routes(routes!(reclaim, latest_reclaim))
        .routes(routes!(logs))
        .routes(routes!(effective_config))
}

/// List spammers and groups, highest id first
#[utoipa::path(get, path = "/spammers", tag = "Spammers", responses((status = 200, body = [Spammer])))]
async fn list(State(daemon): DaemonState) -> Json<Vec<Spammer>> {
    Json(daemon.spammers.list())
}

/// Check and create a spammer, and return its id
#[utoipa::path(
    post,
    path = "/spammer",
    tag = "Spammers",
    request_body = SpammerForm,
    responses((status = 200, body = i64))
)]
async fn create(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    JsonBody(form): JsonBody<SpammerForm>,
) -> Result<Json<i64>> {
    daemon.spammers.create(&caller.user, &form).await.map(Json)
}

/// Check a spammer without creating it
#[utoipa::path(
    post,
    path = "/spammers/validate",
    tag = "Spammers",
    request_body = SpammerForm,
    responses((status = 200))
)]
async fn validate(State(daemon): DaemonState, JsonBody(form): JsonBody<SpammerForm>) -> Result<()> {
    daemon.spammers.validate(&form).await?;
    Ok(())
}

/// Get a spammer or a group, with its config
#[utoipa::path(
    get,
    path = "/spammer/{id}",
    tag = "Spammers",
    params(("id" = i64, Path)),
    responses((status = 200, body = Spammer))
)]
async fn details(State(daemon): DaemonState, Path(id): Path<i64>) -> Result<Json<Spammer>> {
    daemon.spammers.details(id).map(Json)
}

/// Replace a spammer's name, description and config, from its next start on
#[utoipa::path(
    put,
    path = "/spammer/{id}",
    tag = "Spammers",
    params(("id" = i64, Path)),
    request_body = SpammerForm,
    responses((status = 200))
)]
async fn edit(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(id): Path<i64>,
    JsonBody(form): JsonBody<SpammerForm>,
) -> Result<()> {
    daemon.spammers.edit(&caller.user, id, form).await
}

#[derive(Deserialize)]
struct DeleteQuery {
    #[serde(default)]
    cascade: bool,
}

/// Stop and delete a spammer or a group. With `cascade`, a group's members are deleted too
#[utoipa::path(
    delete,
    path = "/spammer/{id}",
    tag = "Spammers",
    params(("id" = i64, Path), ("cascade" = Option<bool>, Query)),
    responses((status = 200))
)]
async fn delete(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(id): Path<i64>,
    Query(query): Query<DeleteQuery>,
) -> Result<()> {
    daemon.spammers.delete(&caller.user, id, query.cascade).await
}

/// Start a spammer, or a group's enabled members. Those that are running are left as they are
#[utoipa::path(
    post,
    path = "/spammer/{id}/start",
    tag = "Spammers",
    params(("id" = i64, Path)),
    responses((status = 200))
)]
async fn start(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(id): Path<i64>,
) -> Result<()> {
    daemon.runs.start(&caller.user, id).await
}

/// Pause a spammer or a group, and wait until it has stopped
#[utoipa::path(
    post,
    path = "/spammer/{id}/pause",
    tag = "Spammers",
    params(("id" = i64, Path)),
    responses((status = 200))
)]
async fn pause(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(id): Path<i64>,
) -> Result<()> {
    daemon.runs.pause(&caller.user, id).await
}

/// Return to the root the funds of every wallet that a spammer has funded, and wait until that is mined
#[utoipa::path(
    post,
    path = "/spammer/{id}/reclaim",
    tag = "Spammers",
    params(("id" = i64, Path)),
    responses((status = 200, body = Reclaim))
)]
async fn reclaim(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(id): Path<i64>,
) -> Result<Json<Reclaim>> {
    daemon.reclaims.reclaim(&caller.user, id).await.map(Json)
}

/// Get the progress or the outcome of a spammer's latest reclaim
#[utoipa::path(
    get,
    path = "/spammer/{id}/reclaim",
    tag = "Spammers",
    params(("id" = i64, Path)),
    responses((status = 200, body = Reclaim))
)]
async fn latest_reclaim(State(daemon): DaemonState, Path(id): Path<i64>) -> Result<Json<Reclaim>> {
    daemon.reclaims.latest(id).map(Json)
}

/// Get a spammer's latest 1,000 log lines, oldest first
#[utoipa::path(
    get,
    path = "/spammer/{id}/logs",
    tag = "Spammers",
    params(("id" = i64, Path)),
    responses((status = 200, body = [LogEntry]))
)]
async fn logs(State(daemon): DaemonState, Path(id): Path<i64>) -> Result<Json<Vec<LogEntry>>> {
    daemon.repository.record(id)?;
    Ok(Json(daemon.logs.after(id, Timestamp::MIN).entries))
}

/// Get a spammer's YAML, with what its group decides written in
#[utoipa::path(
    get,
    path = "/spammer/{id}/effective-config",
    tag = "Spammers",
    params(("id" = i64, Path)),
    responses((status = 200, body = String))
)]
async fn effective_config(State(daemon): DaemonState, Path(id): Path<i64>) -> Result<impl IntoResponse> {
    daemon.planner.effective_config(id).map(yaml)
}
