//! The page, told what is behind it.

use axum::{Router, body::Bytes, response::Html, routing::get};
use reprise_shared::text::markup;

use crate::Settings;

const PAGE: &str = include_str!(concat!(env!("OUT_DIR"), "/console.html"));
const WAY_OUT: &str = include_str!(concat!(env!("OUT_DIR"), "/way-out.txt"));
/// The page chooses what to show by its path.
const PATHS: [&str; 8] =
    ["/", "/profiler", "/results", "/wallets", "/clients", "/graphs", "/plugins", "/audit"];

/// `given` or else the embedded page, with `tags` in its head. The error says how to get one.
pub(crate) fn page(given: Option<&str>, tags: &str) -> Result<Html<Bytes>, String> {
    match given.unwrap_or(PAGE) {
        "" => Err(format!("this build has no page. {WAY_OUT}")),
        page => Ok(Html(page.replacen("<title>", &format!("{tags}<title>"), 1).into())),
    }
}

/// The tag that fills the page's RPC field, and perhaps its range.
pub(crate) fn endpoint_tag(url: &str, range: Option<(u64, u64)>) -> String {
    let range =
        range.map(|(start, end)| format!(r#" data-start="{start}" data-end="{end}""#)).unwrap_or_default();
    format!(r#"<meta name="reprise-endpoint" content="{}"{range} />"#, markup(url))
}

pub(crate) fn router<S: Clone + Send + Sync + 'static>(settings: &Settings) -> Router<S> {
    let endpoint = settings.page_endpoint.as_ref().map(|(url, range)| endpoint_tag(url, *range));
    let tags = format!(r#"<meta name="reprise-daemon" />{}"#, endpoint.unwrap_or_default());
    let page = page(settings.page.as_deref(), &tags).unwrap_or_else(|cause| {
        tracing::warn!("{cause}");
        Html(
            format!(
                "<!doctype html><title>Reprise</title><p>Sorry, {}. The API is at /docs.",
                markup(&cause)
            )
            .into(),
        )
    });
    PATHS.into_iter().fold(Router::new(), |router, path| router.route(path, get(page.clone())))
}
