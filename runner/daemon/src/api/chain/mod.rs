//! Clients, wallets and graphs.

mod wallets;

use std::sync::Arc;

use axum::{
    Extension, Json,
    extract::{Path, State},
};
use reprise_shared::api::{Client, ClientChange, Dashboard, Series};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{Body, By, Shared};
use crate::{
    Daemon,
    error::{Error, Result},
};

pub(super) fn all() -> OpenApiRouter<Arc<Daemon>> {
    let parts =
        [routes!(clients), routes!(set_groups), routes!(set_enabled), routes!(set_name), routes!(set_type)];
    parts.into_iter().fold(wallets::all(), OpenApiRouter::routes)
}

pub(super) fn graphs() -> OpenApiRouter<Arc<Daemon>> {
    OpenApiRouter::new().routes(routes!(dashboard)).routes(routes!(series))
}

/// List the clients
#[utoipa::path(get, path = "/clients", tag = "Clients", responses((status = 200, body = [Client])))]
async fn clients(State(daemon): Shared, Extension(by): By) -> Json<Vec<Client>> {
    Json(daemon.list_clients(by.is_trusted).await)
}

/// Replace a client's groups
#[utoipa::path(put, path = "/client/{index}/group", tag = "Clients", params(("index" = usize, Path)), request_body = ClientChange, responses((status = 200)))]
async fn set_groups(
    State(daemon): Shared,
    Extension(by): By,
    Path(index): Path<usize>,
    Body(form): Body<ClientChange>,
) -> Result<()> {
    let given = if form.groups.is_empty() { vec![form.group] } else { form.groups };
    let groups: Vec<_> =
        given.iter().map(|group| group.trim().to_owned()).filter(|group| !group.is_empty()).collect();
    if groups.is_empty() {
        return Err(Error::invalid("give `groups` or `group`"));
    }
    daemon.change_client(&by.user, index, "client_group_update", |own| own.groups = Some(groups)).await
}

/// Say whether a client gets transactions
#[utoipa::path(put, path = "/client/{index}/enabled", tag = "Clients", params(("index" = usize, Path)), request_body = ClientChange, responses((status = 200)))]
async fn set_enabled(
    State(daemon): Shared,
    Extension(by): By,
    Path(index): Path<usize>,
    Body(form): Body<ClientChange>,
) -> Result<()> {
    daemon.change_client(&by.user, index, "client_toggle", |own| own.is_disabled = !form.enabled).await
}

/// Name a client
#[utoipa::path(put, path = "/client/{index}/name", tag = "Clients", params(("index" = usize, Path)), request_body = ClientChange, responses((status = 200)))]
async fn set_name(
    State(daemon): Shared,
    Extension(by): By,
    Path(index): Path<usize>,
    Body(form): Body<ClientChange>,
) -> Result<()> {
    daemon.change_client(&by.user, index, "client_name_update", |own| own.name = form.name_override).await
}

/// Make it a `client` or a `builder`; empty is what its host says
#[utoipa::path(put, path = "/client/{index}/type", tag = "Clients", params(("index" = usize, Path)), request_body = ClientChange, responses((status = 200)))]
async fn set_type(
    State(daemon): Shared,
    Extension(by): By,
    Path(index): Path<usize>,
    Body(form): Body<ClientChange>,
) -> Result<()> {
    let is_builder = match form.client_type.as_str() {
        "" => None,
        kind @ ("client" | "builder") => Some(kind == "builder"),
        _ => return Err(Error::invalid("`client_type` must be `client`, `builder` or empty")),
    };
    daemon.change_client(&by.user, index, "client_type_update", |own| own.is_builder = is_builder).await
}

/// Get the latest blocks, and each spammer's share in them
#[utoipa::path(get, path = "/graphs/dashboard", tag = "Graphs", responses((status = 200, body = Dashboard)))]
async fn dashboard(State(daemon): Shared) -> Json<Dashboard> {
    Json(daemon.dashboard())
}

/// Get one spammer's share in them
#[utoipa::path(get, path = "/graphs/spammer/{id}/timeseries", tag = "Graphs", params(("id" = i64, Path)), responses((status = 200, body = Series)))]
async fn series(State(daemon): Shared, Path(id): Path<i64>) -> Result<Json<Series>> {
    daemon.series(id).map(Json)
}
