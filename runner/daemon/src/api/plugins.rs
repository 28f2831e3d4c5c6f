//! The routes of plugins.

use axum::{
    Extension, Json,
    extract::{FromRequest, Multipart, Path, Request, State, multipart::MultipartError},
    http::header,
};
use reprise_shared::api::{Plugin, PluginSource, Registered};
use utoipa_axum::routes;

use super::{DaemonState, JsonBody, Routes};
use crate::{
    error::{Error, Result},
    guard::Caller,
    plugins::{Source, is_url, source_type},
};

pub(super) fn reading_routes() -> Routes {
    Routes::new().routes(routes!(list)).routes(routes!(details))
}

pub(super) fn changing_routes() -> Routes {
    Routes::new().routes(routes!(register)).routes(routes!(delete)).routes(routes!(reload))
}

/// List the plugins, including those that are deprecated or did not load
#[utoipa::path(get, path = "/plugins", tag = "Plugins", responses((status = 200, body = [Plugin])))]
async fn list(State(daemon): DaemonState) -> Json<Vec<Plugin>> {
    Json(daemon.plugins.list())
}

/// Get one plugin
#[utoipa::path(
    get,
    path = "/plugins/{name}",
    tag = "Plugins",
    params(("name" = String, Path)),
    responses((status = 200, body = Plugin))
)]
async fn details(State(daemon): DaemonState, Path(name): Path<String>) -> Result<Json<Plugin>> {
    daemon.plugins.details(&name).map(Json)
}

/// Register a plugin, or replace the one with the same name
#[utoipa::path(
    post,
    path = "/plugins",
    tag = "Plugins",
    request_body = PluginSource,
    responses((status = 200, body = Registered))
)]
async fn register(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    request: Request,
) -> Result<Json<Registered>> {
    let source = Registration::read(request).await?.into_source()?;
    daemon.plugins.register(&caller.user, source).await.map(Json)
}

/// The body of a request to register a plugin.
#[derive(Default)]
struct Registration {
    fields: PluginSource,
    /// The `file` of a multipart form.
    upload: Option<Source>,
}

impl Registration {
    /// Reads a multipart form, or otherwise JSON.
    async fn read(request: Request) -> Result<Self> {
        let content_type = request.headers().get(header::CONTENT_TYPE);
        if content_type.is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/")) {
            return Self::read_multipart(request).await;
        }
        let JsonBody(fields) = JsonBody::from_request(request, &()).await?;
        Ok(Self { fields, upload: None })
    }

    async fn read_multipart(request: Request) -> Result<Self> {
        let unreadable = |error: MultipartError| Error::new(error.status(), error.body_text());
        let mut form = Multipart::from_request(request, &())
            .await
            .map_err(|refusal| Error::invalid(refusal.body_text()))?;
        let mut registration = Self::default();
        while let Some(field) = form.next_field().await.map_err(unreadable)? {
            match field.name() {
                Some("type") => registration.fields.kind = field.text().await.map_err(unreadable)?,
                Some("path") => registration.fields.path = field.text().await.map_err(unreadable)?,
                Some("file") => {
                    let file_name = field.file_name().unwrap_or_default().to_owned();
                    let archive = field.bytes().await.map_err(unreadable)?.into();
                    registration.upload = Some(Source::Upload { file_name, archive });
                }
                _ => {}
            }
        }
        Ok(registration)
    }

    fn into_source(self) -> Result<Source> {
        let path = self.fields.path;
        match (self.fields.kind.as_str(), self.upload) {
            (source_type::URL, _) if is_url(&path) => Ok(Source::Location(path)),
            (source_type::LOCAL, _) if !path.is_empty() && !is_url(&path) => Ok(Source::Location(path)),
            (source_type::UPLOAD, Some(upload)) => Ok(upload),
            _ => Err(Error::invalid(
                "give the `type` url with an http(s) `path`, the `type` local with a `path`, or a form with the \
                 `type` upload and a `file`",
            )),
        }
    }
}

/// Delete a plugin that no spammer uses
#[utoipa::path(
    delete,
    path = "/plugins/{name}",
    tag = "Plugins",
    params(("name" = String, Path)),
    responses((status = 200))
)]
async fn delete(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(name): Path<String>,
) -> Result<()> {
    daemon.plugins.unregister(&caller.user, &name).await
}

/// Load a plugin that no spammer uses again, from its URL or folder
#[utoipa::path(
    post,
    path = "/plugins/{name}/reload",
    tag = "Plugins",
    params(("name" = String, Path)),
    responses((status = 200, body = Registered))
)]
async fn reload(
    State(daemon): DaemonState,
    Extension(caller): Extension<Caller>,
    Path(name): Path<String>,
) -> Result<Json<Registered>> {
    daemon.plugins.reload(&caller.user, &name).await.map(Json)
}
