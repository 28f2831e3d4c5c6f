//! Parses the output of `prestateTracer`, in the forms that different clients use. Code itself is not kept.

use std::{collections::HashMap, fmt};

use alloy_primitives::{Address, B256, U256, hex, keccak256};
use foldhash::fast::RandomState;
use serde::{
    Deserialize, Deserializer,
    de::{self, Visitor},
};

use crate::wire::{FromHex, Lenient, deserialize_from_hex};

/// An amount: `"0x1a"` by the standard, and `26`, `"26"`, `"0x"` or `""` from some servers.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Amount(pub(super) U256);

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl Visitor<'_> for Amount {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number of at most 256 bits")
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Self, E> {
        Ok(Self(U256::from(value)))
    }

    /// JSON parsers give an integer above 64 bits in this form.
    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Self, E> {
        U256::try_from(value).map(Self).map_err(|_| E::invalid_value(de::Unexpected::Float(value), &self))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        let (digits, radix) = text.strip_prefix("0x").map_or((text, 10), |digits| (digits, 16));
        let value = U256::from_str_radix(digits, radix);
        value.map(Self).map_err(|_| E::invalid_value(de::Unexpected::Str(text), &self))
    }
}

/// The key or the value of a storage slot. It is hexadecimal, with or without `0x` and leading zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Word(U256);

impl FromHex for Word {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        let word = str::from_utf8(digits).ok().and_then(|digits| U256::from_str_radix(digits, 16).ok());
        word.map(Self).ok_or("a storage slot that is not hexadecimal")
    }
}

/// The accounts that a transaction touches, as they were before it.
pub(crate) type Prestate = HashMap<Address, Account, RandomState>;

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(crate) struct Account {
    balance: Option<Amount>,
    nonce: Option<Amount>,
    pub(crate) code: CodeSummary,
    code_hash: Lenient<B256>,
    storage: Option<HashMap<Word, Word, RandomState>>,
}

impl Account {
    pub(super) fn balance(&self) -> Option<U256> {
        self.balance.map(|balance| balance.0)
    }

    pub(super) fn nonce(&self) -> Option<U256> {
        self.nonce.map(|nonce| nonce.0)
    }

    /// The hash of the account's code, if it has any. Clients give the code, its hash or both, and some give a zero
    /// hash for an account without code.
    pub(crate) fn code_id(&self) -> Option<B256> {
        let is_code = |hash: &B256| !hash.is_zero() && *hash != alloy_primitives::KECCAK256_EMPTY;
        self.code.hash.or(self.code_hash.0).filter(is_code)
    }

    pub(crate) fn storage_slots(&self) -> impl Iterator<Item = (U256, U256)> {
        self.storage.iter().flatten().map(|(key, value)| (key.0, value.0))
    }

    /// The value of a storage slot. It is zero if the slot is not listed, since clients may leave out empty slots.
    pub(crate) fn storage_value(&self, key: U256) -> U256 {
        self.storage.as_ref().and_then(|storage| storage.get(&Word(key))).copied().unwrap_or_default().0
    }

    /// Whether any storage slot differs from `before`. The two accounts are the two sides of a [`StateDiff`].
    pub(super) fn changes_storage_of(&self, before: Option<&Self>) -> bool {
        let empty_account = Self::default();
        let before = before.unwrap_or(&empty_account);
        before
            .storage_slots()
            .chain(self.storage_slots())
            .any(|(key, _)| before.storage_value(key) != self.storage_value(key))
    }

    pub(crate) fn exists(&self) -> bool {
        !self.balance().unwrap_or_default().is_zero()
            || !self.nonce().unwrap_or_default().is_zero()
            || self.code_id().is_some()
    }
}

/// The hash and the size of a contract's code.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CodeSummary {
    /// `None` if the code is empty.
    pub(crate) hash: Option<B256>,
    pub(crate) bytes: u64,
}

impl FromHex for CodeSummary {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        let code = hex::decode(digits).map_err(|_| "code that is not hexadecimal")?;
        Ok(Self { hash: (!code.is_empty()).then(|| keccak256(&code)), bytes: code.len() as u64 })
    }
}

deserialize_from_hex!(CodeSummary, Word);

/// The output of `prestateTracer` in `diffMode`. Both fields are required, since a client that does not know
/// the mode answers with a [`Prestate`].
#[derive(Debug, Deserialize)]
pub(crate) struct StateDiff {
    pub(crate) pre: Prestate,
    pub(crate) post: Prestate,
}
