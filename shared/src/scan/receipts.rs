//! Fetches the receipts of blocks: all of a block at once where the node offers that, else one by one.

use std::sync::atomic::Ordering::Relaxed;

use alloy_primitives::B256;

use super::{
    Activity, ScanError,
    fetch::{Attempt, Fetcher},
    joined::Joined,
};
use crate::{
    rpc::{Call, Clock, ErrorKind, NodeError, Reader, RpcError, Transport, read_long},
    wire::{FullBlock, FullReceipt},
};

static LISTS: Reader<Vec<FullReceipt>> = read_long;
static SINGLES: Reader<FullReceipt> = read_long;

impl<T: Transport, C: Clock> Fetcher<'_, T, C> {
    /// Asks once for all receipts of the blocks that are there.
    pub(super) async fn join_receipts(
        &self,
        blocks: Vec<Result<FullBlock, Attempt>>,
    ) -> Result<Vec<Attempt>, ScanError> {
        let is_wanted = |block: &FullBlock| !block.transactions.is_empty() || block.hides_transactions();
        let numbers: Vec<_> =
            blocks.iter().flatten().filter(|b| is_wanted(b)).map(FullBlock::number).collect();
        numbers.first().inspect(|first| self.monitor.doing(Activity::Receipts(**first)));
        let mut lists = Vec::new().into_iter();
        if !self.lacks_block_receipts.load(Relaxed) {
            let calls: Vec<_> = numbers.into_iter().map(Call::block_receipts).collect();
            lists = self.client.call_each(&calls, LISTS).await?.into_iter();
        }
        let mut attempts = Vec::with_capacity(blocks.len());
        for block in blocks {
            attempts.push(match block {
                Ok(block) if is_wanted(&block) => self.join(block, lists.next()).await?,
                Ok(block) => Attempt::Whole(Joined::new(block, false).into()),
                Err(attempt) => attempt,
            });
        }
        Ok(attempts)
    }

    /// `listed` is the answer to `eth_getBlockReceipts`, if that was asked.
    async fn join(
        &self,
        block: FullBlock,
        listed: Option<Result<Option<Vec<FullReceipt>>, NodeError>>,
    ) -> Result<Attempt, ScanError> {
        let mut joined = Box::new(Joined::new(block, false));
        let was_listed = matches!(listed, Some(Ok(_)));
        match listed {
            Some(Ok(receipts)) => joined.add_all(receipts.unwrap_or_default()),
            Some(Err(error)) if error.kind() == ErrorKind::Pruned => {
                return Ok(Attempt::Failed(RpcError::Refused { method: Call::BLOCK_RECEIPTS, error }.into()));
            }
            Some(Err(error)) if error.is_absence() => {}
            // Any other refusal, or a reply that is too large, may concern this block only.
            Some(Err(error))
                if error.kind() == ErrorKind::Unsupported
                    || !self.client.has_answered(Call::BLOCK_RECEIPTS) =>
            {
                self.lacks_block_receipts.store(true, Relaxed);
            }
            _ => {}
        }
        let missing = joined.missing();
        self.add_single_receipts(&mut joined, &missing).await?;
        let is_hopeless = |error: &mut NodeError| match error.kind() {
            ErrorKind::Unsupported => !was_listed && !self.client.has_answered(Call::RECEIPT),
            kind => kind == ErrorKind::Pruned,
        };
        if let Some(error) = joined.refusal.take_if(is_hopeless) {
            return Ok(Attempt::Failed(RpcError::Refused { method: Call::RECEIPT, error }.into()));
        }
        if joined.is_forked() {
            return Ok(Attempt::Forked(joined));
        }
        let is_whole = joined.missing().is_empty() && !joined.lacks_all_receipts();
        Ok(if is_whole { Attempt::Whole(joined) } else { Attempt::Incomplete(joined) })
    }

    /// Asks for the receipts of `hashes` one by one.
    pub(super) async fn add_single_receipts(
        &self,
        joined: &mut Joined,
        hashes: &[B256],
    ) -> Result<(), RpcError> {
        let calls: Vec<_> = hashes.iter().copied().map(Call::receipt).collect();
        for (hash, outcome) in hashes.iter().zip(self.client.call_each(&calls, SINGLES).await?) {
            match outcome {
                Ok(receipt) => joined.receipts.extend(receipt.map(|own| (*hash, own.of(*hash)))),
                Err(error) => joined.refusal = Some(error),
            }
        }
        Ok(())
    }
}
