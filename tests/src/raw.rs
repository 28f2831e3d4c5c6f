//! Reads a signed transaction as a node does.

use alloy_consensus::{Transaction, TxEnvelope};
use alloy_eips::eip2718::Decodable2718;
use alloy_primitives::{Address, U256, hex};
use secp256k1::{
    Message, Secp256k1,
    ecdsa::{RecoverableSignature, RecoveryId},
};
use serde_json::Value;

/// A signed transaction without blobs.
#[derive(Debug)]
pub struct Raw(pub TxEnvelope);

impl Raw {
    /// From the parameters of `eth_sendRawTransaction`.
    pub fn of(params: &Value) -> Self {
        let bytes = hex::decode(params[0].as_str().expect("a string")).expect("hex");
        Self(TxEnvelope::decode_2718_exact(&bytes).expect("a transaction"))
    }

    /// Who signed it.
    pub fn sender(&self) -> Address {
        let signature = self.0.signature();
        let digest = Message::from_digest(self.0.signature_hash().0);
        let parity = RecoveryId::try_from(i32::from(signature.v())).expect("0 or 1");
        let signature = RecoverableSignature::from_compact(&signature.as_bytes()[..64], parity);
        let key = Secp256k1::verification_only().recover_ecdsa(digest, &signature.expect("a signature"));
        Address::from_raw_public_key(&key.expect("a key").serialize_uncompressed()[1..])
    }

    /// Its gas limit.
    pub fn gas(&self) -> u64 {
        self.0.gas_limit()
    }

    /// The length of its calldata.
    pub fn data_bytes(&self) -> usize {
        self.0.input().len()
    }

    /// The balance that a pool asks of its sender.
    pub fn cost(&self) -> U256 {
        self.0.value() + U256::from(self.gas()) * U256::from(self.0.max_fee_per_gas())
    }
}
