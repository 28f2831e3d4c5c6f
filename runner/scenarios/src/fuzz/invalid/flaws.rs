//! The ways in which a transaction is made invalid.

use alloy_consensus::{
    SignableTransaction, TxEip1559, TxEip4844, TxEip7702, transaction::RlpEcdsaEncodableTx,
};
use alloy_primitives::{Address, Signature, TxKind, U256, address};
use reprise_engine::Wallet;

use crate::parts::Dice;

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

/// In the order of [`Flaw`].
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

    /// Whether no state of the chain makes it valid, so that a node must not take it.
    pub(super) fn is_for_good(self) -> bool {
        !matches!(self, Self::Underpriced | Self::FutureNonce | Self::NonceTooLow | Self::NoFunds)
    }

    /// Whether a node that takes it has given it the wallet's next nonce.
    pub(super) fn holds_nonce(self) -> bool {
        !matches!(self, Self::FutureNonce | Self::NonceTooLow)
    }

    /// `tx` is valid. The wallet's nonce 0 is used, and `block_gas` is about a block's limit.
    pub(super) fn apply(
        self,
        wallet: &Wallet,
        mut tx: TxEip1559,
        block_gas: u64,
        dice: &mut Dice,
    ) -> Vec<u8> {
        let drawn = Address::new(dice.array());
        let precompile = Address::with_last_byte(1 + dice.below(0x11) as u8);
        let to = dice.pick(&[drawn, drawn, drawn, Address::ZERO, precompile, BEACON_ROOTS]);
        tx.to = TxKind::Call(to);
        let TxEip1559 { chain_id, nonce, gas_limit, max_fee_per_gas, max_priority_fee_per_gas, .. } = tx;
        match self {
            Self::ChainId => tx.chain_id ^= dice.within(1..=u64::MAX >> 1),
            Self::LowGas => tx.gas_limit = dice.within(0..=11_999),
            Self::Underpriced => (tx.max_fee_per_gas, tx.max_priority_fee_per_gas) = (dice.amount(0..=1), 0),
            Self::FutureNonce => tx.nonce = nonce.saturating_add(dice.within(1_000_000..=2_000_000)),
            Self::NonceTooLow => tx.nonce = 0,
            Self::NoFunds => tx.value = U256::from(dice.amount(1 << 100..=1 << 101)),
            Self::GasOverflow => {
                tx.gas_limit = block_gas.saturating_mul(100).saturating_add(dice.within(0..=1_000_000))
            }
            Self::EmptyAuth => {
                let own = TxEip7702 {
                    chain_id,
                    nonce,
                    gas_limit,
                    max_fee_per_gas,
                    max_priority_fee_per_gas,
                    to,
                    ..Default::default()
                };
                return signed(wallet, &own);
            }
            Self::BadBlob => {
                let own = TxEip4844 {
                    chain_id,
                    nonce,
                    gas_limit,
                    max_fee_per_gas,
                    max_priority_fee_per_gas,
                    to,
                    ..Default::default()
                };
                return signed(wallet, &TxEip4844 { max_fee_per_blob_gas: max_fee_per_gas, ..own });
            }
            Self::Malformed | Self::Truncated => {}
        }
        let mut raw = signed(wallet, &tx);
        let first = dice.below(raw.len());
        match self {
            Self::Truncated => raw.truncate(first.max(1)),
            Self::Malformed => {
                let count = 1 + dice.below(8);
                let step = 1 + dice.below(11);
                let length = raw.len();
                (0..count).for_each(|at| raw[(first + at * step) % length] ^= dice.byte().max(1));
            }
            _ => {}
        }
        raw
    }
}
