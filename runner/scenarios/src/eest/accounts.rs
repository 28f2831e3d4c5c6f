//! Creates the accounts of one case on the chain, and builds its transactions with their addresses filled in.
//!
//! Every case gets new accounts. They start at nonce 0 as a fixture's do, and no delegation affects a later case.

use std::collections::BTreeMap;

use alloy_eips::eip7702::Authorization;
use alloy_primitives::{Address, B256, U256, hex};
use reprise_engine::{AccessListItem, Context, Envelope, Error, SignedAuthorization, Tx, Wallet};
use reprise_shared::text::excerpt;

use super::payload::{DEPLOYER, Payload, PayloadAuthorization, PayloadTx, Word, replace_addresses};
use crate::{blobs::blobs_of, common::random_word};

/// The chain id that fixtures use.
const FIXTURE_CHAIN: u64 = 1;
const MAX_SENDERS: usize = 101;
/// The gas limit of a transaction for which the payload gives none.
const DEFAULT_GAS: u64 = 1_000_000;

pub(super) struct CaseAccounts {
    /// The deployer and the senders, by name.
    pub(super) wallets: BTreeMap<String, Wallet>,
    /// The addresses of the wallets, the contracts and the accounts that they create, by name.
    pub(super) addresses: BTreeMap<String, Address>,
    /// Maps each address that CREATE derives in the fixture to its address on the chain, both as hex digits.
    derived: BTreeMap<String, String>,
    chain_id: u64,
}

fn unusable(what: &str, text: &str) -> Error {
    Error::Scenario(format!("`{}` is not {what}", excerpt(text, 70)))
}

/// The highest `k` for which `payload` mentions `sender[k]`.
fn sender_count(payload: &Payload) -> usize {
    let mut names: Vec<&str> = Vec::new();
    names.extend(payload.prerequisites.keys().map(String::as_str));
    names.extend(payload.postcheck.keys().map(String::as_str));
    for tx in &payload.txs {
        names.push(&tx.from);
        names.extend(tx.authorization_list.iter().map(|authorization| authorization.signer.as_str()));
        // In hex, a placeholder is `$` followed by a name.
        names.extend(tx.to.split('$').skip(1));
        names.extend(tx.data.split('$').skip(1));
    }
    let number = |name: &str| name.strip_prefix("sender[")?.split(']').next()?.parse::<usize>().ok();
    names.into_iter().filter_map(number).max().unwrap_or(0).min(MAX_SENDERS)
}

impl CaseAccounts {
    /// Derives new wallets for the case, and computes the addresses of the contracts that they will create.
    pub(super) async fn create(context: &Context, payload: &Payload) -> Result<Self, Error> {
        let senders = (1..=sender_count(payload)).map(|number| format!("sender[{number}]"));
        let names: Vec<_> = senders.chain([DEPLOYER.to_owned()]).collect();
        let case = random_word();
        let keys = names.iter().map(|name| context.derive_key(&format!("{case} {name}"))).collect();
        let wallets: BTreeMap<_, _> = names.into_iter().zip(context.open_wallets(keys).await?).collect();

        let mut addresses: BTreeMap<_, _> =
            wallets.iter().map(|(name, wallet)| (name.clone(), wallet.address())).collect();
        let deployer_txs = payload.txs.iter().filter(|tx| tx.from == DEPLOYER);
        let creations = (0..).zip(deployer_txs).filter(|(_, tx)| tx.to.is_empty());
        for (number, (nonce, _)) in (1..).zip(creations) {
            addresses.insert(format!("contract[{number}]"), wallets[DEPLOYER].address().create(nonce));
        }
        let mut derived = BTreeMap::new();
        for (number, created) in (1..).zip(&payload.created) {
            let creator =
                addresses.get(&created.by).ok_or_else(|| unusable("an account of the case", &created.by))?;
            let address = creator.create(created.nonce.0);
            derived.insert(created.address.trim_start_matches("0x").to_lowercase(), hex::encode(address));
            addresses.insert(format!("created[{number}]"), address);
        }
        Ok(Self { wallets, addresses, derived, chain_id: context.chain_id() })
    }

    /// Returns the hex digits of `text`, with each placeholder and derived address replaced by its address on the chain.
    fn digits(&self, text: &str) -> Result<String, Error> {
        let mut pieces = text.trim_start_matches("0x").split('$');
        let mut digits = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (name, rest) = piece.split_at(piece.find(']').map_or(piece.len(), |at| at + 1));
            let address = self.addresses.get(name).ok_or_else(|| unusable("an account of the case", name))?;
            digits += &hex::encode(address);
            digits += rest;
        }
        Ok(replace_addresses(&digits.to_lowercase(), &self.derived))
    }

    fn address(&self, text: &str) -> Result<Address, Error> {
        self.digits(text)?.parse().map_err(|_| unusable("an address", text))
    }

    pub(super) fn word(&self, text: &str) -> Result<U256, Error> {
        Word::parse(&self.digits(text)?).map(|word| word.0).map_err(Error::Scenario)
    }

    /// Signs an authorization anew if its signer is one of the case's wallets. Otherwise it keeps its old signature.
    fn authorization(&self, source: &PayloadAuthorization) -> Result<SignedAuthorization, Error> {
        let mut inner = Authorization {
            chain_id: U256::from(source.chain_id.0),
            address: self.address(&source.address)?,
            nonce: source.nonce.0,
        };
        let Some(signer) = self.wallets.get(&source.signer) else {
            let y_parity = source.v.0.try_into().unwrap_or(u8::MAX);
            return Ok(SignedAuthorization::new_unchecked(inner, y_parity, source.r.0, source.s.0));
        };
        // The two chain ids swap places, so that an authorization for the wrong chain stays wrong.
        inner.chain_id = U256::from(match source.chain_id.0 {
            FIXTURE_CHAIN => self.chain_id,
            other if other == self.chain_id => FIXTURE_CHAIN,
            other => other,
        });
        let signature = signer.sign(inner.signature_hash());
        Ok(inner.into_signed(signature))
    }

    /// Builds the transaction that `source` describes, and returns it with its sender.
    pub(super) fn transaction(&self, source: &PayloadTx) -> Result<(&Wallet, Tx), Error> {
        let from =
            self.wallets.get(&source.from).ok_or_else(|| unusable("`deployer` or a sender", &source.from))?;
        let data = hex::decode(self.digits(&source.data)?).map_err(|_| unusable("hex", &source.data))?;
        let gas = if source.gas.0 == 0 { DEFAULT_GAS } else { source.gas.0 };
        let mut tx = Tx::create(data, gas).with_value(source.value.0);
        if !source.to.is_empty() {
            tx.to = Some(self.address(&source.to)?);
        }
        for item in &source.access_list {
            let keys = item.storage_keys.iter().map(|key| self.word(key).map(B256::from));
            let storage_keys = keys.collect::<Result<_, _>>()?;
            tx.access_list.0.push(AccessListItem { address: self.address(&item.address)?, storage_keys });
        }
        tx.envelope = match source.kind.0 {
            0 => Envelope::Legacy,
            1 => Envelope::AccessList,
            2 => Envelope::DynamicFee,
            3 => {
                let payload = random_word().to_be_bytes::<32>();
                let count = source.blob_count.0.clamp(1, 99) as usize;
                Envelope::Blob(blobs_of(std::iter::repeat_n(&payload[..], count)).map_err(Error::Scenario)?)
            }
            4 => {
                let signed = source.authorization_list.iter().map(|item| self.authorization(item));
                Envelope::SetCode(signed.collect::<Result<_, _>>()?)
            }
            other => return Err(unusable("a type from 0 to 4", &other.to_string())),
        };
        Ok((from, tx.in_order()))
    }
}
