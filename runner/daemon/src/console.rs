//! The page, told that a daemon is behind it.

use axum::{Router, body::Bytes, response::Html, routing::get};
use reprise_shared::text::markup;

use crate::Settings;

const PAGE: &str = include_str!(concat!(env!("OUT_DIR"), "/console.html"));
const WITHOUT_PAGE: &str = "this build has no console, only the API at /docs. In a checkout, `scripts/package` builds a binary \
    with it, and `scripts/build-page` a reprise-profiler.html for --console";
/// The page chooses what to show by its path.
const PATHS: [&str; 7] = ["/", "/profiler", "/wallets", "/clients", "/graphs", "/plugins", "/audit"];

pub(crate) fn router<S: Clone + Send + Sync + 'static>(settings: &Settings) -> Router<S> {
    let endpoint = settings.page_endpoint.as_ref().map(|(url, range)| {
        let range = range
            .map(|(start, end)| format!(r#" data-start="{start}" data-end="{end}""#))
            .unwrap_or_default();
        format!(r#"<meta name="reprise-endpoint" content="{}"{range} />"#, markup(url))
    });
    let tags = format!(r#"<meta name="reprise-daemon" />{}<title>"#, endpoint.unwrap_or_default());
    let page = match settings.page.as_deref().unwrap_or(PAGE) {
        "" => {
            tracing::warn!("{WITHOUT_PAGE}");
            format!("<!doctype html><title>Reprise</title><p>Sorry, {WITHOUT_PAGE}.")
        }
        page => page.replacen("<title>", &tags, 1),
    };
    let page = Html(Bytes::from(page));
    PATHS.into_iter().fold(Router::new(), |router, path| router.route(path, get(page.clone())))
}
