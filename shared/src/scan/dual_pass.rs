//! The dual pass, which fetches the token logs first, and then only the receipts of the transactions that have any.
//!
//! A block whose logs cannot be trusted falls back to fetching all its receipts, so the counts are always the same as
//! those of a single pass.

use std::{
    collections::{BTreeSet, HashMap},
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use alloy_primitives::BloomInput;

use super::{
    Activity, ScanError,
    block_with_receipts::BlockWithReceipts,
    fetch::{FetchOutcome, Fetcher},
};
use crate::{
    classify::{ClassifiedTx, Execution, TOKEN_TOPICS, token_standard},
    gas,
    profile::TxType,
    rpc::{Call, Clock, ErrorKind, NodeError, RpcError, Transport},
    wire::{BlockAnomaly, FilteredLog, FullBlock, names_other_block},
};

/// The limits that the node has shown for `eth_getLogs`.
pub(super) struct LogLimits {
    /// The number of blocks in one query. It is halved each time the node refuses a range.
    step: AtomicUsize,
    /// The most logs seen in one reply. If the node silently truncates replies, its limit is at least this.
    largest_reply: AtomicUsize,
    /// Set once the node has shown that it returns no logs at all.
    refusal: OnceLock<NodeError>,
}

impl LogLimits {
    pub(super) fn new(step: usize) -> Self {
        Self { step: step.into(), largest_reply: 0.into(), refusal: OnceLock::new() }
    }

    pub(super) fn step(&self) -> usize {
        self.step.load(Relaxed)
    }
}

/// The token logs of each block for which the node returned all of them.
type LogsByBlock = HashMap<u64, Vec<FilteredLog>>;

impl<T: Transport, C: Clock> Fetcher<'_, T, C> {
    pub(super) async fn try_dual_pass(&self, numbers: &[u64]) -> Result<Vec<FetchOutcome>, ScanError> {
        let mut logs = self.token_logs(numbers).await?;
        let mut outcomes = Vec::with_capacity(numbers.len());
        for block in self.blocks(numbers).await? {
            outcomes.push(match block {
                Ok(block) => {
                    let block_logs = logs.remove(&block.number());
                    self.with_token_receipts(block, block_logs).await?
                }
                Err(outcome) => outcome,
            });
        }
        if let Some(error) = self.log_limits.refusal.get() {
            for outcome in &mut outcomes {
                if let FetchOutcome::Complete(fetched) = outcome {
                    fetched.anomalies.push((BlockAnomaly::NoLogs, error.to_string()));
                }
            }
        }
        Ok(outcomes)
    }

    async fn token_logs(&self, mut numbers: &[u64]) -> Result<LogsByBlock, ScanError> {
        let limits = &self.log_limits;
        let mut found = LogsByBlock::new();
        while !numbers.is_empty() && limits.refusal.get().is_none() {
            let step = if self.selection.sample_every == 1 { limits.step().min(numbers.len()) } else { 1 };
            self.monitor.set_activity(Activity::Logs(numbers[0]));
            let blocks_done = match self.logs(numbers[0], numbers[step - 1]).await? {
                Ok(Some(logs)) => self.keep_complete_blocks(logs, &numbers[..step], &mut found),
                Err(error) if self.refuses_all_logs(&error, numbers[0], step).await? => {
                    limits.refusal.get_or_init(|| error);
                    step
                }
                Err(_) if step > 1 => {
                    limits.step.fetch_min(step / 2, Relaxed);
                    0
                }
                Ok(None) | Err(_) => step,
            };
            numbers = &numbers[blocks_done..];
        }
        Ok(found)
    }

    async fn logs(
        &self,
        first: u64,
        last: u64,
    ) -> Result<Result<Option<Vec<FilteredLog>>, NodeError>, RpcError> {
        match self.client.probe(Call::logs(first, last, &TOKEN_TOPICS)).await {
            // A query that keeps timing out is too heavy.
            Err(RpcError::Refused { error, .. }) if error.kind() == ErrorKind::Transient => Ok(Err(error)),
            outcome => outcome,
        }
    }

    /// Whether every query for logs would fail like the one for `step` blocks from `first` on, which got `error`. That
    /// is so if the node says that it lacks the method, or if it has never returned logs and refuses even those of a
    /// single block with an unknown error.
    async fn refuses_all_logs(&self, error: &NodeError, first: u64, step: usize) -> Result<bool, RpcError> {
        let is_unknown = |error: &NodeError| error.kind() == ErrorKind::Other;
        if !is_unknown(error) || self.client.has_answered(Call::logs(first, first, &[]).method()) {
            return Ok(error.kind() == ErrorKind::Unsupported);
        }
        Ok(step == 1 || self.logs(first, first).await?.is_err_and(|error| is_unknown(&error)))
    }

    /// Stores the logs of the first blocks of `asked`, as far as those logs are certainly complete. Returns the number
    /// of blocks that need not be requested again.
    fn keep_complete_blocks(&self, logs: Vec<FilteredLog>, asked: &[u64], found: &mut LogsByBlock) -> usize {
        let largest_before = self.log_limits.largest_reply.fetch_max(logs.len(), Relaxed);
        let may_be_truncated = !logs.is_empty() && logs.len() >= largest_before;
        let last_seen = logs.iter().map(|log| log.block_number.0).max().unwrap_or(0);
        let complete = if may_be_truncated {
            &asked[..asked.partition_point(|number| *number < last_seen)]
        } else {
            asked
        };
        found.extend(complete.iter().map(|number| (*number, Vec::new())));
        for log in logs.into_iter().filter(|log| complete.binary_search(&log.block_number.0).is_ok()) {
            found.entry(log.block_number.0).or_default().push(log);
        }
        // A block whose logs alone may fill a reply is left without logs, and falls back to all its receipts.
        complete.len().max(1)
    }

    /// Fetches the receipts of the transactions that have token logs, or all receipts if `logs` cannot be trusted.
    async fn with_token_receipts(
        &self,
        block: FullBlock,
        logs: Option<Vec<FilteredLog>>,
    ) -> Result<FetchOutcome, ScanError> {
        // A backend behind the head answers with no logs. The block's bloom filter shows when to doubt that.
        let bloom = block.logs_bloom.0;
        let may_have_logs = TOKEN_TOPICS
            .iter()
            .any(|topic| bloom.is_none_or(|bloom| bloom.contains_input(BloomInput::Raw(topic.as_slice()))));
        let mut fetched = Box::new(BlockWithReceipts::new(block, true));
        let is_listed = !fetched.block.hides_transactions()
            && fetched.block.transactions.iter().all(|tx| !tx.is_hash_only);
        if is_listed
            && let Some(logs) = logs
            && (!logs.is_empty() || !may_have_logs)
            && !logs.iter().any(|log| names_other_block(fetched.block.hash.0, log.block_hash))
        {
            let token_logs = logs.iter().filter(|log| {
                token_standard(log.address.0.unwrap_or_default(), log.topics, log.data).is_some()
            });
            let with_tokens: BTreeSet<_> = token_logs.map(|log| log.transaction_hash).collect();
            let in_block = fetched.block.transactions.iter().map(|tx| tx.hash);
            let wanted: Vec<_> = in_block.filter(|hash| with_tokens.contains(hash)).collect();
            self.monitor.set_activity(Activity::Receipts(fetched.block.number()));
            self.add_single_receipts(&mut fetched, &wanted).await?;
            if fetched.receipts.len() == wanted.len() && !fetched.is_forked() {
                return Ok(FetchOutcome::Complete(fetched));
            }
        }
        let number = fetched.block.number();
        let anomalies = fetched.anomalies;
        let mut outcomes = self.add_all_receipts(vec![Ok(fetched.block)]).await?;
        if let Some(FetchOutcome::Complete(again)) = outcomes.last_mut() {
            again.anomalies.extend(anomalies);
        }
        Ok(outcomes.pop().unwrap_or(FetchOutcome::Failed(ScanError::MissingBlock(number))))
    }
}

/// Estimates the gas of the transactions that have no receipt, from the block's gas that no receipt accounts for.
///
/// Each of them gets 21,000. The rest is divided among the calls, in proportion to their gas limits above 21,000.
pub(super) fn estimate_gas(block: &FullBlock, classified: &mut [ClassifiedTx]) {
    let executions = classified.iter().filter_map(|tx| tx.execution.as_ref());
    let measured_gas = executions.fold(0_u64, |sum, execution| sum.saturating_add(execution.gas));
    let mut unmeasured: Vec<_> =
        classified.iter_mut().zip(&block.transactions).filter(|(tx, _)| tx.execution.is_none()).collect();
    let unaccounted_gas = block.gas_used.map_or(0, |gas| gas.0).saturating_sub(measured_gas);
    let base_gas = gas::TX.min(unaccounted_gas / unmeasured.len().max(1) as u64);
    let has_calls = unmeasured.iter().any(|(tx, _)| tx.tx_type != TxType::EthTransfer);
    let weights: Vec<u128> = unmeasured
        .iter()
        .map(|(tx, raw_tx)| match tx.tx_type {
            TxType::EthTransfer if has_calls => 0,
            _ => raw_tx.gas.map_or(0, |limit| limit.0).saturating_sub(gas::TX).max(1).into(),
        })
        .collect();
    let mut gas_left = u128::from(unaccounted_gas - base_gas * unmeasured.len() as u64);
    let mut weight_left: u128 = weights.iter().sum();
    for ((tx, _), weight) in unmeasured.iter_mut().zip(weights) {
        let share = (gas_left * weight).checked_div(weight_left).unwrap_or(0);
        gas_left -= share;
        weight_left -= weight;
        tx.execution =
            Some(Execution { gas: base_gas + share as u64, estimated: true, ..Execution::default() });
    }
}
