//! Adds classified blocks up into a profile.

use std::collections::{BTreeMap, HashSet};

use alloy_primitives::{Address, B256, Selector};
use foldhash::fast::RandomState;
use serde::{Deserialize, Serialize};

use super::{
    ActivityShape, BlockRow, BlockSample, Breakdown, Profile, ScannedBlock, Timeline, TxType,
    activities::ActivityTally,
    charging::GasChargeTally,
    top::FrequentValues,
    traces::TraceTally,
    type_tally::{TypeTally, shape_of},
};
use crate::{
    classify::ClassifiedTx,
    state::StateSample,
    text::{counted, grouped},
    wire::{BlockAnomalies, BlockAnomaly},
};

/// How many blocks a warning names.
const MAX_NAMED_BLOCKS: usize = 10;

/// The running totals of a scan, which a checkpoint stores. Only `tokens` grows with the range.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) timeline: Timeline,
    types: [TypeTally; TxType::COUNT],
    contracts: FrequentValues<Address>,
    selectors: FrequentValues<Selector>,
    /// The number of transactions that touched each token.
    pub(crate) tokens: BTreeMap<Address, u64>,
    blocks_lacking_receipts: Vec<u64>,
    #[serde(default)]
    traces: TraceTally,
    /// The number of heights that have no row.
    #[serde(default, rename = "passed")]
    skipped: u64,
    /// The number of heights skipped since the latest block that the node did not call null rounds.
    #[serde(default, rename = "unexplained")]
    unexplained_skips: u64,
    /// The number and the hash of the latest block.
    #[serde(default, rename = "link")]
    latest_block: Option<(u64, B256)>,
    #[serde(default, rename = "oddities")]
    anomalies: BlockAnomalies,
    #[serde(default)]
    charging: GasChargeTally,
    #[serde(default)]
    activities: ActivityTally,
    #[serde(default)]
    by_activity: Breakdown,
    #[serde(default)]
    sample: BlockSample,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    state: Option<StateSample>,
}

impl Tally {
    /// How many heights of the range are done.
    pub(crate) fn heights(&self) -> u64 {
        self.timeline.blocks() + self.skipped
    }

    /// Skips a height that has no block. A null round took up time, and therefore lowers the rates.
    pub(crate) fn skip(&mut self, number: u64, is_null_round: bool, detail: &str) {
        self.skipped += 1;
        if is_null_round {
            self.timeline.null_rounds += 1;
            self.anomalies.note(BlockAnomaly::NullRound, number, detail);
        } else {
            self.unexplained_skips += 1;
            self.anomalies.note(BlockAnomaly::Absent, number, detail);
        }
    }

    /// Counts the first `max_tx` transactions of the next block, and returns its row.
    ///
    /// A block without a timestamp takes that of the previous block. It is skipped if there is no previous block.
    pub(crate) fn add(&mut self, block: &ScannedBlock, max_tx: u64) -> Option<BlockRow> {
        let number = block.header.number;
        let Some(timestamp) = block.seconds.or(self.timeline.latest_time()) else {
            self.skip(number, false, "it has no readable timestamp");
            return None;
        };
        for (anomaly, detail) in &block.anomalies {
            self.anomalies.note(*anomaly, number, detail);
        }
        self.check_parent(block);

        let tx_in_block = block.transactions.len();
        let tx_count = usize::try_from(max_tx).map_or(tx_in_block, |max_tx| max_tx.min(tx_in_block));
        let counted = &block.transactions[..tx_count];
        let mut type_counts = [0; TxType::COUNT];
        let mut type_gas = [0_u64; TxType::COUNT];
        let mut is_all_gas_measured = true;
        for tx in counted {
            let index = tx.tx_type as usize;
            let gas = tx.execution.as_ref().map_or(0, |execution| execution.gas);
            type_counts[index] += 1;
            type_gas[index] = type_gas[index].saturating_add(gas);
            is_all_gas_measured &= tx.execution.as_ref().is_some_and(|execution| !execution.estimated);
            self.add_transaction(number, tx);
        }
        self.add_repeats(counted);
        self.add_traces(block, counted);
        if let Some(state) = &block.state {
            self.state.get_or_insert_default().absorb(state);
        }
        if tx_count == tx_in_block {
            self.add_to_sample(block);
        }
        let row = BlockRow {
            timestamp,
            tx_count: tx_count as u64,
            uncounted_tx: (tx_in_block - tx_count) as u64,
            types: type_counts.map(Some),
            type_gas: is_all_gas_measured.then_some(type_gas),
            ..block.header.clone()
        };
        self.timeline.add(&row);
        Some(row)
    }

    /// Compares the parent hash of `block` with the latest block, and makes `block` the latest one.
    fn check_parent(&mut self, block: &ScannedBlock) {
        let number = block.header.number;
        if let Some((latest_number, latest_hash)) = self.latest_block
            && let Some(parent) = block.parent
        {
            if parent == latest_hash {
                // The parent hash proves that the chain has no blocks at the heights that were skipped.
                self.timeline.null_rounds += self.unexplained_skips;
            } else if latest_number + 1 == number {
                self.anomalies.note(BlockAnomaly::WrongLink, number, "");
            }
        }
        self.unexplained_skips = 0;
        self.latest_block = block.hash.map(|hash| (number, hash));
    }

    fn add_transaction(&mut self, block_number: u64, tx: &ClassifiedTx) {
        self.charging.add(tx);
        self.types[tx.tx_type as usize].add(tx);
        let is_call = tx.tx_type != TxType::EthTransfer;
        let contract = tx.recipient.filter(|_| is_call);
        let activity = tx.activity();
        self.activities.add(activity, tx.execution.as_ref().map_or(0, |execution| execution.gas), contract);
        if let Some(contract) = contract {
            self.contracts.add(contract);
        }
        if is_call && let Some(selector) = tx.selector {
            self.selectors.add(selector);
        }
        let Some(execution) = &tx.execution else {
            self.note_missing_receipt(block_number);
            return;
        };
        if !tx.is_system {
            let shape = shape_of(tx, execution);
            self.types[tx.tx_type as usize].weights.add_shape(shape);
            self.by_activity.add(ActivityShape::new(tx.tx_type, activity, shape));
        }
        for token in &execution.tokens {
            *self.tokens.entry(*token).or_default() += 1;
        }
    }

    /// Counts the transactions whose sender or recipient already had one of the same type in this block.
    fn add_repeats(&mut self, transactions: &[ClassifiedTx]) {
        let mut senders = HashSet::with_capacity_and_hasher(transactions.len(), RandomState::default());
        let mut recipients = HashSet::with_capacity_and_hasher(transactions.len(), RandomState::default());
        for tx in transactions.iter().filter(|tx| !tx.is_system) {
            let weights = &mut self.types[tx.tx_type as usize].weights;
            if let Some(sender) = tx.sender
                && !senders.insert((tx.tx_type, sender))
            {
                weights.repeat_senders += 1;
            }
            if let Some(recipient) = tx.recipient
                && !recipients.insert((tx.tx_type, recipient))
            {
                weights.repeat_recipients += 1;
            }
        }
    }

    fn add_traces(&mut self, block: &ScannedBlock, counted: &[ClassifiedTx]) {
        match &block.traces {
            Some(Ok(traced)) => {
                let shapes = counted.iter().filter(|tx| !tx.is_system).map(|tx| {
                    let shape = shape_of(tx, tx.execution.as_ref()?);
                    Some(ActivityShape::new(tx.tx_type, tx.activity(), shape))
                });
                self.traces.add(block.header.number, shapes.zip(traced));
            }
            Some(Err(cause)) => self.traces.add_untraced(block.header.number, cause),
            None => {}
        }
    }

    fn add_to_sample(&mut self, block: &ScannedBlock) {
        let user_transactions = block.transactions.iter().filter(|tx| !tx.is_system);
        let executed = user_transactions.filter_map(|tx| Some((tx, tx.execution.as_ref()?)));
        let gas =
            executed.clone().map(|(_, execution)| execution.gas_without_l1()).fold(0, u64::saturating_add);
        let shapes = executed.map(|(tx, execution)| (tx.tx_type, shape_of(tx, execution)));
        let work = match &block.traces {
            Some(Ok(traced)) if !traced.is_empty() => Some(traced.iter().map(|tx| tx.work).sum()),
            _ => None,
        };
        self.sample.add(block.header.number, gas, shapes, work);
    }

    fn note_missing_receipt(&mut self, block: u64) {
        let named = &mut self.blocks_lacking_receipts;
        if named.len() <= MAX_NAMED_BLOCKS && named.last() != Some(&block) {
            named.push(block);
        }
    }

    /// The profile of everything counted so far. Returns `None` before the first block.
    pub(crate) fn profile(&self) -> Option<Profile> {
        let mut profile = self.timeline.profile()?;
        // A dual pass reads receipts of token transactions only. Those all succeeded, so their
        // statuses would claim that nothing fails.
        let are_statuses_unbiased = self.types.iter().all(|tally| !tally.stats.gas_estimated);
        profile.tx_types = TxType::ALL
            .map(|tx_type| (tx_type, self.types[tx_type as usize].finish(are_statuses_unbiased)))
            .into();
        profile.top_contracts = self.contracts.top();
        profile.top_selectors = self.selectors.top();
        self.activities.finish(&mut profile);
        profile.traces = self.traces.traces();
        profile.state.clone_from(&self.state);
        profile.by_activity = self.by_activity.clone();
        // A scan that an earlier release began has a sample of only its later blocks.
        if self.sample.scanned_blocks() == self.timeline.whole_blocks() {
            profile.sample_blocks = self.sample.clone();
        }
        profile.drop_partial_breakdown();
        profile.warnings.extend(self.anomalies.warnings().chain(self.charging.warning()));
        profile.warnings.extend(self.missing_receipts_warning().into_iter().chain(self.traces.warning()));
        if !are_statuses_unbiased {
            profile.warnings.push(
                "Dual-pass read receipts for token transactions only. The gas of the others is an estimate, \
                 and their logs and failures are unknown."
                    .into(),
            );
        }
        Some(profile)
    }

    fn missing_receipts_warning(&self) -> Option<String> {
        let missing: u64 = self.types.iter().map(|tally| tally.stats.without_receipt).sum();
        let blocks = &self.blocks_lacking_receipts;
        let named: Vec<_> = blocks.iter().take(MAX_NAMED_BLOCKS).map(u64::to_string).collect();
        (missing > 0).then(|| {
            format!(
                "The node has no receipt for {} of {} (block {}{}). They are counted, with no gas or logs.",
                grouped(missing),
                counted(self.timeline.transactions(), "transaction"),
                named.join(", "),
                if blocks.len() > MAX_NAMED_BLOCKS { " and more" } else { "" },
            )
        })
    }
}
