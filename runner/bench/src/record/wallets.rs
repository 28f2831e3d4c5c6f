//! The accounts that send a recording's transactions. Anyone can work out their keys.

use std::iter;

use alloy_eips::eip4844::Bytes48;
use alloy_primitives::{Address, Bytes, U256};
use reprise_engine::{Blobs, Envelope, FixedFees, Key, SidecarVersion, Tx};
use reprise_shared::gas;
use reprise_world::{Authorization, Transaction};

use crate::Fork;

/// What each wallet starts with.
pub(super) const WALLET_ETHER: u64 = 10_000;
pub(super) const GWEI: u128 = 1_000_000_000;
pub(crate) const ETHER: u128 = GWEI * GWEI;
/// Fees do not follow the base fee below this cap, so that the same seed gives the same transactions.
const LEAST_FEE_CAP: u128 = 10 * GWEI;
const TIP: u128 = GWEI;
const BLOB_FEE_CAP: u128 = 1_000 * GWEI;
/// The commitment of a blob of zeros: the point at infinity.
const INFINITY: Bytes48 = {
    let mut bytes = [0; 48];
    bytes[0] = 0xc0;
    Bytes48::new(bytes)
};

/// What the transactions of one block are signed with.
#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    chain_id: u64,
    fees: FixedFees,
}

impl Terms {
    pub(super) fn new(chain_id: u64, parent_base_fee: u128) -> Self {
        let cap = LEAST_FEE_CAP.max(parent_base_fee.saturating_mul(2).saturating_add(TIP));
        Self { chain_id, fees: FixedFees { cap, tip: TIP, blob_cap: BLOB_FEE_CAP } }
    }
}

/// A signed transaction.
#[derive(Clone, Debug)]
pub(super) struct Signed {
    /// As it stands in a block.
    pub(super) raw: Bytes,
    pub(super) gas_limit: u64,
    pub(super) is_to_fail: bool,
    pub(super) blobs: Option<SignedBlobs>,
}

#[derive(Clone, Debug)]
pub(super) struct SignedBlobs {
    pub(super) count: u64,
    /// The transaction as a pool takes it.
    pub(super) raw_with_sidecar: Bytes,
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

    /// The one that installs the world and funds the others, where those are not in the genesis.
    pub(super) fn installer(start_block: u64) -> Self {
        Self::new(start_block, u64::MAX)
    }

    pub(crate) fn address(&self) -> Address {
        self.key.address()
    }

    pub(super) fn sign(&mut self, tx: &Tx, terms: Terms) -> Signed {
        let raw = tx.signed_by(&self.key, terms.chain_id, self.nonce, terms.fees);
        self.nonce += 1;
        Signed { raw, gas_limit: tx.gas, is_to_fail: false, blobs: None }
    }

    /// A transfer to itself that carries `count` blobs. A block holds only their hashes, so they are all zeros.
    pub(super) fn sign_blobs(&mut self, count: u64, fork: Fork, terms: Terms) -> Signed {
        let mut tx = Tx::transfer(self.address(), U256::ONE, gas::TX);
        if count == 0 {
            return self.sign(&tx, terms);
        }
        let version =
            if fork == Fork::Osaka { SidecarVersion::CellProofs } else { SidecarVersion::BlobProofs };
        tx.envelope = Envelope::Blob(Blobs::zeros(count).preferring(version));
        let signed = self.sign(&tx, terms);
        let raw = without_sidecar(&signed.raw).expect("it was encoded just now");
        Signed {
            raw,
            gas_limit: tx.gas,
            is_to_fail: false,
            blobs: Some(SignedBlobs { count, raw_with_sidecar: signed.raw }),
        }
    }
}

/// The hash by which a block names each of our blobs.
pub(super) fn blob_hash() -> alloy_primitives::B256 {
    alloy_eips::eip4844::kzg_to_versioned_hash(INFINITY.as_slice())
}

/// After its type, the form with a sidecar is a list whose first item is the transaction (EIP-4844).
fn without_sidecar(raw: &[u8]) -> Option<Bytes> {
    let (tx_type, mut items) = raw.split_first()?;
    alloy_rlp::Header::decode(&mut items).ok()?;
    let length = alloy_rlp::Header::decode(&mut { items }).ok()?.length_with_payload();
    Some(iter::once(tx_type).chain(items.get(..length)?).collect())
}

/// `transaction` with its authorizations signed.
pub(super) fn authorized(transaction: Transaction, terms: Terms) -> Tx {
    let sign = |authorization: &Authorization| {
        let authority = Key::from_digest(&[authorization.authority.as_slice()]);
        authority.authorize(terms.chain_id, authorization.delegate, authorization.nonce)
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
