//! Estimates the sizes of the chain's tries from Merkle proofs, and fetches the witnesses of the scan's last blocks.

use std::collections::BTreeMap;

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use serde::{Deserialize, de::IgnoredAny};

use super::{fetch::Fetcher, trace_schedule::TraceSchedule};
use crate::{
    rpc::{Call, Clock, ErrorKind, NodeError, RpcError, Transport},
    state::{
        StateSample, TrieClass, Witnesses,
        proof::{Observations, OtherTrie},
    },
    trace::TracedTx,
};

/// The proofs of storage tries are spread over this many of the last blocks.
const SAMPLED_BLOCKS: u64 = 10;
/// For the last block, the proofs of this many unused addresses are requested too. They show the account trie's size.
const ACCOUNT_PROOFS: u64 = 16;
/// The number of keys proved in each storage trie. This many give the trie's size to within about a quarter.
const KEYS_PER_TRIE: u8 = 8;
/// Larger blocks are not asked for a witness, since a witness has about 1 MB for each million gas.
const MAX_WITNESS_GAS: u64 = 100_000_000;

/// The answer to `eth_getProof`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Proof {
    account_proof: Vec<Bytes>,
    #[serde(default)]
    storage_proof: Option<Vec<StorageProof>>,
}

#[derive(Deserialize)]
struct StorageProof {
    key: U256,
    proof: Vec<Bytes>,
}

/// The answer to `debug_executionWitness`.
#[derive(Deserialize)]
struct Witness {
    state: Vec<IgnoredAny>,
}

/// An account whose proofs are requested.
#[derive(Clone, Copy, Debug, PartialEq)]
struct SampledAccount {
    address: Address,
    /// How many of the storage tries that the block touches this account stands for. If 0, only the account's own
    /// proof is requested.
    tries: f64,
    /// How many of the storage slots that the block touches this account stands for.
    storage_slots: f64,
}

/// Samples up to `max_accounts` of the accounts in `touched`, which gives the number of touched storage slots of each.
/// An account's chance is proportional to that number (systematic sampling).
fn sample_accounts(touched: &BTreeMap<Address, u64>, max_accounts: u64) -> Vec<SampledAccount> {
    let total: u64 = touched.values().sum();
    let step = if touched.len() as u64 <= max_accounts { 1.0 } else { total as f64 / max_accounts as f64 };
    let mut sampled = Vec::new();
    let mut before = 0.0;
    for (address, count) in touched {
        let after = before + *count as f64;
        let hits = (after / step).round() - (before / step).round();
        if hits > 0.0 {
            sampled.push(SampledAccount {
                address: *address,
                tries: hits * step / *count as f64,
                storage_slots: hits * step,
            });
        }
        before = after;
    }
    sampled
}

fn refusal_message(method: &str, error: &NodeError) -> String {
    format!("the node answered {method} with {error}")
}

fn failure_message(method: &str, error: RpcError) -> String {
    match error {
        RpcError::Refused { error, .. } => refusal_message(method, &error),
        RpcError::Unreachable(cause) => format!("{method} got no answer: {cause}"),
    }
}

impl<T: Transport, C: Clock> Fetcher<'_, T, C> {
    /// Samples the state for block `number`, which used `gas`. Returns `None` if the block is not among the scan's
    /// last.
    pub(super) async fn sample_state(
        &self,
        schedule: TraceSchedule,
        number: u64,
        gas: u64,
        traced: &[TracedTx],
    ) -> Option<StateSample> {
        let blocks_after = schedule.blocks_after(number);
        let mut sample = StateSample::default();
        if blocks_after < SAMPLED_BLOCKS && self.tuning.proof_calls > 0 {
            let mut touched = BTreeMap::new();
            for address in traced.iter().flat_map(|tx| &tx.storage_owners) {
                *touched.entry(*address).or_default() += 1;
            }
            let storage_calls = self.tuning.proof_calls.saturating_sub(ACCOUNT_PROOFS);
            let mut sampled = sample_accounts(&touched, storage_calls / schedule.blocks.min(SAMPLED_BLOCKS));
            if blocks_after == 0 {
                let unused_address = |index: u64| Address::from_word(keccak256(index.to_be_bytes()));
                sampled.extend((0..ACCOUNT_PROOFS).map(|index| SampledAccount {
                    address: unused_address(index),
                    tries: 0.0,
                    storage_slots: 0.0,
                }));
            }
            if let Err(cause) = self.add_proofs(&sampled, &mut sample).await {
                sample.proof_error = Some(cause);
            }
        }
        if blocks_after < self.tuning.witness_blocks && gas > 0 {
            match self.witness(number, gas).await {
                Ok(witnesses) => sample.witnesses = Some(witnesses),
                Err(cause) => sample.witness_error = Some(cause),
            }
        }
        (sample != StateSample::default()).then_some(sample)
    }

    /// Adds the proofs of the `sampled` accounts. They are of the latest block, since most nodes cannot prove older
    /// ones.
    async fn add_proofs(&self, sampled: &[SampledAccount], sample: &mut StateSample) -> Result<(), String> {
        let keys: Vec<_> = (0..KEYS_PER_TRIE).map(B256::with_last_byte).map(keccak256).collect();
        let call = |account: &SampledAccount| {
            Call::proof(account.address, if account.tries > 0.0 { &keys } else { &[] })
        };
        let calls: Vec<_> = sampled.iter().map(call).collect();
        let answers = self.ask_unless_refused::<Proof>(&calls).await?;
        let mut account_trie = Observations::default();
        for (account, answer) in sampled.iter().zip(answers) {
            let trie_size = answer.and_then(|proof| {
                observe_proof(account, &proof, &mut account_trie).map_err(|OtherTrie| {
                    "the node's proofs are not from an Ethereum Merkle Patricia trie".to_owned()
                })
            });
            match trie_size {
                Ok(trie_size) => {
                    sample.proofs += 1;
                    if account.tries > 0.0 {
                        sample.add_tries(TrieClass {
                            min_slots: TrieClass::min_slots_for(trie_size),
                            tries: account.tries.round() as u64,
                            touched_slots: account.storage_slots.round() as u64,
                        });
                    }
                }
                Err(cause) => {
                    sample.proof_error.get_or_insert(cause);
                }
            }
        }
        sample.accounts = (sample.proofs > 0).then(|| round_to_two_digits(account_trie.keys()));
        Ok(())
    }

    async fn witness(&self, number: u64, gas: u64) -> Result<Witnesses, String> {
        if gas > MAX_WITNESS_GAS {
            return Err("they are not requested for blocks of more than 100M gas".into());
        }
        let mut answers = self.ask_unless_refused::<Witness>(&[Call::witness(number)]).await?;
        let witness = answers.remove(0)?;
        Ok(Witnesses { blocks: 1, gas, trie_nodes: witness.state.len() as u64 })
    }

    /// Returns one answer for each of `calls`. A method that the node lacks or does not answer is never called again.
    async fn ask_unless_refused<R: serde::de::DeserializeOwned>(
        &self,
        calls: &[Call],
    ) -> Result<Vec<Result<R, String>>, String> {
        let Some(method) = calls.first().map(Call::method) else { return Ok(Vec::new()) };
        let mut refused = self.refused_methods.lock().await;
        if let Some(cause) = refused.get(method) {
            return Err(cause.clone());
        }
        let mut answers = Vec::new();
        // The first call goes alone, so that a node without the method is asked only once.
        let sent_alone = if self.client.has_answered(method) { 0 } else { 1 };
        let (first, rest) = calls.split_at(sent_alone);
        for batch in [first, rest] {
            let outcomes =
                self.client.probe_each::<R>(batch).await.map_err(|error| failure_message(method, error));
            let lacks_method =
                |error: &NodeError| !self.client.has_answered(method) && error.kind() != ErrorKind::Pruned;
            let outcomes = outcomes.and_then(|outcomes| match outcomes.first() {
                Some(Err(error)) if lacks_method(error) => Err(refusal_message(method, error)),
                _ => Ok(outcomes),
            });
            if let Err(cause) = &outcomes {
                refused.insert(method, cause.clone());
            }
            let outcomes = outcomes?;
            answers.extend(outcomes.into_iter().map(|outcome| match outcome {
                Ok(Some(answer)) => Ok(answer),
                Ok(None) => Err(format!("the node answered {method} with null")),
                Err(error) => Err(refusal_message(method, &error)),
            }));
        }
        Ok(answers)
    }
}

/// Adds the account's proof to `account_trie`, and returns the size of its storage trie.
fn observe_proof(
    account: &SampledAccount,
    proof: &Proof,
    account_trie: &mut Observations,
) -> Result<u64, OtherTrie> {
    let storage_proofs = proof.storage_proof.as_deref().unwrap_or_default();
    // A chain has accounts, so an empty proof comes from a node that keeps no trie.
    if proof.account_proof.is_empty() || (account.tries > 0.0 && storage_proofs.is_empty()) {
        return Err(OtherTrie);
    }
    let mut storage = Observations::default();
    for StorageProof { key, proof } in storage_proofs {
        storage.add(&key.to_be_bytes::<32>(), proof)?;
    }
    account_trie.add(account.address.as_slice(), &proof.account_proof)?;
    Ok(storage.keys())
}

/// Rounds to two significant digits. An estimate is accurate to about a tenth, so more digits would mislead.
fn round_to_two_digits(number: u64) -> u64 {
    let unit = 10_u64.pow(number.max(10).ilog10() - 1);
    (number + unit / 2) / unit * unit
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sampled_accounts_stand_for_all_slots_and_about_all_tries() {
        let slots_of = |index: u8| if index == 7 { 300 } else { u64::from(index % 5) + 1 };
        let touched: BTreeMap<_, _> =
            (0..100).map(|index| (Address::with_last_byte(index), slots_of(index))).collect();
        for max_accounts in [16, 40, 100] {
            let sampled = sample_accounts(&touched, max_accounts);
            let slots: f64 = sampled.iter().map(|account| account.storage_slots).sum();
            let tries: f64 = sampled.iter().map(|account| account.tries).sum();
            assert!(sampled.len() as u64 <= max_accounts && (slots - 597.0).abs() < 1e-6, "{sampled:?}");
            // The error of a sample falls with the root of its size. If every trie is sampled, there is none.
            let tolerance = if max_accounts == 100 { 1e-6 } else { 200.0 / (max_accounts as f64).sqrt() };
            assert!((tries - 100.0).abs() < tolerance, "{tries} from {max_accounts}");
        }
        assert_eq!([0, 7, 94, 1_234, 316_500_000].map(round_to_two_digits), [0, 7, 94, 1_200, 320_000_000]);
    }
}
