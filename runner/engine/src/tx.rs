//! What a scenario asks to be sent. The engine adds the nonce, the fees and the signature.

use std::{
    fmt,
    sync::{Arc, OnceLock},
};

use alloy_eips::{
    eip2930::AccessList,
    eip4844::{Blob, BlobTransactionSidecar, Bytes48},
    eip7594::{BlobTransactionSidecarEip7594, BlobTransactionSidecarVariant, CELLS_PER_EXT_BLOB},
    eip7702::SignedAuthorization,
};
use alloy_primitives::{Address, Bytes, U256};
use serde_json::{Value, json};

/// An address that nobody has a key to, and that has never been used.
pub(crate) fn fresh_address() -> Address {
    Address::from(std::array::from_fn::<u8, 20, _>(|_| fastrand::u8(..)))
}

/// An unsigned transaction.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Tx {
    /// The recipient, or `None` to create a contract. Types 3 and 4 cannot create, and go to address zero.
    pub to: Option<Address>,
    /// The value in wei.
    pub value: U256,
    /// Calldata or init code.
    pub data: Bytes,
    /// The gas limit. On a rollup that charges gas for L1 data, the engine adds that.
    pub gas: u64,
    /// The transaction type.
    pub envelope: Envelope,
    /// The access list. A legacy transaction leaves it out.
    pub access_list: AccessList,
    /// The client that gets it first. By default each wallet keeps to one, so that its nonces arrive in order.
    pub client: Option<ClientChoice>,
    /// The group of that client, in place of the scenario's `client_group`.
    pub client_group: Option<String>,
    /// How many more clients get it once one has accepted it. By default 2.
    pub copies: Option<usize>,
    /// Whether it must not take a nonce that an earlier transaction gave back, by which it would overtake those in
    /// between.
    pub(crate) keeps_order: bool,
    /// See [`Self::at_market_price`].
    pub(crate) follows_market: bool,
    /// Whether it ends as replaced if another transaction gets its nonce. Otherwise it moves to a new nonce.
    pub(crate) keeps_nonce: bool,
}

impl Tx {
    /// A plain transfer.
    pub fn transfer(to: Address, value: U256, gas: u64) -> Self {
        Self { to: Some(to), value, gas, ..Self::default() }
    }

    /// A call without value.
    pub fn call(to: Address, data: impl Into<Bytes>, gas: u64) -> Self {
        Self { to: Some(to), data: data.into(), gas, ..Self::default() }
    }

    /// A contract creation.
    pub fn create(init_code: impl Into<Bytes>, gas: u64) -> Self {
        Self { data: init_code.into(), gas, ..Self::default() }
    }

    /// Sets the value, in wei.
    #[must_use]
    pub fn with_value(self, value: U256) -> Self {
        Self { value, ..self }
    }

    /// Sets the transaction type.
    #[must_use]
    pub fn with_envelope(self, envelope: Envelope) -> Self {
        Self { envelope, ..self }
    }

    /// Chooses the client.
    #[must_use]
    pub fn with_client(self, client: ClientChoice) -> Self {
        Self { client: Some(client), ..self }
    }

    /// Gives it a nonce above all that its wallet has pending, and none that an earlier one gave back.
    #[must_use]
    pub fn in_order(self) -> Self {
        Self { keeps_order: true, ..self }
    }

    /// For types 0 and 1, which pay all that they offer: offers what the chain asks, up to the fee cap.
    #[must_use]
    pub fn at_market_price(self) -> Self {
        Self { follows_market: matches!(self.envelope, Envelope::Legacy | Envelope::AccessList), ..self }
    }

    /// The transaction as the argument of a call or an estimate, without a gas limit.
    pub(crate) fn message(&self, from: Address) -> Value {
        let mut call = json!({ "from": from, "value": self.value, "data": self.data });
        if let Some(to) = self.to {
            call["to"] = json!(to);
        }
        if !self.access_list.is_empty() {
            let items = self
                .access_list
                .iter()
                .map(|item| json!({ "address": item.address, "storageKeys": item.storage_keys }));
            call["accessList"] = items.collect();
        }
        if let Envelope::SetCode(authorizations) = &self.envelope {
            let items = authorizations.iter().map(|item| {
                json!({
                    "chainId": item.chain_id, "address": item.address, "nonce": U256::from(item.nonce),
                    "yParity": U256::from(item.y_parity()), "r": item.r(), "s": item.s(),
                })
            });
            call["authorizationList"] = items.collect();
        }
        call
    }

    /// [`Self::message`] with the gas limit `gas`.
    pub(crate) fn limited_message(&self, from: Address, gas: u64) -> Value {
        let mut call = self.message(from);
        call["gas"] = json!(U256::from(gas));
        call
    }

    pub(crate) fn blobs(&self) -> Option<&Blobs> {
        if let Envelope::Blob(blobs) = &self.envelope { Some(blobs) } else { None }
    }
}

/// The type of a transaction (EIP-2718).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Envelope {
    /// Type 0. It pays its whole fee cap.
    Legacy,
    /// Type 1 (EIP-2930). It pays its whole fee cap.
    AccessList,
    /// Type 2 (EIP-1559), or type 0 on a chain without a base fee.
    #[default]
    DynamicFee,
    /// Type 3 (EIP-4844). Nodes want a wallet to have only these pending, or none of them.
    Blob(Blobs),
    /// Type 4 (EIP-7702), with authorizations from [`Key::authorize`](crate::Key::authorize).
    SetCode(Vec<SignedAuthorization>),
}

/// How one of the healthy clients of a scenario's group is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClientChoice {
    /// The client at this index, modulo their number.
    ByIndex(u64),
    /// A client chosen at random.
    Random,
    /// Each client in turn.
    RoundRobin,
}

/// The form of a blob transaction's proofs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SidecarVersion {
    /// Version 0, before Osaka: one proof per blob.
    BlobProofs,
    /// Version 1 (EIP-7594): 128 cell proofs per blob.
    CellProofs,
}

impl SidecarVersion {
    pub(crate) fn other(self) -> Self {
        match self {
            Self::BlobProofs => Self::CellProofs,
            Self::CellProofs => Self::BlobProofs,
        }
    }
}

type Prover = dyn Fn(SidecarVersion) -> BlobTransactionSidecarVariant + Send + Sync;

/// The blobs of a transaction. Clones share their proofs.
#[derive(Clone)]
pub struct Blobs {
    pub(crate) count: u64,
    pub(crate) fee_cap: Option<u128>,
    preferred: SidecarVersion,
    prove: Arc<Prover>,
    sidecars: Arc<[OnceLock<BlobTransactionSidecarVariant>; 2]>,
}

impl Blobs {
    /// `count` blobs that pay at most `fee_cap` wei per blob gas, or follow the chain's blob fee.
    ///
    /// `prove` makes their sidecar in the version that the node wants. It runs on a thread of its own,
    /// once per version at most.
    pub fn new(
        count: u64,
        fee_cap: Option<u128>,
        prove: impl Fn(SidecarVersion) -> BlobTransactionSidecarVariant + Send + Sync + 'static,
    ) -> Self {
        let preferred = SidecarVersion::CellProofs;
        Self { count, fee_cap, preferred, prove: Arc::new(prove), sidecars: Arc::default() }
    }

    /// `count` blobs of zeros. Their commitments and proofs are all the point at infinity, so nothing is computed.
    pub fn zeros(count: u64) -> Self {
        /// The first byte of that point in compressed form. The others are zero.
        const INFINITY_FLAGS: u8 = 0xc0;
        Self::new(count, None, move |version| {
            let blobs = vec![Blob::ZERO; count as usize];
            let points =
                |each: usize| vec![Bytes48::right_padding_from(&[INFINITY_FLAGS]); count as usize * each];
            match version {
                SidecarVersion::BlobProofs => BlobTransactionSidecar::new(blobs, points(1), points(1)).into(),
                SidecarVersion::CellProofs => {
                    BlobTransactionSidecarEip7594::new(blobs, points(1), points(CELLS_PER_EXT_BLOB)).into()
                }
            }
        })
    }

    /// Sets the version that is sent until a node asks for one. By default it is the later.
    #[must_use]
    pub fn preferring(self, preferred: SidecarVersion) -> Self {
        Self { preferred, ..self }
    }

    pub(crate) fn version(&self, wanted: Option<SidecarVersion>) -> SidecarVersion {
        wanted.unwrap_or(self.preferred)
    }

    pub(crate) fn sidecar(&self, version: SidecarVersion) -> &BlobTransactionSidecarVariant {
        self.sidecars[version as usize].get_or_init(|| (self.prove)(version))
    }
}

impl fmt::Debug for Blobs {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Blobs").field("count", &self.count).finish_non_exhaustive()
    }
}
