//! `reprise page`: the profiler by itself, and a relay to one node.

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    extract::{Request, State},
    http::{HeaderValue, StatusCode, header},
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use reprise_engine::{Host, Link};
use reprise_shared::rpc::{Redactor, Transport};
use serde_json::Value;
use tokio::{net::TcpListener, time::timeout};

use crate::{
    console,
    error::{Error, Result},
    guard::{check_source, harden},
};

const ROUTE: &str = "/rpc";
/// Longer than the scanner waits for any reply.
const PATIENCE: Duration = Duration::from_secs(600);

/// Serves the profiler, with no engine behind it.
#[derive(Debug)]
pub struct PageServer(Router);

impl PageServer {
    /// With a `node`, the page opens with a relay to it, and learns neither its URL nor its headers.
    ///
    /// # Errors
    /// If this build has no page, or the host is malformed.
    pub fn new(node: Option<&Host>) -> Result<Self> {
        let tags = node.map(|_| console::endpoint_tag(ROUTE, None)).unwrap_or_default();
        let mut router = Router::new().route("/", get(console::page(None, &tags).map_err(Error::internal)?));
        if let Some(node) = node {
            let way = Arc::new((Link::new(node).map_err(Error::invalid)?, node.redactor()));
            router = router.route(ROUTE, post(relay).with_state(way));
        }
        Ok(Self(router.layer(middleware::from_fn(guard))))
    }

    /// Serves until it is dropped.
    ///
    /// # Errors
    /// If the listener fails.
    pub async fn serve(self, listener: TcpListener) -> std::io::Result<()> {
        axum::serve(listener, self.0).await
    }
}

async fn guard(request: Request, next: Next) -> Result<Response> {
    check_source(&request, None, false)?;
    Ok(harden(next.run(request).await))
}

async fn relay(State(way): State<Arc<(Link, Redactor)>>, body: String) -> Result<Response> {
    let (link, redactor) = &*way;
    let lost = |cause: &str| {
        Error::new(StatusCode::BAD_GATEWAY, format!("the relay got no reply: {}", redactor.apply(cause)))
    };
    let reply = timeout(PATIENCE, link.post(body)).await.map_err(|_| lost("it timed out"))?;
    let reply = reply.map_err(|error| lost(&error.0))?;
    let status = StatusCode::from_u16(reply.status).unwrap_or(StatusCode::BAD_GATEWAY);
    let body = without_secrets(reply.body, redactor);
    let mut response = (status, [(header::CONTENT_TYPE, "application/json")], body).into_response();
    let wait = reply.retry_after.and_then(|wait| HeaderValue::from_str(&wait).ok());
    response.headers_mut().extend(wait.map(|wait| (header::RETRY_AFTER, wait)));
    Ok(response)
}

/// A node's complaint may quote its URL. Results stay as they are, since a short password may occur in any of them.
fn without_secrets(body: Vec<u8>, redactor: &Redactor) -> Vec<u8> {
    fn clean(value: &mut Value, redactor: &Redactor) {
        match value {
            Value::String(text) => *text = redactor.apply(text),
            Value::Array(items) => items.iter_mut().for_each(|item| clean(item, redactor)),
            Value::Object(members) => {
                let others = members
                    .iter_mut()
                    .filter(|(name, _)| !["result", "id", "jsonrpc"].contains(&name.as_str()));
                others.for_each(|(_, member)| clean(member, redactor));
            }
            _ => {}
        }
    }
    let text = String::from_utf8_lossy(&body);
    if text.contains("\"result\"") && !text.contains("\"error\"") {
        return body;
    }
    let Ok(mut reply) = serde_json::from_str(&text) else { return redactor.apply(&text).into_bytes() };
    clean(&mut reply, redactor);
    reply.to_string().into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_leaves_complaints_and_no_result_changes() {
        let redactor = Redactor::new("https://me:12@node.invalid/v3/0123456789abcdef");
        let cleaned = |text: &str| String::from_utf8(without_secrets(text.into(), &redactor)).unwrap();
        let batch = cleaned(r#"[{"id":12,"result":"0x12"},{"error":{"data":["no key 0123456789abcdef"]}}]"#);
        assert_eq!(batch, r#"[{"id":12,"result":"0x12"},{"error":{"data":["no key [redacted]"]}}]"#);
        assert!(!cleaned("<h1>0123456789abcdef is blocked</h1>").contains("abcdef"));
    }
}
