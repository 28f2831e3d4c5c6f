//! `reprise page`: the profiler by itself, and a relay to one node.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use axum::{
    Router,
    extract::State,
    http::{HeaderValue, StatusCode, header},
    middleware,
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
    guard::guard_page,
};

const RELAY_ROUTE: &str = "/rpc";
/// How long the relay waits for the node. That is longer than the scanner waits for any reply.
const NODE_TIMEOUT: Duration = Duration::from_secs(600);

/// Serves the profiler, with no engine behind it.
#[derive(Debug)]
pub struct PageServer {
    router: Router,
}

/// The connection to the node, and what removes its secrets from a text.
struct Relay {
    link: Link,
    redactor: Redactor,
}

impl PageServer {
    /// With a `node`, the page opens with a relay to it, and learns neither its URL nor its headers.
    ///
    /// # Errors
    /// If this build has no page, or the host is malformed.
    pub fn new(node: Option<&Host>) -> Result<Self> {
        let tags = node.map(|_| console::endpoint_tag(RELAY_ROUTE, None)).unwrap_or_default();
        let page = console::page(None, &tags).map_err(Error::internal)?;
        let mut router = Router::new().route("/", get(page));
        if let Some(node) = node {
            let relay = Relay { link: Link::new(node).map_err(Error::invalid)?, redactor: node.redactor() };
            router = router.route(RELAY_ROUTE, post(forward).with_state(Arc::new(relay)));
        }
        Ok(Self { router: router.layer(middleware::from_fn(guard_page)) })
    }

    /// Serves until it is dropped.
    ///
    /// # Errors
    /// If the listener fails.
    pub async fn serve(self, listener: TcpListener) -> std::io::Result<()> {
        axum::serve(listener, self.router).await
    }
}

async fn forward(State(relay): State<Arc<Relay>>, body: String) -> Result<Response> {
    let Relay { link, redactor } = &*relay;
    let no_reply = |cause: &str| {
        Error::new(StatusCode::BAD_GATEWAY, format!("the relay got no reply: {}", redactor.apply(cause)))
    };
    let reply = timeout(NODE_TIMEOUT, link.post(body)).await.map_err(|_| no_reply("it timed out"))?;
    let reply = reply.map_err(|error| no_reply(&error.0))?;
    let status = StatusCode::from_u16(reply.status).unwrap_or(StatusCode::BAD_GATEWAY);
    let body = without_secrets(reply.body, status.is_success(), redactor);
    let mut response = (status, [(header::CONTENT_TYPE, "application/json")], body).into_response();
    if let Some(wait) = reply.retry_after.and_then(|wait| HeaderValue::from_str(&wait).ok()) {
        response.headers_mut().insert(header::RETRY_AFTER, wait);
    }
    Ok(response)
}

/// One JSON-RPC reply, by the names of its members. They are not parsed, since a result may be large and nested to
/// any depth.
type RpcReply<'a> = BTreeMap<String, &'a RawValue>;

/// Removes the node's secrets from a response, since an error may quote the node's URL in a member of any name.
fn without_secrets(body: Vec<u8>, has_succeeded: bool, redactor: &Redactor) -> Vec<u8> {
    let text = String::from_utf8_lossy(&body);
    let is_batch = text.trim_start().starts_with('[');
    let replies: Result<Vec<RpcReply>, _> = if is_batch {
        serde_json::from_str(&text)
    } else {
        serde_json::from_str(&text).map(|reply| vec![reply])
    };
    let Ok(replies) = replies else { return redacted_text(&text, redactor).into_bytes() };
    if replies.iter().flat_map(RpcReply::keys).all(|name| is_passed_unchanged(name, has_succeeded)) {
        return body;
    }
    let replies: Vec<_> =
        replies.iter().map(|reply| redacted_reply(reply, has_succeeded, redactor)).collect();
    let joined = replies.join(",");
    let text = if is_batch { format!("[{joined}]") } else { joined };
    text.into_bytes()
}

/// The result of a request that has succeeded must not be redacted, since a short password may occur in any result.
fn is_passed_unchanged(member: &str, has_succeeded: bool) -> bool {
    member == "id" || member == "jsonrpc" || (member == "result" && has_succeeded)
}

fn redacted_reply(reply: &RpcReply, has_succeeded: bool, redactor: &Redactor) -> String {
    let mut members = Vec::new();
    for (name, value) in reply {
        let value = if is_passed_unchanged(name, has_succeeded) {
            value.get().to_owned()
        } else {
            redacted_text(value.get(), redactor)
        };
        let quoted_name = Value::from(redactor.apply(name));
        members.push(format!("{quoted_name}:{value}"));
    }
    format!("{{{}}}", members.join(","))
}

/// `text` without the secrets. JSON is parsed first, so that it stays valid and its escapes hide no secret.
fn redacted_text(text: &str, redactor: &Redactor) -> String {
    match serde_json::from_str(text) {
        Ok(value) => redacted_value(value, redactor).to_string(),
        Err(_) => redactor.apply(text),
    }
}

fn redacted_value(value: Value, redactor: &Redactor) -> Value {
    match value {
        Value::String(text) => redactor.apply(&text).into(),
        Value::Array(items) => items.into_iter().map(|item| redacted_value(item, redactor)).collect(),
        Value::Object(members) => members
            .into_iter()
            .map(|(name, member)| (redactor.apply(&name), redacted_value(member, redactor)))
            .collect(),
        other => other,
    }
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
