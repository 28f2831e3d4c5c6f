//! Encodes calls that the user gives as a function and a JSON list of arguments, which may hold placeholders.

use alloy_dyn_abi::{DynSolType, DynSolValue, JsonAbiExt, Specifier};
use alloy_json_abi::Function;
use alloy_primitives::{B256, Bytes};
use reprise_engine::config::{parse_hex, suggestion};
use reprise_shared::text::excerpt;
use reprise_world::geas::parse_signature;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::Placeholders;

/// The most array types in one signature. Types are walked by recursion, so deep nesting would overflow the stack.
const MAX_ARRAYS: usize = 128;

/// A function, and the JSON text of its arguments with the placeholders still in it.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    function: Function,
    types: Vec<DynSolType>,
    arguments: String,
}

impl Call {
    /// Finds the function `name` in a JSON ABI. If it is overloaded, the first overload that fits the arguments is used.
    pub(crate) fn from_abi(
        abi: &str,
        name: &str,
        arguments: &str,
        sample: &Placeholders,
    ) -> Result<Self, String> {
        let items: Vec<AbiEntry> = serde_json::from_str(abi)
            .map_err(|error| format!("the ABI is not a JSON list of functions: {error}"))?;
        let functions =
            || items.iter().filter(|item| item.r#type.as_deref().is_none_or(|kind| kind == "function"));
        let hint = suggestion(name, functions().map(|item| item.name.as_str()));
        let hint = hint.map(|meant| format!(". Did you mean `{}`?", excerpt(meant, 60))).unwrap_or_default();
        let call = |item: &AbiEntry| {
            let inputs = serde_json::from_str(item.inputs.map_or("[]", RawValue::get));
            let inputs = inputs.map_err(|error| format!("the ABI's inputs are not valid: {error}"))?;
            let function = Function {
                name: name.to_owned(),
                inputs,
                outputs: Vec::new(),
                state_mutability: Default::default(),
            };
            Self::new(function, arguments, sample)
        };
        let overloads = functions().filter(|item| item.name == name).map(call);
        overloads
            .reduce(Result::or)
            .unwrap_or_else(|| Err(format!("the ABI has no function `{}`{hint}", excerpt(name, 60))))
    }

    pub(crate) fn from_signature(
        signature: &str,
        arguments: &str,
        sample: &Placeholders,
    ) -> Result<Self, String> {
        Self::new(parse_signature(signature)?, arguments, sample)
    }

    /// Encodes once with `sample`, so that bad arguments are found before anything is sent.
    fn new(function: Function, arguments: &str, sample: &Placeholders) -> Result<Self, String> {
        if function.signature().matches('[').count() > MAX_ARRAYS {
            return Err(format!("the function has more than {MAX_ARRAYS} array types"));
        }
        let types: Result<_, _> = function.inputs.iter().map(Specifier::resolve).collect();
        let types = types.map_err(|error| error.to_string())?;
        let arguments = if arguments.trim().is_empty() { "[]" } else { arguments };
        let call = Self { function, types, arguments: arguments.to_owned() };
        call.encode(sample)?;
        Ok(call)
    }

    pub(crate) fn encode(&self, placeholders: &Placeholders) -> Result<Bytes, String> {
        let text = placeholders.fill_in(&self.arguments)?;
        let values = parse_list(&text, self.types.iter(), Some(self.types.len()))
            .map_err(|cause| format!("the arguments do not fit {}: {cause}", self.function.signature()))?;
        self.function.abi_encode_input(&values).map(Bytes::from).map_err(|error| error.to_string())
    }
}

/// An entry of a JSON ABI. Every field is optional, since a handwritten ABI often has only what the call needs.
#[derive(Deserialize)]
struct AbiEntry<'a> {
    r#type: Option<String>,
    #[serde(default)]
    name: String,
    #[serde(borrow)]
    inputs: Option<&'a RawValue>,
}

/// Parses a JSON list as values of `types`. Each item is read from its raw text, so that large numbers stay exact.
fn parse_list<'a>(
    list: &str,
    types: impl Iterator<Item = &'a DynSolType>,
    length: Option<usize>,
) -> Result<Vec<DynSolValue>, String> {
    let items: Vec<&RawValue> =
        serde_json::from_str(list).map_err(|error| format!("expected a JSON list ({error})"))?;
    match length {
        Some(length) if length != items.len() => {
            Err(format!("expected {length} values and found {}", items.len()))
        }
        _ => items.into_iter().zip(types).map(|(item, kind)| parse_value(item.get(), kind)).collect(),
    }
}

fn parse_value(json: &str, kind: &DynSolType) -> Result<DynSolValue, String> {
    let text = serde_json::from_str::<String>(json).unwrap_or_else(|_| json.to_owned());
    let unfit = || format!("`{}` is not a valid {kind}", excerpt(&text, 40));
    let bytes = || {
        if text.starts_with("0x") { parse_hex(&text).map_err(|_| unfit()) } else { Ok(text.clone().into()) }
    };
    Ok(match kind {
        DynSolType::Array(item) => DynSolValue::Array(parse_list(json, std::iter::repeat(&**item), None)?),
        DynSolType::FixedArray(item, length) => {
            DynSolValue::FixedArray(parse_list(json, std::iter::repeat(&**item), Some(*length))?)
        }
        DynSolType::Tuple(items) => DynSolValue::Tuple(parse_list(json, items.iter(), Some(items.len()))?),
        DynSolType::String => DynSolValue::String(text.clone()),
        DynSolType::Bytes => DynSolValue::Bytes(bytes()?),
        DynSolType::FixedBytes(size) => {
            let bytes = Some(bytes()?).filter(|bytes| bytes.len() <= *size).ok_or_else(unfit)?;
            DynSolValue::FixedBytes(B256::right_padding_from(&bytes), *size)
        }
        _ => kind.coerce_str(&text).map_err(|_| unfit())?,
    })
}

#[cfg(test)]
mod tests {
    use alloy_primitives::Address;
    use alloy_sol_types::{SolCall, sol};

    use super::*;

    sol! {
        function f(uint256 big, address who, uint8[] small, (bool, string) pair, bytes4 tag, uint64 index);
    }

    #[test]
    fn arguments_are_encoded_as_solidity_encodes_them() {
        let signature = "f(uint256, address, uint8[], (bool,string), bytes4, uint64)";
        let arguments =
            r#"[100000000000000000001, "{factory_address}", [1, "0x02"], [true, "{x}"], "ab", {txid}]"#;
        let who = Address::repeat_byte(7);
        let expected = fCall {
            big: "100000000000000000001".parse().unwrap(),
            who,
            small: vec![1, 2],
            pair: (true, "{x}".into()),
            tag: (*b"ab\0\0").into(),
            index: 5,
        };
        let values = Placeholders { index: 5, factory: Some(who), ..Placeholders::default() };
        assert_eq!(
            Call::from_signature(signature, arguments, &values).unwrap().encode(&values).unwrap(),
            expected.abi_encode()
        );
    }

    #[test]
    fn a_sparse_abi_gives_the_overload_that_fits() {
        let abi = r#"[{"type":"event","name":"f"}, {"type":"constructor"}, {"name":"f"},
            {"name":"f","inputs":[{"type":"tuple[2]","components":[{"type":"int8"}]}]}]"#;
        let none = &Placeholders::default();
        let encoded = |call: Result<Call, String>| call.unwrap().encode(none).unwrap();
        let arguments = "[[[-1], [1e1]]]";
        let expected = encoded(Call::from_signature("f ((int8) [2])", arguments, none));
        assert_eq!(encoded(Call::from_abi(abi, "f", arguments, none)), expected);
        assert_eq!((&expected[4..36], expected[67]), (&[0xff; 32][..], 10));
    }

    #[test]
    fn faults_are_found_before_the_first_transaction() {
        let none = &Placeholders::default();
        let error = |arguments| Call::from_signature("f(uint8)", arguments, none).unwrap_err();
        assert!(error("[256]").contains("`256` is not a valid uint8"));
        assert!(error("[1, 2]").contains("expected 1 values and found 2"));
        for (open, close) in [("", "[]"), ("(", ")")] {
            let signature = format!("f({}bool{})", open.repeat(100_000), close.repeat(100_000));
            assert!(Call::from_signature(&signature, "[[]]", none).is_err());
        }
        let abi = r#"[{"type":"function","name":"ping","inputs":[],"outputs":[],"stateMutability":"view"}]"#;
        assert!(Call::from_abi(abi, "pong", "", none).unwrap_err().contains("Did you mean `ping`?"));
        assert_eq!(Call::from_abi(abi, "ping", "", none).unwrap().encode(none).unwrap().len(), 4);
    }
}
