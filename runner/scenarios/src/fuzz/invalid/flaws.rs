//! The ways in which a transaction is made invalid.

use alloy_consensus::{
    SignableTransaction, TxEip1559, TxEip4844, TxEip7702, transaction::RlpEcdsaEncodableTx,
};
use alloy_primitives::{Address, Signature, TxKind, U256, address};
use reprise_engine::Wallet;

use crate::common::SeededRng;

const BEACON_ROOTS: Address = address!("000F3df6D732807Ef1319fB7B8bB8522d0Beac02");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    ChainId,
    LowGas,
    Underpriced,
    FutureNonce,
    NonceTooLow,
    NoFunds,
    GasOverflow,
    EmptyAuth,
    BadBlob,
    Malformed,
    Truncated,
}

/// The name of each flaw in the option `categories`. The order must be that of [`Flaw`], which indexes this table.
pub(super) const FLAWS: [(&str, Flaw); 11] = [
    ("chainid", Flaw::ChainId),
    ("lowgas", Flaw::LowGas),
    ("underpriced", Flaw::Underpriced),
    ("futurenonce", Flaw::FutureNonce),
    ("noncetoolow", Flaw::NonceTooLow),
    ("nofunds", Flaw::NoFunds),
    ("gasoverflow", Flaw::GasOverflow),
    ("emptyauth", Flaw::EmptyAuth),
    ("badblob", Flaw::BadBlob),
    ("malformed", Flaw::Malformed),
    ("truncated", Flaw::Truncated),
];

/// Signs `tx` and encodes it for `eth_sendRawTransaction`.
pub(super) fn signed(
    wallet: &Wallet,
    tx: &(impl SignableTransaction<Signature> + RlpEcdsaEncodableTx),
) -> Vec<u8> {
    let mut raw = Vec::new();
    tx.eip2718_encode(&wallet.sign(tx.signature_hash()), &mut raw);
    raw
}

impl Flaw {
    pub(super) fn name(self) -> &'static str {
        FLAWS[self as usize].0
    }

    /// Whether the transaction is invalid in every state of the chain, so that a node must refuse it.
    pub(super) fn is_always_invalid(self) -> bool {
        !matches!(self, Self::Underpriced | Self::FutureNonce | Self::NonceTooLow | Self::NoFunds)
    }

    /// Whether the transaction occupies the wallet's next nonce in the pool of a node that accepts it.
    pub(super) fn holds_nonce(self) -> bool {
        !matches!(self, Self::FutureNonce | Self::NonceTooLow)
    }

    /// Gives the valid `tx` this flaw, and returns it signed and encoded. The wallet must have used its nonce 0 already.
    /// `block_gas` is roughly a block's gas limit.
    pub(super) fn apply(
        self,
        wallet: &Wallet,
        mut tx: TxEip1559,
        block_gas: u64,
        rng: &mut SeededRng,
    ) -> Vec<u8> {
        let drawn = Address::new(rng.array());
        let precompile = Address::with_last_byte(1 + rng.below(0x11) as u8);
        let to = rng.pick(&[drawn, drawn, drawn, Address::ZERO, precompile, BEACON_ROOTS]);
        tx.to = TxKind::Call(to);
        let TxEip1559 { chain_id, nonce, gas_limit, max_fee_per_gas, max_priority_fee_per_gas, .. } = tx;
        match self {
            Self::ChainId => tx.chain_id ^= rng.within(1..=u64::MAX >> 1),
            Self::LowGas => tx.gas_limit = rng.within(0..=11_999),
            Self::Underpriced => {
                tx.max_fee_per_gas = rng.amount(0..=1);
                tx.max_priority_fee_per_gas = 0;
            }
            Self::FutureNonce => tx.nonce = nonce.saturating_add(rng.within(1_000_000..=2_000_000)),
            Self::NonceTooLow => tx.nonce = 0,
            Self::NoFunds => tx.value = U256::from(rng.amount(1 << 100..=1 << 101)),
            Self::GasOverflow => {
                tx.gas_limit = block_gas.saturating_mul(100).saturating_add(rng.within(0..=1_000_000))
            }
            Self::EmptyAuth => {
                let without_authorizations = TxEip7702 {
                    chain_id,
                    nonce,
                    gas_limit,
                    max_fee_per_gas,
                    max_priority_fee_per_gas,
                    to,
                    ..Default::default()
                };
                return signed(wallet, &without_authorizations);
            }
            Self::BadBlob => {
                let without_blobs = TxEip4844 {
                    chain_id,
                    nonce,
                    gas_limit,
                    max_fee_per_gas,
                    max_priority_fee_per_gas,
                    to,
                    max_fee_per_blob_gas: max_fee_per_gas,
                    ..Default::default()
                };
                return signed(wallet, &without_blobs);
            }
            Self::Malformed | Self::Truncated => {}
        }
        let mut raw = signed(wallet, &tx);
        let first = rng.below(raw.len());
        match self {
            Self::Truncated => raw.truncate(first.max(1)),
            Self::Malformed => {
                let count = 1 + rng.below(8);
                let stride = 1 + rng.below(11);
                let length = raw.len();
                for number in 0..count {
                    raw[(first + number * stride) % length] ^= rng.byte().max(1);
                }
            }
            _ => {}
        }
        raw
    }
}
