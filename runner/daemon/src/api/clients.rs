//! The routes of the clients.

use axum::{
    Extension, Json,
    extract::{Path, State},
};
use reprise_shared::api::{Client, ClientChange};
use utoipa_axum::routes;

use super::{DaemonState, JsonBody, Routes};
use crate::{
    error::{Error, Result},
    guard::Caller,
};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(clients))
        .routes(routes!(set_groups))
        .routes(routes!(set_enabled))
        .routes(routes!(set_name))
        .routes(routes!(set_type))
}

/// List the clients
#[utoipa::path(get, path = "/clients", tag = "Clients", responses((status = 200, body = [Client])))]
async fn clients(State(daemon): DaemonState, Extension(caller): Extension<Caller>) -> Json<Vec<Client>> {
    Json(daemon.clients.list(caller.is_trusted).await)
}

/// Replace a client's groups
#[utoipa::path(
    put,
    path = "/client/{index}/group",
    tag = "Clients",
    params(("index" = usize, Path)),
    request_body = ClientChange,
    responses((status = 200))
)]
async fn set_groups(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(index): Path<usize>,
    JsonBody(form): JsonBody<ClientChange>,
) -> Result<()> {
    let given = if form.groups.is_empty() { vec![form.group] } else { form.groups };
    let groups: Vec<_> =
        given.iter().map(|group| group.trim().to_owned()).filter(|group| !group.is_empty()).collect();
    if groups.is_empty() {
        return Err(Error::invalid("give `groups` or `group`"));
    }
    daemon
        .clients
        .edit(&caller.user, index, "client_group_update", |overrides| overrides.groups = Some(groups))
        .await
}

/// Set whether a client gets transactions
#[utoipa::path(
    put,
    path = "/client/{index}/enabled",
    tag = "Clients",
    params(("index" = usize, Path)),
    request_body = ClientChange,
    responses((status = 200))
)]
async fn set_enabled(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(index): Path<usize>,
    JsonBody(form): JsonBody<ClientChange>,
) -> Result<()> {
    daemon
        .clients
        .edit(&caller.user, index, "client_toggle", |overrides| overrides.is_disabled = !form.enabled)
        .await
}

/// Name a client
#[utoipa::path(
    put,
    path = "/client/{index}/name",
    tag = "Clients",
    params(("index" = usize, Path)),
    request_body = ClientChange,
    responses((status = 200))
)]
async fn set_name(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(index): Path<usize>,
    JsonBody(form): JsonBody<ClientChange>,
) -> Result<()> {
    daemon
        .clients
        .edit(&caller.user, index, "client_name_update", |overrides| overrides.name = form.name_override)
        .await
}

/// Set a client's type to `client` or `builder`. An empty type restores that of the command line
#[utoipa::path(
    put,
    path = "/client/{index}/type",
    tag = "Clients",
    params(("index" = usize, Path)),
    request_body = ClientChange,
    responses((status = 200))
)]
async fn set_type(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(index): Path<usize>,
    JsonBody(form): JsonBody<ClientChange>,
) -> Result<()> {
    let is_builder = match form.client_type.as_str() {
        "" => None,
        "client" => Some(false),
        "builder" => Some(true),
        _ => return Err(Error::invalid("`client_type` must be `client`, `builder` or empty")),
    };
    daemon
        .clients
        .edit(&caller.user, index, "client_type_update", |overrides| overrides.is_builder = is_builder)
        .await
}
