//! Values as they pass between a script and the engine.

use std::fmt::Display;

use alloy_primitives::{Bytes, U256};
use reprise_engine::{
    Outcome, Receipt,
    config::{Options, Setting, parse_hex, parse_scaled},
};
use reprise_shared::text::excerpt;
use serde::{Deserialize, Deserializer, de::Error};
use serde_json::{Value, json};

/// JavaScript's numbers are exact up to here.
const MAX_SAFE: u64 = (1 << 53) - 1;

/// Reads a script's JSON. An error leaves out the position, which would mean nothing to the script's author.
pub(crate) fn arguments<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T, String> {
    serde_json::from_str(json).map_err(|error| {
        let text = error.to_string();
        excerpt(text.rsplit_once(" at line ").map_or(&text, |(cause, _)| cause), 400)
    })
}

/// Reads a script's list of arguments that has exactly one.
pub(crate) fn argument<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T, String> {
    let (only,) = arguments(json)?;
    Ok(only)
}

/// Writes `number` in the form that `bridge.js` reads as a BigInt.
pub(crate) fn big(number: impl Display) -> Value {
    json!({ "#": number.to_string() })
}

/// The digits of a BigInt or a string, or of a number that is sure to be exact.
pub(super) fn digits(value: &Value) -> Result<String, String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Number(number) if number.as_i64().is_some_and(|n| n.unsigned_abs() <= MAX_SAFE) => {
            Ok(number.to_string())
        }
        Value::Number(number) => {
            Err(format!("{number} is no exact whole number: use a BigInt, such as 10n ** 18n"))
        }
        other => Err(format!("{} is no whole number", excerpt(&other.to_string(), 40))),
    }
}

/// A whole number of 0 or more.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Integer(pub(crate) U256);

impl<'de> Deserialize<'de> for Integer {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = digits(&Value::deserialize(deserializer)?).map_err(Error::custom)?;
        parse_scaled(&text, 0)
            .map(Self)
            .map_err(|cause| Error::custom(format!("`{}` {cause}", excerpt(&text, 40))))
    }
}

/// Bytes from hex.
#[derive(Clone, Debug, Default)]
pub(crate) struct Data(pub(crate) Bytes);

impl<'de> Deserialize<'de> for Data {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let unreadable = |cause| Error::custom(format!("`{}` {cause}", excerpt(&text, 24)));
        parse_hex(&text).map(|bytes| Self(bytes.into())).map_err(unreadable)
    }
}

pub(crate) fn options_json(options: &Options) -> Result<Value, (String, String)> {
    let value = |(key, setting): (&str, &Setting)| {
        let value = match setting {
            Setting::Bool(on) => json!(on),
            Setting::Integer(number) if *number > MAX_SAFE => {
                return Err((key.to_owned(), format!("`{key}` may be {MAX_SAFE} at most")));
            }
            Setting::Integer(number) => json!(number),
            Setting::Decimal(number) => json!(number),
            Setting::Wei(wei) => big(wei),
            Setting::Duration(time) => json!(time.as_secs_f64() * 1e3),
            Setting::Text(text) => json!(text),
            Setting::Address(address) => json!(address),
            Setting::Hex(bytes) => json!(bytes),
            _ => Value::Null,
        };
        Ok((key.to_owned(), value))
    };
    options.iter().map(value).collect()
}

pub(crate) fn receipt_json(receipt: &Receipt) -> Result<Value, String> {
    Ok(json!({
        "hash": receipt.hash(),
        "success": receipt.is_success(),
        "blockNumber": receipt.block_number(),
        "gasUsed": receipt.gas_used(),
        "contractAddress": receipt.contract_address(),
        "logs": receipt.logs().map_err(|error| error.to_string())?,
    }))
}

pub(super) fn outcome_json(outcome: Outcome) -> Result<Value, String> {
    Ok(match outcome {
        Outcome::Confirmed(receipt) if !receipt.is_known() => {
            json!({ "status": "abandoned", "error": "it was mined, and the node gives no receipt of it" })
        }
        Outcome::Confirmed(receipt) => json!({ "status": "confirmed", "receipt": receipt_json(&receipt)? }),
        Outcome::Reverted(receipt) => json!({ "status": "reverted", "receipt": receipt_json(&receipt)? }),
        Outcome::Replaced => json!({ "status": "replaced", "error": "another transaction took its nonce" }),
        Outcome::Failed(cause) => json!({ "status": "failed", "error": cause }),
        Outcome::Abandoned => json!({ "status": "abandoned", "error": "it was still pending at the end" }),
    })
}
