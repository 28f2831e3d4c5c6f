//! Has one node build exact blocks of a profile's traffic, and writes them as a recording.
//!
//! ```text
//! plan ─► start (genesis, or setup) ─► traffic ─► builder ─► recording::Writer
//! ```

mod blobs;
mod builder;
mod chain;
mod plan;
mod setup;
mod start;
mod traffic;

use std::{
    ops::RangeInclusive,
    path::{Path, PathBuf},
    time::Duration,
};

use alloy_primitives::B256;
use reprise_engine::CopyScan;
use reprise_shared::{
    compare::{Comparison, Measures},
    plan::BlockPlan,
    profile::Profile,
    state::StateSize,
    text::{counted, grouped, printable},
};
use sha2::Digest;

use self::{
    builder::{Builder, Receipt},
    plan::RecordingPlan,
    start::{InitialAccounts, PreparedChain},
    traffic::TrafficBuilder,
};
use crate::{
    Error, Fork, NodeSource, NodeTimeouts, Phase, Progress, Recording,
    node::Node,
    recording::{FORMAT_VERSION, Fidelity, Manifest, SourceProfile, Unplanned},
    wallets::SignedTx,
};

/// The limit on the measured blocks, and also on the blocks of the warm-up.
pub const MAX_BLOCKS: u32 = 100_000;
/// The limit on the gas of the mean block.
pub const MAX_BLOCK_GAS: u64 = 2_000_000_000;
/// How many of the last blocks are traced. Telling what is cold takes 20 earlier blocks, so half of these can show
/// it.
const TRACED_BLOCKS: u64 = 40;
const MAX_EXAMPLES: usize = 5;

/// How large the blocks are.
#[derive(Clone, Copy, Debug)]
pub enum BlockSize {
    /// Each block has this many times the traffic of its source block.
    Scale(f64),
    /// The scale is chosen so that the mean block has this much gas.
    BlockGas(u64),
}

/// What to record.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RecordRequest {
    /// The traffic to copy. For a changed mix, it is the result of [`Profile::with_mix`].
    pub source: Profile,
    /// How many blocks are measured, from 1 to [`MAX_BLOCKS`].
    pub blocks: u32,
    /// The number of blocks before the measured ones.
    pub warm_up: u32,
    /// The size of the blocks.
    pub size: BlockSize,
    /// The size of the world, as a multiple of what the load needs.
    pub world: f64,
    /// The size of a large state with the shape of the source's. By default the state has only what the load needs.
    pub state: Option<StateSize>,
    /// Another seed gives other transactions in the same world.
    pub seed: u64,
    /// The fork. An existing chain defaults to its own. A new chain defaults to Osaka, or to Isthmus on an OP Stack
    /// client.
    pub fork: Option<Fork>,
    /// A genesis to record on, instead of a generated one that contains the world.
    pub genesis: Option<PathBuf>,
    /// How long tracing the blocks may take afterwards. With zero they are not traced.
    pub trace_time: Duration,
    /// How long the node may take.
    pub timeouts: NodeTimeouts,
}

/// A finished recording.
#[derive(Debug)]
#[non_exhaustive]
pub struct Recorded {
    /// The recording's files.
    pub recording: Recording,
    /// How the measured blocks compare with the source, unless they could not be scanned.
    pub comparison: Option<Comparison>,
}

impl RecordRequest {
    /// Creates a request for 200 blocks of the source's size, after 25 blocks of warm-up.
    pub fn new(source: Profile, timeouts: NodeTimeouts) -> Self {
        Self {
            source,
            blocks: 200,
            warm_up: 25,
            size: BlockSize::Scale(1.0),
            world: 1.0,
            state: None,
            seed: 0,
            fork: None,
            genesis: None,
            trace_time: Duration::from_secs(60),
            timeouts,
        }
    }

    /// Validates the request without starting a node.
    ///
    /// # Errors
    /// Fails if a value is out of range, or if the traffic cannot be planned.
    pub fn check(&self) -> Result<(), Error> {
        if !(1..=MAX_BLOCKS).contains(&self.blocks) || self.warm_up > MAX_BLOCKS {
            let most = grouped(MAX_BLOCKS.into());
            return Err(Error::Unsupported(format!(
                "a recording has 1 to {most} blocks, after up to {most} of warm-up"
            )));
        }
        RecordingPlan::for_any_chain(self, self.fork).map(drop)
    }

    /// Has `node` build the blocks, and writes them to `folder`, which must exist.
    ///
    /// After an error, or if the future is dropped, the folder is as it was.
    ///
    /// # Errors
    /// Fails if the traffic cannot be planned for the node's chain, if the node fails, or if a file cannot be
    /// written.
    pub async fn record(
        &self,
        node: &NodeSource,
        folder: &Path,
        progress: &mut impl Progress,
    ) -> Result<Recorded, Error> {
        self.check()?;
        let PreparedChain { mut builder, chain, planned, accounts } =
            start::start(self, node, folder, progress).await?;
        let RecordingPlan { fork, plan, warm_up, measured, .. } = planned;
        let InitialAccounts { state, world, wallets } = accounts;
        let rules = chain.rules(builder.gas_room() / 2);
        let mut traffic =
            TrafficBuilder::new(&mut builder.node, &plan, &world, wallets, fork, rules, self.seed).await?;

        let first_block = builder.next_number() + u64::from(self.warm_up);
        let blocks = u64::from(self.warm_up) + u64::from(self.blocks);
        let mut totals = Totals::default();
        for (done, scheduled) in (0..).zip(warm_up.blocks().chain(measured.blocks())) {
            progress.advance(Phase::Recording, done, blocks);
            let number = builder.next_number();
            let starts_warm_up = done == 0 && number < first_block;
            let mut transactions =
                if starts_warm_up { traffic.first_calls(builder.signing_params()) } else { Vec::new() };
            let gas_room =
                builder.gas_room().saturating_sub(transactions.iter().map(|tx| tx.gas_limit).sum());
            transactions.extend(traffic.block(&scheduled, number, gas_room, builder.signing_params()));
            let receipts = builder.add(&transactions, None).await?;
            totals.add(number, number >= first_block, &transactions, &receipts);
        }
        let last_block = builder.head.number.0;

        progress.advance(Phase::Measuring, 0, 0);
        let mut notes = self.notes(&plan);
        let comparison =
            self.compare(&builder.node, first_block..=last_block, &plan, &mut notes, progress).await;
        let manifest = Manifest {
            format_version: FORMAT_VERSION,
            fork,
            chain_id: chain.id,
            start_block: chain.head.number.0 + 1,
            first_block,
            last_block,
            traffic_hash: traffic_hash(&builder, fork, first_block),
            genesis_hash: chain.genesis_hash,
            parent_hash: chain.head.hash,
            last_block_hash: builder.head.hash,
            payloads_sha256: builder.writer.payloads_sha256(),
            built_by: builder.node.client_version().await,
            seed: self.seed,
            scale: plan.scale,
            source: self.describe_source(),
            gas: totals.gas,
            transactions: totals.transactions,
            unplanned: totals.unplanned,
            changes: [plan.changes, traffic.changes(blocks)].concat(),
            notes,
            fidelity: comparison.as_ref().map(fidelity),
            state,
        };
        Ok(Recorded { recording: builder.writer.finish(manifest)?, comparison })
    }

    fn notes(&self, plan: &BlockPlan) -> Vec<String> {
        let mut source = self.source.clone();
        source.forget_pace_warning();
        let mut notes: Vec<_> =
            source.warnings.iter().chain(&plan.notes).map(|note| printable(note)).collect();
        let sampled = plan.sample.weighted().count() as u64;
        notes.push(if sampled > 0 {
            format!("Each block follows the size and the mix of one of {} of the source.", counted(sampled, "block"))
        } else {
            "The profile has no sample of blocks, so all blocks have the mean mix and differ only in their number of \
             transactions. Percentiles therefore understate the source's. A new scan has a sample."
                .into()
        });
        notes
    }

    fn describe_source(&self) -> SourceProfile {
        let source = &self.source;
        let gas_per_slot = Measures::of(source).gas_per_slot;
        SourceProfile {
            caption: source.caption(),
            mix: source.applied_mix().cloned(),
            gas_per_second: source.timing.zip(gas_per_slot).map(|(timing, gas)| gas / timing.slot_seconds),
        }
    }

    /// Scans the recorded `blocks` and compares them with the source. The recording is valid even if this fails, so
    /// a failure only adds to `notes`.
    async fn compare(
        &self,
        node: &Node,
        blocks: RangeInclusive<u64>,
        plan: &BlockPlan,
        notes: &mut Vec<String>,
        progress: &mut impl Progress,
    ) -> Option<Comparison> {
        let scanned = async {
            let mut scan = CopyScan::run(node.rpc.clone(), node.rpc.redactor(), blocks, &self.source).await?;
            if !self.trace_time.is_zero() {
                scan.trace_last(TRACED_BLOCKS, self.trace_time, |traced| {
                    progress.advance(Phase::Measuring, traced.blocks_done, traced.blocks_total);
                    None
                })
                .await?;
            }
            Ok::<_, String>(scan.profile)
        };
        match scanned.await {
            Ok(copy) => {
                notes.extend(
                    copy.warnings
                        .iter()
                        .map(|warning| format!("Scanning the recording: {}", printable(warning))),
                );
                Some(Comparison::new(&plan.asked, &Measures::of_copy(&copy, self.blocks.into())))
            }
            Err(cause) => {
                notes.push(format!(
                    "The recording was not compared with its source, since its scan failed: {cause}."
                ));
                None
            }
        }
    }
}

fn traffic_hash(builder: &Builder, fork: Fork, first_block: u64) -> B256 {
    let digest =
        builder.traffic_digest.clone().chain_update(fork.to_string()).chain_update(first_block.to_be_bytes());
    B256::from_slice(&digest.finalize())
}

fn fidelity(comparison: &Comparison) -> Fidelity {
    Fidelity {
        within_tolerance: comparison.misses().next().is_none(),
        verdict: comparison.verdict(),
        measures: serde_json::json!(comparison),
    }
}

#[derive(Debug, Default)]
struct Totals {
    gas: u64,
    transactions: u64,
    unplanned: Unplanned,
}

impl Totals {
    fn add(&mut self, block: u64, is_measured: bool, transactions: &[SignedTx], receipts: &[Receipt]) {
        for (tx, receipt) in transactions.iter().zip(receipts) {
            if is_measured {
                self.gas = self.gas.saturating_add(receipt.gas_used.0);
                self.transactions += 1;
            }
            if receipt.has_failed() != tx.should_fail {
                self.unplanned.count += 1;
                if self.unplanned.examples.len() < MAX_EXAMPLES {
                    let outcome = if tx.should_fail { "succeeded" } else { "failed" };
                    self.unplanned
                        .examples
                        .push(format!("{} {outcome} in block {block}", receipt.transaction_hash));
                }
            }
        }
    }
}
