//! The routes of scenario files, the library and the list of scenarios.

use axum::{
    Extension, Json,
    extract::{Path, State},
    http::{StatusCode, header},
    response::IntoResponse,
};
use reprise_engine::{CATEGORY_SEPARATOR, Registry};
use reprise_shared::api::{Category, ExportRequest, ImportRequest, ImportResult, Library, Scenario};
use utoipa_axum::routes;

use super::{DaemonState, JsonBody, Routes, yaml};
use crate::{
    default_config::commented_defaults,
    error::{Error, Result},
    guard::Caller,
    library,
};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(export))
        .routes(routes!(import))
        .routes(routes!(index))
        .routes(routes!(library_file))
        .routes(routes!(scenarios))
        .routes(routes!(default_config))
}

/// Export spammers as YAML
#[utoipa::path(
    post,
    path = "/spammers/export",
    tag = "Files",
    request_body = ExportRequest,
    responses((status = 200, body = String))
)]
async fn export(
    State(daemon): DaemonState,
    JsonBody(request): JsonBody<ExportRequest>,
) -> Result<impl IntoResponse> {
    let text = daemon.spammers.export(&request.spammer_ids)?;
    let headers = [(header::CONTENT_DISPOSITION, "attachment; filename=spammers-export.yaml")];
    Ok((headers, yaml(text)))
}

/// Import spammers without starting them
#[utoipa::path(
    post,
    path = "/spammers/import",
    tag = "Files",
    request_body = ImportRequest,
    responses((status = 200, body = ImportResult))
)]
async fn import(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    JsonBody(request): JsonBody<ImportRequest>,
) -> Result<Json<ImportResult>> {
    daemon.spammers.import(&caller.user, &request.input).await.map(Json)
}

/// List the files of the library
#[utoipa::path(get, path = "/spammers/library", tag = "Files", responses((status = 200, body = Library)))]
async fn index() -> Json<Library> {
    Json(library::index())
}

/// Get a file of the library
#[utoipa::path(
    get,
    path = "/spammers/library/{file}",
    tag = "Files",
    params(("file" = String, Path)),
    responses((status = 200, body = String))
)]
async fn library_file(Path(file): Path<String>) -> Result<impl IntoResponse> {
    library::text(&file)
        .map(|text| yaml(text.into()))
        .ok_or_else(|| Error::missing("such file in the library"))
}

/// List the scenarios by category
#[utoipa::path(get, path = "/scenarios", tag = "Files", responses((status = 200, body = [Category])))]
async fn scenarios(State(daemon): DaemonState) -> Json<Vec<Category>> {
    Json(category_tree(&daemon.plugins.registry()))
}

/// The registry's categories, nested by their paths.
fn category_tree(registry: &Registry) -> Vec<Category> {
    let mut root = Category::default();
    for (path, scenarios) in registry.categories() {
        let mut category = &mut root;
        let mut path_so_far = Vec::new();
        for name in path.split(CATEGORY_SEPARATOR) {
            path_so_far.push(name);
            let existing = category.children.iter().position(|child| child.name == name);
            let position = existing.unwrap_or(category.children.len());
            if existing.is_none() {
                let description = registry.description(&path_so_far.join(CATEGORY_SEPARATOR)).into();
                category.children.push(Category { name: name.into(), description, ..Category::default() });
            }
            category = &mut category.children[position];
        }
        category.scenarios.extend(scenarios.iter().map(|scenario| Scenario {
            name: scenario.name.clone(),
            description: scenario.description.clone(),
            plugin: scenario.plugin.clone(),
        }));
        category.scenarios.sort_by(|a, b| a.name.cmp(&b.name));
    }
    root.children
}

/// Get a scenario's options as YAML, with their defaults and meanings
#[utoipa::path(
    get,
    path = "/scenarios/{name}/config",
    tag = "Files",
    params(("name" = String, Path)),
    responses((status = 200, body = String))
)]
async fn default_config(State(daemon): DaemonState, Path(name): Path<String>) -> Result<impl IntoResponse> {
    let scenario =
        daemon.planner.scenario(&name).map_err(|error| Error::new(StatusCode::NOT_FOUND, error))?;
    Ok(yaml(commented_defaults(&name, &scenario)))
}
