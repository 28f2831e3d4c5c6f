//! Samples the size of the chain's tries, and the witnesses of the scan's last blocks.

use std::collections::BTreeMap;

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use serde::{Deserialize, de::IgnoredAny};

use super::{fetch::Fetcher, traces::Stretches};
use crate::{
    rpc::{Call, Clock, ErrorKind, NodeError, RpcError, Transport},
    state::{
        StateSample, TrieClass, Witnesses,
        proof::{Observations, OtherTrie},
    },
    trace::Traced,
};

/// The proofs of storage tries are spread over this many of the last blocks.
const SAMPLED_BLOCKS: u64 = 10;
/// The last block also asks for this many addresses that nobody has, whose proofs show the account trie.
const ACCOUNT_PROOFS: u64 = 16;
/// The paths through each storage trie. They give its size within about a quarter.
const KEYS_PER_TRIE: u8 = 8;
/// A witness has about 1 MB for each million gas.
const MOST_WITNESS_GAS: u64 = 100_000_000;

/// The answer to `eth_getProof`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Proof {
    account_proof: Vec<Bytes>,
    #[serde(default)]
    storage_proof: Option<Vec<SlotProof>>,
}

#[derive(Deserialize)]
struct SlotProof {
    key: U256,
    proof: Vec<Bytes>,
}

/// The answer to `debug_executionWitness`.
#[derive(Deserialize)]
struct Witness {
    state: Vec<IgnoredAny>,
}

/// An account whose proofs are asked for, and how much of its block's storage it stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Pick {
    address: Address,
    tries: f64,
    slots: f64,
}

/// At most `most` of the accounts with touched slots, each with a chance in proportion to those slots.
fn pick_tries(touched: &BTreeMap<Address, u64>, most: u64) -> Vec<Pick> {
    let total: u64 = touched.values().sum();
    let step = if touched.len() as u64 <= most { 1.0 } else { total as f64 / most as f64 };
    let mut picks = Vec::new();
    let mut before = 0.0;
    for (address, count) in touched {
        let after = before + *count as f64;
        let hits = (after / step).round() - (before / step).round();
        if hits > 0.0 {
            picks.push(Pick { address: *address, tries: hits * step / *count as f64, slots: hits * step });
        }
        before = after;
    }
    picks
}

fn refusal(method: &str, error: &NodeError) -> String {
    format!("the node answered {method} with {error}")
}

fn failure(method: &str, error: RpcError) -> String {
    match error {
        RpcError::Refused { error, .. } => refusal(method, &error),
        RpcError::Unreachable(cause) => format!("{method} got no answer: {cause}"),
    }
}

impl<T: Transport, C: Clock> Fetcher<'_, T, C> {
    /// What block `number`, which has `gas` and these traces, adds to the sample. `None` if it is not among the last.
    pub(super) async fn sample_state(
        &self,
        stretches: Stretches,
        number: u64,
        gas: u64,
        traced: &[Traced],
    ) -> Option<StateSample> {
        let blocks_after = stretches.blocks_after(number);
        let mut sample = StateSample::default();
        if blocks_after < SAMPLED_BLOCKS && self.tuning.proof_calls > 0 {
            let mut touched = BTreeMap::new();
            for address in traced.iter().flat_map(|tx| &tx.slot_owners) {
                *touched.entry(*address).or_default() += 1;
            }
            let storage_calls = self.tuning.proof_calls.saturating_sub(ACCOUNT_PROOFS);
            let mut picks = pick_tries(&touched, storage_calls / stretches.blocks.min(SAMPLED_BLOCKS));
            if blocks_after == 0 {
                let nobody = |index: u64| Address::from_word(keccak256(index.to_be_bytes()));
                picks.extend((0..ACCOUNT_PROOFS).map(|index| Pick {
                    address: nobody(index),
                    tries: 0.0,
                    slots: 0.0,
                }));
            }
            if let Err(cause) = self.add_proofs(&picks, &mut sample).await {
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

    /// The proofs are of the latest block, since most nodes have none of earlier ones.
    async fn add_proofs(&self, picks: &[Pick], sample: &mut StateSample) -> Result<(), String> {
        let keys: Vec<_> = (0..KEYS_PER_TRIE).map(B256::with_last_byte).map(keccak256).collect();
        let call = |pick: &Pick| Call::proof(pick.address, if pick.tries > 0.0 { &keys } else { &[] });
        let calls: Vec<_> = picks.iter().map(call).collect();
        let answers = self.ask_unless_refused::<Proof>(&calls).await?;
        let mut accounts = Observations::default();
        for (pick, answer) in picks.iter().zip(answers) {
            let slots = answer.and_then(|proof| {
                trie_sizes(pick, &proof, &mut accounts).map_err(|OtherTrie| {
                    "the node's proofs are not those of Ethereum's kind of trie".to_owned()
                })
            });
            match slots {
                Ok(slots) => {
                    sample.proofs += 1;
                    if pick.tries > 0.0 {
                        sample.add_tries(TrieClass {
                            min_slots: TrieClass::min_slots_for(slots),
                            tries: pick.tries.round() as u64,
                            touched_slots: pick.slots.round() as u64,
                        });
                    }
                }
                Err(cause) => _ = sample.proof_error.get_or_insert(cause),
            }
        }
        sample.accounts = (sample.proofs > 0).then(|| two_digits(accounts.keys()));
        Ok(())
    }

    async fn witness(&self, number: u64, gas: u64) -> Result<Witnesses, String> {
        if gas > MOST_WITNESS_GAS {
            return Err("none is asked for a block of more than 100M gas".into());
        }
        let mut answers = self.ask_unless_refused::<Witness>(&[Call::witness(number)]).await?;
        let witness = answers.remove(0)?;
        Ok(Witnesses { blocks: 1, gas, trie_nodes: witness.state.len() as u64 })
    }

    /// One answer for each of `calls`. A method that the node lacks or does not answer is asked for no more.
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
        let (first, rest) = calls.split_at(usize::from(!self.client.has_answered(method)));
        for batch in [first, rest] {
            let outcomes = self.client.probe_each::<R>(batch).await.map_err(|error| failure(method, error));
            let outcomes = outcomes.and_then(|outcomes| match outcomes.first() {
                Some(Err(error))
                    if !self.client.has_answered(method) && error.kind() != ErrorKind::Pruned =>
                {
                    Err(refusal(method, error))
                }
                _ => Ok(outcomes),
            });
            let outcomes = outcomes.inspect_err(|cause| _ = refused.insert(method, cause.clone()))?;
            answers.extend(outcomes.into_iter().map(|outcome| match outcome {
                Ok(Some(answer)) => Ok(answer),
                Ok(None) => Err(format!("the node answered {method} with null")),
                Err(error) => Err(refusal(method, &error)),
            }));
        }
        Ok(answers)
    }
}

/// Adds the account's proof to `accounts`, and returns the size of its storage trie.
fn trie_sizes(pick: &Pick, proof: &Proof, accounts: &mut Observations) -> Result<u64, OtherTrie> {
    let slot_proofs = proof.storage_proof.as_deref().unwrap_or_default();
    // A chain has accounts, so an empty proof comes from a node that keeps no trie.
    if proof.account_proof.is_empty() || pick.tries > 0.0 && slot_proofs.is_empty() {
        return Err(OtherTrie);
    }
    let mut storage = Observations::default();
    for slot in slot_proofs {
        storage.add(&slot.key.to_be_bytes::<32>(), &slot.proof)?;
    }
    accounts.add(pick.address.as_slice(), &proof.account_proof)?;
    Ok(storage.keys())
}

/// An estimate is good to about a tenth, so more digits would claim too much.
fn two_digits(number: u64) -> u64 {
    let unit = 10_u64.pow(number.max(10).ilog10() - 1);
    (number + unit / 2) / unit * unit
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_picks_stand_for_all_slots_and_about_all_tries() {
        let slots_of = |index: u8| if index == 7 { 300 } else { u64::from(index % 5) + 1 };
        let touched: BTreeMap<_, _> =
            (0..100).map(|index| (Address::with_last_byte(index), slots_of(index))).collect();
        for most in [16, 40, 100] {
            let picks = pick_tries(&touched, most);
            let slots: f64 = picks.iter().map(|pick| pick.slots).sum();
            let tries: f64 = picks.iter().map(|pick| pick.tries).sum();
            assert!(picks.len() as u64 <= most && (slots - 597.0).abs() < 1e-6, "{picks:?}");
            // The error of a sample falls with the root of its size. With a pick for every trie there is none.
            let tolerance = if most == 100 { 1e-6 } else { 200.0 / (most as f64).sqrt() };
            assert!((tries - 100.0).abs() < tolerance, "{tries} from {most}");
        }
        assert_eq!([0, 7, 94, 1_234, 316_500_000].map(two_digits), [0, 7, 94, 1_200, 320_000_000]);
    }
}
