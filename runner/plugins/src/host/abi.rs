//! ABI encoding and decoding, by alloy.

use std::{
    cell::{Ref, RefCell},
    collections::HashMap,
};

use alloy_dyn_abi::{DynSolType, DynSolValue, EventExt, FunctionExt, Specifier};
use alloy_json_abi::{Event, Function, JsonAbi, Param};
use alloy_primitives::{B256, Bytes, hex};
use reprise_engine::config::{parse_hex, suggestion};
use reprise_shared::text::excerpt;
use serde_json::{Value, json};

use super::{Answer, Data, arguments, big, values::digits};

/// How large all different ABIs of one script may be together, as source text.
const MAX_SOURCE_BYTES: usize = 16 << 20;

/// The ABIs that a script has parsed. One that it parses again is not kept again.
#[derive(Default)]
pub(super) struct Abis {
    parsed: RefCell<Vec<JsonAbi>>,
    ids: RefCell<HashMap<String, usize>>,
}

impl Abis {
    pub(super) fn call(&self, operation: &str, args: &str) -> Answer {
        match operation {
            "abi" => self.add(args).map(|id| json!(id)),
            "encode" => {
                let (id, name, values): (_, String, Vec<Value>) = arguments(args)?;
                encode_call(&*self.get(id)?, &name, &values)
            }
            "encodeDeploy" => {
                let (id, Data(code), values): (_, _, Vec<Value>) = arguments(args)?;
                encode_deployment(&*self.get(id)?, &code, &values)
            }
            "decode" => {
                let (id, name, Data(returned)): (_, String, _) = arguments(args)?;
                decode_output(&*self.get(id)?, &name, &returned)
            }
            _ => {
                let (id, topics, Data(data)): (_, Vec<B256>, _) = arguments(args)?;
                let decoded = self.get(id)?.events().find_map(|event| decode_log(event, &topics, &data));
                Ok(json!(decoded))
            }
        }
    }

    fn get(&self, id: usize) -> Result<Ref<'_, JsonAbi>, String> {
        Ref::filter_map(self.parsed.borrow(), |parsed| parsed.get(id)).map_err(|_| "no such ABI".into())
    }

    /// Parses an ABI, and gives the number by which the script refers to it.
    fn add(&self, source: &str) -> Result<usize, String> {
        let mut ids = self.ids.borrow_mut();
        let mut parsed = self.parsed.borrow_mut();
        if let Some(id) = ids.get(source) {
            return Ok(*id);
        }
        if ids.keys().map(String::len).sum::<usize>() + source.len() > MAX_SOURCE_BYTES {
            return Err("the script's ABIs have more than 16 MiB together".into());
        }
        let (items,): (Vec<Value>,) =
            arguments(source).map_err(|_| "an ABI is a list of JSON items or of signatures")?;
        let abi = match items.iter().map(Value::as_str).collect::<Option<Vec<_>>>() {
            Some(signatures) => JsonAbi::parse(signatures).map_err(|error| error.to_string()),
            None => arguments(&Value::Array(items).to_string()),
        };
        parsed.push(abi.map_err(|cause| format!("the ABI is not valid: {}", excerpt(&cause, 300)))?);
        ids.insert(source.to_owned(), parsed.len() - 1);
        Ok(parsed.len() - 1)
    }
}

/// Encodes a call of the first overload of `name` that `values` fit.
fn encode_call(abi: &JsonAbi, name: &str, values: &[Value]) -> Answer {
    let attempts = functions(abi, name)?.map(|function| {
        let encoded = encode(&function.inputs, values)
            .map_err(|cause| format!("the arguments do not fit {}: {cause}", function.signature()))?;
        Ok(json!(Bytes::from([function.selector().as_slice(), &encoded].concat())))
    });
    attempts.reduce(Result::or).unwrap_or(Ok(Value::Null))
}

fn encode_deployment(abi: &JsonAbi, code: &[u8], values: &[Value]) -> Answer {
    let inputs = abi.constructor().map_or(&[][..], |constructor| &constructor.inputs);
    let encoded = encode(inputs, values)
        .map_err(|cause| format!("the arguments do not fit the constructor: {cause}"))?;
    Ok(json!(Bytes::from([code, &encoded].concat())))
}

/// Decodes what the function `name` returned. Several values become a list.
fn decode_output(abi: &JsonAbi, name: &str, returned: &[u8]) -> Answer {
    let decoded = functions(abi, name)?.find_map(|function| function.abi_decode_output(returned).ok());
    match decoded.as_deref() {
        Some([only]) => Ok(to_json(only)),
        Some(values) => Ok(values.iter().map(to_json).collect()),
        None => {
            Err(format!("these {} bytes are not what {name} returns. Is the contract there?", returned.len()))
        }
    }
}

/// The functions with this name or signature. There is at least one.
fn functions<'a>(abi: &'a JsonAbi, wanted: &'a str) -> Result<impl Iterator<Item = &'a Function>, String> {
    let name = wanted.split('(').next().unwrap_or(wanted);
    let overloads = abi.function(name).into_iter().flatten();
    let mut found =
        overloads.filter(move |function| name == wanted || function.signature() == wanted).peekable();
    if found.peek().is_none() {
        let hint = suggestion(name, abi.functions.keys().map(String::as_str)).filter(|meant| *meant != name);
        let hint = hint.map(|meant| format!(". Did you mean `{meant}`?")).unwrap_or_default();
        return Err(format!("the ABI has no function `{}`{hint}", excerpt(wanted, 100)));
    }
    Ok(found)
}

fn encode(inputs: &[Param], values: &[Value]) -> Result<Vec<u8>, String> {
    let types: Result<Vec<DynSolType>, _> = inputs.iter().map(Specifier::resolve).collect();
    let types = types.map_err(|error| error.to_string())?;
    Ok(DynSolValue::Tuple(list_from_json(values, types.iter(), Some(types.len()))?).abi_encode_params())
}

/// Converts each value to its type. `length` is how many there must be, if that is fixed.
fn list_from_json<'a>(
    values: &[Value],
    types: impl Iterator<Item = &'a DynSolType>,
    length: Option<usize>,
) -> Result<Vec<DynSolValue>, String> {
    match length {
        Some(length) if length != values.len() => {
            Err(format!("expected {length} values and found {}", values.len()))
        }
        _ => values.iter().zip(types).map(|(value, kind)| from_json(value, kind)).collect(),
    }
}

fn from_json(value: &Value, kind: &DynSolType) -> Result<DynSolValue, String> {
    use std::iter::repeat;
    let unfit = || format!("{} is no {kind}", excerpt(&value.to_string(), 50));
    Ok(match (kind, value) {
        (DynSolType::Array(item), Value::Array(values)) => {
            DynSolValue::Array(list_from_json(values, repeat(&**item), None)?)
        }
        (DynSolType::FixedArray(item, length), Value::Array(values)) => {
            DynSolValue::FixedArray(list_from_json(values, repeat(&**item), Some(*length))?)
        }
        (DynSolType::Tuple(items), Value::Array(values)) => {
            DynSolValue::Tuple(list_from_json(values, items.iter(), Some(items.len()))?)
        }
        (DynSolType::Bool, Value::Bool(on)) => DynSolValue::Bool(*on),
        (DynSolType::String, Value::String(text)) => DynSolValue::String(text.clone()),
        (DynSolType::Bytes, Value::String(text)) => DynSolValue::Bytes(parse_hex(text).map_err(|_| unfit())?),
        (DynSolType::Uint(_) | DynSolType::Int(_), _) => {
            kind.coerce_str(&digits(value)?).map_err(|_| unfit())?
        }
        (DynSolType::Address | DynSolType::FixedBytes(_) | DynSolType::Function, Value::String(text)) => {
            kind.coerce_str(text).map_err(|_| unfit())?
        }
        _ => return Err(unfit()),
    })
}

fn to_json(value: &DynSolValue) -> Value {
    match value {
        DynSolValue::Bool(on) => json!(on),
        DynSolValue::Int(number, _) => big(number),
        DynSolValue::Uint(number, _) => big(number),
        DynSolValue::String(text) => json!(text),
        DynSolValue::Array(items) | DynSolValue::FixedArray(items) | DynSolValue::Tuple(items) => {
            items.iter().map(to_json).collect()
        }
        bytes => json!(hex::encode_prefixed(bytes.abi_encode_packed())),
    }
}

fn decode_log(event: &Event, topics: &[B256], data: &[u8]) -> Option<Value> {
    let decoded = event.decode_log_parts(topics.iter().copied(), data).ok()?;
    let mut indexed = decoded.indexed.iter();
    let mut body = decoded.body.iter();
    let args = event.inputs.iter().enumerate().map(|(position, input)| {
        let name = if input.name.is_empty() { position.to_string() } else { input.name.clone() };
        Some((name, to_json(if input.indexed { indexed.next()? } else { body.next()? })))
    });
    Some(json!({ "name": event.name, "args": args.collect::<Option<Value>>()? }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn abis() -> Abis {
        let signatures = [
            "function baz(uint32 x, bool y) returns (int8, string)",
            "function baz((address,bytes2)[] pairs)",
            "event Transfer(address indexed from, address indexed to, uint256)",
        ];
        let abis = Abis::default();
        assert_eq!(abis.call("abi", &json!([signatures]).to_string()), Ok(json!(0)));
        abis
    }

    fn words(words: &[&str]) -> String {
        words.iter().map(|word| format!("{word:0>64}")).collect()
    }

    /// `baz(69, true)` is the first example of Solidity's ABI specification.
    #[test]
    fn calls_encode_and_decode_as_solidity_says() {
        let abis = abis();
        assert_eq!(
            abis.call("encode", r#"[0,"baz",[69,true]]"#),
            Ok(json!(format!("0xcdcd77c0{}", words(&["45", "1"]))))
        );
        let returned = words(&[&"f".repeat(64), "40", "2", &format!("{:0<64}", "6869")]);
        assert_eq!(
            abis.call("decode", &json!([0, "baz(uint32,bool)", returned]).to_string()),
            Ok(json!([{ "#": "-1" }, "hi"]))
        );
        let pair = json!([0, "baz", [[[format!("0x{}", "11".repeat(20)), "0xabcd"]]]]);
        let encoded = abis.call("encode", &pair.to_string()).unwrap();
        assert!(encoded.as_str().unwrap().ends_with(&words(&[
            "20",
            "1",
            &"11".repeat(20),
            &format!("{:0<64}", "abcd")
        ])));
    }

    #[test]
    fn a_log_decodes_by_name_and_one_of_another_event_does_not() {
        let topics = ["ddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef", "a", "b"]
            .map(|topic| words(&[topic]));
        let decode = |topics: &[String]| {
            abis().call("decodeLog", &json!([0, topics, words(&["7"])]).to_string()).unwrap()
        };
        let args =
            json!({ "from": format!("0x{:0>40}", "a"), "to": format!("0x{:0>40}", "b"), "2": { "#": "7" } });
        assert_eq!(decode(&topics), json!({ "name": "Transfer", "args": args }));
        assert_eq!(decode(&[words(&["1"]), words(&["a"]), words(&["b"])]), Value::Null);
    }

    #[test]
    fn what_does_not_fit_is_never_rounded_or_cut() {
        for (args, words) in [
            ("[4294967296,true]", "is no uint32"),
            ("[1.5,true]", "use a BigInt"),
            ("[1e20,true]", "use a BigInt"),
            ("[1,1]", "is no bool"),
        ] {
            let error = abis().call("encode", &format!(r#"[0,"baz(uint32,bool)",{args}]"#)).unwrap_err();
            assert!(error.contains(words), "{error}");
        }
        assert!(abis().call("encode", r#"[0,"bazz",[]]"#).unwrap_err().contains("Did you mean `baz`"));
    }
}
