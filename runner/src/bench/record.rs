//! `reprise record`, and the flags that `bench` shares with it.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use alloy_primitives::keccak256;
use clap::{ArgMatches, value_parser};
use reprise_bench::{MAX_BLOCKS, NodeSource, NodeTimeouts, RecordRequest, Recorded};
use reprise_engine::Host;
use reprise_shared::{
    config::parse_duration,
    text::{compact, counted, grouped},
};

use super::{
    load::{LoadArgs, unplannable},
    nodes::{NodeArgs, over_http},
    progress::BenchProgress,
};
use crate::{
    failure::Failure,
    out_dir::OutDir,
    output::{comparison_table, paragraphs, print, printable_path},
    signals::Interrupt,
};

/// The flags that say how a profile becomes a recording.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Recording")]
pub(super) struct TrafficArgs {
    /// How many blocks to measure
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = value_parser!(u32).range(1..=i64::from(MAX_BLOCKS)))]
    blocks: u32,
    /// How many blocks come before the measured ones. The nodes execute them, but are not timed
    #[arg(long, value_name = "N", default_value_t = 25, value_parser = value_parser!(u32).range(..=i64::from(MAX_BLOCKS)))]
    warm_up: u32,
    /// The seed of the generated traffic: a number or a word. The same profile, flags and seed give the same transactions
    #[arg(long, value_name = "S", default_value = "0")]
    seed: String,
    /// Record on the chain of this genesis file. The first blocks deploy whatever the traffic needs and the genesis
    /// lacks. With --engine, pass the file that the node was initialised with
    #[arg(long, value_name = "FILE")]
    pub(super) genesis: Option<PathBuf>,
    /// The time limit for tracing the recorded blocks, which compares the work that they cause with the source's. 0
    /// turns tracing off
    #[arg(long, value_parser = parse_duration, value_name = "DURATION", default_value = "60s")]
    trace_time: Duration,
    #[command(flatten)]
    pub(super) load: LoadArgs,
}

/// The ids of the flags of [`TrafficArgs`], without those of its load.
pub(super) const TRAFFIC_FLAGS: [&str; 5] = ["blocks", "warm_up", "seed", "genesis", "trace_time"];

impl TrafficArgs {
    pub(super) fn request(&self, profile: &Path, timeouts: NodeTimeouts) -> Result<RecordRequest, Failure> {
        let mut request = self.load.request(profile, timeouts)?;
        request.blocks = self.blocks;
        request.warm_up = self.warm_up;
        request.seed = numeric_seed(&self.seed);
        request.genesis.clone_from(&self.genesis);
        request.trace_time = self.trace_time;
        request.check().map_err(|error| unplannable(error, profile))?;
        Ok(request)
    }
}

/// A number stands for itself, and a word for the first eight bytes of its hash.
fn numeric_seed(text: &str) -> u64 {
    text.parse().unwrap_or_else(|_| {
        let hash = keccak256(text);
        u64::from_be_bytes(std::array::from_fn(|index| hash[index]))
    })
}

#[derive(Debug, clap::Args)]
pub(crate) struct RecordArgs {
    /// The profile: a summary.json, the folder that holds one, or a per-block CSV
    profile: PathBuf,
    /// The folder for the recording. It is created if needed, and an earlier recording in it is replaced
    #[arg(long, value_name = "DIR", default_value = "recording")]
    out_dir: PathBuf,
    #[command(flatten)]
    traffic: TrafficArgs,
    #[command(flatten)]
    nodes: NodeArgs,
    /// The ordinary JSON-RPC URL of the node of --engine. It must offer the APIs eth, testing and debug
    #[arg(long, value_name = "URL", requires = "engine", help_heading = "Nodes")]
    rpc: Option<Host>,
}

impl RecordArgs {
    pub(crate) async fn run(self, matches: &ArgMatches) -> Result<(), Failure> {
        let Ok([mut node]) = <[_; 1]>::try_from(self.nodes.sources(matches)?) else {
            return Err(Failure::usage("one node builds a recording: pass one --client or one --engine"));
        };
        if let (NodeSource::Running(running), Some(rpc)) = (&mut node, &self.rpc) {
            running.rpc = Some(over_http("--rpc", rpc)?);
        }
        let request = self.traffic.request(&self.profile, self.nodes.timeouts())?;
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let recorded = record(&request, &node, &self.out_dir, &interrupt).await?;
        print(describe(&recorded))?;
        say!("Wrote the recording to {}", printable_path(&self.out_dir));
        Ok(())
    }
}

pub(super) async fn record(
    request: &RecordRequest,
    node: &NodeSource,
    folder: &Path,
    interrupt: &Interrupt,
) -> Result<Recorded, Failure> {
    let out = OutDir::create(folder)?;
    let mut progress = BenchProgress::new();
    tokio::select! {
        recorded = Box::pin(request.record(node, out.path(), &mut progress)) => recorded.map_err(Failure::new),
        () = interrupt.asked() => Err(Failure::new("stopped before the recording was whole, so none was written")),
    }
}

fn describe(recorded: &Recorded) -> String {
    let manifest = recorded.recording.manifest();
    let blocks = manifest.measured_blocks();
    let mut parts = vec![format!(
        "Recorded {} with a mean of {} gas and {} transactions, under {}'s rules. They are blocks {} to {}, and copy {}.",
        counted(blocks, "block"),
        compact(manifest.gas as f64 / blocks as f64),
        grouped((manifest.transactions + blocks / 2) / blocks),
        manifest.fork,
        manifest.first_block,
        manifest.last_block,
        manifest.source.caption,
    )];
    parts.push(manifest.unplanned.sentence().unwrap_or("Every transaction ended as planned.".into()));
    if let Some(comparison) = &recorded.comparison {
        parts.push(comparison.verdict());
        parts.push(comparison_table(comparison, "Source", "Recording"));
    }
    parts.extend(manifest.changes.iter().map(|change| format!("Changed: {change}")));
    parts.extend(
        manifest.notes.iter().chain(&manifest.state_facts().notes()).map(|note| format!("Note: {note}")),
    );
    paragraphs(&parts)
}
