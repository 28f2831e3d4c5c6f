//! Builds the body of a request, and parses its reply. A reply may be out of order, incomplete, or not JSON at all.

use std::fmt::Write;

use serde::{Deserialize, Deserializer, de::DeserializeOwned};
use serde_json::{Value, value::RawValue};

use super::{Call, HTTP_OK, NodeError, fast_json};
use crate::wire::{Repairable, repaired};

/// How much of a reply that is not JSON-RPC is kept as the error's text.
const MAX_TEXT_BYTES: usize = 2_000;

/// What came back for one call.
#[derive(Clone, Debug, PartialEq)]
pub enum Answer<T> {
    /// A result.
    Value(T),
    /// `result: null`.
    Null,
    /// A refusal of this call.
    Error(NodeError),
    /// The reply did not mention the call.
    Missing,
}

/// The request body for `(method, params)` pairs, where `params` is JSON text. Ids count from 0.
///
/// One call is sent as a plain object, which servers without batch support accept.
pub fn encode<M: AsRef<str>, P: AsRef<str>>(calls: impl ExactSizeIterator<Item = (M, P)>) -> String {
    let is_batch = calls.len() != 1;
    let mut body = String::from(if is_batch { "[" } else { "" });
    for (id, (method, params)) in calls.enumerate() {
        let comma = if id > 0 { "," } else { "" };
        let method = method.as_ref();
        let params = params.as_ref();
        let _ = write!(body, r#"{comma}{{"jsonrpc":"2.0","id":{id},"method":"{method}","params":{params}}}"#);
    }
    body + if is_batch { "]" } else { "" }
}

#[derive(Deserialize)]
#[serde(bound = "T: Deserialize<'de>")]
struct Reply<T> {
    #[serde(default)]
    id: Value,
    /// The outer option distinguishes an absent field from `null`.
    #[serde(default = "Option::default", deserialize_with = "present")]
    result: Option<Option<T>>,
    error: Option<Value>,
}

fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(member: D) -> Result<Option<T>, D::Error> {
    T::deserialize(member).map(Some)
}

/// Matches the reply to a request of `calls` calls made by [`encode`]: one answer each, in call order.
///
/// `T` may borrow from the body; `&serde_json::value::RawValue` suits batches of mixed methods.
///
/// # Errors
/// Fails if the request was refused as a whole, or the body cannot be read.
pub fn decode<'a, T: Deserialize<'a>>(
    http_status: u16,
    body: &'a [u8],
    calls: usize,
) -> Result<Vec<Answer<T>>, NodeError> {
    let text = text_of(body).ok_or_else(|| body_as_error(http_status, body))?;
    let parsed: Result<Vec<Reply<T>>, _> = match text.as_bytes().first() {
        Some(b'[') => serde_json::from_str(text),
        Some(b'{') => serde_json::from_str(text).map(|reply| vec![reply]),
        _ => return Err(body_as_error(http_status, body)),
    };
    let replies = parsed.map_err(|e| NodeError::plain(http_status, &format!("an unreadable reply: {e}")))?;
    match_to_calls(http_status, text, replies, calls)
}

/// Validates the whole body as UTF-8, which is much faster than validating each string in it.
fn text_of(body: &[u8]) -> Option<&str> {
    simdutf8::basic::from_utf8(body).ok().map(str::trim_start)
}

fn body_as_error(http_status: u16, body: &[u8]) -> NodeError {
    let text = String::from_utf8_lossy(&body[..body.len().min(MAX_TEXT_BYTES)]);
    NodeError::plain(http_status, if text.trim().is_empty() { "an empty reply" } else { &text })
}

fn match_to_calls<T>(
    http_status: u16,
    text: &str,
    replies: Vec<Reply<T>>,
    calls: usize,
) -> Result<Vec<Answer<T>>, NodeError> {
    let is_array = text.starts_with('[');
    let mut answers: Vec<_> = (0..calls).map(|_| Answer::Missing).collect();
    let mut error_without_call = None;
    for reply in replies {
        let answer = match (reply.error, reply.result) {
            (Some(error), _) => Answer::Error(NodeError::from_json(http_status, &error)),
            (None, Some(Some(value))) => Answer::Value(value),
            (None, Some(None)) => Answer::Null,
            (None, None) => continue,
        };
        let id = reply.id.as_u64().or_else(|| reply.id.as_str()?.parse().ok());
        let index = if calls == 1 { Some(0) } else { id.filter(|_| is_array) };
        if let Some(entry) = index.and_then(|index| answers.get_mut(usize::try_from(index).ok()?)) {
            *entry = answer;
        } else if let Answer::Error(error) = answer {
            error_without_call = Some(error);
        }
    }
    if answers.iter().all(|answer| matches!(answer, Answer::Missing)) {
        return Err(error_without_call.unwrap_or_else(|| body_as_error(http_status, text.as_bytes())));
    }
    Ok(answers)
}

/// A pointer to [`read`] or [`read_fast`] for one result type. A reader in a `static` is compiled with this crate,
/// which is optimised for speed. A generic call would be compiled with the page, which is optimised for size.
pub(crate) type ReplyReader<T> = fn(&str, u16, &[u8], usize) -> Result<Vec<Answer<T>>, NodeError>;

/// Like [`decode`] for calls of one `method`, except that a result that does not parse as `T` does not affect the
/// others. A block or a receipt is read as far as possible, and any other such result becomes that call's error.
///
/// # Errors
/// Fails if the request was refused as a whole, or the body is not JSON-RPC.
pub fn read<T: DeserializeOwned>(
    method: &str,
    http_status: u16,
    body: &[u8],
    calls: usize,
) -> Result<Vec<Answer<T>>, NodeError> {
    if let Ok(answers) = decode(http_status, body, calls) {
        return Ok(answers);
    }
    let parse_separately = |answer: Answer<&RawValue>| match answer {
        Answer::Value(raw) => parse_or_repair(method, raw.get()),
        Answer::Null => Answer::Null,
        Answer::Error(error) => Answer::Error(error),
        Answer::Missing => Answer::Missing,
    };
    Ok(decode(http_status, body, calls)?.into_iter().map(parse_separately).collect())
}

/// Parses one result. A block or a receipt that does not parse is repaired, and then parsed again.
fn parse_or_repair<T: DeserializeOwned>(method: &str, json: &str) -> Answer<T> {
    let error = match serde_json::from_str(json) {
        Ok(value) => return Answer::Value(value),
        Err(error) => error,
    };
    let repaired_json = repairable_kind(method).and_then(|kind| repaired(kind, json));
    match repaired_json.and_then(|text| serde_json::from_str(&text).ok()) {
        Some(value) => Answer::Value(value),
        None => Answer::Error(NodeError::plain(HTTP_OK, &format!("an unreadable result: {error}"))),
    }
}

fn repairable_kind(method: &str) -> Option<Repairable> {
    match method {
        Call::BLOCK => Some(Repairable::Block),
        Call::RECEIPT => Some(Repairable::Receipt),
        Call::BLOCK_RECEIPTS => Some(Repairable::ReceiptList),
        _ => None,
    }
}

/// Like [`read`], but tries [`fast_json`] first. The scanner uses it for blocks and receipts, whose replies are long.
pub(crate) fn read_fast<T: DeserializeOwned>(
    method: &str,
    http_status: u16,
    body: &[u8],
    calls: usize,
) -> Result<Vec<Answer<T>>, NodeError> {
    let answers = text_of(body).and_then(|text| {
        let replies =
            if text.starts_with('[') { fast_json::parse(text)? } else { vec![fast_json::parse(text)?] };
        match_to_calls(http_status, text, replies, calls).ok()
    });
    answers.map_or_else(|| read(method, http_status, body, calls), Ok)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_call_is_not_sent_as_a_batch() {
        let one = encode([("m", "[]")].into_iter());
        assert_eq!(one, r#"{"jsonrpc":"2.0","id":0,"method":"m","params":[]}"#);
        let two: Value = serde_json::from_str(&encode([("m", "[]"), ("n", "[1]")].into_iter())).unwrap();
        assert_eq!(two[1], serde_json::json!({ "jsonrpc": "2.0", "id": 1, "method": "n", "params": [1] }));
    }

    #[test]
    fn answers_are_matched_by_id_not_position() {
        let body =
            br#"[{"id":3,"result":null},{"id":"0","result":7},{"id":1,"error":"no"},{"id":9,"result":1}]"#;
        assert_eq!(
            decode::<u8>(200, body, 4).unwrap(),
            [Answer::Value(7), Answer::Error(NodeError::plain(200, "no")), Answer::Missing, Answer::Null]
        );
    }

    #[test]
    fn an_unreadable_result_does_not_affect_the_others() {
        let answers = read::<u8>("m", 200, br#"[{"id":0,"result":"x"},{"id":1,"result":7}]"#, 2).unwrap();
        assert!(
            matches!(&answers[..], [Answer::Error(e), Answer::Value(7)] if e.message.contains("unreadable"))
        );
    }

    #[test]
    fn a_long_reply_is_read_as_any_other() {
        for body in [
            r#"[{"id":1,"result":"a"},{"id":"0","result":null}]"#,
            r#"[{"id":1,"result":"\u0061"},{"id":0,"error":{"code":-32000,"message":"no"}}]"#,
            r#"[{"id":0,"result":7},{"id":1,"result":"a"}]"#,
            r#"{"id":0,"error":"no"}"#,
            "[]",
            "Bad Gateway",
        ] {
            assert_eq!(read_fast::<String>("m", 200, body.as_bytes(), 2), read("m", 200, body.as_bytes(), 2));
        }
    }

    #[test]
    fn a_refusal_of_the_whole_batch_keeps_the_nodes_message() {
        let refusal = |status, body: &str| decode::<u8>(status, body.as_bytes(), 2).unwrap_err().message;
        assert_eq!(refusal(200, r#"{"id":0,"error":{"code":1,"message":"big"}}"#), "big");
        assert_eq!(refusal(200, r#"[{"id":null,"error":{"message":"big"}}]"#), "big");
        assert_eq!(refusal(429, "Too many connections."), "Too many connections.");
        assert_eq!(refusal(401, r#"{"message":"who?"}"#), r#"{"message":"who?"}"#);
    }
}
