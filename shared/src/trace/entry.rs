//! Parses one transaction's entry in a reply to `debug_traceBlockByNumber`. A bad entry does not affect the others.

use alloy_primitives::B256;
use serde::{
    Deserialize, Deserializer,
    de::{DeserializeOwned, IgnoredAny},
};
use serde_json::value::RawValue;

use crate::{text::excerpt, wire::Lenient};

const MAX_CAUSE_CHARS: usize = 200;

#[derive(Debug)]
pub(crate) struct TraceEntry<T> {
    /// Older clients do not send the hash.
    pub(crate) tx_hash: Option<B256>,
    pub(crate) trace: Result<T, NoTrace>,
}

/// What the node sent in place of a transaction's trace.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NoTrace {
    #[error("the node could not trace a transaction: {0}")]
    Refused(String),
    #[error("the node ignored the tracer that was asked for, and sent a list of opcodes")]
    Opcodes,
    #[error("the node sent an empty result for a transaction")]
    Empty,
    #[error("the node sent a trace that cannot be read: {0}")]
    Unreadable(String),
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct EntryFields<'a> {
    tx_hash: Lenient<B256>,
    #[serde(borrow)]
    result: Option<&'a RawValue>,
    #[serde(borrow)]
    error: Option<&'a RawValue>,
    /// Only a call frame has a `type`. An `error` next to it comes from the call, and not from the tracer.
    r#type: Option<IgnoredAny>,
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for TraceEntry<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let whole = Box::<RawValue>::deserialize(deserializer)?;
        let fields: EntryFields = serde_json::from_str(whole.get()).unwrap_or_default();
        let tx_hash = fields.tx_hash.0;
        let trace = match (fields.result, fields.error) {
            (Some(result), _) => read(result.get()),
            _ if fields.r#type.is_some() => read(whole.get()),
            (None, Some(error)) => Err(NoTrace::Refused(excerpt(error.get(), MAX_CAUSE_CHARS))),
            _ if tx_hash.is_some() || whole.get() == "null" || is_empty_wrapper(whole.get()) => {
                Err(NoTrace::Empty)
            }
            // Some clients list the results without a wrapper object.
            _ => read(whole.get()),
        };
        Ok(Self { tx_hash, trace })
    }
}

/// Whether `text` is `{}` or `{"result": null}`. Every transaction touches an account, so `{}` cannot be a prestate.
fn is_empty_wrapper(text: &str) -> bool {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Wrapper {
        #[serde(rename = "result")]
        _result: Option<IgnoredAny>,
    }
    serde_json::from_str::<Wrapper>(text).is_ok()
}

fn read<T: DeserializeOwned>(text: &str) -> Result<T, NoTrace> {
    serde_json::from_str(text).map_err(|error| {
        if text.contains("\"structLogs\"") {
            NoTrace::Opcodes
        } else {
            NoTrace::Unreadable(excerpt(&error.to_string(), MAX_CAUSE_CHARS))
        }
    })
}
