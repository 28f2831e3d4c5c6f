//! Turns a chunk of block numbers into classified blocks, one request at a time.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use super::{
    Activity, Monitor, ScanError, Selection, Tuning,
    contracts::CodeCache,
    dual_pass::{LogLimits, estimate_gas},
    receipts::{BLOCK_RECEIPTS, Joined},
    traces::{Stretches, Tracer},
};
use crate::{
    classify::classify,
    profile::{BlockRow, ScannedBlock},
    rpc::{Client, Clock, ErrorKind, RpcError, Transport},
    wire::Block,
};

const BLOCK: &str = "eth_getBlockByNumber";

/// Further tries for a block that is missing or unsettled. They take about 30 s: two mainnet slots.
const LAG_RETRIES: u32 = 10;
/// Further tries for a receipt that is missing among others of its block, as for a transaction that never ran.
const GAP_RETRIES: u32 = 3;

fn lag_pause(retry: u32) -> Duration {
    Duration::from_millis(100 << retry.min(6)).min(Duration::from_secs(6))
}

pub(super) fn block_param(number: u64) -> String {
    format!("\"{number:#x}\"")
}

/// The state that a scan's concurrent chunks share: the settings, and what the node has shown.
pub(super) struct Fetcher<'a, T, C> {
    pub(super) client: &'a Client<T, C>,
    pub(super) selection: Selection,
    pub(super) tuning: Tuning,
    pub(super) monitor: &'a Monitor,
    pub(super) lacks_block_receipts: AtomicBool,
    /// Set once a long wait for receipts was in vain, so that a node without any does not cost it each block.
    receipts_are_patchy: AtomicBool,
    pub(super) log_limits: LogLimits,
    pub(super) code: CodeCache,
    tracer: Option<Tracer>,
}

impl<'a, T: Transport, C: Clock> Fetcher<'a, T, C> {
    pub(super) fn new(
        client: &'a Client<T, C>,
        selection: Selection,
        tuning: Tuning,
        monitor: &'a Monitor,
        traced: Option<Stretches>,
    ) -> Self {
        Self {
            client,
            selection,
            tuning,
            monitor,
            lacks_block_receipts: AtomicBool::new(false),
            receipts_are_patchy: AtomicBool::new(false),
            log_limits: LogLimits::new(tuning.log_step),
            code: CodeCache::default(),
            tracer: traced.map(Tracer::new),
        }
    }

    /// How many blocks the chunk from `first` on takes. It bounds memory: a chunk is about one reply's worth,
    /// and a traced block is one of its own.
    pub(super) fn chunk_size(&self, first: u64) -> u64 {
        let blocks = if self.selection.dual_pass {
            self.log_limits.step().min(2 * self.client.batch_size(BLOCK))
        } else if self.lacks_block_receipts.load(Relaxed) {
            1
        } else {
            self.tuning.page.min(self.client.batch_size(BLOCK)).min(self.client.batch_size(BLOCK_RECEIPTS))
        };
        (blocks as u64)
            .min(self.tracer.as_ref().map_or(u64::MAX, |tracer| tracer.stretches.distance(first).max(1)))
    }

    /// The blocks in order. With an error, they are those before the one that it concerns.
    pub(super) async fn fetch(&self, numbers: Vec<u64>) -> (Vec<ScannedBlock>, Result<(), ScanError>) {
        let mut scanned = Vec::with_capacity(numbers.len());
        let outcome = self.fetch_into(&numbers, &mut scanned).await;
        (scanned, outcome)
    }

    async fn fetch_into(&self, numbers: &[u64], scanned: &mut Vec<ScannedBlock>) -> Result<(), ScanError> {
        let attempts = if self.selection.dual_pass {
            self.attempt_dual_pass(numbers).await?
        } else {
            self.attempt(numbers).await?
        };
        for (&number, attempt) in numbers.iter().zip(attempts) {
            let joined = match attempt {
                Attempt::Whole(joined) => joined,
                _ => self.insist(number).await?,
            };
            let mut block = classified(&joined);
            if let Some(tracer) = self.tracer.as_ref().filter(|tracer| tracer.stretches.distance(number) == 0)
            {
                block.traces = Some(self.trace(tracer, &joined.block, &block.transactions).await);
            }
            if self.selection.check_contracts {
                self.check_contracts(&mut block).await?;
            }
            scanned.push(block);
        }
        Ok(())
    }

    /// Asks once for the blocks, and once for their receipts.
    async fn attempt(&self, numbers: &[u64]) -> Result<Vec<Attempt>, ScanError> {
        let blocks = self.blocks(numbers).await?;
        self.join_receipts(blocks).await
    }

    /// Each block, or why it is not there.
    pub(super) async fn blocks(&self, numbers: &[u64]) -> Result<Vec<Result<Block, ScanError>>, ScanError> {
        let mut blocks = Vec::with_capacity(numbers.len());
        for page in numbers.chunks(self.tuning.page) {
            self.monitor.doing(Activity::Blocks(page[0]));
            let params: Vec<_> =
                page.iter().map(|number| format!("[{},true]", block_param(*number))).collect();
            let outcomes = self.client.call_each::<Block>(BLOCK, &params).await?;
            blocks.extend(page.iter().zip(outcomes).map(|(&number, outcome)| match outcome {
                Ok(Some(block)) if block.number.0 == number => Ok(block),
                Ok(_) => Err(ScanError::MissingBlock(number)),
                Err(error) => Err(RpcError::Refused { method: BLOCK, error }.into()),
            }));
        }
        Ok(blocks)
    }

    /// Fetches one block with all its receipts again and again, until they are whole or patience ends.
    async fn insist(&self, number: u64) -> Result<Joined, ScanError> {
        let mut retry = 0;
        loop {
            let Some(attempt) = self.attempt(&[number]).await?.pop() else {
                return Err(ScanError::MissingBlock(number));
            };
            match attempt {
                Attempt::Whole(joined) => return Ok(joined),
                Attempt::Incomplete(joined) => {
                    let may_be_lag = joined.receipts.is_empty() && !self.receipts_are_patchy.load(Relaxed);
                    if retry >= if may_be_lag { LAG_RETRIES } else { GAP_RETRIES } {
                        self.receipts_are_patchy.fetch_or(may_be_lag, Relaxed);
                        return Ok(joined);
                    }
                }
                Attempt::Failed(error) if retry >= retries_for(&error) => return Err(error),
                Attempt::Failed(_) => {}
            }
            self.monitor.doing(Activity::Lagging(number));
            self.client.clock().sleep(lag_pause(retry)).await;
            retry += 1;
        }
    }
}

fn retries_for(error: &ScanError) -> u32 {
    match error {
        // The client has already asked several times, or knows that asking again is useless.
        ScanError::Rpc(RpcError::Refused { error, .. }) => u32::from(error.kind() == ErrorKind::Other),
        _ => LAG_RETRIES,
    }
}

/// How one try at a block ended.
pub(super) enum Attempt {
    /// With every receipt that was wanted.
    Whole(Joined),
    /// With receipts missing.
    Incomplete(Joined),
    /// With nothing to count.
    Failed(ScanError),
}

fn classified(Joined { block, receipts, token_receipts_only }: &Joined) -> ScannedBlock {
    let mut transactions: Vec<_> =
        block.transactions.iter().map(|tx| classify(tx, receipts.get(&tx.hash))).collect();
    if *token_receipts_only {
        estimate_gas(block, &mut transactions);
    }
    let header = BlockRow {
        number: block.number.0,
        timestamp: block.timestamp.0,
        gas_used: block.gas_used.map(|gas| gas.0),
        gas_limit: block.gas_limit.map(|gas| gas.0),
        base_fee: block.base_fee_per_gas.map(|fee| fee.0),
        ..BlockRow::default()
    };
    ScannedBlock { header, transactions, traces: None }
}
