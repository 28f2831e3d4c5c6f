//! The usual transaction, read straight from the interpreter.
//!
//! Writing a transaction as JSON and parsing it again takes half of a plugin's time per transaction. Any other
//! transaction, and so every faulty one, still goes through JSON.

use alloy_primitives::U256;
use reprise_engine::config::parse_hex;
use rquickjs::{Coerced, Object, Result, Type, Value, atom::PredefinedAtom, function::This};

use super::tx::{Account, ScriptTx};
use crate::host::{Data, Integer};

/// `None` unless it has only `from`, `to`, `value`, `data` and `gas`, each well formed.
pub(super) fn read(object: &Object) -> Result<Option<ScriptTx>> {
    if object.contains_key(PredefinedAtom::ToJSON)? {
        return Ok(None);
    }
    let mut tx = ScriptTx::default();
    let account = |text: String| Account::try_from(text).ok();
    let data = |text: String| parse_hex(&text).ok().map(|bytes| Data(bytes.into()));
    for member in object.props::<String, Value>() {
        let (key, value) = member?;
        let is_plain = match key.as_str() {
            "from" => set(&mut tx.from, text(value)?.and_then(account)),
            "to" => set(&mut tx.to, text(value)?.and_then(account)),
            "data" => set(&mut tx.data, text(value)?.and_then(data)),
            "value" => set(&mut tx.value, integer(value)?),
            "gas" => set(&mut tx.gas, integer(value)?),
            _ => false,
        };
        if !is_plain {
            return Ok(None);
        }
    }
    Ok(Some(tx))
}

/// Stores `value` in `member`, and says whether it was well formed.
fn set<T>(member: &mut Option<T>, value: Option<T>) -> bool {
    *member = value;
    member.is_some()
}

/// Reads a string. A wallet is read as its address, which its `toJSON` gives.
fn text(mut value: Value) -> Result<Option<String>> {
    if let Some(object) = value.as_object()
        && let Some(to_json) = object.get::<_, Value>(PredefinedAtom::ToJSON)?.into_function()
    {
        value = to_json.call((This(object.clone()),))?;
    }
    Ok(value.as_string().and_then(|text| text.to_string().ok()))
}

fn integer(value: Value) -> Result<Option<Integer>> {
    let number = match value.type_of() {
        Type::Int => value.as_int().and_then(|number| U256::try_from(number).ok()),
        Type::BigInt => U256::from_str_radix(&value.get::<Coerced<String>>()?.0, 10).ok(),
        _ => None,
    };
    Ok(number.map(Integer))
}

#[cfg(test)]
mod tests {
    use rquickjs::{Context, Runtime};

    use super::*;
    use crate::host::arguments;

    const ADDRESS: &str = "'0x5fbdb2315678afecb367f032d93f642f64180aa3'";

    /// What is read of `source` directly, and through JSON.
    fn both(source: &str) -> [Option<String>; 2] {
        let source = source.replace("ADDRESS", ADDRESS);
        let json = format!("JSON.stringify({source}, (_, v) => typeof v === 'bigint' ? `${{v}}` : v)");
        Context::full(&Runtime::new().unwrap()).unwrap().with(|ctx| {
            let direct = read(&ctx.eval(format!("({source})")).unwrap()).unwrap();
            let written = arguments::<ScriptTx>(&ctx.eval::<String, _>(json).unwrap()).ok();
            [direct, written].map(|tx| tx.map(|tx| format!("{tx:?}")))
        })
    }

    #[test]
    fn plain_members_are_read_as_their_json_is() {
        for source in [
            "{}",
            "{ to: { toJSON: () => ADDRESS }, value: 2n ** 256n - 1n, gas: 50_000, data: '0xff' }",
            "{ from: ADDRESS, to: ADDRESS, value: 0, gas: 2n ** 64n }",
            "Object.create({ to: ADDRESS }, { value: { value: 1 }, gas: { get: () => 2, enumerable: true } })",
        ] {
            let [direct, through_json] = both(source);
            assert!(direct.is_some(), "{source}");
            assert_eq!(direct, through_json);
        }
    }

    #[test]
    fn all_else_is_left_to_json() {
        for source in [
            "{ gas: NaN }",
            "{ gas: 1.5 }",
            "{ gas: -1 }",
            "{ value: -1n }",
            "{ value: 2n ** 256n }",
            "{ to: undefined }",
            "{ to: '0x01' }",
            "{ blobs: ['0x'] }",
            "{ vaule: 1 }",
            "{ data: new Uint8Array(1) }",
            "{ data: '0xf' + 'g' }",
            "{ data: '\\ud800' }",
            "{ to: { toJSON: () => ({}) } }",
            "{ toJSON: () => 1 }",
        ] {
            assert_eq!(both(source)[0], None, "{source}");
        }
    }
}
