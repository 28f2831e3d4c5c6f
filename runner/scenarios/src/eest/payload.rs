//! The payload file: test cases whose accounts are placeholders, so that they can be played on any chain.
//!
//! The format is Spamoor's, with the additional fields `fork` and `created`, which Spamoor ignores.

use std::collections::BTreeMap;

use alloy_primitives::U256;
use reprise_engine::config::{Fault, Value, read_value};
use reprise_shared::text::excerpt;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};
use serde_json::Value as Json;

pub(super) const DEPLOYER: &str = "deployer";
const HEAD: &str = "payloads:\n";
const CASE_START: &str = "\n  - name: ";
/// About the size of the parts in which a file is read.
const PART_BYTES: usize = 1 << 20;

/// A 256-bit number. It is written in hex, and read with or without `0x`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Word(pub(super) U256);

/// A 64-bit number. It is written in decimal, and also read as `0x` hex.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(super) struct Count(pub(super) u64);

impl Word {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let parsed = U256::from_str_radix(text.trim_start_matches("0x"), 16);
        parsed.map(Self).map_err(|_| format!("`{}` is not a word in hex", excerpt(text, 70)))
    }
}

impl Serialize for Word {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{:#x}", self.0))
    }
}

impl<'de> Deserialize<'de> for Word {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let number = text
            .parse::<U256>()
            .map_err(|_| D::Error::custom(format!("`{}` is not a number", excerpt(&text, 70))))?;
        Ok(Self(number.saturating_to()))
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// One test case.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Payload {
    pub(super) name: String,
    /// The fork that the fixture was filled for.
    pub(super) fork: String,
    /// The balance of each sender in the fixture.
    pub(super) prerequisites: BTreeMap<String, Word>,
    pub(super) created: Vec<Created>,
    pub(super) txs: Vec<PayloadTx>,
    pub(super) postcheck: BTreeMap<String, Check>,
}

/// An address that CREATE derives in the fixture. Its creator has another address on the chain, and so has it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Created {
    pub(super) address: String,
    /// The creator's name: `sender[k]`, `contract[k]`, or an earlier `created[k]`.
    pub(super) by: String,
    pub(super) nonce: Count,
    pub(super) check: Check,
}

/// A transaction of a test case. Its hex fields may hold placeholders such as `$contract[1]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct PayloadTx {
    pub(super) from: String,
    #[serde(rename = "type")]
    pub(super) kind: Count,
    /// The recipient, which is empty for a contract creation.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) to: String,
    pub(super) data: String,
    pub(super) gas: Count,
    pub(super) value: Word,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) access_list: Vec<PayloadAccessItem>,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) blob_count: Count,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) authorization_list: Vec<PayloadAuthorization>,
    #[serde(flatten)]
    pub(super) fees: Fees,
}

/// The fees of a transaction in the fixture. They are needed to check its sender's final balance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Fees {
    pub(super) gas_price: Count,
    pub(super) max_fee_per_gas: Count,
    pub(super) max_priority_fee_per_gas: Count,
    pub(super) fixture_base_fee: Count,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct PayloadAccessItem {
    pub(super) address: String,
    pub(super) storage_keys: Vec<String>,
}

/// An authorization (EIP-7702).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct PayloadAuthorization {
    pub(super) chain_id: Count,
    pub(super) address: String,
    pub(super) nonce: Count,
    pub(super) signer: String,
    pub(super) v: Count,
    pub(super) r: Word,
    pub(super) s: Word,
}

/// The expected final state of one account.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Check {
    #[serde(skip_serializing_if = "is_default")]
    pub(super) balance: Option<Word>,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) storage: BTreeMap<String, String>,
}

impl PayloadTx {
    /// What the sender paid for a unit of gas in the fixture.
    pub(super) fn fixture_price(&self) -> u64 {
        let Fees { gas_price, max_fee_per_gas, max_priority_fee_per_gas: tip, fixture_base_fee } = self.fees;
        if self.kind.0 < 2 {
            gas_price.0
        } else {
            max_fee_per_gas.0.min(fixture_base_fee.0.saturating_add(tip.0))
        }
    }
}

/// Replaces each key of `replacements` in the hex digits `text`. A key is the 40 digits of an address, and matches only
/// where it starts on a byte.
pub(super) fn replace_addresses(text: &str, replacements: &BTreeMap<String, String>) -> String {
    let mut done = String::new();
    let mut rest = text;
    while let Some((byte, after)) = rest.split_at_checked(2) {
        let found = rest.get(..40).and_then(|digits| replacements.get(digits));
        done += found.map_or(byte, String::as_str);
        rest = if found.is_some() { &rest[40..] } else { after };
    }
    done + rest
}

/// Converts YAML to JSON in which every scalar is a string. Keys without a value are left out.
fn json_of(value: &Value) -> Json {
    let members = |map: &reprise_engine::config::Map| {
        map.iter()
            .filter(|(_, member)| !member.is_null())
            .map(|(key, member)| (key.to_owned(), json_of(member)))
            .collect()
    };
    let list = value.as_list().map(|items| items.iter().map(json_of).collect());
    let map = value.as_map().map(members);
    list.or(map.map(Json::Object)).unwrap_or_else(|| value.as_str().into())
}

/// Reads a payload file. The YAML reader limits the number of values in one document, so a long file in the layout of
/// [`write`] is split between cases and read in parts.
pub(super) fn read(text: &str, source: &str) -> Result<Vec<Payload>, Fault> {
    let Some(mut rest) = text.strip_prefix(HEAD).filter(|rest| rest.starts_with(&CASE_START[1..])) else {
        return read_document(text, source);
    };
    let mut payloads = Vec::new();
    while !rest.is_empty() {
        let least = rest.floor_char_boundary(PART_BYTES);
        let end = rest[least..].find(CASE_START).map_or(rest.len(), |at| least + at + 1);
        let read_after =
            |lines: usize| read_document(&format!("{HEAD}{}{}", "\n".repeat(lines), &rest[..end]), source);
        // If the part is wrong, it is read again after blank lines, so that the error names its line in the whole file.
        let lines_before = || text[HEAD.len()..text.len() - rest.len()].lines().count();
        payloads.extend(read_after(0).or_else(|_| read_after(lines_before()))?);
        rest = &rest[end..];
    }
    Ok(payloads)
}

fn read_document(text: &str, source: &str) -> Result<Vec<Payload>, Fault> {
    let file = read_value(text, source)?;
    let list = file.as_map().and_then(|map| map.get("payloads")?.as_list());
    let list = list.ok_or_else(|| {
        file.place().fault("it has no list `payloads`: make it with `reprise convert-eest`")
    })?;
    let payload = |item: &Value| {
        serde_json::from_value(json_of(item)).map_err(|error| {
            item.place().fault(format!("in this payload: {}", excerpt(&error.to_string(), 200)))
        })
    };
    list.iter().map(payload).collect()
}

/// Writes a payload file. Each value is one line of JSON, which is also valid YAML.
pub(super) fn write(payloads: &[Payload]) -> String {
    fn json(value: &impl Serialize) -> String {
        serde_json::to_string(value).unwrap_or_default()
    }
    let mut text = HEAD.to_owned();
    for Payload { name, fork, prerequisites, created, txs, postcheck } in payloads {
        text += &format!(
            "  - name: {}\n    fork: {}\n    prerequisites: {}\n",
            json(name),
            json(fork),
            json(prerequisites)
        );
        if !created.is_empty() {
            text += &format!("    created: {}\n", json(created));
        }
        text += "    txs:\n";
        text.extend(txs.iter().map(|tx| format!("      - {}\n", json(tx))));
        text += &format!("    postcheck: {}\n", json(postcheck));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bare_hex_of_any_size_is_read_and_what_is_written_reads_back() {
        let text = "payloads:\n- name: a\n  other: 1\n  prerequisites:\n    sender[1]: 0x3635c9adc5dea00000\n  txs:\n  \
                    - {from: 'sender[1]', type: 2, to: '0x$contract[1]', gas: 50000, value: 0x0a, maxFeePerGas: 9, fixtureBaseFee: 7}\n  \
                    postcheck:\n    contract[1]:\n      storage: {0x00: 0x01}";
        let payloads = read(text, "f").unwrap();
        assert_eq!(payloads[0].prerequisites["sender[1]"].0, U256::from(10).pow(U256::from(21)));
        assert_eq!((payloads[0].txs[0].value.0, payloads[0].txs[0].fixture_price()), (U256::from(10), 7));
        assert_eq!(read(&write(&payloads), "f").unwrap(), payloads);
        assert!(
            read("payloads:\n- {}\n- txs: [{gas: lots}]", "f").unwrap_err().to_string().starts_with("f:3: ")
        );
    }

    #[test]
    fn a_file_with_more_values_than_a_document_may_have_reads_back() {
        let case = Payload { name: "é".into(), txs: vec![PayloadTx::default(); 10], ..Payload::default() };
        let payloads = vec![case; 5_000];
        let text = write(&payloads);
        assert!(read_document(&text, "f").is_err());
        assert_eq!(read(&text, "f").unwrap(), payloads);
        let fault = read(&format!("{text}  - name: x\n    txs: 7\n"), "f").unwrap_err().to_string();
        assert!(fault.starts_with(&format!("f:{}: ", text.lines().count() + 1)), "{fault}");
    }
}
