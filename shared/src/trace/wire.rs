//! The replies of `debug_traceBlockByNumber`, as each client words them. Code and calldata are not kept.

use std::collections::HashMap;

use alloy_primitives::{Address, B256, U256, hex, keccak256};
use foldhash::fast::RandomState;
use serde::Deserialize;

use crate::{
    rpc::Quantity,
    wire::{ByteCount, FromHex, Lenient, deserialize_from_hex},
};

/// One transaction's part of a reply.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Entry<T> {
    /// Older clients leave it out.
    pub(crate) tx_hash: Option<B256>,
    pub(crate) result: Option<T>,
    pub(crate) error: Option<serde_json::Value>,
}

/// What `prestateTracer` lists.
pub(crate) type State = HashMap<Address, Account, RandomState>;

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(crate) struct Account {
    pub(crate) balance: Option<U256>,
    pub(crate) nonce: Option<Quantity>,
    pub(crate) code: Code,
    pub(crate) code_hash: Option<B256>,
    storage: Option<HashMap<U256, U256, RandomState>>,
}

impl Account {
    /// The hash of its code, if it has any. Clients give the code, its hash or both, and may call none zero.
    pub(crate) fn code_id(&self) -> Option<B256> {
        let is_code = |hash: &B256| !hash.is_zero() && *hash != alloy_primitives::KECCAK256_EMPTY;
        self.code.hash.or(self.code_hash).filter(is_code)
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = (U256, U256)> {
        self.storage.iter().flatten().map(|(key, value)| (*key, *value))
    }

    /// An empty slot may be left out.
    pub(crate) fn slot(&self, key: U256) -> U256 {
        self.storage.as_ref().and_then(|storage| storage.get(&key)).copied().unwrap_or_default()
    }

    pub(crate) fn exists(&self) -> bool {
        !self.balance.unwrap_or_default().is_zero()
            || self.nonce.unwrap_or_default().0 > 0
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

deserialize_from_hex!(Code);

/// What `prestateTracer` gives in `diffMode`. Both members are required, since a client that does not know
/// the mode answers with a [`State`].
#[derive(Debug, Deserialize)]
pub(crate) struct Diff {
    pub(crate) pre: State,
    pub(crate) post: State,
}

/// What `callTracer` gives.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Frame {
    #[serde(rename = "type")]
    pub(crate) kind: String,
    #[serde(default)]
    pub(crate) from: Lenient<Address>,
    #[serde(default)]
    pub(crate) to: Lenient<Address>,
    pub(crate) value: Option<U256>,
    pub(crate) gas_used: Option<Quantity>,
    #[serde(default)]
    pub(crate) input: ByteCount,
    #[serde(default)]
    pub(crate) output: ByteCount,
    pub(crate) error: Option<String>,
    calls: Option<Vec<Self>>,
}

impl Frame {
    pub(crate) fn calls(&self) -> &[Self] {
        self.calls.as_deref().unwrap_or_default()
    }

    pub(crate) fn is(&self, kind: &str) -> bool {
        self.kind.eq_ignore_ascii_case(kind)
    }

    pub(crate) fn creates(&self) -> bool {
        self.is("CREATE") || self.is("CREATE2")
    }

    /// A delegate call shows its caller's value, and moves none.
    pub(crate) fn moves_value(&self) -> bool {
        !self.value.unwrap_or_default().is_zero() && !self.is("DELEGATECALL")
    }

    /// It and all frames below it, each with its depth.
    pub(crate) fn walk(&self) -> impl Iterator<Item = (u64, &Self)> {
        let mut open = vec![(0, self)];
        std::iter::from_fn(move || {
            let (depth, frame) = open.pop()?;
            open.extend(frame.calls().iter().map(|inner| (depth + 1, inner)));
            Some((depth, frame))
        })
    }
}
