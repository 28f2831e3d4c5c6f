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
    fees::BlockLoad,
};

pub(crate) type Header = Block<TxHash>;

pub(crate) fn load_of(header: &Header) -> BlockLoad {
    let gas_used = header.gas_used.unwrap_or_default().0;
    let gas_limit = header.gas_limit.unwrap_or_default().0;
    BlockLoad { gas_used, gas_limit, base_fee: header.base_fee_per_gas.map(|fee| fee.0) }
}

/// A block, and the hashes in it whose receipts the ledger waits for.
pub(super) struct AwaitedBlock<'a> {
    pub(super) header: &'a Header,
    pub(super) hashes: Vec<B256>,
}

/// Why a node gave no block or receipt.
#[derive(Clone, Debug)]
pub(super) struct FetchError {
    pub(super) kind: FetchErrorKind,
    pub(super) message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FetchErrorKind {
    /// The node did not answer, or is overloaded. That says nothing about what was asked for.
    NoAnswer,
    /// The node says that it does not have it.
    Absent,
    /// The node says that the chain has no block at that height.
    NullRound,
    /// The node refuses for another reason, or answers with something else.
    Refused,
}

impl FetchError {
    fn of<T>(answer: Result<Option<T>, CallError>) -> Result<T, Self> {
        let error = match answer {
            Ok(value) => return value.ok_or(Self { kind: FetchErrorKind::Absent, message: "null".into() }),
            Err(error) => error,
        };
        let kind = match &error {
            CallError::Refused(error) if error.is_null_round() => FetchErrorKind::NullRound,
            CallError::Refused(error) if error.is_absence() => FetchErrorKind::Absent,
            CallError::Refused(error) if error.kind() != ErrorKind::RateLimited && error.code.is_some() => {
                FetchErrorKind::Refused
            }
            CallError::Refused(error) if error.http_status.is_none() => FetchErrorKind::Refused,
            _ => FetchErrorKind::NoAnswer,
        };
        Err(Self { kind, message: error.to_string() })
    }
}

/// The blocks from `first` to `last`.
pub(super) async fn headers(
    node: &Endpoint,
    first: u64,
    last: u64,
    time_limit: Duration,
) -> Vec<Result<Header, FetchError>> {
    let calls: Vec<_> = (first..=last).map(Call::header).collect();
    let wrong_block = |number| FetchError {
        kind: FetchErrorKind::Refused,
        message: format!("it answers with block {number}"),
    };
    let answers = node.call_each::<Header>(&calls, time_limit).await.into_iter().zip(first..);
    answers.map(|(answer, number)| FetchError::of(answer)?.at(number).map_err(wrong_block)).collect()
}

pub(super) async fn header(node: &Endpoint, number: u64, time_limit: Duration) -> Result<Header, FetchError> {
    headers(node, number, number, time_limit).await.remove(0)
}

/// The receipt of each of `hashes`.
pub(super) async fn receipts_by_hash(
    node: &Endpoint,
    hashes: &[B256],
    time_limit: Duration,
) -> Vec<Result<Receipt, FetchError>> {
    let calls: Vec<_> = hashes.iter().copied().map(Call::receipt).collect();
    let answers = node.call_each::<Receipt>(&calls, time_limit).await.into_iter().zip(hashes);
    answers.map(|(answer, hash)| FetchError::of(answer).map(|receipt| receipt.of(*hash))).collect()
}

/// Fetches receipts by block where a node offers that, and one by one where it does not.
#[derive(Debug, Default)]
pub(super) struct Receipts {
    /// The nodes that do not offer `eth_getBlockReceipts`.
    without_block_receipts: Vec<Arc<Endpoint>>,
}

impl Receipts {
    /// For each block, the receipts of its awaited hashes in order, with stand-ins for those that are missing.
    ///
    /// # Errors
    /// If the node does not answer.
    pub(super) async fn fetch(
        &mut self,
        node: &Arc<Endpoint>,
        blocks: &[AwaitedBlock<'_>],
        time_limit: Duration,
    ) -> Result<Vec<Vec<Receipt>>, FetchError> {
        let mut found = B256Map::default();
        found.reserve(blocks.iter().map(|block| block.hashes.len()).sum());
        if !self.without_block_receipts.iter().any(|known| Arc::ptr_eq(known, node)) {
            let busy = blocks.iter().filter(|block| !block.hashes.is_empty());
            let calls: Vec<_> = busy.map(|block| Call::block_receipts(block.header.number())).collect();
            let answers = node.call_each::<Vec<Receipt>>(&calls, time_limit).await;
            if answers
                .iter()
                .any(|answer| matches!(answer, Err(CallError::Refused(error)) if error.kind() == ErrorKind::Unsupported))
            {
                tracing::debug!("{} has no eth_getBlockReceipts: asking for each receipt", node.name);
                self.without_block_receipts.push(node.clone());
            }
            found.extend(
                answers.into_iter().flatten().flatten().flatten().map(|receipt| (receipt.hash(), receipt)),
            );
        }
        let wanted = blocks.iter().flat_map(|block| &block.hashes);
        let missing: Vec<_> = wanted.filter(|hash| !found.contains_key(*hash)).copied().collect();
        let answers = receipts_by_hash(node, &missing, time_limit).await;
        if let Some(Err(failure)) = answers.first()
            && answers
                .iter()
                .all(|answer| answer.as_ref().is_err_and(|failure| failure.kind == FetchErrorKind::NoAnswer))
            && found.is_empty()
        {
            return Err(failure.clone());
        }
        found.extend(answers.into_iter().flatten().map(|receipt| (receipt.hash(), receipt)));

        let of_block = |AwaitedBlock { header, hashes }: &AwaitedBlock| {
            // A receipt from another height means that the chain changed between the two calls.
            let is_of_block = |receipt: &Receipt| {
                !receipt.wire.is_foreign_to(header.hash.0) || receipt.block_number() == header.number()
            };
            let receipt = |hash: &B256| {
                found
                    .remove(hash)
                    .filter(is_of_block)
                    .unwrap_or_else(|| Receipt::stand_in(*hash, header.number()))
            };
            hashes.iter().map(receipt).collect()
        };
        Ok(blocks.iter().map(of_block).collect())
    }
}
