//! Fetches receipts, with `eth_getBlockReceipts` if the node offers it, and otherwise one by one.

use std::sync::atomic::Ordering::Relaxed;

use alloy_primitives::B256;

use super::{
    Activity, ScanError,
    block_with_receipts::BlockWithReceipts,
    fetch::{FetchOutcome, Fetcher},
};
use crate::{
    rpc::{Call, Clock, ErrorKind, NodeError, ReplyReader, RpcError, Transport, read_fast},
    wire::{FullBlock, FullReceipt},
};

static READ_RECEIPT_LISTS: ReplyReader<Vec<FullReceipt>> = read_fast;
static READ_RECEIPTS: ReplyReader<FullReceipt> = read_fast;

impl<T: Transport, C: Clock> Fetcher<'_, T, C> {
    /// Asks once for all receipts of the blocks that the node returned.
    pub(super) async fn add_all_receipts(
        &self,
        blocks: Vec<Result<FullBlock, FetchOutcome>>,
    ) -> Result<Vec<FetchOutcome>, ScanError> {
        let needs_receipts = |block: &FullBlock| !block.transactions.is_empty() || block.hides_transactions();
        let numbers: Vec<_> =
            blocks.iter().flatten().filter(|block| needs_receipts(block)).map(FullBlock::number).collect();
        if let Some(&first) = numbers.first() {
            self.monitor.set_activity(Activity::Receipts(first));
        }
        let mut lists = Vec::new().into_iter();
        if !self.lacks_block_receipts.load(Relaxed) {
            let calls: Vec<_> = numbers.into_iter().map(Call::block_receipts).collect();
            lists = self.client.call_each(&calls, READ_RECEIPT_LISTS).await?.into_iter();
        }
        let mut outcomes = Vec::with_capacity(blocks.len());
        for block in blocks {
            outcomes.push(match block {
                Ok(block) if needs_receipts(&block) => self.with_receipts(block, lists.next()).await?,
                Ok(block) => FetchOutcome::Complete(BlockWithReceipts::new(block, false).into()),
                Err(outcome) => outcome,
            });
        }
        Ok(outcomes)
    }

    /// Combines `block` with `listed`, the answer to `eth_getBlockReceipts` if that was called. Receipts that are
    /// still missing are requested one by one.
    async fn with_receipts(
        &self,
        block: FullBlock,
        listed: Option<Result<Option<Vec<FullReceipt>>, NodeError>>,
    ) -> Result<FetchOutcome, ScanError> {
        let mut fetched = Box::new(BlockWithReceipts::new(block, false));
        let has_answered_list = matches!(listed, Some(Ok(_)));
        match listed {
            Some(Ok(receipts)) => fetched.add_all(receipts.unwrap_or_default()),
            Some(Err(error)) if error.kind() == ErrorKind::Pruned => {
                return Ok(FetchOutcome::Failed(
                    RpcError::Refused { method: Call::BLOCK_RECEIPTS, error }.into(),
                ));
            }
            Some(Err(error)) if error.is_absence() => {}
            Some(Err(error))
                if error.kind() == ErrorKind::Unsupported
                    || !self.client.has_answered(Call::BLOCK_RECEIPTS) =>
            {
                self.lacks_block_receipts.store(true, Relaxed);
            }
            // Any other error, such as a reply that is too large, may concern only this block.
            _ => {}
        }
        let missing = fetched.missing_receipts();
        self.add_single_receipts(&mut fetched, &missing).await?;
        let is_fatal = |error: &mut NodeError| match error.kind() {
            ErrorKind::Unsupported => !has_answered_list && !self.client.has_answered(Call::RECEIPT),
            kind => kind == ErrorKind::Pruned,
        };
        if let Some(error) = fetched.receipt_error.take_if(is_fatal) {
            return Ok(FetchOutcome::Failed(RpcError::Refused { method: Call::RECEIPT, error }.into()));
        }
        if fetched.is_forked() {
            return Ok(FetchOutcome::Forked(fetched));
        }
        let is_complete = fetched.missing_receipts().is_empty() && !fetched.lacks_all_receipts();
        Ok(if is_complete { FetchOutcome::Complete(fetched) } else { FetchOutcome::Incomplete(fetched) })
    }

    /// Asks for the receipts of `hashes` one by one.
    pub(super) async fn add_single_receipts(
        &self,
        fetched: &mut BlockWithReceipts,
        hashes: &[B256],
    ) -> Result<(), RpcError> {
        let calls: Vec<_> = hashes.iter().copied().map(Call::receipt).collect();
        for (hash, outcome) in hashes.iter().zip(self.client.call_each(&calls, READ_RECEIPTS).await?) {
            match outcome {
                Ok(Some(receipt)) => {
                    fetched.receipts.insert(*hash, receipt.of(*hash));
                }
                Ok(None) => {}
                Err(error) => fetched.receipt_error = Some(error),
            }
        }
        Ok(())
    }
}
