//! The accounts of one case on the chain, and its transactions with their addresses put in.
//!
//! Every case gets new accounts. They start at nonce 0 as a fixture's do, and no delegation outlasts the case.

use std::collections::BTreeMap;

use alloy_eips::eip7702::Authorization;
use alloy_primitives::{Address, B256, U256, hex};
use reprise_engine::{AccessListItem, Context, Envelope, Error, SignedAuthorization, Tx, Wallet};
use reprise_shared::text::excerpt;

use super::{
    convert::replaced,
    payload::{DEPLOYER, Payload, Permit, Step, Word},
};
use crate::{blobs::blobs_of, parts::random_word};

/// The chain id of fixtures.
const FIXTURE_CHAIN: u64 = 1;
const MAX_SENDERS: usize = 101;

pub(super) struct Cast {
    /// The deployer and the senders.
    pub(super) wallets: BTreeMap<String, Wallet>,
    /// Those, the contracts, and what they create.
    pub(super) addresses: BTreeMap<String, Address>,
    /// The digits that each derived address has in the fixture, and on the chain.
    derived: BTreeMap<String, String>,
    chain_id: u64,
}

fn unusable(what: &str, text: &str) -> Error {
    Error::Scenario(format!("`{}` is not {what}", excerpt(text, 70)))
}

impl Cast {
    pub(super) async fn hire(context: &Context, payload: &Payload) -> Result<Self, Error> {
        let signers = payload.txs.iter().flat_map(|tx| &tx.authorization_list).map(|own| &own.signer);
        let named = payload
            .txs
            .iter()
            .map(|tx| &tx.from)
            .chain(payload.prerequisites.keys())
            .chain(payload.postcheck.keys())
            .chain(signers);
        let number = |name: &str| name.strip_prefix("sender[")?.split(']').next()?.parse::<usize>().ok();
        let in_text =
            payload.txs.iter().flat_map(|tx| [&tx.to, &tx.data]).flat_map(|text| text.split('$').skip(1));
        let senders =
            named.map(String::as_str).chain(in_text).filter_map(number).max().unwrap_or(0).min(MAX_SENDERS);
        let names: Vec<_> =
            (1..=senders).map(|k| format!("sender[{k}]")).chain([DEPLOYER.to_owned()]).collect();
        let case = random_word();
        let keys = names.iter().map(|name| context.own_key(&format!("{case} {name}"))).collect();
        let wallets: BTreeMap<_, _> = names.into_iter().zip(context.open_wallets(keys).await?).collect();

        let mut addresses: BTreeMap<_, _> =
            wallets.iter().map(|(name, wallet)| (name.clone(), wallet.address())).collect();
        let creations =
            (0..).zip(payload.txs.iter().filter(|tx| tx.from == DEPLOYER)).filter(|(_, tx)| tx.to.is_empty());
        for (k, (nonce, _)) in (1..).zip(creations) {
            addresses.insert(format!("contract[{k}]"), wallets[DEPLOYER].address().create(nonce));
        }
        let mut derived = BTreeMap::new();
        for (k, own) in (1..).zip(&payload.created) {
            let address = addresses
                .get(&own.by)
                .ok_or_else(|| unusable("an account of the case", &own.by))?
                .create(own.nonce.0);
            derived.insert(own.address.trim_start_matches("0x").to_lowercase(), hex::encode(address));
            addresses.insert(format!("created[{k}]"), address);
        }
        Ok(Self { wallets, addresses, derived, chain_id: context.chain_id() })
    }

    /// Hex digits, with no placeholder left.
    fn digits(&self, text: &str) -> Result<String, Error> {
        let mut pieces = text.trim_start_matches("0x").split('$');
        let mut digits = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (name, rest) = piece.split_at(piece.find(']').map_or(piece.len(), |at| at + 1));
            digits += &(hex::encode(
                self.addresses.get(name).ok_or_else(|| unusable("an account of the case", name))?,
            ) + rest);
        }
        Ok(replaced(&digits.to_lowercase(), &self.derived))
    }

    fn address(&self, text: &str) -> Result<Address, Error> {
        self.digits(text)?.parse().map_err(|_| unusable("an address", text))
    }

    pub(super) fn word(&self, text: &str) -> Result<U256, Error> {
        Word::parse(&self.digits(text)?).map(|word| word.0).map_err(Error::Scenario)
    }

    fn authorization(&self, own: &Permit) -> Result<SignedAuthorization, Error> {
        let mut inner = Authorization {
            chain_id: U256::from(own.chain_id.0),
            address: self.address(&own.address)?,
            nonce: own.nonce.0,
        };
        let Some(signer) = self.wallets.get(&own.signer) else {
            return Ok(SignedAuthorization::new_unchecked(
                inner,
                own.v.0.try_into().unwrap_or(u8::MAX),
                own.r.0,
                own.s.0,
            ));
        };
        // One for another chain stays one.
        inner.chain_id = U256::from(match own.chain_id.0 {
            FIXTURE_CHAIN => self.chain_id,
            other if other == self.chain_id => FIXTURE_CHAIN,
            other => other,
        });
        let signature = signer.sign(inner.signature_hash());
        Ok(inner.into_signed(signature))
    }

    pub(super) fn transaction(&self, step: &Step) -> Result<(&Wallet, Tx), Error> {
        let from =
            self.wallets.get(&step.from).ok_or_else(|| unusable("`deployer` or a sender", &step.from))?;
        let data = hex::decode(self.digits(&step.data)?).map_err(|_| unusable("hex", &step.data))?;
        let mut tx =
            Tx::create(data, if step.gas.0 == 0 { 1_000_000 } else { step.gas.0 }).with_value(step.value.0);
        tx.to = (!step.to.is_empty()).then(|| self.address(&step.to)).transpose()?;
        for item in &step.access_list {
            let storage_keys = item
                .storage_keys
                .iter()
                .map(|key| self.word(key).map(B256::from))
                .collect::<Result<_, _>>()?;
            tx.access_list.0.push(AccessListItem { address: self.address(&item.address)?, storage_keys });
        }
        tx.envelope = match step.kind.0 {
            0 => Envelope::Legacy,
            1 => Envelope::AccessList,
            2 => Envelope::DynamicFee,
            3 => {
                let payload = random_word().to_be_bytes::<32>();
                Envelope::Blob(
                    blobs_of(std::iter::repeat_n(&payload[..], step.blob_count.0.clamp(1, 99) as usize))
                        .map_err(Error::Scenario)?,
                )
            }
            4 => Envelope::SetCode(
                step.authorization_list
                    .iter()
                    .map(|own| self.authorization(own))
                    .collect::<Result<_, _>>()?,
            ),
            other => return Err(unusable("a type from 0 to 4", &other.to_string())),
        };
        Ok((from, tx.in_order()))
    }
}
