use std::sync::Arc;

use axum::{
    Extension, Json,
    extract::{FromRequest, Multipart, Path, Request, State},
    http::header,
};
use reprise_shared::api::{Plugin, PluginSource, Registered};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{Body, By, Shared};
use crate::{
    Daemon,
    error::{Error, Result},
    plugins::{Source, is_url},
};

pub(super) fn reading() -> OpenApiRouter<Arc<Daemon>> {
    OpenApiRouter::new().routes(routes!(list)).routes(routes!(details))
}

pub(super) fn changing() -> OpenApiRouter<Arc<Daemon>> {
    OpenApiRouter::new().routes(routes!(register)).routes(routes!(delete)).routes(routes!(reload))
}

/// List the plugins, deprecated and failed ones too
#[utoipa::path(get, path = "/plugins", tag = "Plugins", responses((status = 200, body = [Plugin])))]
async fn list(State(daemon): Shared) -> Json<Vec<Plugin>> {
    Json(daemon.list_plugins())
}

/// Get one plugin
#[utoipa::path(get, path = "/plugins/{name}", tag = "Plugins", params(("name" = String, Path)), responses((status = 200, body = Plugin)))]
async fn details(State(daemon): Shared, Path(name): Path<String>) -> Result<Json<Plugin>> {
    daemon.plugin(&name).map(Json)
}

/// Register a plugin, or replace the one of its name
#[utoipa::path(post, path = "/plugins", tag = "Plugins", request_body = PluginSource, responses((status = 200, body = Registered)))]
async fn register(State(daemon): Shared, Extension(by): By, request: Request) -> Result<Json<Registered>> {
    let is_form = request
        .headers()
        .get(header::CONTENT_TYPE)
        .is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/"));
    let (form, upload) =
        if is_form { read_form(request).await? } else { (Body::from_request(request, &()).await?.0, None) };
    let source = match (form.kind.as_str(), upload) {
        ("url", _) if is_url(&form.path) => Source::Named(form.path),
        ("local", _) if !form.path.is_empty() && !is_url(&form.path) => Source::Named(form.path),
        ("upload", Some(upload)) => upload,
        _ => {
            return Err(Error::invalid(
                "give `type` url with an http(s) `path`, local with a `path`, or as a form, upload with a `file`",
            ));
        }
    };
    daemon.register(&by.user, source).await.map(Json)
}

async fn read_form(request: Request) -> Result<(PluginSource, Option<Source>)> {
    let unreadable =
        |error: axum::extract::multipart::MultipartError| Error::new(error.status(), error.body_text());
    let mut fields =
        Multipart::from_request(request, &()).await.map_err(|refusal| Error::invalid(refusal.body_text()))?;
    let mut form = PluginSource::default();
    let mut upload = None;
    while let Some(field) = fields.next_field().await.map_err(unreadable)? {
        match field.name() {
            Some("type") => form.kind = field.text().await.map_err(unreadable)?,
            Some("path") => form.path = field.text().await.map_err(unreadable)?,
            Some("file") => {
                upload = Some(Source::Upload(
                    field.file_name().unwrap_or_default().into(),
                    field.bytes().await.map_err(unreadable)?.into(),
                ))
            }
            _ => {}
        }
    }
    Ok((form, upload))
}

/// Delete a plugin that no spammer uses
#[utoipa::path(delete, path = "/plugins/{name}", tag = "Plugins", params(("name" = String, Path)), responses((status = 200)))]
async fn delete(State(daemon): Shared, Extension(by): By, Path(name): Path<String>) -> Result<()> {
    daemon.unregister(&by.user, &name).await
}

/// Load a plugin that no spammer uses again, from its URL or folder
#[utoipa::path(post, path = "/plugins/{name}/reload", tag = "Plugins", params(("name" = String, Path)), responses((status = 200, body = Registered)))]
async fn reload(
    State(daemon): Shared,
    Extension(by): By,
    Path(name): Path<String>,
) -> Result<Json<Registered>> {
    daemon.reload(&by.user, &name).await.map(Json)
}
