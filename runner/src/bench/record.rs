//! `reprise record`, and the flags that `bench` shares with it.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use alloy_primitives::keccak256;
use clap::{ArgMatches, value_parser};
use reprise_bench::{
    Error, Fork, MAX_BLOCK_GAS, MAX_BLOCKS, NodeSource, Patience, RecordRequest, Recorded, Size,
};
use reprise_engine::Host;
use reprise_shared::{
    config::parse_duration,
    gas,
    mix::Mix,
    plan::{PlanError, WORLD_RANGE},
    text::{compact, counted, grouped, printable},
};

use super::{
    nodes::{NodeArgs, over_http},
    progress::ProgressLine,
};
use crate::{
    failure::{Failure, print},
    out_dir::OutDir,
    profiler::{CsvArgs, mix_help, mixed, table},
    signals::Interrupt,
};

/// How a profile becomes a recording.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Recording")]
pub(super) struct TrafficArgs {
    /// How many blocks to measure
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = value_parser!(u32).range(1..=i64::from(MAX_BLOCKS)))]
    blocks: u32,
    /// How many blocks come before those. Nodes execute them, and are not timed
    #[arg(long, value_name = "N", default_value_t = 25, value_parser = value_parser!(u32).range(..=i64::from(MAX_BLOCKS)))]
    warm_up: u32,
    /// Each block has this many times the traffic of the source block that it follows
    #[arg(long, value_name = "X", default_value_t = 1.0, allow_negative_numbers = true)]
    scale: f64,
    /// Scale the traffic so that the mean block has this much gas, such as 30M. The most is 2G
    #[arg(long, value_name = "GAS", value_parser = block_gas, conflicts_with = "scale")]
    block_gas: Option<u64>,
    #[arg(long, value_name = "KEY=FACTOR,…", help = mix_help())]
    mix: Option<Mix>,
    /// A number or a word. The same profile, flags and seed give the same transactions
    #[arg(long, value_name = "S", default_value = "0")]
    seed: String,
    /// The size of the state, as a multiple of what the traffic needs
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = world_size)]
    world: f64,
    /// The rules: cancun, prague or osaka, or the OP Stack's holocene, isthmus or jovian. By default they are those of
    /// the node's chain. A new chain has osaka, or isthmus on op-geth
    #[arg(long, value_name = "FORK")]
    fork: Option<Fork>,
    /// Record on the chain of this genesis, and install the state in the first blocks. For --engine, it is the file
    /// that the node was initialised with
    #[arg(long, value_name = "FILE")]
    pub(super) genesis: Option<PathBuf>,
    /// How long tracing the blocks may take, to compare their work with the source's; 0 leaves it out
    #[arg(long, value_parser = parse_duration, value_name = "DURATION", default_value = "60s")]
    trace_time: Duration,
    #[command(flatten)]
    csv: CsvArgs,
}

/// The ids of the flags of [`TrafficArgs`].
pub(super) const TRAFFIC_FLAGS: [&str; 10] =
    ["blocks", "warm_up", "scale", "block_gas", "mix", "seed", "world", "fork", "genesis", "trace_time"];

fn block_gas(text: &str) -> Result<u64, &'static str> {
    let digits = text.trim().replace(['_', ','], "").to_ascii_lowercase();
    let units = [('k', 1e3), ('m', 1e6), ('g', 1e9)];
    let with_unit = units.into_iter().find_map(|(suffix, unit)| Some((digits.strip_suffix(suffix)?, unit)));
    let (number, unit) = with_unit.unwrap_or((&digits, 1.0));
    let gas = number.trim().parse::<f64>().map(|number| number * unit).ok();
    let allowed = gas::TX as f64..=MAX_BLOCK_GAS as f64;
    gas.filter(|gas| allowed.contains(gas))
        .map(|gas| gas as u64)
        .ok_or("expected from 21k to 2G gas, such as 30M")
}

fn world_size(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|size| WORLD_RANGE.contains(size)).ok_or("expected a number from 0.01 to 1000")
}

impl TrafficArgs {
    pub(super) fn request(&self, profile: &Path, patience: Patience) -> Result<RecordRequest, Failure> {
        let source = mixed(self.csv.load(profile)?.0, self.mix.as_ref(), profile)?;
        let hash_of_word = || u64::from_be_bytes(std::array::from_fn(|index| keccak256(&self.seed)[index]));
        let mut request = RecordRequest::new(source, patience);
        request.blocks = self.blocks;
        request.warm_up = self.warm_up;
        request.size = self.block_gas.map_or(Size::Scale(self.scale), Size::BlockGas);
        request.seed = self.seed.parse().unwrap_or_else(|_| hash_of_word());
        request.world = self.world;
        request.fork = self.fork;
        request.genesis.clone_from(&self.genesis);
        request.trace_time = self.trace_time;
        match request.check() {
            Ok(()) => Ok(request),
            Err(error @ Error::Plan(PlanError::NoTraffic)) => Err(Failure::in_file(profile, error)),
            Err(error) => Err(Failure::usage(error)),
        }
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct RecordArgs {
    /// A summary.json, the folder that holds one, or a per-block CSV
    profile: PathBuf,
    /// The folder for the recording; it is created, and an earlier recording in it is replaced
    #[arg(long, value_name = "DIR", default_value = "recording")]
    out_dir: PathBuf,
    #[command(flatten)]
    traffic: TrafficArgs,
    #[command(flatten)]
    nodes: NodeArgs,
    /// The ordinary HTTP port of the node of --engine, with the APIs eth, testing and debug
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
        let request = self.traffic.request(&self.profile, self.nodes.patience())?;
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let recorded = record(&request, &node, &self.out_dir, &interrupt).await?;
        print(describe(&recorded))?;
        say!("Wrote the recording to {}", printable(&self.out_dir.display().to_string()));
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
    let mut progress = ProgressLine::new();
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
        parts.extend([table(comparison.table("Source", "Recording"), 1), comparison.verdict()]);
    }
    parts.extend(manifest.changes.iter().map(|change| format!("Changed: {change}")));
    parts.extend(manifest.notes.iter().map(|note| format!("Note: {note}")));
    parts.iter().map(|part| part.trim_end()).collect::<Vec<_>>().join("\n\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gas_is_read_with_and_without_a_unit() {
        for text in ["30M", "30m", "30 M", "0.03G", "30_000_000", "30,000,000", "3e7"] {
            assert_eq!(block_gas(text), Ok(30_000_000), "{text}");
        }
        assert!(["", "M", "30", "2.1G", "-30M", "NaN", "30T"].map(block_gas).iter().all(Result::is_err));
    }
}
