//! `reprise page`: the profiler by itself, and a relay to one node.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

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
use serde_json::{Value, value::RawValue};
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
    let body = without_secrets(reply.body, status.is_success(), redactor);
    let mut response = (status, [(header::CONTENT_TYPE, "application/json")], body).into_response();
    let wait = reply.retry_after.and_then(|wait| HeaderValue::from_str(&wait).ok());
    response.headers_mut().extend(wait.map(|wait| (header::RETRY_AFTER, wait)));
    Ok(response)
}

/// One JSON-RPC reply. A result is not parsed, since it may be large and nested to any depth.
type Members<'a> = BTreeMap<String, &'a RawValue>;

/// A node's complaint may quote its URL, in a member of any name. The results of a request that has succeeded stay as
/// they are, since a short password may occur in any of them.
fn without_secrets(body: Vec<u8>, has_succeeded: bool, redactor: &Redactor) -> Vec<u8> {
    let text = String::from_utf8_lossy(&body);
    let is_batch = text.trim_start().starts_with('[');
    let replies: Result<Vec<Members>, _> =
        if is_batch { serde_json::from_str(&text) } else { serde_json::from_str(&text).map(|one| vec![one]) };
    let Ok(replies) = replies else { return redacted(&text, redactor).into_bytes() };
    let is_kept = |name: &str| name == "id" || name == "jsonrpc" || (name == "result" && has_succeeded);
    if replies.iter().flat_map(Members::keys).all(|name| is_kept(name)) {
        return body;
    }
    let member = |(name, value): (&String, &&RawValue)| {
        let value = if is_kept(name) { value.get().to_owned() } else { redacted(value.get(), redactor) };
        format!("{}:{value}", Value::from(redactor.apply(name)))
    };
    let reply =
        |members: &Members| format!("{{{}}}", members.iter().map(member).collect::<Vec<_>>().join(","));
    let replies = replies.iter().map(reply).collect::<Vec<_>>().join(",");
    if is_batch { format!("[{replies}]") } else { replies }.into_bytes()
}

/// `text` without the secrets. If it is JSON it stays so, and its escapes hide none.
fn redacted(text: &str, redactor: &Redactor) -> String {
    fn clean(value: Value, redactor: &Redactor) -> Value {
        match value {
            Value::String(text) => redactor.apply(&text).into(),
            Value::Array(items) => items.into_iter().map(|item| clean(item, redactor)).collect(),
            Value::Object(members) => members
                .into_iter()
                .map(|(name, member)| (redactor.apply(&name), clean(member, redactor)))
                .collect(),
            other => other,
        }
    }
    serde_json::from_str(text)
        .map_or_else(|_| redactor.apply(text), |value| clean(value, redactor).to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_leaves_complaints_and_no_result_changes() {
        let redactor = Redactor::new("https://me:12@node.invalid/v3/0123456789abcdef");
        let cleaned = |text: &str| String::from_utf8(without_secrets(text.into(), true, &redactor)).unwrap();
        let batch = cleaned(r#"[{"id":12,"result":"0x12"},{"error":{"data":["no key 0123456789abcdef"]}}]"#);
        assert_eq!(batch, r#"[{"id":12,"result":"0x12"},{"error":{"data":["no key [redacted]"]}}]"#);
        assert!(!cleaned("<h1>0123456789abcdef is blocked</h1>").contains("abcdef"));
        assert!(
            !cleaned(r#"{"result":null,"errors":[{"0123456789abcdef":"0123456789abcdef"}]}"#)
                .contains("abcdef")
        );
        let refusal = without_secrets(br#"{"result":"0123456789abcdef"}"#.to_vec(), false, &redactor);
        assert_eq!(refusal, br#"{"result":"[redacted]"}"#);
    }
}
