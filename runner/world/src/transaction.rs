//! The unsigned transactions that this crate generates. The sender adds the nonce, the fees and the signatures.

use alloy_primitives::{Address, B256, U256};

/// An unsigned transaction.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transaction {
    /// The recipient, or `None` to create a contract.
    pub to: Option<Address>,
    /// The value in wei.
    pub value: U256,
    /// Calldata or init code.
    pub data: Vec<u8>,
    /// The gas limit.
    pub gas: u64,
    /// The transaction type.
    pub envelope: Envelope,
}

impl Transaction {
    pub(crate) fn call(to: Address, value: U256, data: Vec<u8>, gas: u64) -> Self {
        Self { to: Some(to), value, data, gas, envelope: Envelope::default() }
    }
}

/// The type of a transaction (EIP-2718).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Envelope {
    /// Type 0.
    Legacy,
    /// Type 1, with an empty list.
    AccessList,
    /// Type 2.
    #[default]
    DynamicFee,
    /// Type 4. The list is never empty.
    SetCode(Vec<Authorization>),
}

/// An unsigned EIP-7702 authorization.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Authorization {
    /// The seed of the signer's key. Anyone can compute it, so the account never holds ETH.
    pub authority: B256,
    /// The signer's nonce, if all its earlier authorizations were mined in order.
    pub nonce: u64,
    /// The contract that the signer delegates to.
    pub delegate: Address,
}
