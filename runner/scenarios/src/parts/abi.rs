//! Calls written as a function and a JSON list of arguments with placeholders.

use alloy_dyn_abi::{DynSolType, DynSolValue, JsonAbiExt, Specifier};
use alloy_json_abi::{Function, JsonAbi};
use alloy_primitives::{Address, B256, Bytes, U256};
use reprise_engine::config::{parse_hex, suggestion};
use reprise_shared::text::excerpt;
use serde_json::value::RawValue;

use super::random_address;

/// A function and the text of its arguments.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    function: Function,
    types: Vec<DynSolType>,
    arguments: String,
}

impl Call {
    /// The function `name` of a JSON ABI. Of overloads, the first that takes the arguments.
    pub(crate) fn from_abi(abi: &str, name: &str, arguments: &str) -> Result<Self, String> {
        let abi: JsonAbi =
            serde_json::from_str(abi).map_err(|error| format!("the ABI is not valid: {error}"))?;
        let hint = suggestion(name, abi.functions.keys().map(String::as_str));
        let hint = hint.map(|meant| format!(". Did you mean `{meant}`?")).unwrap_or_default();
        let overloads =
            abi.function(name).into_iter().flatten().map(|function| Self::new(function.clone(), arguments));
        overloads
            .reduce(Result::or)
            .unwrap_or_else(|| Err(format!("the ABI has no function `{}`{hint}", excerpt(name, 60))))
    }

    pub(crate) fn from_signature(signature: &str, arguments: &str) -> Result<Self, String> {
        let malformed =
            |_| format!("`{}` is not a signature such as f(address,uint256)", excerpt(signature, 60));
        Self::new(Function::parse(signature.trim()).map_err(malformed)?, arguments)
    }

    /// Encodes once, so that bad arguments are found before anything is sent.
    fn new(function: Function, arguments: &str) -> Result<Self, String> {
        let types = function.inputs.iter().map(Specifier::resolve).collect::<Result<_, _>>();
        let arguments = if arguments.trim().is_empty() { "[]" } else { arguments }.to_owned();
        let call = Self { types: types.map_err(|error| error.to_string())?, function, arguments };
        call.encode(0, Address::ZERO).map(|_| call)
    }

    /// The calldata of transaction `index`.
    pub(crate) fn encode(&self, index: u64, factory: Address) -> Result<Bytes, String> {
        let text = fill_in(&self.arguments, index, factory);
        let values = each(&text, self.types.iter(), Some(self.types.len()))
            .map_err(|cause| format!("the arguments do not fit {}: {cause}", self.function.signature()))?;
        self.function.abi_encode_input(&values).map(Bytes::from).map_err(|error| error.to_string())
    }
}

/// Replaces each placeholder, with a draw of its own. Other braces stay.
fn fill_in(template: &str, index: u64, factory: Address) -> String {
    let mut pieces = template.split('{');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (name, rest) = piece.split_once('}').unwrap_or_default();
        let value = match (name, name.strip_prefix("random:").map(str::parse::<u64>)) {
            ("txid", _) => index.to_string(),
            ("random", _) => U256::from_limbs(std::array::from_fn(|_| fastrand::u64(..))).to_string(),
            (_, Some(Ok(bound @ 1..))) => fastrand::u64(..bound).to_string(),
            ("randomaddr", _) => random_address().to_string(),
            ("factory_address", _) => factory.to_string(),
            _ => {
                text.extend(["{", piece]);
                continue;
            }
        };
        text.extend([&value, rest]);
    }
    text
}

/// The items of a JSON list. Their text is kept, so that large numbers stay exact.
fn each<'a>(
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
        _ => items.into_iter().zip(types).map(|(item, kind)| value(item.get(), kind)).collect(),
    }
}

fn value(json: &str, kind: &DynSolType) -> Result<DynSolValue, String> {
    let text = serde_json::from_str::<String>(json).unwrap_or_else(|_| json.to_owned());
    let unfit = || format!("`{}` is no {kind}", excerpt(&text, 40));
    let bytes = || {
        if text.starts_with("0x") { parse_hex(&text).map_err(|_| unfit()) } else { Ok(text.clone().into()) }
    };
    Ok(match kind {
        DynSolType::Array(item) => DynSolValue::Array(each(json, std::iter::repeat(&**item), None)?),
        DynSolType::FixedArray(item, length) => {
            DynSolValue::FixedArray(each(json, std::iter::repeat(&**item), Some(*length))?)
        }
        DynSolType::Tuple(items) => DynSolValue::Tuple(each(json, items.iter(), Some(items.len()))?),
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
    use alloy_sol_types::{SolCall, sol};
    use proptest::{prelude::*, test_runner::RngSeed};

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
        assert_eq!(
            Call::from_signature(signature, arguments).unwrap().encode(5, who).unwrap(),
            expected.abi_encode()
        );
    }

    #[test]
    fn faults_are_found_before_the_first_transaction() {
        let error = |arguments| Call::from_signature("f(uint8)", arguments).unwrap_err();
        assert!(error("[256]").contains("`256` is no uint8"));
        assert!(error("[1, 2]").contains("expected 1 values and found 2"));
        let abi = r#"[{"type":"function","name":"ping","inputs":[],"outputs":[],"stateMutability":"view"}]"#;
        assert!(Call::from_abi(abi, "pong", "").unwrap_err().contains("Did you mean `ping`?"));
        assert_eq!(Call::from_abi(abi, "ping", "").unwrap().encode(0, Address::ZERO).unwrap().len(), 4);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn text_without_placeholders_is_unchanged(text in r"(\{|\}|random:0|é|,)*") {
            prop_assert_eq!(fill_in(&text, 0, Address::ZERO), text);
        }
    }
}
