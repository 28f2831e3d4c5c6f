//! Spammers, and what they are made from.

use std::sync::Arc;

use axum::{
    Extension, Json,
    extract::{Path, Query, State},
    http::header,
    response::IntoResponse,
};
use reprise_engine::CATEGORY_SEPARATOR;
use reprise_shared::api::{
    Category, ExportRequest, ImportRequest, ImportResult, Library, LogEntry, Reclaim, Scenario, Spammer,
    SpammerForm,
};
use serde::Deserialize;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{Body, By, Shared, yaml};
use crate::{
    Daemon,
    error::{Error, Result},
    library,
};

pub(super) fn all() -> OpenApiRouter<Arc<Daemon>> {
    let parts = [
        routes!(list),
        routes!(create),
        routes!(validate),
        routes!(details, edit, delete),
        routes!(start),
        routes!(pause),
        routes!(reclaim, latest_reclaim),
        routes!(logs),
        routes!(effective_config),
        routes!(export),
        routes!(import),
        routes!(index),
        routes!(library_file),
        routes!(scenarios),
        routes!(default_config),
    ];
    parts.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::routes)
}

/// List spammers and groups, highest id first
#[utoipa::path(get, path = "/spammers", tag = "Spammers", responses((status = 200, body = [Spammer])))]
async fn list(State(daemon): Shared) -> Json<Vec<Spammer>> {
    Json(daemon.list())
}

/// Check and create a spammer, and give its id
#[utoipa::path(post, path = "/spammer", tag = "Spammers", request_body = SpammerForm, responses((status = 200, body = i64)))]
async fn create(
    State(daemon): Shared,
    Extension(by): By,
    Body(form): Body<SpammerForm>,
) -> Result<Json<i64>> {
    daemon.create(&by.user, &form).await.map(Json)
}

/// Check a spammer, and create nothing
#[utoipa::path(post, path = "/spammers/validate", tag = "Spammers", request_body = SpammerForm, responses((status = 200)))]
async fn validate(State(daemon): Shared, Body(form): Body<SpammerForm>) -> Result<()> {
    daemon.validated(&form).await.map(drop)
}

/// Get a spammer or a group, with its config
#[utoipa::path(get, path = "/spammer/{id}", tag = "Spammers", params(("id" = i64, Path)), responses((status = 200, body = Spammer)))]
async fn details(State(daemon): Shared, Path(id): Path<i64>) -> Result<Json<Spammer>> {
    daemon.details(id).map(Json)
}

/// Replace its name, description and config, from its next start on
#[utoipa::path(put, path = "/spammer/{id}", tag = "Spammers", params(("id" = i64, Path)), request_body = SpammerForm, responses((status = 200)))]
async fn edit(
    State(daemon): Shared,
    Extension(by): By,
    Path(id): Path<i64>,
    Body(form): Body<SpammerForm>,
) -> Result<()> {
    daemon.edit(&by.user, id, form).await
}

#[derive(Deserialize)]
struct Cascade {
    #[serde(default)]
    cascade: bool,
}

/// Stop and delete it; with `cascade`, a group's members too
#[utoipa::path(delete, path = "/spammer/{id}", tag = "Spammers", params(("id" = i64, Path), ("cascade" = Option<bool>, Query)), responses((status = 200)))]
async fn delete(
    State(daemon): Shared,
    Extension(by): By,
    Path(id): Path<i64>,
    Query(query): Query<Cascade>,
) -> Result<()> {
    daemon.delete(&by.user, id, query.cascade).await
}

/// Start it, or a group's enabled members, unless it is running
#[utoipa::path(post, path = "/spammer/{id}/start", tag = "Spammers", params(("id" = i64, Path)), responses((status = 200)))]
async fn start(State(daemon): Shared, Extension(by): By, Path(id): Path<i64>) -> Result<()> {
    daemon.start_spammer(&by.user, id).await
}

/// Pause it, and wait until it has stopped
#[utoipa::path(post, path = "/spammer/{id}/pause", tag = "Spammers", params(("id" = i64, Path)), responses((status = 200)))]
async fn pause(State(daemon): Shared, Extension(by): By, Path(id): Path<i64>) -> Result<()> {
    daemon.pause(&by.user, id).await
}

/// Send the root what every wallet holds that it has ever funded, and wait until that is mined
#[utoipa::path(post, path = "/spammer/{id}/reclaim", tag = "Spammers", params(("id" = i64, Path)), responses((status = 200, body = Reclaim)))]
async fn reclaim(State(daemon): Shared, Extension(by): By, Path(id): Path<i64>) -> Result<Json<Reclaim>> {
    daemon.reclaim(&by.user, id).await.map(Json)
}

/// Get the progress or the end of its latest reclaim
#[utoipa::path(get, path = "/spammer/{id}/reclaim", tag = "Spammers", params(("id" = i64, Path)), responses((status = 200, body = Reclaim)))]
async fn latest_reclaim(State(daemon): Shared, Path(id): Path<i64>) -> Result<Json<Reclaim>> {
    daemon.latest_reclaim(id).map(Json)
}

/// Get its latest 1,000 log lines, oldest first
#[utoipa::path(get, path = "/spammer/{id}/logs", tag = "Spammers", params(("id" = i64, Path)), responses((status = 200, body = [LogEntry])))]
async fn logs(State(daemon): Shared, Path(id): Path<i64>) -> Result<Json<Vec<LogEntry>>> {
    daemon.record(id).map(|_| Json(daemon.logs.after(id, jiff::Timestamp::MIN).0))
}

/// Get its YAML with what its group decides
#[utoipa::path(get, path = "/spammer/{id}/effective-config", tag = "Spammers", params(("id" = i64, Path)), responses((status = 200, body = String)))]
async fn effective_config(State(daemon): Shared, Path(id): Path<i64>) -> Result<impl IntoResponse> {
    daemon.effective_config(id).map(yaml)
}

/// Export spammers as YAML
#[utoipa::path(post, path = "/spammers/export", tag = "Files", request_body = ExportRequest, responses((status = 200, body = String)))]
async fn export(State(daemon): Shared, Body(request): Body<ExportRequest>) -> Result<impl IntoResponse> {
    Ok((
        [(header::CONTENT_DISPOSITION, "attachment; filename=spammers-export.yaml")],
        yaml(daemon.export(&request.spammer_ids)?),
    ))
}

/// Import spammers, and start none
#[utoipa::path(post, path = "/spammers/import", tag = "Files", request_body = ImportRequest, responses((status = 200, body = ImportResult)))]
async fn import(
    State(daemon): Shared,
    Extension(by): By,
    Body(request): Body<ImportRequest>,
) -> Result<Json<ImportResult>> {
    daemon.import(&by.user, &request.input).await.map(Json)
}

/// List the library
#[utoipa::path(get, path = "/spammers/library", tag = "Files", responses((status = 200, body = Library)))]
async fn index() -> Json<Library> {
    Json(library::index())
}

/// Get a file of the library
#[utoipa::path(get, path = "/spammers/library/{file}", tag = "Files", params(("file" = String, Path)), responses((status = 200, body = String)))]
async fn library_file(Path(file): Path<String>) -> Result<impl IntoResponse> {
    library::text(&file)
        .map(|text| yaml(text.into()))
        .ok_or_else(|| Error::missing("such file in the library"))
}

/// List the scenarios by category
#[utoipa::path(get, path = "/scenarios", tag = "Files", responses((status = 200, body = [Category])))]
async fn scenarios(State(daemon): Shared) -> Json<Vec<Category>> {
    let registry = daemon.registry();
    let mut root = Category::default();
    for (path, scenarios) in registry.categories() {
        let mut category = &mut root;
        let mut so_far = Vec::new();
        for name in path.split(CATEGORY_SEPARATOR) {
            so_far.push(name);
            let at = category.children.iter().position(|child| child.name == name).unwrap_or_else(|| {
                let description = registry.description(&so_far.join(CATEGORY_SEPARATOR)).into();
                category.children.push(Category { name: name.into(), description, ..Category::default() });
                category.children.len() - 1
            });
            category = &mut category.children[at];
        }
        category.scenarios.extend(scenarios.iter().map(|own| Scenario {
            name: own.name.clone(),
            description: own.description.clone(),
            plugin: own.plugin.clone(),
        }));
        category.scenarios.sort_by(|a, b| a.name.cmp(&b.name));
    }
    Json(root.children)
}

/// Get a scenario's options as YAML, with their defaults and meanings
#[utoipa::path(get, path = "/scenarios/{name}/config", tag = "Files", params(("name" = String, Path)), responses((status = 200, body = String)))]
async fn default_config(State(daemon): Shared, Path(name): Path<String>) -> Result<impl IntoResponse> {
    daemon.default_config(&name).map(yaml)
}
