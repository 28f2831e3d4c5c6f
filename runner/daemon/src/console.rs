//! Serving the page. Tags in its head tell it whether a daemon or a relay is behind it.

use axum::{Router, body::Bytes, response::Html, routing::get};
use reprise_shared::text::markup;

use crate::settings::Settings;

/// The embedded page. It is empty if the build could not make one.
const EMBEDDED_PAGE: &str = include_str!(concat!(env!("OUT_DIR"), "/console.html"));
/// What to do about a build without a page.
const MISSING_PAGE_ADVICE: &str = include_str!(concat!(env!("OUT_DIR"), "/advice.txt"));
/// Every one of these paths serves the same page, which chooses what to show by its path.
const PATHS: [&str; 8] =
    ["/", "/profiler", "/results", "/wallets", "/clients", "/graphs", "/plugins", "/audit"];

/// `given`, or else the embedded page, with `tags` in its head. If there is no page, the error says how to get one.
pub(crate) fn page(given: Option<&str>, tags: &str) -> Result<Html<Bytes>, String> {
    let page = given.unwrap_or(EMBEDDED_PAGE);
    if page.is_empty() {
        return Err(format!("this build has no page. {MISSING_PAGE_ADVICE}"));
    }
    Ok(Html(page.replacen("<title>", &format!("{tags}<title>"), 1).into()))
}

/// The tag that fills the page's RPC field, and with a `range` also its first and last block.
pub(crate) fn endpoint_tag(url: &str, range: Option<(u64, u64)>) -> String {
    let range =
        range.map(|(start, end)| format!(r#" data-start="{start}" data-end="{end}""#)).unwrap_or_default();
    format!(r#"<meta name="reprise-endpoint" content="{}"{range} />"#, markup(url))
}

pub(crate) fn router<S: Clone + Send + Sync + 'static>(settings: &Settings) -> Router<S> {
    let mut tags = r#"<meta name="reprise-daemon" />"#.to_owned();
    if let Some((url, range)) = &settings.page_endpoint {
        tags += &endpoint_tag(url, *range);
    }
    let page = match page(settings.page.as_deref(), &tags) {
        Ok(page) => page,
        Err(cause) => {
            tracing::warn!("{cause}");
            apology(&cause)
        }
    };
    PATHS.into_iter().fold(Router::new(), |router, path| router.route(path, get(page.clone())))
}

/// What is served in place of a missing page.
fn apology(cause: &str) -> Html<Bytes> {
    let cause = markup(cause);
    Html(format!("<!doctype html><title>Reprise</title><p>Sorry, {cause}. The API is at /docs.").into())
}
