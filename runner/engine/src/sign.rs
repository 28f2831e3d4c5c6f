//! Signs and encodes transactions of types 0 to 4.

use alloy_consensus::{
    SignableTransaction, TxEip1559, TxEip2930, TxEip4844, TxEip4844WithSidecar, TxEip7702, TxLegacy,
    transaction::RlpEcdsaEncodableTx,
};
use alloy_primitives::{B256, Bytes, Signature, TxKind, keccak256};

use crate::{Envelope, Key, SidecarVersion, Tx, fees::Fees};

/// A transaction as it goes to a node.
#[derive(Clone, Debug, Default)]
pub(crate) struct Signed {
    pub(crate) hash: B256,
    pub(crate) raw: Bytes,
    /// The form of its blob proofs.
    pub(crate) sidecar: Option<SidecarVersion>,
}

/// What signing needs to know of the chain.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SigningRules {
    pub(crate) chain_id: u64,
    pub(crate) has_base_fee: bool,
    /// The form of blob proofs that a node has asked for.
    pub(crate) sidecar: Option<SidecarVersion>,
}

/// What a transaction offers, in wei per gas, where no engine follows the chain's fees.
#[derive(Clone, Copy, Debug)]
pub struct FixedFees {
    /// The fee cap, which types 0 and 1 pay in full.
    pub cap: u128,
    /// The tip.
    pub tip: u128,
    /// The cap for blob gas.
    pub blob_cap: u128,
}

impl Tx {
    /// Its bytes as a pool takes them, for a chain that has a base fee.
    pub fn signed_by(&self, key: &Key, chain_id: u64, nonce: u64, fees: FixedFees) -> Bytes {
        let fees = Fees { cap: fees.cap, tip: fees.tip, blob_cap: fees.blob_cap, added_gas: 0 };
        sign(key, self, nonce, fees, SigningRules { chain_id, has_base_fee: true, sidecar: None }).raw
    }
}

/// Builds one of alloy's transaction types from the fields that they share and those that are listed.
macro_rules! build {
    ($kind:ident, $tx:ident, $nonce:ident, $gas:ident, { $($fields:tt)* }) => {
        $kind { nonce: $nonce, gas_limit: $gas, value: $tx.value, input: $tx.data.clone(), $($fields)* }
    };
}

pub(crate) fn sign(key: &Key, tx: &Tx, nonce: u64, fees: Fees, rules: SigningRules) -> Signed {
    let chain_id = rules.chain_id;
    let access_list = tx.access_list.clone();
    let gas_price = fees.cap;
    let max_fee_per_gas = fees.cap;
    let max_priority_fee_per_gas = fees.tip;
    let gas = tx.gas.saturating_add(fees.added_gas);
    let to = tx.to.map_or(TxKind::Create, TxKind::Call);
    match &tx.envelope {
        Envelope::DynamicFee if rules.has_base_fee => sign_and_encode(
            key,
            &build!(TxEip1559, tx, nonce, gas, { chain_id, to, access_list, max_fee_per_gas, max_priority_fee_per_gas }),
        ),
        Envelope::Legacy | Envelope::DynamicFee => sign_and_encode(
            key,
            &build!(TxLegacy, tx, nonce, gas, { chain_id: Some(chain_id), to, gas_price }),
        ),
        Envelope::AccessList => {
            sign_and_encode(key, &build!(TxEip2930, tx, nonce, gas, { chain_id, to, access_list, gas_price }))
        }
        Envelope::SetCode(authorizations) => sign_and_encode(
            key,
            &build!(TxEip7702, tx, nonce, gas, {
                chain_id, access_list, max_fee_per_gas, max_priority_fee_per_gas,
                to: tx.to.unwrap_or_default(),
                authorization_list: authorizations.clone(),
            }),
        ),
        Envelope::Blob(blobs) => {
            let version = blobs.version(rules.sidecar);
            let sidecar = blobs.sidecar(version).clone();
            let tx = build!(TxEip4844, tx, nonce, gas, {
                chain_id, access_list, max_fee_per_gas, max_priority_fee_per_gas,
                to: tx.to.unwrap_or_default(),
                blob_versioned_hashes: sidecar.versioned_hashes().collect(),
                max_fee_per_blob_gas: fees.blob_cap,
            });
            let signature = key.sign(tx.signature_hash());
            // The hash leaves the sidecar out.
            let hash = tx.tx_hash(&signature);
            Signed {
                hash,
                raw: encode(&TxEip4844WithSidecar { tx, sidecar }, &signature),
                sidecar: Some(version),
            }
        }
    }
}

fn sign_and_encode(key: &Key, tx: &(impl SignableTransaction<Signature> + RlpEcdsaEncodableTx)) -> Signed {
    let raw = encode(tx, &key.sign(tx.signature_hash()));
    Signed { hash: keccak256(&raw), raw, sidecar: None }
}

fn encode(tx: &impl RlpEcdsaEncodableTx, signature: &Signature) -> Bytes {
    let mut raw = Vec::with_capacity(tx.eip2718_encoded_length(signature));
    tx.eip2718_encode(signature, &mut raw);
    raw.into()
}

#[cfg(test)]
mod tests {
    use alloy_primitives::{Address, U256};

    use super::*;

    /// The inputs and the signature's `v` and `r` are the worked example of EIP-155.
    #[test]
    fn a_chain_without_a_base_fee_gets_a_protected_legacy_transaction() {
        let key: Key = "46".repeat(32).parse().unwrap();
        let tx = Tx::transfer(Address::repeat_byte(0x35), U256::from(10_u64.pow(18)), 21_000);
        let rules = SigningRules { chain_id: 1, has_base_fee: false, sidecar: None };
        let signed = sign(&key, &tx, 9, Fees { cap: 20_000_000_000, tip: 1, ..Fees::default() }, rules);
        let r: U256 =
            "18515461264373351373200002665853028612451056578545711640558177340181847433846".parse().unwrap();
        assert!(signed.raw.to_string().starts_with("0xf86c09"));
        assert!(signed.raw.to_string().contains(&format!("25a0{r:x}")));
    }
}
