//! One HTTP exchange: the request body, and a reply that may be in any order, short, or not JSON.

use std::fmt::Write;

use serde::{Deserialize, Deserializer, de::DeserializeOwned};
use serde_json::{Value, value::RawValue};

use super::{NodeError, skim::skim};
use crate::wire::mended;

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
    /// The outer option tells an absent member from `null`.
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
/// When the request was refused as a whole, or the body cannot be read.
pub fn decode<'a, T: Deserialize<'a>>(
    http_status: u16,
    body: &'a [u8],
    calls: usize,
) -> Result<Vec<Answer<T>>, NodeError> {
    let text = text_of(body).ok_or_else(|| as_text(http_status, body))?;
    let parsed: Result<Vec<Reply<T>>, _> = match text.as_bytes().first() {
        Some(b'[') => serde_json::from_str(text),
        Some(b'{') => serde_json::from_str(text).map(|reply| vec![reply]),
        _ => return Err(as_text(http_status, body)),
    };
    let replies = parsed.map_err(|e| NodeError::plain(http_status, &format!("an unreadable reply: {e}")))?;
    matched(http_status, text, replies, calls)
}

/// Checking the whole body at once is much faster than checking each string.
fn text_of(body: &[u8]) -> Option<&str> {
    simdutf8::basic::from_utf8(body).ok().map(str::trim_start)
}

fn as_text(http_status: u16, body: &[u8]) -> NodeError {
    let text = String::from_utf8_lossy(&body[..body.len().min(MAX_TEXT_BYTES)]);
    NodeError::plain(http_status, if text.trim().is_empty() { "an empty reply" } else { &text })
}

fn matched<T>(
    http_status: u16,
    text: &str,
    replies: Vec<Reply<T>>,
    calls: usize,
) -> Result<Vec<Answer<T>>, NodeError> {
    let is_array = text.starts_with('[');
    let mut answers: Vec<_> = (0..calls).map(|_| Answer::Missing).collect();
    let mut unaddressed = None;
    for reply in replies {
        let answer = match (reply.error, reply.result) {
            (Some(error), _) => Answer::Error(NodeError::from_json(http_status, &error)),
            (None, Some(Some(value))) => Answer::Value(value),
            (None, Some(None)) => Answer::Null,
            (None, None) => continue,
        };
        let id = reply.id.as_u64().or_else(|| reply.id.as_str()?.parse().ok());
        let index = if calls == 1 { Some(0) } else { id.filter(|_| is_array) };
        match (index.and_then(|index| answers.get_mut(usize::try_from(index).ok()?)), answer) {
            (Some(slot), answer) => *slot = answer,
            (None, Answer::Error(error)) => unaddressed = Some(error),
            (None, _) => {}
        }
    }
    if answers.iter().all(|answer| matches!(answer, Answer::Missing)) {
        return Err(unaddressed.unwrap_or_else(|| as_text(http_status, text.as_bytes())));
    }
    Ok(answers)
}

/// [`read`] for one type. One in a `static` is compiled with this crate, and so for speed, where a generic call
/// would be compiled with the page, for size.
pub(crate) type Reader<T> = fn(&str, u16, &[u8], usize) -> Result<Vec<Answer<T>>, NodeError>;

/// [`decode`] for calls of one `method`, where a result that is no `T` spoils no other. A block or a receipt is
/// read as far as it can be, and anything else becomes that call's error.
///
/// # Errors
/// When the request was refused as a whole, or the body is not JSON-RPC.
pub fn read<T: DeserializeOwned>(
    method: &str,
    http_status: u16,
    body: &[u8],
    calls: usize,
) -> Result<Vec<Answer<T>>, NodeError> {
    let salvage = |answer: Answer<&RawValue>| match answer {
        Answer::Value(raw) => serde_json::from_str(raw.get())
            .or_else(|error| {
                mended(method, raw.get()).and_then(|text| serde_json::from_str(&text).ok()).ok_or(error)
            })
            .map_or_else(
                |error| Answer::Error(NodeError::plain(200, &format!("an unreadable result: {error}"))),
                Answer::Value,
            ),
        Answer::Null => Answer::Null,
        Answer::Error(error) => Answer::Error(error),
        Answer::Missing => Answer::Missing,
    };
    decode(http_status, body, calls)
        .or_else(|_| Ok(decode(http_status, body, calls)?.into_iter().map(salvage).collect()))
}

/// [`read`] for the long replies of a scan, which it first tries to [`skim`].
pub(crate) fn read_long<T: DeserializeOwned>(
    method: &str,
    http_status: u16,
    body: &[u8],
    calls: usize,
) -> Result<Vec<Answer<T>>, NodeError> {
    let skimmed = text_of(body).and_then(|text| {
        let replies = if text.starts_with('[') { skim(text)? } else { vec![skim(text)?] };
        matched(http_status, text, replies, calls).ok()
    });
    skimmed.map_or_else(|| read(method, http_status, body, calls), Ok)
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
    fn an_unreadable_result_spoils_no_other() {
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
            assert_eq!(read_long::<String>("m", 200, body.as_bytes(), 2), read("m", 200, body.as_bytes(), 2));
        }
    }

    #[test]
    fn a_refusal_of_the_whole_batch_keeps_the_nodes_words() {
        let refusal = |status, body: &str| decode::<u8>(status, body.as_bytes(), 2).unwrap_err().message;
        assert_eq!(refusal(200, r#"{"id":0,"error":{"code":1,"message":"big"}}"#), "big");
        assert_eq!(refusal(200, r#"[{"id":null,"error":{"message":"big"}}]"#), "big");
        assert_eq!(refusal(429, "Too many connections."), "Too many connections.");
        assert_eq!(refusal(401, r#"{"message":"who?"}"#), r#"{"message":"who?"}"#);
    }
}
