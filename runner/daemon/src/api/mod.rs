//! The routes. Each is declared once, for the router and for the OpenAPI document.

mod audit;
mod clients;
mod files;
mod graphs;
mod groups;
mod health;
mod plugins;
mod replays;
mod results;
mod root_wallet;
mod spammers;
mod streams;
mod wallets;

use std::sync::Arc;

use axum::{
    Router,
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
use utoipa_axum::router::OpenApiRouter;
use utoipa_swagger_ui::{Config, SwaggerUi};

use crate::{
    console,
    daemon::Daemon,
    error::{Error, Result},
    guard,
    settings::Settings,
};

/// The largest body: a file of 16 MiB, which is the most that anything reads, and room for its wrapping.
const MAX_BODY_BYTES: usize = 17 << 20;

type DaemonState = State<Arc<Daemon>>;
type Routes = OpenApiRouter<Arc<Daemon>>;

/// A JSON body, whatever its content type says. A field that is `null` counts as missing, as in Spamoor.
struct JsonBody<T>(T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for JsonBody<T> {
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
    let (api, document) = Routes::new().nest("/api", api_routes(settings)).split_for_parts();
    let docs = SwaggerUi::new("/docs")
        .url("/docs/doc.json", complete_document(document))
        .config(Config::default().validator_url("none"));
    api.merge(docs)
        .merge(console::router(settings))
        .route("/metrics", get(health::metrics))
        .route("/health", get(health::health))
        .fallback(async || Error::missing("such route: /docs lists them"))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .layer(middleware::from_fn_with_state(Arc::new(settings.clone()), guard::guard_daemon))
        .with_state(daemon.clone())
}

/// The routes under `/api` that `settings` leave on.
fn api_routes(settings: &Settings) -> Routes {
    let mut routes = Routes::new()
        .merge(spammers::routes())
        .merge(files::routes())
        .merge(groups::routes())
        .merge(replays::routes())
        .merge(wallets::routes())
        .merge(root_wallet::routes())
        .merge(clients::routes())
        .merge(health::routes())
        .merge(results::routes())
        .merge(plugins::reading_routes())
        .merge(streams::routes());
    if !settings.without_graphs {
        routes = routes.merge(graphs::routes());
    }
    if !settings.without_audit_log {
        routes = routes.merge(audit::routes());
    }
    if !settings.without_plugin_changes {
        routes = routes.merge(plugins::changing_routes());
    }
    routes
}

/// Adds the title and the operations' ids, and marks the routes for which the guard wants a token.
fn complete_document(mut document: OpenApi) -> OpenApi {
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
        for (method, operation) in operations {
            let Some(operation) = operation else { continue };
            operation.operation_id = Some(operation_id(&method, route));
            if !guard::is_public(&method, route) {
                let no_scopes: [&str; 0] = [];
                operation.security = Some(vec![SecurityRequirement::new("token", no_scopes)]);
            }
        }
    }
    document
}

/// An id such as `get_api_spammer_id`.
fn operation_id(method: &Method, route: &str) -> String {
    format!("{method}{route}").to_lowercase().replace(['{', '}'], "").replace(['/', '-'], "_")
}
