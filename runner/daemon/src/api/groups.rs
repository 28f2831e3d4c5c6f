//! The routes of groups and their members.

use axum::{
    Extension, Json,
    extract::{Path, State},
};
use reprise_shared::api::{GroupForm, MemberOrder, Membership};
use utoipa_axum::routes;

use super::{DaemonState, JsonBody, Routes};
use crate::{error::Result, guard::Caller};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create))
        .routes(routes!(edit))
        .routes(routes!(reorder))
        .routes(routes!(join, leave))
}

/// Create a group, and return its id
#[utoipa::path(
    post,
    path = "/spammer-group",
    tag = "Groups",
    request_body = GroupForm,
    responses((status = 200, body = i64))
)]
async fn create(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    JsonBody(form): JsonBody<GroupForm>,
) -> Result<Json<i64>> {
    daemon.spammers.create_group(&caller.user, &form).await.map(Json)
}

/// Replace a group's settings
#[utoipa::path(
    put,
    path = "/spammer-group/{id}",
    tag = "Groups",
    params(("id" = i64, Path)),
    request_body = GroupForm,
    responses((status = 200))
)]
async fn edit(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(id): Path<i64>,
    JsonBody(form): JsonBody<GroupForm>,
) -> Result<()> {
    daemon.spammers.edit_group(&caller.user, id, &form).await
}

/// Put a group's members in order
#[utoipa::path(
    put,
    path = "/spammer-group/{id}/members/order",
    tag = "Groups",
    params(("id" = i64, Path)),
    request_body = MemberOrder,
    responses((status = 200))
)]
async fn reorder(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(id): Path<i64>,
    JsonBody(form): JsonBody<MemberOrder>,
) -> Result<()> {
    daemon.spammers.reorder(&caller.user, id, &form.order).await
}

/// Have a spammer join a group, or change its share
#[utoipa::path(
    put,
    path = "/spammer/{id}/group",
    tag = "Groups",
    params(("id" = i64, Path)),
    request_body = Membership,
    responses((status = 200))
)]
async fn join(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(id): Path<i64>,
    JsonBody(form): JsonBody<Membership>,
) -> Result<()> {
    daemon.spammers.set_membership(&caller.user, id, Some(form)).await
}

/// Have a spammer leave its group
#[utoipa::path(
    delete,
    path = "/spammer/{id}/group",
    tag = "Groups",
    params(("id" = i64, Path)),
    responses((status = 200))
)]
async fn leave(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(id): Path<i64>,
) -> Result<()> {
    daemon.spammers.set_membership(&caller.user, id, None).await
}
