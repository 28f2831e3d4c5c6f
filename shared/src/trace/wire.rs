//! What `prestateTracer` gives, as each client words it. Code is not kept.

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
pub(super) struct Number(pub(super) U256);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl Visitor<'_> for Number {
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

/// A slot's key or value. It is hexadecimal, with or without `0x` and leading zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Word(U256);

impl FromHex for Word {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        let word = str::from_utf8(digits).ok().and_then(|digits| U256::from_str_radix(digits, 16).ok());
        word.map(Self).ok_or("a storage slot that is not hexadecimal")
    }
}

/// What `prestateTracer` lists.
pub(crate) type State = HashMap<Address, Account, RandomState>;

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(crate) struct Account {
    balance: Option<Number>,
    nonce: Option<Number>,
    pub(crate) code: Code,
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

    /// The hash of its code, if it has any. Clients give the code, its hash or both, and may call none zero.
    pub(crate) fn code_id(&self) -> Option<B256> {
        let is_code = |hash: &B256| !hash.is_zero() && *hash != alloy_primitives::KECCAK256_EMPTY;
        self.code.hash.or(self.code_hash.0).filter(is_code)
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = (U256, U256)> {
        self.storage.iter().flatten().map(|(key, value)| (key.0, value.0))
    }

    /// An empty slot may be left out.
    pub(crate) fn slot(&self, key: U256) -> U256 {
        self.storage.as_ref().and_then(|storage| storage.get(&Word(key))).copied().unwrap_or_default().0
    }

    /// Whether a slot differs from `before`, where both are the sides of a [`Diff`].
    pub(super) fn changes_storage_of(&self, before: Option<&Self>) -> bool {
        let none = Self::default();
        let before = before.unwrap_or(&none);
        before.slots().chain(self.slots()).any(|(key, _)| before.slot(key) != self.slot(key))
    }

    pub(crate) fn exists(&self) -> bool {
        !self.balance().unwrap_or_default().is_zero()
            || !self.nonce().unwrap_or_default().is_zero()
            || self.code_id().is_some()
    }
}

/// What is kept of a code.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Code {
    /// `None` if it is empty.
    pub(crate) hash: Option<B256>,
    pub(crate) bytes: u64,
}

impl FromHex for Code {
    fn from_digits(digits: &[u8]) -> Result<Self, &'static str> {
        let code = hex::decode(digits).map_err(|_| "code that is not hexadecimal")?;
        Ok(Self { hash: (!code.is_empty()).then(|| keccak256(&code)), bytes: code.len() as u64 })
    }
}

deserialize_from_hex!(Code, Word);

/// What `prestateTracer` gives in `diffMode`. Both members are required, since a client that does not know
/// the mode answers with a [`State`].
#[derive(Debug, Deserialize)]
pub(crate) struct Diff {
    pub(crate) pre: State,
    pub(crate) post: State,
}
