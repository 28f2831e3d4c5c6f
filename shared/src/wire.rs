//! The few fields of blocks, receipts and logs that a scan needs, decoded leniently.
//!
//! Unknown members and transaction types are ignored, and calldata and topics are reduced to what the
//! profile keeps while the reply is parsed, so a decoded block is a small fraction of its JSON.

use std::{fmt, marker::PhantomData};

use alloy_primitives::{Address, B256, Bloom, Selector, hex};
use serde::{
    Deserialize, Deserializer,
    de::{self, IgnoredAny, SeqAccess, Visitor},
};

use crate::rpc::Quantity;

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Block {
    pub(crate) number: Quantity,
    pub(crate) hash: Option<B256>,
    pub(crate) timestamp: Quantity,
    #[serde(default)]
    pub(crate) miner: Miner,
    pub(crate) gas_used: Option<Quantity>,
    pub(crate) gas_limit: Option<Quantity>,
    pub(crate) base_fee_per_gas: Option<Quantity>,
    #[serde(default)]
    pub(crate) logs_bloom: Lenient<Bloom>,
    pub(crate) transactions: Vec<Transaction>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Transaction {
    pub(crate) hash: B256,
    #[serde(default)]
    pub(crate) from: Lenient<Address>,
    #[serde(default)]
    pub(crate) to: Lenient<Address>,
    pub(crate) input: Option<Data>,
    /// Tempo's account-abstraction transactions have these in place of `to` and `input`.
    pub(crate) calls: Option<Vec<InnerCall>>,
    #[serde(rename = "type")]
    pub(crate) envelope: Option<Quantity>,
    pub(crate) gas: Option<Quantity>,
    pub(crate) gas_price: Option<Quantity<u128>>,
    pub(crate) blob_versioned_hashes: Option<Vec<IgnoredAny>>,
    pub(crate) authorization_list: Option<Vec<IgnoredAny>>,
}

#[derive(Debug, Default, Deserialize)]
pub(crate) struct InnerCall {
    #[serde(default)]
    pub(crate) to: Lenient<Address>,
    pub(crate) input: Option<Data>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Receipt {
    pub(crate) transaction_hash: B256,
    pub(crate) block_hash: Option<B256>,
    /// Absent before Byzantium.
    pub(crate) status: Option<Quantity>,
    pub(crate) gas_used: Quantity,
    /// Arbitrum's charge for L1 data, which is part of `gas_used`.
    pub(crate) gas_used_for_l1: Option<Quantity>,
    pub(crate) effective_gas_price: Option<Quantity<u128>>,
    pub(crate) logs: Option<Vec<Log>>,
    /// Not used. It is long, and counting it is faster than ignoring it.
    #[serde(default, rename = "logsBloom")]
    pub(crate) _bloom: ByteCount,
}

#[derive(Debug, Default, Deserialize)]
pub(crate) struct Log {
    pub(crate) address: Address,
    #[serde(default)]
    pub(crate) topics: Topics,
    #[serde(default)]
    pub(crate) data: ByteCount,
}

/// Where a log from `eth_getLogs` belongs.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct PlacedLog {
    pub(crate) block_number: Quantity,
    pub(crate) block_hash: Option<B256>,
    pub(crate) transaction_hash: B256,
    pub(crate) address: Address,
    #[serde(default)]
    pub(crate) topics: Topics,
    #[serde(default)]
    pub(crate) data: ByteCount,
}

/// A value made from a JSON string without copying the string.
pub(crate) trait FromHex: Sized {
    /// `digits` has no `0x`.
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str>;
}

pub(crate) struct HexVisitor<T>(pub(crate) PhantomData<T>);

impl<'de, T: FromHex> Visitor<'de> for HexVisitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("hexadecimal data")
    }

    /// serde_json finds the end of bytes with SIMD, and that of text 8 bytes at a time.
    fn visit_some<D: Deserializer<'de>>(self, text: D) -> Result<T, D::Error> {
        text.deserialize_bytes(self)
    }

    fn visit_none<E: de::Error>(self) -> Result<T, E> {
        self.visit_bytes(b"")
    }

    fn visit_bytes<E: de::Error>(self, text: &[u8]) -> Result<T, E> {
        T::from_digits(text.strip_prefix(b"0x").unwrap_or(text)).map_err(E::custom)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        self.visit_bytes(text.as_bytes())
    }
}

macro_rules! deserialize_from_hex {
    ($($type:ty),*) => {$(
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_option($crate::wire::HexVisitor(std::marker::PhantomData))
            }
        }
    )*};
}
pub(crate) use deserialize_from_hex;
deserialize_from_hex!(Data, ByteCount, Lenient<Address>, Lenient<Bloom>, Miner);

/// A block's fee recipient. Only traces need it, so one that is no address does not spoil the block.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Miner(pub(crate) Option<Address>);

impl FromHex for Miner {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        Ok(Self(hex::FromHex::from_hex(digits).ok()))
    }
}

/// A value that servers leave out by `null`, `""` or `"0x"`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lenient<T>(pub(crate) Option<T>);

impl<T: hex::FromHex> FromHex for Lenient<T> {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        if digits.is_empty() {
            return Ok(Self(None));
        }
        T::from_hex(digits).map(|value| Self(Some(value))).map_err(|_| "hexadecimal data of the wrong length")
    }
}

/// The length of some bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ByteCount(pub(crate) u64);

impl FromHex for ByteCount {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        Ok(Self(digits.len() as u64 / 2))
    }
}

/// What is kept of calldata.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Data {
    pub(crate) bytes: u64,
    pub(crate) zero_bytes: u64,
    pub(crate) selector: Option<Selector>,
}

impl FromHex for Data {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        let (pairs, _) = digits.as_chunks::<2>();
        // Sums of 16 bits let the compiler compare many pairs at once.
        let zeros = |pairs: &[[u8; 2]]| pairs.iter().map(|pair| u16::from(pair == b"00")).sum::<u16>();
        Ok(Self {
            bytes: pairs.len() as u64,
            zero_bytes: pairs.chunks(1 << 15).map(|pairs| u64::from(zeros(pairs))).sum(),
            selector: digits.get(..8).and_then(|selector| hex::FromHex::from_hex(selector).ok()),
        })
    }
}

/// A log's first topic, and how many it has.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Topics {
    pub(crate) first: Option<B256>,
    pub(crate) count: usize,
}

impl<'de> Deserialize<'de> for Topics {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Topics {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of topics")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut topics: A) -> Result<Self, A::Error> {
        self.first = topics.next_element()?;
        if self.first.is_some() {
            self.count = 1;
            while topics.next_element::<IgnoredAny>()?.is_some() {
                self.count += 1;
            }
        }
        Ok(self)
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self, E> {
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    #[test]
    fn every_way_of_saying_no_recipient_is_understood() {
        for to in [json!(null), json!(""), json!("0x")] {
            let json = json!({ "hash": B256::ZERO, "to": to, "type": "0x7e", "mint": "0x0" });
            assert_eq!(serde_json::from_value::<Transaction>(json).unwrap().to.0, None);
        }
        assert!(serde_json::from_value::<Transaction>(json!({ "hash": B256::ZERO, "to": "0x12" })).is_err());
    }

    #[test]
    fn long_calldata_and_escapes_are_read_from_a_reply() {
        let data: Data = serde_json::from_str(&format!(r#""0x\u00301{}""#, "00".repeat(200_000))).unwrap();
        let selector = Some(Selector::new([1, 0, 0, 0]));
        assert_eq!(data, Data { bytes: 200_001, zero_bytes: 200_000, selector });
        assert_eq!(serde_json::from_str::<Data>("null").unwrap(), Data::default());
        assert!(serde_json::from_str::<Data>("[1]").is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn calldata_is_measured_as_its_bytes_are(bytes in prop::collection::vec(0..20u8, 0..40)) {
            let data: Data = serde_json::from_value(json!(hex::encode_prefixed(&bytes))).unwrap();
            prop_assert_eq!(data, Data {
                bytes: bytes.len() as u64,
                zero_bytes: bytes.iter().filter(|byte| **byte == 0).count() as u64,
                selector: bytes.get(..4).map(Selector::from_slice),
            });
        }
    }
}
