//! What every request must pass. The daemon holds a funded key, so no other web page may drive it, and with
//! auth on, a route needs a token unless it is listed here.

use std::{collections::HashMap, net::IpAddr, sync::Arc};

use axum::{
    extract::{MatchedPath, Query, Request, State},
    http::{HeaderValue, Method, StatusCode, header, uri::Authority},
    middleware::Next,
    response::Response,
};

use crate::{
    Daemon, Settings,
    error::{Error, Result},
};

/// Any page may read these, as Spamoor lets dashboards do.
const OPEN_STREAMS: [&str; 2] = ["/api/spammers/events", "/api/graphs/stream"];
const PUBLIC: [&str; 9] = [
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
/// Nobody can register a name with these endings, and so point it at this machine.
const PRIVATE_ENDINGS: [&str; 4] = [".localhost", ".local", ".internal", ".svc"];

/// Who made a request.
#[derive(Clone, Debug)]
pub(crate) struct Caller {
    /// For the audit log.
    pub(crate) user: String,
    /// It has a token in its header, or needs none.
    pub(crate) is_trusted: bool,
}

pub(crate) fn is_public(method: &Method, route: &str) -> bool {
    !route.starts_with("/api/")
        || (matches!(*method, Method::GET | Method::HEAD)
            && (PUBLIC.contains(&route) || OPEN_STREAMS.contains(&route)))
}

fn is_private(host: &str) -> bool {
    host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || !host.contains('.')
        || PRIVATE_ENDINGS.iter().any(|ending| host.ends_with(ending))
}

/// Refuses what another web page has sent. Without `settings`, there is no auth and no public name.
pub(crate) fn check_source(request: &Request, settings: Option<&Settings>, is_open: bool) -> Result<()> {
    let text = |name: &str| {
        request.headers().get(name).map(|value| value.to_str().unwrap_or("?").to_ascii_lowercase())
    };
    let name_of = |authority: &str| {
        authority
            .parse::<Authority>()
            .map(|authority| authority.host().to_owned())
            .unwrap_or(authority.into())
    };
    let is_allowed = |name: &str| {
        settings.iter().flat_map(|own| &own.allowed_hosts).any(|allowed| allowed.eq_ignore_ascii_case(name))
    };
    let host = text("host").unwrap_or_default();
    // A page could have its own name resolve to us, and would then be of our origin. It would have no token.
    if settings.is_none_or(|own| !own.auth.is_on())
        && !is_private(&name_of(&host))
        && !is_allowed(&name_of(&host))
    {
        let cause = match settings {
            Some(_) => "the daemon does not answer to this host name: pass it with --allow-host",
            None => "the page does not answer to this host name: open the address that was printed",
        };
        return Err(Error::new(StatusCode::FORBIDDEN, cause));
    }
    let is_own = |origin: &str| {
        origin
            .split_once("://")
            .is_some_and(|(_, authority)| authority == host || is_allowed(&name_of(authority)))
    };
    let is_foreign = match text("origin") {
        Some(origin) => !is_own(&origin),
        None => {
            !request.method().is_safe() && text("sec-fetch-site").is_some_and(|site| site.ends_with("-site"))
        }
    };
    if is_foreign && !is_open {
        Err(Error::new(StatusCode::FORBIDDEN, "requests from other web pages are refused"))
    } else {
        Ok(())
    }
}

pub(crate) async fn guard(
    State(daemon): State<Arc<Daemon>>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let route = request
        .extensions()
        .get::<MatchedPath>()
        .map_or(request.uri().path(), MatchedPath::as_str)
        .to_owned();
    let is_open = OPEN_STREAMS.contains(&route.as_str());
    check_source(&request, Some(&daemon.settings), is_open)?;

    let auth = &daemon.settings.auth;
    let in_header =
        auth.user(request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok())).await;
    let is_trusted = in_header.is_some();
    let user = match in_header {
        Some(user) => user,
        None if is_public(request.method(), &route) => String::new(),
        None => {
            let query = Query::<HashMap<String, String>>::try_from_uri(request.uri()).unwrap_or_default();
            auth.user(query.get("auth").map(String::as_str))
                .await
                .ok_or_else(|| Error::new(StatusCode::UNAUTHORIZED, "unauthorized"))?
        }
    };
    request.extensions_mut().insert(Caller { user, is_trusted });

    let mut response = harden(next.run(request).await);
    if is_open {
        response.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
    }
    Ok(response)
}

pub(crate) fn harden(mut response: Response) -> Response {
    // The rest of a body that is too large stays unread, so its connection is of no more use.
    if response.status() == StatusCode::PAYLOAD_TOO_LARGE {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    let headers = response.headers_mut();
    headers.insert(header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}
