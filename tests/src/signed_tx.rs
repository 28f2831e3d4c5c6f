//! Reads a signed transaction as a node does.

use alloy_consensus::{Transaction, TxEnvelope};
use alloy_eips::eip2718::Decodable2718;
use alloy_primitives::{Address, U256, hex};
use secp256k1::{
    Message, Secp256k1,
    ecdsa::{RecoverableSignature, RecoveryId},
};
use serde_json::Value;

/// A signed transaction. The blobs of a blob transaction are not kept.
#[derive(Debug)]
pub struct SignedTx {
    /// The decoded transaction.
    pub envelope: TxEnvelope,
}

impl SignedTx {
    /// Decodes the transaction in the parameters of `eth_sendRawTransaction`.
    pub fn from_params(params: &Value) -> Self {
        let bytes = hex::decode(params[0].as_str().expect("a string")).expect("hex");
        Self { envelope: TxEnvelope::decode_2718_exact(&bytes).expect("a transaction") }
    }

    /// Recovers the address that signed the transaction.
    pub fn sender(&self) -> Address {
        let signature = self.envelope.signature();
        let digest = Message::from_digest(self.envelope.signature_hash().0);
        let parity = RecoveryId::try_from(i32::from(signature.v())).expect("0 or 1");
        let signature = RecoverableSignature::from_compact(&signature.as_bytes()[..64], parity);
        let key = Secp256k1::verification_only().recover_ecdsa(digest, &signature.expect("a signature"));
        Address::from_raw_public_key(&key.expect("a key").serialize_uncompressed()[1..])
    }

    /// The transaction's gas limit.
    pub fn gas(&self) -> u64 {
        self.envelope.gas_limit()
    }

    /// The length of the transaction's calldata.
    pub fn data_bytes(&self) -> usize {
        self.envelope.input().len()
    }

    /// The balance that a pool requires of the sender: the value, plus the gas limit at the fee cap.
    pub fn cost(&self) -> U256 {
        self.envelope.value() + U256::from(self.gas()) * U256::from(self.envelope.max_fee_per_gas())
    }
}
