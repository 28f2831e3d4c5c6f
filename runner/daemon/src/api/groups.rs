//! Groups, and replays, which are groups that get measured.

use std::sync::Arc;

use axum::{
    Extension, Json,
    extract::{Path, State},
    response::Html,
};
use reprise_shared::api::{GroupForm, MemberOrder, Membership, Replay, ReplayRequest};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{Body, By, Shared};
use crate::{
    Daemon,
    error::{Error, Result},
};

pub(super) fn all() -> OpenApiRouter<Arc<Daemon>> {
    let parts = [
        routes!(create),
        routes!(edit),
        routes!(reorder),
        routes!(join, leave),
        routes!(start_replay),
        routes!(start_search),
        routes!(replay),
        routes!(report),
    ];
    parts.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::routes)
}

/// Create a group, and give its id
#[utoipa::path(post, path = "/spammer-group", tag = "Groups", request_body = GroupForm, responses((status = 200, body = i64)))]
async fn create(State(daemon): Shared, Extension(by): By, Body(form): Body<GroupForm>) -> Result<Json<i64>> {
    daemon.create_group(&by.user, &form).await.map(Json)
}

/// Replace a group's settings
#[utoipa::path(put, path = "/spammer-group/{id}", tag = "Groups", params(("id" = i64, Path)), request_body = GroupForm, responses((status = 200)))]
async fn edit(
    State(daemon): Shared,
    Extension(by): By,
    Path(id): Path<i64>,
    Body(form): Body<GroupForm>,
) -> Result<()> {
    daemon.edit_group(&by.user, id, &form).await
}

/// Put its members in order
#[utoipa::path(put, path = "/spammer-group/{id}/members/order", tag = "Groups", params(("id" = i64, Path)), request_body = MemberOrder, responses((status = 200)))]
async fn reorder(
    State(daemon): Shared,
    Extension(by): By,
    Path(id): Path<i64>,
    Body(form): Body<MemberOrder>,
) -> Result<()> {
    daemon.reorder(&by.user, id, &form.order).await
}

/// Have a spammer join a group, or change its share
#[utoipa::path(put, path = "/spammer/{id}/group", tag = "Groups", params(("id" = i64, Path)), request_body = Membership, responses((status = 200)))]
async fn join(
    State(daemon): Shared,
    Extension(by): By,
    Path(id): Path<i64>,
    Body(form): Body<Membership>,
) -> Result<()> {
    daemon.set_membership(&by.user, id, Some(form)).await
}

/// Have a spammer leave its group
#[utoipa::path(delete, path = "/spammer/{id}/group", tag = "Groups", params(("id" = i64, Path)), responses((status = 200)))]
async fn leave(State(daemon): Shared, Extension(by): By, Path(id): Path<i64>) -> Result<()> {
    daemon.set_membership(&by.user, id, None).await
}

/// Create and start a group that copies a profile, and give its id
#[utoipa::path(post, path = "/replays", tag = "Replays", request_body = ReplayRequest, responses((status = 200, body = i64)))]
async fn start_replay(
    State(daemon): Shared,
    Extension(by): By,
    Body(form): Body<ReplayRequest>,
) -> Result<Json<i64>> {
    daemon.start_replay(&by.user, &form).await.map(Json)
}

/// Create and start a group that searches for the devnet's capacity, and give its id. `/replays/{id}` follows it
#[utoipa::path(post, path = "/capacity", tag = "Replays", request_body = ReplayRequest, responses((status = 200, body = i64)))]
async fn start_search(
    State(daemon): Shared,
    Extension(by): By,
    Body(form): Body<ReplayRequest>,
) -> Result<Json<i64>> {
    daemon.start_search(&by.user, &form).await.map(Json)
}

/// Get source against replay, or the steps of a search, so far
#[utoipa::path(get, path = "/replays/{id}", tag = "Replays", params(("id" = i64, Path)), responses((status = 200, body = Replay)))]
async fn replay(State(daemon): Shared, Path(id): Path<i64>) -> Result<Json<Replay>> {
    Ok(Json(daemon.replay(id)?.0))
}

/// Get the report of a replay that has ended
#[utoipa::path(get, path = "/replays/{id}/report.html", tag = "Replays", params(("id" = i64, Path)), responses((status = 200, body = String)))]
async fn report(State(daemon): Shared, Path(id): Path<i64>) -> Result<Html<String>> {
    daemon
        .replay(id)?
        .1
        .map(Html)
        .ok_or_else(|| Error::missing("report on this replay: it is running, or could not be measured"))
}
