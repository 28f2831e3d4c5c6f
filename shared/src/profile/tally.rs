//! Adds classified blocks up into a profile.

use std::collections::{BTreeMap, HashSet};

use alloy_primitives::{Address, B256, Selector};
use foldhash::fast::RandomState;
use serde::{Deserialize, Serialize};

use super::{
    ActivityShape, BlockRow, BlockSample, Breakdown, Load, Profile, Shape, Timeline, TxType, TypeStats,
    Weights, activities::ActivityTally, charging::Charging, timeline::Mean, top::Frequent,
    traces::TraceTally,
};
use crate::{
    classify::{Execution, Facts},
    gas,
    state::StateSample,
    text::{counted, grouped},
    trace::Traced,
    wire::{Oddities, Oddity},
};

/// How many blocks a warning names.
const MAX_NAMED_BLOCKS: usize = 10;

/// A block whose transactions are classified.
#[derive(Debug)]
pub(crate) struct ScannedBlock {
    /// Holds the header's fields only, without its time.
    pub(crate) header: BlockRow,
    pub(crate) seconds: Option<u64>,
    pub(crate) hash: Option<B256>,
    pub(crate) parent: Option<B256>,
    pub(crate) oddities: Vec<(Oddity, String)>,
    pub(crate) transactions: Vec<Facts>,
    /// Where traces were asked for: those of the transactions that users sent, or why there are none.
    pub(crate) traces: Option<Result<Vec<Traced>, String>>,
    /// Only the last blocks of a scan with traces have this.
    pub(crate) state: Option<StateSample>,
}

/// The running totals of a scan. Only the token counts grow, with the number of distinct tokens.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) timeline: Timeline,
    types: [TypeTally; 7],
    contracts: Frequent<Address>,
    selectors: Frequent<Selector>,
    /// The transactions that touched each token.
    pub(crate) tokens: BTreeMap<Address, u64>,
    blocks_lacking_receipts: Vec<u64>,
    #[serde(default)]
    traces: TraceTally,
    /// The heights that have no row.
    #[serde(default)]
    passed: u64,
    /// Those of them since the latest block that the node did not call null rounds.
    #[serde(default)]
    unexplained: u64,
    /// The number and the hash of the latest block.
    #[serde(default)]
    link: Option<(u64, B256)>,
    #[serde(default)]
    oddities: Oddities,
    #[serde(default)]
    charging: Charging,
    #[serde(default)]
    activities: ActivityTally,
    #[serde(default)]
    by_activity: Breakdown,
    #[serde(default)]
    sample: BlockSample,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    state: Option<StateSample>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct TypeTally {
    /// Without its optional members, which [`Self::finish`] fills in.
    stats: TypeStats,
    gas: u64,
    failed: u64,
    with_status: u64,
    price: Mean,
    weights: Weights,
}

impl Tally {
    /// How many heights of the range are done.
    pub(crate) fn heights(&self) -> u64 {
        self.timeline.blocks() + self.passed
    }

    /// Goes past a height without a block. A null round took its time, and so lowers the rates.
    pub(crate) fn pass(&mut self, number: u64, is_null_round: bool, words: &str) {
        self.passed += 1;
        *if is_null_round { &mut self.timeline.null_rounds } else { &mut self.unexplained } += 1;
        self.oddities.note(if is_null_round { Oddity::NullRound } else { Oddity::Absent }, number, words);
    }

    /// Counts the first `limit` transactions of the next block, and returns its row. A block without a time has
    /// that of the one before, and is passed if it is the first.
    pub(crate) fn add(&mut self, block: &ScannedBlock, limit: u64) -> Option<BlockRow> {
        let number = block.header.number;
        let Some(timestamp) = block.seconds.or(self.timeline.latest_time()) else {
            self.pass(number, false, "it has no readable timestamp");
            return None;
        };
        block.oddities.iter().for_each(|(oddity, detail)| self.oddities.note(*oddity, number, detail));
        if let Some(((before, hash), parent)) = self.link.zip(block.parent) {
            if before + 1 == number && hash != parent {
                self.oddities.note(Oddity::WrongLink, number, "");
            } else if hash == parent {
                // The link shows that the chain has nothing in between.
                self.timeline.null_rounds += self.unexplained;
            }
        }
        self.unexplained = 0;
        self.link = block.hash.map(|hash| (number, hash));
        let all = block.transactions.len();
        let counted = &block.transactions[..usize::try_from(limit).map_or(all, |limit| limit.min(all))];
        let mut counts = [0; 7];
        let mut gas = [0u64; 7];
        let mut all_measured = true;
        let [mut senders, mut recipients] =
            [(); 2].map(|()| HashSet::with_capacity_and_hasher(counted.len(), RandomState::default()));
        for tx in counted {
            let t = tx.tx_type as usize;
            counts[t] += 1;
            self.charging.add(tx);
            self.types[t].add(tx);
            if !tx.is_system {
                let weights = &mut self.types[t].weights;
                weights.repeat_senders += u64::from(tx.sender.is_some_and(|a| !senders.insert((t, a))));
                weights.repeat_recipients +=
                    u64::from(tx.recipient.is_some_and(|a| !recipients.insert((t, a))));
            }
            let contract = tx.recipient.filter(|_| tx.tx_type != TxType::EthTransfer);
            let activity = tx.activity();
            self.activities.add(activity, tx.execution.as_ref().map_or(0, |own| own.gas), contract);
            if tx.tx_type != TxType::EthTransfer {
                contract.inspect(|contract| self.contracts.add(*contract));
                tx.selector.inspect(|selector| self.selectors.add(*selector));
            }
            all_measured &= tx.execution.as_ref().is_some_and(|execution| !execution.estimated);
            let Some(execution) = &tx.execution else {
                self.note_missing_receipt(block.header.number);
                continue;
            };
            if !tx.is_system {
                let shape = shape_of(tx, execution);
                self.types[t].weights.add_shape(shape);
                self.by_activity.add(ActivityShape::new(tx.tx_type, activity, shape));
            }
            gas[t] = gas[t].saturating_add(execution.gas);
            execution.tokens.iter().for_each(|token| *self.tokens.entry(*token).or_default() += 1);
        }
        match &block.traces {
            Some(Ok(traced)) => {
                let shape = |tx: &Facts| {
                    Some(ActivityShape::new(tx.tx_type, tx.activity(), shape_of(tx, tx.execution.as_ref()?)))
                };
                self.traces.add(
                    block.header.number,
                    counted.iter().filter(|tx| !tx.is_system).map(shape).zip(traced),
                );
            }
            Some(Err(cause)) => self.traces.miss(block.header.number, cause),
            None => {}
        }
        if let Some(state) = &block.state {
            self.state.get_or_insert_default().absorb(state);
        }
        if counted.len() == all {
            self.add_to_sample(block);
        }
        let row = BlockRow {
            timestamp,
            tx_count: counted.len() as u64,
            uncounted_tx: (all - counted.len()) as u64,
            types: counts.map(Some),
            type_gas: all_measured.then_some(gas),
            ..block.header.clone()
        };
        self.timeline.add(&row);
        Some(row)
    }

    fn add_to_sample(&mut self, block: &ScannedBlock) {
        let of_users = block.transactions.iter().filter(|tx| !tx.is_system);
        let executed = of_users.filter_map(|tx| Some((tx, tx.execution.as_ref()?)));
        let gas = executed.clone().map(|(_, execution)| execution.gas - execution.l1_gas);
        let shapes = executed.map(|(tx, execution)| (tx.tx_type, shape_of(tx, execution)));
        let traced = block.traces.as_ref().and_then(|traces| traces.as_ref().ok());
        let work = traced.filter(|all| !all.is_empty()).map(|all| all.iter().map(|traced| traced.work).sum());
        self.sample.add(block.header.number, gas.fold(0, u64::saturating_add), shapes, work);
    }

    fn note_missing_receipt(&mut self, block: u64) {
        let named = &mut self.blocks_lacking_receipts;
        if named.len() <= MAX_NAMED_BLOCKS && named.last() != Some(&block) {
            named.push(block);
        }
    }

    /// `None` before the first block.
    pub(crate) fn profile(&self) -> Option<Profile> {
        let mut profile = self.timeline.profile()?;
        // A dual pass reads receipts of token transactions only. Those all succeeded, so their
        // statuses would claim that nothing fails.
        let statuses_are_fair = self.types.iter().all(|tally| !tally.stats.gas_estimated);
        profile.tx_types = TxType::ALL.map(|t| (t, self.types[t as usize].finish(statuses_are_fair))).into();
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
        profile.warnings.extend(self.oddities.warnings().chain(self.charging.warning()));
        profile.warnings.extend(self.missing_receipts_warning().into_iter().chain(self.traces.warning()));
        if !statuses_are_fair {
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

impl TypeTally {
    /// Counts all but the transaction's shape, which the caller also needs.
    fn add(&mut self, tx: &Facts) {
        self.stats.count += 1;
        *self.stats.envelopes.entry(tx.envelope).or_default() += 1;
        self.price.add(tx.gas_price);
        self.weights.system_tx += u64::from(tx.is_system);
        let Some(execution) = &tx.execution else {
            self.stats.without_receipt += 1;
            return;
        };
        let failed = execution.failed == Some(true);
        self.gas = self.gas.saturating_add(execution.gas);
        self.stats.gas_estimated |= execution.estimated;
        self.with_status += u64::from(execution.failed.is_some());
        self.failed += u64::from(failed);
        if !tx.is_system {
            self.weights.l1_gas = self.weights.l1_gas.saturating_add(execution.l1_gas);
        }
    }

    fn finish(&self, statuses_are_fair: bool) -> TypeStats {
        let has_statuses = statuses_are_fair && self.with_status > 0;
        TypeStats {
            gas_used: Some(self.gas),
            avg_gas_price_gwei: self.price.gwei(),
            failed: has_statuses.then_some(self.failed),
            with_status: has_statuses.then_some(self.with_status),
            weights: (self.stats.count > 0).then(|| self.weights.clone()),
            ..self.stats.clone()
        }
    }
}

fn shape_of(tx: &Facts, execution: &Execution) -> Shape {
    let gas = execution.gas - execution.l1_gas;
    let deploys = tx.tx_type == TxType::ContractCreation && execution.failed != Some(true);
    let before_code = gas::TX + gas::CREATE + gas::calldata(tx.calldata_bytes, tx.calldata_zero_bytes);
    let affordable_code = gas.saturating_sub(before_code) / gas::CODE_BYTE;
    let [erc20_logs, erc721_logs, erc1155_logs] = execution.token_logs;
    let load = Load {
        count: 1,
        gas,
        calldata_bytes: tx.calldata_bytes,
        calldata_zero_bytes: tx.calldata_zero_bytes,
        logs: execution.logs,
        erc20_logs,
        erc721_logs,
        erc1155_logs,
        blobs: tx.blobs,
        authorizations: tx.authorizations,
        code_bytes_estimate: if deploys { affordable_code.min(tx.calldata_bytes) } else { 0 },
    };
    Shape::of(execution.failed == Some(true), load)
}
