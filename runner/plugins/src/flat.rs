//! The usual transaction as JSON, read straight from the interpreter.
//!
//! `JSON.stringify` with the replacer of `bridge.js` takes half of a plugin's time per transaction. This
//! writes the same text for a small object of plain members, and leaves all others to that.

use std::fmt::Write;

use rquickjs::{Coerced, Object, Result, Type, Value, atom::PredefinedAtom, function::This};

/// More than the usual one has. Members can share one string, so this also bounds the text.
const MAX_MEMBERS: usize = 8;

/// `None` unless each member is text, a small integer, a BigInt or a wallet.
pub(crate) fn json(object: &Object) -> Result<Option<String>> {
    if object.contains_key(PredefinedAtom::ToJSON)? {
        return Ok(None);
    }
    let mut json = String::with_capacity(128) + "{";
    for (position, member) in object.props::<String, Value>().enumerate() {
        let (key, value) = member?;
        let (true, Some(value)) = (position < MAX_MEMBERS, plain(value)?) else { return Ok(None) };
        let _ =
            write!(json, "{}{}:{value}", if position > 0 { "," } else { "" }, serde_json::Value::from(key));
    }
    Ok(Some(json + "}"))
}

fn plain(value: Value) -> Result<Option<serde_json::Value>> {
    let text = |value: Value| value.as_string().and_then(|text| text.to_string().ok()).map(Into::into);
    Ok(match (value.type_of(), value.as_object()) {
        (Type::Int, _) => value.as_int().map(Into::into),
        (Type::BigInt, _) => Some(value.get::<Coerced<String>>()?.0.into()),
        (_, Some(object)) => match object.get::<_, Value>(PredefinedAtom::ToJSON)?.into_function() {
            Some(to_json) => text(to_json.call((This(object.clone()),))?),
            None => None,
        },
        _ => text(value),
    })
}

#[cfg(test)]
mod tests {
    use rquickjs::{Context, Runtime};

    use super::*;

    /// Ours, and that of `JSON.stringify`.
    fn both(source: &str) -> (Option<String>, String) {
        let standard = format!("JSON.stringify({source}, (_, v) => typeof v === 'bigint' ? `${{v}}` : v)");
        Context::full(&Runtime::new().unwrap()).unwrap().with(|ctx| {
            (json(&ctx.eval(format!("({source})")).unwrap()).unwrap(), ctx.eval(standard).unwrap())
        })
    }

    #[test]
    fn plain_members_are_written_as_the_interpreter_writes_them() {
        for source in [
            "{}",
            "{ ...Array(8).fill(1) }",
            "{ to: { toJSON: () => '0x01' }, value: 2n ** 255n, gas: 50_000, data: '0xff' }",
            r#"{ 'a"': '","from":"\\\né', value: -1n, gas: -1 }"#,
            "Object.create({ inherited: 1 }, { hidden: { value: 1 }, gas: { get: () => 2, enumerable: true } })",
        ] {
            let (ours, standard) = both(source);
            assert_eq!(ours, Some(standard));
        }
    }

    #[test]
    fn all_else_is_left_to_the_interpreter() {
        for source in [
            "{ gas: NaN }",
            "{ gas: 1.5 }",
            "{ to: undefined }",
            "{ blobs: ['0x'] }",
            "{ data: new Uint8Array(1) }",
            "{ data: '\\ud800' }",
            "{ to: { toJSON: () => ({}) } }",
            "{ toJSON: () => 1 }",
            "{ ...Array(9).fill(1) }",
        ] {
            assert_eq!(both(source).0, None, "{source}");
        }
    }
}
