//! The routes. Each is declared once, for the router and for the OpenAPI document.

mod chain;
mod groups;
mod plugins;
mod records;
mod results;
mod spammers;
mod streams;

use std::sync::Arc;

use axum::{
    Extension, Router,
    body::Bytes,
    extract::{DefaultBodyLimit, FromRequest, Request, State},
    http::{Method, header},
    middleware,
    response::IntoResponse,
    routing::get,
};
use serde::de::DeserializeOwned;
use serde_json::Value;
use utoipa::openapi::{
    Info, OpenApi,
    security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme},
};
use utoipa_axum::{router::OpenApiRouter, routes};
use utoipa_swagger_ui::{Config, SwaggerUi};

use crate::{
    Daemon, console,
    error::{Error, Result},
    guard::{self, Caller},
    metrics,
};

/// The largest file that anything reads, and room for its wrapping.
const MAX_BODY: usize = 17 << 20;

type Shared = State<Arc<Daemon>>;
type By = Extension<Caller>;

/// A JSON body, whatever its content type says. `null` counts as missing, as in Spamoor.
struct Body<T>(T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Body<T> {
    type Rejection = Error;

    async fn from_request(request: Request, state: &S) -> Result<Self> {
        let bytes = Bytes::from_request(request, state)
            .await
            .map_err(|refusal| Error::new(refusal.status(), refusal.body_text()))?;
        let malformed = |error| {
            Error::invalid(format_args!("the body is not the JSON object that this route takes: {error}"))
        };
        let mut fields: serde_json::Map<String, Value> = serde_json::from_slice(&bytes).map_err(malformed)?;
        fields.retain(|_, value| !value.is_null());
        serde_json::from_value(fields.into()).map(Self).map_err(malformed)
    }
}

fn yaml(text: String) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/x-yaml")], text)
}

pub(crate) fn router(daemon: &Arc<Daemon>) -> Router {
    let settings = &daemon.settings;
    let optional = [
        (settings.without_graphs, chain::graphs().routes(routes!(streams::graphs))),
        (settings.without_audit_log, records::audit()),
        (settings.without_plugin_changes, plugins::changing()),
    ];
    let always = [
        spammers::all(),
        groups::all(),
        chain::all(),
        records::all(),
        results::all(),
        plugins::reading(),
        streams::all(),
    ];
    let parts =
        always.into_iter().chain(optional.into_iter().filter(|(is_off, _)| !is_off).map(|(_, part)| part));
    let (api, document) = OpenApiRouter::new()
        .nest("/api", parts.fold(OpenApiRouter::new(), OpenApiRouter::merge))
        .split_for_parts();
    let docs = SwaggerUi::new("/docs")
        .url("/docs/doc.json", described(document))
        .config(Config::default().validator_url("none"));
    let scrape = async |State(daemon): Shared| metrics::text(&daemon).map_err(Error::internal);
    api.merge(docs)
        .merge(console::router(settings))
        .route("/metrics", get(scrape))
        .route("/health", get(records::health))
        .fallback(async || Error::missing("such route: /docs lists them"))
        .layer(DefaultBodyLimit::max(MAX_BODY))
        .layer(middleware::from_fn_with_state(daemon.clone(), guard::guard))
        .with_state(daemon.clone())
}

/// Adds the title, and marks the routes that the guard wants a token for.
fn described(mut document: OpenApi) -> OpenApi {
    document.info = Info::new("Reprise daemon", env!("CARGO_PKG_VERSION"));
    document.info.description =
        Some("Success is 200. An error is 4xx or 5xx, with its cause as one line of text.".into());
    document
        .components
        .get_or_insert_default()
        .add_security_scheme("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    for (route, item) in &mut document.paths.paths {
        let operations = [
            (Method::GET, &mut item.get),
            (Method::POST, &mut item.post),
            (Method::PUT, &mut item.put),
            (Method::DELETE, &mut item.delete),
        ];
        for (method, operation) in
            operations.into_iter().filter_map(|(method, operation)| Some((method, operation.as_mut()?)))
        {
            operation.operation_id = Some(
                format!("{method}{route}").to_lowercase().replace(['{', '}'], "").replace(['/', '-'], "_"),
            );
            operation.security =
                (!guard::is_public(&method, route)).then(|| vec![SecurityRequirement::new("token", [""; 0])]);
        }
    }
    document
}
