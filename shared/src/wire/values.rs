//! The values in blocks, receipts and logs, read without copying their text.

use std::{fmt, marker::PhantomData};

use alloy_primitives::{Address, B256, Bloom, Selector, hex};
use serde::{
    Deserialize, Deserializer,
    de::{self, IgnoredAny, MapAccess, SeqAccess, Visitor},
};

/// A value made from a JSON string without copying the string.
pub(crate) trait FromHex: Sized {
    /// Parses `digits`, which have no `0x` prefix.
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str>;
}

pub(crate) struct HexVisitor<T>(pub(crate) PhantomData<T>);

impl<'de, T: FromHex> Visitor<'de> for HexVisitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("hexadecimal data")
    }

    /// Asks for bytes, because serde_json finds the end of a byte string with SIMD, and the end of text more slowly.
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

/// Implements `Deserialize` for types that implement [`FromHex`].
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
deserialize_from_hex!(Calldata, ByteCount, Lenient<Address>, Lenient<B256>, Lenient<Bloom>, Miner);

/// A block's fee recipient. Only traces need it, so a value that is not an address is ignored.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Miner(pub(crate) Option<Address>);

impl FromHex for Miner {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        Ok(Self(Lenient::from_digits(digits).ok().and_then(|address| address.0)))
    }
}

/// A fixed-size value that accepts what servers really send. `null`, `""` and `"0x"` mean that it is absent, and it
/// may have zero padding or a chain's own prefix, such as `xdc`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lenient<T>(pub Option<T>);

impl<T: hex::FromHex> FromHex for Lenient<T> {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        if digits.is_empty() {
            return Ok(Self(None));
        }
        let (prefix, value_digits) = digits.split_at(digits.len().saturating_sub(2 * size_of::<T>()));
        let is_zero_padding = prefix.iter().all(|byte| *byte == b'0');
        let can_drop_prefix = is_zero_padding || !prefix.iter().all(u8::is_ascii_hexdigit);
        T::from_hex(if can_drop_prefix { value_digits } else { digits })
            .map(|value| Self(Some(value)))
            .map_err(|_| "hexadecimal data of the wrong length")
    }
}

/// The hash of a transaction in a block, whether the node lists only the hash or the whole transaction.
#[derive(Clone, Copy, Debug, Default)]
pub struct TxHash(pub B256);

impl<'de> Deserialize<'de> for TxHash {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for TxHash {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a transaction or its hash")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        text.parse().map(Self).map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, members: A) -> Result<Self, A::Error> {
        super::Transaction::deserialize(de::value::MapAccessDeserializer::new(members))
            .map(|tx| Self(tx.hash))
    }
}

/// The length of hexadecimal data, in bytes. The data itself is not kept.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ByteCount(pub(crate) u64);

impl FromHex for ByteCount {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        Ok(Self(digits.len() as u64 / 2))
    }
}

/// A summary of calldata. The data itself is not kept.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Calldata {
    pub(crate) bytes: u64,
    pub(crate) zero_bytes: u64,
    pub(crate) selector: Option<Selector>,
}

impl FromHex for Calldata {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        /// A chunk of this many bytes cannot overflow a 16-bit sum.
        const CHUNK_BYTES: usize = 1 << 15;
        const SELECTOR_DIGITS: usize = 8;
        let (pairs, _) = digits.as_chunks::<2>();
        // Sums of 16 bits let the compiler compare many pairs at once.
        let zeros = |pairs: &[[u8; 2]]| pairs.iter().map(|pair| u16::from(pair == b"00")).sum::<u16>();
        Ok(Self {
            bytes: pairs.len() as u64,
            zero_bytes: pairs.chunks(CHUNK_BYTES).map(|pairs| u64::from(zeros(pairs))).sum(),
            selector: digits
                .get(..SELECTOR_DIGITS)
                .and_then(|selector| hex::FromHex::from_hex(selector).ok()),
        })
    }
}

/// A log's first topic, and its number of topics.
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
    use crate::wire::Transaction;

    #[test]
    fn every_way_of_saying_no_recipient_is_understood() {
        for to in [json!(null), json!(""), json!("0x")] {
            let json = json!({ "hash": B256::ZERO, "to": to, "type": "0x7e", "mint": "0x0" });
            assert_eq!(serde_json::from_value::<Transaction>(json).unwrap().to.0, None);
        }
        assert!(serde_json::from_value::<Transaction>(json!({ "hash": B256::ZERO, "to": "0x12" })).is_err());
    }

    #[test]
    fn an_address_is_read_after_any_prefix() {
        let read = |prefix| {
            serde_json::from_value::<Lenient<Address>>(json!(format!("{prefix}{}", "ab".repeat(20))))
        };
        for prefix in ["0x", "0X", "", "xdc", "ronin:", "0x000000000000000000000000"] {
            assert_eq!(read(prefix).unwrap().0, Some(Address::repeat_byte(0xab)), "{prefix}");
        }
        assert!(read("0x12").is_err());
    }

    #[test]
    fn long_calldata_and_escapes_are_read_from_a_reply() {
        let data: Calldata =
            serde_json::from_str(&format!(r#""0x\u00301{}""#, "00".repeat(200_000))).unwrap();
        let selector = Some(Selector::new([1, 0, 0, 0]));
        assert_eq!(data, Calldata { bytes: 200_001, zero_bytes: 200_000, selector });
        assert_eq!(serde_json::from_str::<Calldata>("null").unwrap(), Calldata::default());
        assert!(serde_json::from_str::<Calldata>("[1]").is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn calldata_is_measured_as_its_bytes_are(bytes in prop::collection::vec(0..20u8, 0..40)) {
            let data: Calldata = serde_json::from_value(json!(hex::encode_prefixed(&bytes))).unwrap();
            prop_assert_eq!(data, Calldata {
                bytes: bytes.len() as u64,
                zero_bytes: bytes.iter().filter(|byte| **byte == 0).count() as u64,
                selector: bytes.get(..4).map(Selector::from_slice),
            });
        }
    }
}
