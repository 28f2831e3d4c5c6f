//! Reads headers and receipts. Transactions are known by hash alone, so their type is no concern.

use std::{sync::Arc, time::Duration};

use alloy_primitives::{B256, map::B256Map};
use reprise_shared::{
    rpc::{Call, ErrorKind},
    wire::{Block, TxHash},
};

use crate::{
    Receipt,
    client::{CallError, Endpoint},
    fees::Load,
};

pub(crate) type Header = Block<TxHash>;

pub(crate) fn load_of(header: &Header) -> Load {
    let [gas_used, gas_limit] = [header.gas_used, header.gas_limit].map(|gas| gas.unwrap_or_default().0);
    Load { gas_used, gas_limit, base_fee: header.base_fee_per_gas.map(|fee| fee.0) }
}

/// Why a node gave no block or receipt.
#[derive(Clone, Debug)]
pub(super) struct Lack {
    pub(super) kind: LackKind,
    pub(super) words: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LackKind {
    /// It did not answer, or is overloaded. That says nothing of what was asked for.
    NoAnswer,
    /// It says that it has none.
    Absent,
    /// It says that the chain has no block at that height.
    NullRound,
    /// It refuses in other words, or answers with something else.
    Refused,
}

impl Lack {
    fn of<T>(answer: Result<Option<T>, CallError>) -> Result<T, Self> {
        let error = match answer {
            Ok(value) => return value.ok_or(Self { kind: LackKind::Absent, words: "null".into() }),
            Err(error) => error,
        };
        let kind = match &error {
            CallError::Refused(error) if error.is_null_round() => LackKind::NullRound,
            CallError::Refused(error) if error.is_absence() => LackKind::Absent,
            CallError::Refused(error) if error.kind() != ErrorKind::RateLimited && error.code.is_some() => {
                LackKind::Refused
            }
            CallError::Refused(error) if error.http_status.is_none() => LackKind::Refused,
            _ => LackKind::NoAnswer,
        };
        Err(Self { kind, words: error.to_string() })
    }
}

/// The blocks from `first` to `last`.
pub(super) async fn headers(
    node: &Endpoint,
    first: u64,
    last: u64,
    patience: Duration,
) -> Vec<Result<Header, Lack>> {
    let calls: Vec<_> = (first..=last).map(Call::header).collect();
    let other = |number| Lack { kind: LackKind::Refused, words: format!("it answers with block {number}") };
    let answers = node.call_each::<Header>(&calls, patience).await.into_iter().zip(first..);
    answers.map(|(answer, number)| Lack::of(answer)?.at(number).map_err(other)).collect()
}

pub(super) async fn header(node: &Endpoint, number: u64, patience: Duration) -> Result<Header, Lack> {
    headers(node, number, number, patience).await.remove(0)
}

/// The receipt of each of `hashes`.
pub(super) async fn singles(
    node: &Endpoint,
    hashes: &[B256],
    patience: Duration,
) -> Vec<Result<Receipt, Lack>> {
    let calls: Vec<_> = hashes.iter().copied().map(Call::receipt).collect();
    let answers = node.call_each::<Receipt>(&calls, patience).await.into_iter().zip(hashes);
    answers.map(|(answer, hash)| Lack::of(answer).map(|receipt| receipt.of(*hash))).collect()
}

/// Fetches receipts by block where a node offers that, and one by one where it does not.
#[derive(Debug, Default)]
pub(super) struct Receipts {
    /// The nodes without `eth_getBlockReceipts`.
    lacking: Vec<Arc<Endpoint>>,
}

impl Receipts {
    /// For each block, the receipts of its `wanted` hashes in order, with stand-ins for those that are missing.
    ///
    /// # Errors
    /// If the node does not answer.
    pub(super) async fn fetch(
        &mut self,
        node: &Arc<Endpoint>,
        blocks: &[(&Header, Vec<B256>)],
        patience: Duration,
    ) -> Result<Vec<Vec<Receipt>>, Lack> {
        let mut found = B256Map::default();
        found.reserve(blocks.iter().map(|(_, wanted)| wanted.len()).sum());
        if !self.lacking.iter().any(|known| Arc::ptr_eq(known, node)) {
            let busy = blocks.iter().filter(|(_, wanted)| !wanted.is_empty());
            let calls: Vec<_> = busy.map(|(header, _)| Call::block_receipts(header.number())).collect();
            let answers = node.call_each::<Vec<Receipt>>(&calls, patience).await;
            if answers
                .iter()
                .any(|a| matches!(a, Err(CallError::Refused(e)) if e.kind() == ErrorKind::Unsupported))
            {
                tracing::debug!("{} has no eth_getBlockReceipts: asking for each receipt", node.name);
                self.lacking.push(node.clone());
            }
            found.extend(
                answers.into_iter().flatten().flatten().flatten().map(|receipt| (receipt.hash(), receipt)),
            );
        }
        let wanted = blocks.iter().flat_map(|(_, wanted)| wanted);
        let missing: Vec<_> = wanted.filter(|hash| !found.contains_key(*hash)).copied().collect();
        let answers = singles(node, &missing, patience).await;
        if let Some(Err(lack)) = answers.first()
            && answers.iter().all(|answer| answer.as_ref().is_err_and(|lack| lack.kind == LackKind::NoAnswer))
            && found.is_empty()
        {
            return Err(lack.clone());
        }
        found.extend(answers.into_iter().flatten().map(|receipt| (receipt.hash(), receipt)));

        let of_block = |(header, wanted): &(&Header, Vec<B256>)| {
            // One from another height means that the chain changed between the two calls.
            let is_own = |receipt: &Receipt| {
                !receipt.wire.is_foreign_to(header.hash.0) || receipt.block_number() == header.number()
            };
            let receipt = |hash: &B256| {
                found.remove(hash).filter(is_own).unwrap_or_else(|| Receipt::stand_in(*hash, header.number()))
            };
            wanted.iter().map(receipt).collect()
        };
        Ok(blocks.iter().map(of_block).collect())
    }
}
