//! The wallets that sign a recording's transactions. Anyone can compute their keys.

use std::iter;

use alloy_eips::eip4844::Bytes48;
use alloy_primitives::{Address, Bytes, U256};
use reprise_engine::{Blobs, Envelope, FixedFees, Key, SidecarVersion, Tx};
use reprise_shared::gas;
use reprise_world::{Authorization, Transaction};

use crate::Fork;

/// The initial balance of each wallet, in ETH.
pub(crate) const WALLET_ETHER: u64 = 10_000;
pub(crate) const GWEI: u128 = 1_000_000_000;
pub(crate) const ETHER: u128 = GWEI * GWEI;
/// The fee cap is constant while the base fee is low, so that the same seed gives the same signed transactions.
const MIN_FEE_CAP: u128 = 10 * GWEI;
const TIP: u128 = GWEI;
const BLOB_FEE_CAP: u128 = 1_000 * GWEI;
/// The commitment of a blob of zeros: the point at infinity.
const INFINITY: Bytes48 = {
    let mut bytes = [0; 48];
    bytes[0] = 0xc0;
    Bytes48::new(bytes)
};

/// The chain id and the fees with which the transactions of one block are signed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SigningParams {
    chain_id: u64,
    fees: FixedFees,
}

impl SigningParams {
    pub(crate) fn new(chain_id: u64, parent_base_fee: u128) -> Self {
        let cap = MIN_FEE_CAP.max(parent_base_fee.saturating_mul(2).saturating_add(TIP));
        Self { chain_id, fees: FixedFees { cap, tip: TIP, blob_cap: BLOB_FEE_CAP } }
    }
}

/// A signed transaction.
#[derive(Clone, Debug)]
pub(crate) struct SignedTx {
    /// The encoding that a block contains.
    pub(crate) raw: Bytes,
    pub(crate) gas_limit: u64,
    /// Whether the transaction is meant to revert.
    pub(crate) should_fail: bool,
    pub(crate) blobs: Option<SignedBlobs>,
}

#[derive(Clone, Debug)]
pub(crate) struct SignedBlobs {
    pub(crate) count: u64,
    /// The encoding that a transaction pool accepts, which includes the blobs.
    pub(crate) raw_with_sidecar: Bytes,
}

#[derive(Debug)]
pub(crate) struct Wallet {
    key: Key,
    nonce: u64,
}

impl Wallet {
    /// Keys depend on where the recording starts, so that a second one on the same chain has unused accounts.
    pub(crate) fn new(start_block: u64, index: u64) -> Self {
        let key = Key::from_digest(&[b"reprise recording", &start_block.to_be_bytes(), &index.to_be_bytes()]);
        Self { key, nonce: 0 }
    }

    /// Returns the wallet that installs the world and funds the others, on a chain whose genesis lacks them.
    pub(crate) fn installer(start_block: u64) -> Self {
        Self::new(start_block, u64::MAX)
    }

    pub(crate) fn address(&self) -> Address {
        self.key.address()
    }

    pub(crate) fn sign(&mut self, tx: &Tx, signing_params: SigningParams) -> SignedTx {
        let raw = tx.signed_by(&self.key, signing_params.chain_id, self.nonce, signing_params.fees);
        self.nonce += 1;
        SignedTx { raw, gas_limit: tx.gas, should_fail: false, blobs: None }
    }

    /// Signs a transfer to this wallet that carries `count` blobs. A block holds only their hashes, so the blobs
    /// can be all zeros.
    pub(crate) fn sign_blobs(&mut self, count: u64, fork: Fork, signing_params: SigningParams) -> SignedTx {
        let mut tx = Tx::transfer(self.address(), U256::ONE, gas::TX);
        if count == 0 {
            return self.sign(&tx, signing_params);
        }
        let version =
            if fork == Fork::Osaka { SidecarVersion::CellProofs } else { SidecarVersion::BlobProofs };
        tx.envelope = Envelope::Blob(Blobs::zeros(count).preferring(version));
        let signed = self.sign(&tx, signing_params);
        let raw = without_sidecar(&signed.raw).expect("it was encoded just now");
        SignedTx {
            raw,
            gas_limit: tx.gas,
            should_fail: false,
            blobs: Some(SignedBlobs { count, raw_with_sidecar: signed.raw }),
        }
    }
}

/// Returns the versioned hash of a blob of zeros.
pub(crate) fn blob_hash() -> alloy_primitives::B256 {
    alloy_eips::eip4844::kzg_to_versioned_hash(INFINITY.as_slice())
}

/// Strips the sidecar. After the type byte, the pooled encoding is a list whose first item is the transaction
/// (EIP-4844).
fn without_sidecar(raw: &[u8]) -> Option<Bytes> {
    let (tx_type, mut items) = raw.split_first()?;
    alloy_rlp::Header::decode(&mut items).ok()?;
    let length = alloy_rlp::Header::decode(&mut { items }).ok()?.length_with_payload();
    Some(iter::once(tx_type).chain(items.get(..length)?).collect())
}

/// Converts a generated `transaction` to the engine's type, and signs its authorizations.
pub(crate) fn to_engine_tx(transaction: Transaction, signing_params: SigningParams) -> Tx {
    let sign = |authorization: &Authorization| {
        let authority = Key::from_digest(&[authorization.authority.as_slice()]);
        authority.authorize(signing_params.chain_id, authorization.delegate, authorization.nonce)
    };
    let mut tx = Tx::create(transaction.data, transaction.gas).with_value(transaction.value);
    tx.to = transaction.to;
    tx.with_envelope(match &transaction.envelope {
        reprise_world::Envelope::Legacy => Envelope::Legacy,
        reprise_world::Envelope::AccessList => Envelope::AccessList,
        reprise_world::Envelope::DynamicFee => Envelope::DynamicFee,
        reprise_world::Envelope::SetCode(list) => Envelope::SetCode(list.iter().map(sign).collect()),
    })
}
