//! The checks that every request must pass.
//!
//! The daemon holds a funded key, so no other web page may send it requests. With auth on, a route also needs a
//! token unless it is listed here as public.

use std::{collections::HashMap, net::IpAddr, sync::Arc};

use axum::{
    extract::{MatchedPath, Query, Request, State},
    http::{HeaderValue, Method, StatusCode, header, uri::Authority},
    middleware::Next,
    response::Response,
};

use crate::{
    error::{Error, Result},
    settings::Settings,
};

/// Any web page may read these routes, as Spamoor lets dashboards do.
const OPEN_STREAMS: [&str; 2] = ["/api/spammers/events", "/api/graphs/stream"];
/// These routes can be read without a token.
const PUBLIC_ROUTES: [&str; 9] = [
    "/api/spammers",
    "/api/spammers/library",
    "/api/spammers/library/{file}",
    "/api/scenarios",
    "/api/version",
    "/api/health",
    "/api/clients",
    "/api/pending-transactions",
    "/api/graphs/dashboard",
];
/// Nobody can register a name with these endings, so nobody can point one at this machine.
const PRIVATE_ENDINGS: [&str; 4] = [".localhost", ".local", ".internal", ".svc"];

/// Who made a request.
#[derive(Clone, Debug)]
pub(crate) struct Caller {
    /// The name that the audit log shows. It is empty on a public route without a token.
    pub(crate) user: String,
    /// Whether the request has a valid token in its header, or needs none.
    pub(crate) is_trusted: bool,
}

pub(crate) fn is_public(method: &Method, route: &str) -> bool {
    let is_read = matches!(*method, Method::GET | Method::HEAD);
    let is_listed = PUBLIC_ROUTES.contains(&route) || OPEN_STREAMS.contains(&route);
    !route.starts_with("/api/") || (is_read && is_listed)
}

/// Whether a host name is an IP address, or a name that cannot be registered publicly.
fn is_private(name: &str) -> bool {
    name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || !name.contains('.')
        || PRIVATE_ENDINGS.iter().any(|ending| name.ends_with(ending))
}

fn is_allowed(name: &str, allowed_hosts: &[String]) -> bool {
    allowed_hosts.iter().any(|allowed| allowed.eq_ignore_ascii_case(name))
}

/// A header's value in lower case. A value that is not text matches no host.
fn header_text(request: &Request, name: &str) -> Option<String> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or("?").to_ascii_lowercase())
}

/// The host name in `authority`, without the port.
fn host_name(authority: &str) -> String {
    authority.parse::<Authority>().map_or(authority.into(), |authority| authority.host().to_owned())
}

/// Whether the request's `Host` is private or allowed.
///
/// This stops DNS rebinding: a web page could have its own name resolve to this machine, and would then pass
/// [`check_origin`].
fn has_known_host(request: &Request, allowed_hosts: &[String]) -> bool {
    let name = host_name(&header_text(request, "host").unwrap_or_default());
    is_private(&name) || is_allowed(&name, allowed_hosts)
}

/// Refuses a request that another web page has sent.
fn check_origin(request: &Request, allowed_hosts: &[String]) -> Result<()> {
    let host = header_text(request, "host").unwrap_or_default();
    let is_from_other_page = match header_text(request, "origin") {
        Some(origin) => {
            let is_ours =
                |authority: &str| authority == host || is_allowed(&host_name(authority), allowed_hosts);
            !origin.split_once("://").is_some_and(|(_, authority)| is_ours(authority))
        }
        None => {
            // This matches `cross-site` and `same-site`, and not `same-origin`.
            let is_from_other_origin =
                header_text(request, "sec-fetch-site").is_some_and(|site| site.ends_with("-site"));
            is_from_other_origin && !request.method().is_safe()
        }
    };
    if is_from_other_page {
        return Err(Error::new(StatusCode::FORBIDDEN, "requests from other web pages are refused"));
    }
    Ok(())
}

/// The middleware of `reprise page`, which has neither auth nor public host names.
pub(crate) async fn guard_page(request: Request, next: Next) -> Result<Response> {
    if !has_known_host(&request, &[]) {
        let cause = "the page does not answer to this host name: open the address that was printed";
        return Err(Error::new(StatusCode::FORBIDDEN, cause));
    }
    check_origin(&request, &[])?;
    Ok(with_security_headers(next.run(request).await))
}

/// The middleware of the daemon. It adds the [`Caller`] to each request that it lets through.
pub(crate) async fn guard_daemon(
    State(settings): State<Arc<Settings>>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    // With auth on, any host name is safe, since a page that rebinds its name has no token.
    if !settings.auth.is_on() && !has_known_host(&request, &settings.allowed_hosts) {
        let cause = "the daemon does not answer to this host name: pass it with --allow-host";
        return Err(Error::new(StatusCode::FORBIDDEN, cause));
    }
    let matched_path = request.extensions().get::<MatchedPath>();
    let route = matched_path.map_or(request.uri().path(), MatchedPath::as_str).to_owned();
    let is_open_stream = OPEN_STREAMS.contains(&route.as_str());
    if !is_open_stream {
        check_origin(&request, &settings.allowed_hosts)?;
    }

    let header_token = request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    let header_user = settings.auth.user(header_token).await;
    let is_trusted = header_user.is_some();
    let user = match header_user {
        Some(user) => user,
        None if is_public(request.method(), &route) => String::new(),
        None => {
            let query = Query::<HashMap<String, String>>::try_from_uri(request.uri()).unwrap_or_default();
            let query_user = settings.auth.user(query.get("auth").map(String::as_str)).await;
            query_user.ok_or_else(|| Error::new(StatusCode::UNAUTHORIZED, "unauthorized"))?
        }
    };
    request.extensions_mut().insert(Caller { user, is_trusted });

    let mut response = with_security_headers(next.run(request).await);
    if is_open_stream {
        response.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
    }
    Ok(response)
}

fn with_security_headers(mut response: Response) -> Response {
    // The rest of a body that is too large stays unread, so its connection cannot be used again.
    if response.status() == StatusCode::PAYLOAD_TOO_LARGE {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    let headers = response.headers_mut();
    headers.insert(header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}
