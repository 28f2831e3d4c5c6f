//! Joins blocks with their receipts: by hash, since some chains add receipts and some leave them out.

use std::{collections::HashMap, sync::atomic::Ordering::Relaxed};

use alloy_primitives::B256;
use foldhash::fast::RandomState;

use super::{
    Activity, ScanError,
    fetch::{Attempt, Fetcher, block_param},
};
use crate::{
    rpc::{Clock, ErrorKind, NodeError, RpcError, Transport},
    wire::{Block, Receipt},
};

pub(super) const BLOCK_RECEIPTS: &str = "eth_getBlockReceipts";
const RECEIPT: &str = "eth_getTransactionReceipt";

/// A block and receipts of it, by transaction hash.
pub(super) struct Joined {
    pub(super) block: Block,
    pub(super) receipts: HashMap<B256, Receipt, RandomState>,
    /// Receipts of other transactions were not asked for.
    pub(super) token_receipts_only: bool,
}

impl Joined {
    pub(super) fn new(block: Block, token_receipts_only: bool) -> Self {
        Self { block, receipts: HashMap::default(), token_receipts_only }
    }

    fn add(&mut self, receipts: impl IntoIterator<Item = Receipt>) {
        self.receipts.extend(receipts.into_iter().map(|receipt| (receipt.transaction_hash, receipt)));
    }

    fn missing(&self) -> Vec<B256> {
        let hashes = self.block.transactions.iter().map(|tx| tx.hash);
        hashes.filter(|hash| !self.receipts.contains_key(hash)).collect()
    }

    /// Whether something that names `block_hash` as its block comes from another fork.
    pub(super) fn is_foreign(&self, block_hash: Option<B256>) -> bool {
        // Some nodes put a zero hash in the receipts of system transactions.
        self.block.hash.zip(block_hash).is_some_and(|(ours, theirs)| ours != theirs && !theirs.is_zero())
    }

    pub(super) fn is_forked(&self) -> bool {
        self.receipts.values().any(|receipt| self.is_foreign(receipt.block_hash))
    }
}

impl<T: Transport, C: Clock> Fetcher<'_, T, C> {
    /// Asks once for all receipts of the blocks that are there.
    pub(super) async fn join_receipts(
        &self,
        blocks: Vec<Result<Block, ScanError>>,
    ) -> Result<Vec<Attempt>, ScanError> {
        let is_wanted = |block: &Block| !block.transactions.is_empty();
        let numbers: Vec<_> = blocks.iter().flatten().filter(|b| is_wanted(b)).map(|b| b.number.0).collect();
        numbers.first().inspect(|first| self.monitor.doing(Activity::Receipts(**first)));
        let mut lists = Vec::new().into_iter();
        if !self.lacks_block_receipts.load(Relaxed) {
            let params: Vec<_> = numbers.iter().map(|number| format!("[{}]", block_param(*number))).collect();
            lists = self.client.call_each::<Vec<Receipt>>(BLOCK_RECEIPTS, &params).await?.into_iter();
        }
        let mut attempts = Vec::with_capacity(blocks.len());
        for block in blocks {
            attempts.push(match block {
                Ok(block) if is_wanted(&block) => self.join(block, lists.next()).await?,
                Ok(block) => Attempt::Whole(Joined::new(block, false)),
                Err(error) => Attempt::Failed(error),
            });
        }
        Ok(attempts)
    }

    /// `listed` is the answer to `eth_getBlockReceipts`, if that was asked.
    async fn join(
        &self,
        block: Block,
        listed: Option<Result<Option<Vec<Receipt>>, NodeError>>,
    ) -> Result<Attempt, ScanError> {
        let mut joined = Joined::new(block, false);
        let was_listed = matches!(listed, Some(Ok(_)));
        match listed {
            Some(Ok(receipts)) => joined.add(receipts.into_iter().flatten()),
            Some(Err(error)) if error.kind() == ErrorKind::Pruned => {
                return Ok(Attempt::Failed(RpcError::Refused { method: BLOCK_RECEIPTS, error }.into()));
            }
            // Any other refusal, or a reply that is too large, may concern this block only.
            Some(Err(error))
                if error.kind() == ErrorKind::Unsupported || !self.client.has_answered(BLOCK_RECEIPTS) =>
            {
                self.lacks_block_receipts.store(true, Relaxed);
            }
            _ => {}
        }
        if !joined.is_forked() {
            let missing = joined.missing();
            let refusal = self.add_single_receipts(&mut joined, &missing).await?;
            // Where the list only had a gap, a refusal to fill it leaves the gap.
            if let Some(error) = refusal.filter(|error| !was_listed || error.kind() == ErrorKind::Pruned) {
                return Ok(Attempt::Failed(RpcError::Refused { method: RECEIPT, error }.into()));
            }
        }
        Ok(if joined.is_forked() {
            Attempt::Failed(ScanError::Unsettled(joined.block.number.0))
        } else if joined.missing().is_empty() {
            Attempt::Whole(joined)
        } else {
            Attempt::Incomplete(joined)
        })
    }

    /// Asks for the receipts of `hashes` one by one, and returns a refusal if there was any.
    pub(super) async fn add_single_receipts(
        &self,
        joined: &mut Joined,
        hashes: &[B256],
    ) -> Result<Option<NodeError>, RpcError> {
        let params: Vec<_> = hashes.iter().map(|hash| format!("[\"{hash}\"]")).collect();
        let mut refusal = None;
        for outcome in self.client.call_each::<Receipt>(RECEIPT, &params).await? {
            match outcome {
                Ok(receipt) => joined.add(receipt),
                Err(error) => refusal = Some(error),
            }
        }
        Ok(refusal)
    }
}
