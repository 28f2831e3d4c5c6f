//! `reprise bench`: records a profile if needed, feeds the recording to each node, and reports their speed.

mod load;
mod nodes;
mod progress;
mod record;
mod state;

use std::path::{Path, PathBuf};

use clap::{ArgMatches, parser::ValueSource};
use reprise_bench::{Bench, BenchResult, ClientCommand, Gate, MANIFEST_FILE, NodeSource, Recording};

use self::{
    load::LOAD_FLAGS,
    nodes::NodeArgs,
    progress::BenchProgress,
    record::{TRAFFIC_FLAGS, TrafficArgs},
};
pub(crate) use self::{record::RecordArgs, state::StateArgs};
use crate::{
    failure::Failure,
    file_names::{BENCH, HTML_REPORT},
    out_dir::OutDir,
    output::{paragraphs, print, printable_path, table},
    signals::Interrupt,
};

const RECORDING_FOLDER: &str = "recording";

#[derive(Debug, clap::Args)]
pub(crate) struct BenchArgs {
    /// The folder of a recording, or a profile to record first: a summary.json, its folder, or a per-block CSV
    source: PathBuf,
    /// The folder for the results. It is created if needed, and the results of an earlier benchmark are replaced
    #[arg(long, value_name = "DIR", default_value = "bench")]
    out_dir: PathBuf,
    /// Exit with code 1 if this condition holds by more than the noise of the measurement. 'slowdown>5%' and
    /// 'ratio<0.95' compare each node with the first. 'mgas_per_second<100' and 'p99>500ms' (or p50 or p90) apply to
    /// each node alone. Can be repeated
    #[arg(long, value_name = "CONDITION")]
    fail_if: Vec<Gate>,
    #[command(flatten)]
    nodes: NodeArgs,
    #[command(flatten)]
    traffic: TrafficArgs,
}

impl BenchArgs {
    pub(crate) async fn run(self, matches: &ArgMatches) -> Result<(), Failure> {
        let sources = self.nodes.sources(matches)?;
        if sources.len() < 2 && self.fail_if.iter().any(Gate::needs_two_nodes) {
            return Err(Failure::usage(
                "this --fail-if compares nodes, and there is only one. Name a second, or use `reprise compare \
                 --max-regression` on two results",
            ));
        }
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let recording = match recording_folder(&self.source) {
            Some(folder) => {
                let recording = open_recording(folder, matches, &[TRAFFIC_FLAGS, LOAD_FLAGS].concat())?;
                self.traffic.load.check_state_of(&recording)?;
                recording
            }
            None => self.record(&sources, &interrupt).await?,
        };
        let out = OutDir::create(&self.out_dir)?;
        let mut progress = BenchProgress::new();
        let bench = tokio::select! {
            prepared = Bench::prepare(recording, &sources, self.nodes.timeouts(), &mut progress) => prepared.map_err(Failure::new)?,
            () = interrupt.asked() => return Err(Failure::new("stopped before any block was fed")),
        };
        // The results of an earlier benchmark are removed, so that they are not taken for this one's.
        out.batch().without(BENCH).without(HTML_REPORT).commit()?;
        let result = bench.run(&mut progress, interrupt.asked()).await;
        drop(progress);

        print(describe(&result))?;
        out.batch()
            .with(BENCH, result.to_json().as_bytes())?
            .with(HTML_REPORT, result.report().as_bytes())?
            .commit()?;
        say!("Wrote {}", printable_path(&out.path().join(HTML_REPORT)));
        if let Some(error) = &result.error {
            return Err(Failure::new(error));
        }
        let met: Vec<_> = self.fail_if.iter().flat_map(|gate| gate.met_by(&result)).collect();
        if met.is_empty() { Ok(()) } else { Err(Failure::new(format_args!("--fail-if {}", met.join("; ")))) }
    }

    /// Records the profile with a separate node, since a node that has built the blocks would find them in its caches.
    async fn record(&self, sources: &[NodeSource], interrupt: &Interrupt) -> Result<Recording, Failure> {
        let request = self.traffic.request(&self.source, self.nodes.timeouts())?;
        let has_running_node = sources.iter().any(|source| matches!(source, NodeSource::Running(_)));
        if has_running_node && self.traffic.genesis.is_none() && request.state.is_none() {
            return Err(Failure::usage(
                "a node of --engine must have the recording's genesis. Pass the node's own with --genesis FILE, or \
                 run `reprise record` first and initialise the node with the genesis.json that it writes",
            ));
        }
        Bench::check_clients(sources).await.map_err(Failure::new)?;
        let first_client = sources.iter().find(|source| matches!(source, NodeSource::Client(_)));
        let builder = first_client.cloned().unwrap_or(NodeSource::Client(ClientCommand::geth()));
        let folder = self.out_dir.join(RECORDING_FOLDER);
        Ok(record::record(&request, &builder, &folder, interrupt).await?.recording)
    }
}

/// The folder of the recording that `source` names, or `None` if it is a profile.
fn recording_folder(source: &Path) -> Option<&Path> {
    if source.file_name().is_some_and(|name| name == MANIFEST_FILE) {
        return source.parent();
    }
    let is_recording = [MANIFEST_FILE, "payloads.jsonl"].iter().any(|name| source.join(name).exists());
    is_recording.then_some(source)
}

/// Opens a recording. `fixed_flags` are the ids of flags that shape a new recording, and giving one is an error.
fn open_recording(folder: &Path, matches: &ArgMatches, fixed_flags: &[&str]) -> Result<Recording, Failure> {
    let is_given = |id: &&&str| matches.value_source(id) == Some(ValueSource::CommandLine);
    if let Some(id) = fixed_flags.iter().find(is_given) {
        return Err(Failure::usage(format_args!(
            "--{} shapes a new recording, and the source is a finished one. Leave the flag out, or pass a profile",
            id.replace('_', "-")
        )));
    }
    Recording::open(folder).map_err(Failure::new)
}

fn describe(result: &BenchResult) -> String {
    let remarks: Vec<_> = result.remarks().iter().map(|remark| format!("Note: {remark}")).collect();
    paragraphs(&[
        result.verdicts().join("\n"),
        result.caption(),
        table(result.table(), 1),
        table(result.resource_table(), 1),
        result.split_sentences().join("\n"),
        remarks.join("\n"),
    ])
}
