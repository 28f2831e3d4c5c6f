//! The dual pass: token logs first, then receipts of the transactions that have any.
//!
//! Wherever a block's logs cannot be trusted, that block falls back to all its receipts, so the counts
//! are always those of a single pass.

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
    fetch::{Attempt, Fetcher},
    joined::Joined,
};
use crate::{
    classify::{Execution, Facts, TOKEN_TOPICS, token_standard},
    gas,
    profile::TxType,
    rpc::{Call, Clock, ErrorKind, NodeError, RpcError, Transport},
    wire::{FullBlock, Oddity, PlacedLog, differs},
};

/// What the node has shown about `eth_getLogs`.
pub(super) struct LogLimits {
    step: AtomicUsize,
    /// The most logs in one reply. A node that cuts replies silently cuts them at this or more.
    most_logs: AtomicUsize,
    /// Set once the node has shown that it gives none.
    refusal: OnceLock<NodeError>,
}

impl LogLimits {
    pub(super) fn new(step: usize) -> Self {
        Self { step: step.into(), most_logs: 0.into(), refusal: OnceLock::new() }
    }

    pub(super) fn step(&self) -> usize {
        self.step.load(Relaxed)
    }
}

/// The logs of each block for which the node gave them all.
type LogsByBlock = HashMap<u64, Vec<PlacedLog>>;

impl<T: Transport, C: Clock> Fetcher<'_, T, C> {
    pub(super) async fn attempt_dual_pass(&self, numbers: &[u64]) -> Result<Vec<Attempt>, ScanError> {
        let mut logs = self.token_logs(numbers).await?;
        let mut attempts = Vec::with_capacity(numbers.len());
        for block in self.blocks(numbers).await? {
            attempts.push(match block {
                Ok(block) => {
                    let own_logs = logs.remove(&block.number());
                    self.join_token_receipts(block, own_logs).await?
                }
                Err(attempt) => attempt,
            });
        }
        for attempt in &mut attempts {
            if let (Attempt::Whole(joined), Some(words)) = (attempt, self.log_limits.refusal.get()) {
                joined.oddities.push((Oddity::NoLogs, words.to_string()));
            }
        }
        Ok(attempts)
    }

    async fn token_logs(&self, mut numbers: &[u64]) -> Result<LogsByBlock, ScanError> {
        let limits = &self.log_limits;
        let mut found = LogsByBlock::new();
        while !numbers.is_empty() && limits.refusal.get().is_none() {
            let step = if self.selection.sample_every == 1 { limits.step().min(numbers.len()) } else { 1 };
            self.monitor.doing(Activity::Logs(numbers[0]));
            let settled = match self.logs(numbers[0], numbers[step - 1]).await? {
                Ok(Some(logs)) => self.keep_whole_blocks(logs, &numbers[..step], &mut found),
                Err(error) if self.gives_no_logs(&error, numbers[0], step).await? => {
                    limits.refusal.get_or_init(|| error);
                    step
                }
                Err(_) if step > 1 => {
                    limits.step.fetch_min(step / 2, Relaxed);
                    0
                }
                Ok(None) | Err(_) => step,
            };
            numbers = &numbers[settled..];
        }
        Ok(found)
    }

    async fn logs(
        &self,
        first: u64,
        last: u64,
    ) -> Result<Result<Option<Vec<PlacedLog>>, NodeError>, RpcError> {
        match self.client.probe(Call::logs(first, last, &TOKEN_TOPICS)).await {
            // A query that keeps timing out is too heavy.
            Err(RpcError::Refused { error, .. }) if error.kind() == ErrorKind::Transient => Ok(Err(error)),
            outcome => outcome,
        }
    }

    /// Whether `error`, for `step` blocks from `first` on, is what any query would get: the node says so, or it has
    /// never given logs and refuses those of one block in unknown words.
    async fn gives_no_logs(&self, error: &NodeError, first: u64, step: usize) -> Result<bool, RpcError> {
        let is_unknown = |error: &NodeError| error.kind() == ErrorKind::Other;
        if !is_unknown(error) || self.client.has_answered(Call::logs(first, first, &[]).method()) {
            return Ok(error.kind() == ErrorKind::Unsupported);
        }
        Ok(step == 1 || self.logs(first, first).await?.is_err_and(|error| is_unknown(&error)))
    }

    /// Keeps the logs of the leading blocks of `asked` that are surely whole, and returns how many
    /// blocks need not be asked again.
    fn keep_whole_blocks(&self, logs: Vec<PlacedLog>, asked: &[u64], found: &mut LogsByBlock) -> usize {
        let may_be_cut =
            !logs.is_empty() && self.log_limits.most_logs.fetch_max(logs.len(), Relaxed) <= logs.len();
        let last_seen = logs.iter().map(|log| log.block_number.0).max().unwrap_or(0);
        let whole =
            if may_be_cut { asked.partition_point(|number| *number < last_seen) } else { asked.len() };
        found.extend(asked[..whole].iter().map(|number| (*number, Vec::new())));
        for log in logs.into_iter().filter(|log| asked[..whole].binary_search(&log.block_number.0).is_ok()) {
            found.entry(log.block_number.0).or_default().push(log);
        }
        whole.max(1)
    }

    async fn join_token_receipts(
        &self,
        block: FullBlock,
        logs: Option<Vec<PlacedLog>>,
    ) -> Result<Attempt, ScanError> {
        // A backend behind the head answers with no logs. The block's bloom filter shows when to doubt that.
        let bloom = block.logs_bloom.0;
        let may_have_logs = TOKEN_TOPICS
            .iter()
            .any(|topic| bloom.is_none_or(|bloom| bloom.contains_input(BloomInput::Raw(topic.as_slice()))));
        let mut joined = Box::new(Joined::new(block, true));
        let is_listed =
            !joined.block.hides_transactions() && joined.block.transactions.iter().all(|tx| !tx.is_bare);
        if let Some(logs) = logs.filter(|logs| is_listed && !(logs.is_empty() && may_have_logs))
            && !logs.iter().any(|log| differs(joined.block.hash.0, log.block_hash))
        {
            let token_logs = logs.iter().filter(|log| {
                token_standard(log.address.0.unwrap_or_default(), log.topics, log.data).is_some()
            });
            let with_tokens: BTreeSet<_> = token_logs.map(|log| log.transaction_hash).collect();
            let in_block = joined.block.transactions.iter().map(|tx| tx.hash);
            let wanted: Vec<_> = in_block.filter(|hash| with_tokens.contains(hash)).collect();
            self.monitor.doing(Activity::Receipts(joined.block.number()));
            self.add_single_receipts(&mut joined, &wanted).await?;
            if joined.receipts.len() == wanted.len() && !joined.is_forked() {
                return Ok(Attempt::Whole(joined));
            }
        }
        let number = joined.block.number();
        let oddities = joined.oddities;
        let mut attempts = self.join_receipts(vec![Ok(joined.block)]).await?;
        if let Some(Attempt::Whole(again)) = attempts.last_mut() {
            again.oddities.extend(oddities);
        }
        Ok(attempts.pop().unwrap_or(Attempt::Failed(ScanError::MissingBlock(number))))
    }
}

/// Shares the block's gas that no receipt accounts for among the transactions without one: 21,000 to each,
/// and the rest to the calls, by how far their gas limits are above that.
pub(super) fn estimate_gas(block: &FullBlock, facts: &mut [Facts]) {
    let measured =
        facts.iter().filter_map(|tx| tx.execution.as_ref()).fold(0u64, |sum, e| sum.saturating_add(e.gas));
    let mut open: Vec<_> =
        facts.iter_mut().zip(&block.transactions).filter(|(f, _)| f.execution.is_none()).collect();
    let unaccounted = block.gas_used.map_or(0, |gas| gas.0).saturating_sub(measured);
    let base = gas::TX.min(unaccounted / open.len().max(1) as u64);
    let has_calls = open.iter().any(|(facts, _)| facts.tx_type != TxType::EthTransfer);
    let weights: Vec<u128> = (open.iter())
        .map(|(facts, tx)| match facts.tx_type {
            TxType::EthTransfer if has_calls => 0,
            _ => tx.gas.map_or(0, |limit| limit.0).saturating_sub(gas::TX).max(1).into(),
        })
        .collect();
    let mut gas_left = u128::from(unaccounted - base * open.len() as u64);
    let mut weight_left: u128 = weights.iter().sum();
    for ((facts, _), weight) in open.iter_mut().zip(weights) {
        let share = (gas_left * weight).checked_div(weight_left).unwrap_or(0);
        gas_left = gas_left - share;
        weight_left = weight_left - weight;
        facts.execution =
            Some(Execution { gas: base + share as u64, estimated: true, ..Execution::default() });
    }
}
