//! `reprise capacity`: finds the highest load that a devnet carries, and what limits it.

use std::{path::PathBuf, time::Duration};

use alloy_primitives::U256;
use reprise_engine::{
    BlobProbe, ChainInfo, Engine, EngineConfig, MIN_SLOT, Plan, allow_remote_to_read, report::Threshold,
};
use reprise_replay::{
    Request,
    capacity::{Bounds, Capacity, Search},
};
use reprise_shared::{
    config::{parse_duration, parse_scaled},
    plan::{PlanError, SCALE_RANGE},
    state::StateSize,
    text::{printable, significant, span},
};

use crate::{
    anvil::Anvil,
    chain::{self, ETHER_DECIMALS},
    failure::Failure,
    file_names::{CAPACITY, HTML_REPORT, RUN_REPORT},
    files::canonical_folders,
    metrics::MetricsArgs,
    out_dir::OutDir,
    output::{paragraphs, print, printable_path, table, to_json},
    play::{self, PlayArgs},
    plugins::LoadedPlugins,
    positions::Positions,
    profiler::PlanArgs,
    progress::{self, Status},
    run_progress::TrackedRun,
    run_report::check_thresholds,
    signals::Interrupt,
};

/// The default slot for a scenario file, which names none itself.
const FILE_SLOT: Duration = Duration::from_secs(12);
/// The anvil that is started without a host makes blocks this often, so that a search takes only minutes.
const ANVIL_BLOCK_INTERVAL: Duration = Duration::from_secs(1);
/// That anvil has mainnet's gas limit.
const ANVIL_GAS_LIMIT: f64 = 60e6;

const SOURCE_HELP: &str =
    "The traffic to multiply: a profile (a summary.json, its folder, or a per-block CSV), or a scenario file";
const SLOT_DURATION_HELP: &str = "The length of a slot, which is the period that rates refer to, at least 100ms \
    [default: a profile's block time, or 12s for a scenario file]";
const FAIL_IF_HELP: &str = "Exit with code 1 if this condition holds at the end, such as 'scale<5' or \
    'import_mgas_per_second<100'. Can be repeated";

/// The metrics that `--fail-if` takes in addition to those of a run.
fn search_metrics() -> Vec<&'static str> {
    [Capacity::METRICS.as_slice(), &Capacity::NODE_METRICS].concat()
}

fn parse_slowdown(text: &str) -> Result<f64, &'static str> {
    let factor = if text == "off" { Some(f64::INFINITY) } else { text.parse().ok() };
    factor.filter(|factor| *factor > 1.0).ok_or("expected a factor above 1, such as 1.25, or `off`")
}

#[derive(Debug, clap::Args)]
#[command(
    mut_arg("path", |arg| arg.help(SOURCE_HELP)),
    mut_arg("scale", |arg| arg.help("Start the search at this multiple of the traffic")),
    mut_arg("slot_duration", |arg| arg.help(SLOT_DURATION_HELP)),
    mut_arg("fail_if", |arg| {
        arg.value_parser(|text: &str| Threshold::among(text, &search_metrics())).help(FAIL_IF_HELP)
    })
)]
pub(crate) struct CapacityArgs {
    /// The folder for the results. It is created if needed, and the results of an earlier search are replaced
    #[arg(long, value_name = "DIR", default_value = "capacity")]
    out_dir: PathBuf,
    /// The highest multiple of the traffic to try
    #[arg(long, value_name = "X", default_value_t = Bounds::default().max_scale)]
    max_scale: f64,
    /// End the search after this long, including its set-up [default: 360 block times and at least 6m, or 45 steps
    /// of --slots if that is longer]
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    timeout: Option<Duration>,
    /// The most ETH that the root wallet may spend [default: its whole balance]
    #[arg(long, value_parser = |text: &str| parse_scaled(text, ETHER_DECIMALS), value_name = "ETH")]
    max_eth: Option<U256>,
    /// A step, which is one load played for a few blocks, fails if the 99th percentile of the time from sending to
    /// inclusion exceeds this [default: 3 block times]
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    max_latency: Option<Duration>,
    /// A step fails if the time between blocks exceeds that of the idle chain by this factor. With `off`, a step is
    /// judged only by the share that was mined and by its latency [default: 1.25, or off for geth --dev]
    #[arg(long, value_parser = parse_slowdown, value_name = "X")]
    max_block_slowdown: Option<f64>,
    /// Measure each step for this many slots, but for no less than 3 blocks. The step that confirms the answer lasts
    /// twice as long. Blocks that come faster than once a second count as a second [default: steps of 8 blocks and a
    /// confirmation of 20, or 10 slots with --bursts]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    slots: Option<u32>,
    /// Vary the load as the source's transaction count varied from block to block, instead of sending its mean
    #[arg(long)]
    bursts: bool,
    /// Exit with code 1 if no long step confirmed the answer, or if the answer is only a lower bound
    #[arg(long)]
    strict: bool,
    /// Accepted so that the flags of a replay can be reused. It has no effect, since a search traces nothing
    #[arg(long, hide = true, value_parser = parse_duration)]
    trace_time: Option<Duration>,
    /// Play only the entries at these positions in the scenario file or the export, such as 0,2,5-8. Positions count
    /// from 0
    #[arg(short, long, value_delimiter = ',', value_name = "INDEXES")]
    spammers: Vec<Positions>,
    /// Let a scenario file that comes from a URL read the local files in this folder. Can be repeated
    #[arg(long, value_name = "DIR")]
    files_dir: Vec<PathBuf>,
    #[arg(long, value_name = "X", allow_negative_numbers = true, help = chain::ANVIL_STATE_HELP)]
    state: Option<StateSize>,
    #[command(flatten)]
    plan: PlanArgs,
    #[command(flatten)]
    metrics: MetricsArgs,
    #[command(flatten)]
    play: PlayArgs,
}

/// The traffic that the search multiplies.
enum Traffic {
    Profile(Box<Request>),
    File(Plan),
}

/// The devnet that the search loads.
struct Devnet {
    /// The anvil that was started because no host was given. Dropping it ends that process.
    _anvil: Option<Anvil>,
    config: EngineConfig,
    engine: Engine,
    survey: ChainInfo,
}

impl CapacityArgs {
    pub(crate) async fn run(self, loaded: &LoadedPlugins) -> Result<(), Failure> {
        self.play.log.install();
        let bounds = self.bounds()?;
        let node_metrics = self.metrics.source()?;
        let traffic = self.traffic(loaded).await?;
        self.play.check_report_paths()?;
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let out = if self.play.dry_run { None } else { Some(OutDir::create(&self.out_dir)?) };
        let connecting = progress::show_activity("Preparing the devnet", self.connect(&traffic, &bounds));
        let Devnet { _anvil, config, engine, survey } = tokio::select! {
            devnet = connecting => self.play.report_failed_start(devnet)?,
            () = interrupt.asked() => return Err(Failure::new("stopped before anything was sent")),
        };
        let (search, plan) = self.plan_search(traffic, &survey, config.slot, bounds, loaded).await?;
        let throughput = plan.throughput()?;
        let Some(out) = out else {
            print(format_args!("{search}:"))?;
            return play::dry_run(plan, Some(config), self.max_eth).await;
        };

        play::log_warnings(&plan);
        // The results of an earlier search are removed, so that they are not taken for this one's.
        out.batch().without(CAPACITY).without(HTML_REPORT).without(RUN_REPORT).commit()?;
        let mut options = search.run_options();
        options.reclaim = self.play.reclaim;
        options.hooks = loaded.plugins.start_hooks();
        options.metrics = node_metrics;
        tracing::info!("chain {}, root wallet {}", engine.chain_id(), engine.root_address());
        let tracked = TrackedRun::start(&engine, plan, options);
        let save_so_far = |so_far: &Capacity| {
            if let Err(failure) = to_json(so_far).and_then(|json| out.write(CAPACITY, &json)) {
                tracing::warn!("{}", failure.message);
            }
        };
        let searching = search.find_limit(&engine, &tracked.run, throughput, interrupt.asked(), save_so_far);
        let capacity = progress::show_during(searching, || search_status(&search, &tracked)).await;
        let report = progress::show_activity("Finishing", tracked.run.finish()).await;
        let capacity = capacity.map_err(Failure::new)?;

        let report = self.play.with_crossed_thresholds(&report, |threshold| {
            if search_metrics().contains(&threshold.metric()) {
                threshold.crossed_at(capacity.metric(threshold.metric()))
            } else {
                threshold.crossed_by(&report)
            }
        });
        // The files are written even if printing fails.
        let printed = print(describe(&capacity));
        out.batch()
            .with(CAPACITY, to_json(&capacity)?.as_bytes())?
            .with(RUN_REPORT, to_json(&report)?.as_bytes())?
            .with(HTML_REPORT, Search::report(&capacity, &report).as_bytes())?
            .commit()?;
        say!("Wrote {}", printable_path(&out.path().join(HTML_REPORT)));
        self.play.write_report(&report)?;
        check_thresholds(&report)?;
        if capacity.steps.is_empty() {
            return Err(Failure::new(format_args!("no step was played to its end. {}", capacity.evidence)));
        }
        if self.strict && (capacity.is_lower_bound || !capacity.is_confirmed) {
            return Err(Failure::new("--strict: the search has not found and confirmed the node's limit"));
        }
        printed
    }

    fn bounds(&self) -> Result<Bounds, Failure> {
        if !SCALE_RANGE.contains(&self.plan.scale) || !SCALE_RANGE.contains(&self.max_scale) {
            return Err(Failure::usage(format_args!("--scale, --max-scale: {}", PlanError::Scale)));
        }
        let mut bounds = Bounds::default();
        bounds.first_scale = self.plan.scale.min(self.max_scale);
        bounds.max_scale = self.max_scale;
        bounds.wei = self.max_eth;
        bounds.slots = self.slots;
        bounds.block_slowdown = self.max_block_slowdown;
        bounds.time = self.timeout.filter(|time| !time.is_zero());
        bounds.latency = self.max_latency.filter(|time| !time.is_zero());
        Ok(bounds)
    }

    async fn traffic(&self, loaded: &LoadedPlugins) -> Result<Traffic, Failure> {
        match self.plan.scenario_file() {
            Some(file) => self.load_scenario_file(file, loaded).await.map(Traffic::File),
            None => Ok(Traffic::Profile(self.profile_request().await?.into())),
        }
    }

    async fn profile_request(&self) -> Result<Request, Failure> {
        let mut request = Request::new(self.plan.profile()?);
        // Planning here finds a bad profile or flag before a devnet is started.
        self.plan.plan(&request.source)?;
        request.mapping = self.plan.mapping;
        request.world = self.plan.world;
        request.bursts = self.bursts;
        request.state = self.state;
        self.play.chain.check_state_flag(self.state).await?;
        Ok(request)
    }

    async fn load_scenario_file(&self, file: &str, loaded: &LoadedPlugins) -> Result<Plan, Failure> {
        if self.bursts {
            return Err(Failure::usage("--bursts follows a profile's blocks, and a scenario file has none"));
        }
        if self.state.is_some() {
            return Err(Failure::usage(
                "--state copies the state of a profile's chain, and a scenario file has none",
            ));
        }
        if self.plan.mix.is_some() {
            return Err(Failure::usage(
                "--mix changes the activities of a profile, and a scenario file has none. Pass the summary.json \
                 that the file was exported from, or export it again with `reprise export PROFILE --mix …`",
            ));
        }
        let picked = Positions::expand(&self.spammers);
        let folders = canonical_folders(&self.files_dir)?;
        let registry = loaded.plugins.registry();
        let plan = allow_remote_to_read(folders, Plan::load(file, &registry, &picked)).await?;
        // A file without a throughput cannot be multiplied. That is found before a devnet is started.
        plan.throughput()?;
        Ok(plan)
    }

    /// Finds or starts the devnet, and connects to it.
    async fn connect(&self, traffic: &Traffic, bounds: &Bounds) -> Result<Devnet, Failure> {
        let default_slot = match traffic {
            Traffic::Profile(request) => Duration::from_secs_f64(request.source.slot_seconds()).max(MIN_SLOT),
            Traffic::File(_) => FILE_SLOT,
        };
        let slot = self.play.chain.slot_duration.unwrap_or(default_slot);
        let start_anvil = async {
            let slots_per_block = ANVIL_BLOCK_INTERVAL.div_duration_f64(slot);
            let world = match traffic {
                Traffic::Profile(request) => {
                    Search::world_to_preload(request, slots_per_block, ANVIL_GAS_LIMIT, bounds)
                }
                Traffic::File(_) => Ok(None),
            };
            Anvil::start_with(ANVIL_BLOCK_INTERVAL, ANVIL_GAS_LIMIT, world.map_err(Failure::usage)?).await
        };
        let (mut config, anvil) = self.play.chain.config_or_start(start_anvil).await?;
        config.slot = slot;
        let blob_probe = match traffic {
            Traffic::Profile(request) => request.blob_probe(),
            // A file is played as it is, and an entry with blobs asks the pool itself.
            Traffic::File(_) => BlobProbe::Skip,
        };
        let (engine, survey) = chain::connect_and_survey(&config, anvil.as_ref(), blob_probe).await?;
        Ok(Devnet { _anvil: anvil, config, engine, survey })
    }

    /// Fits the search to the devnet, and returns it with the plan that it steers.
    async fn plan_search(
        &self,
        traffic: Traffic,
        survey: &ChainInfo,
        slot: Duration,
        bounds: Bounds,
        loaded: &LoadedPlugins,
    ) -> Result<(Search, Plan), Failure> {
        match traffic {
            Traffic::File(plan) => Ok((Search::of_file(&self.plan.name(), survey, slot, bounds), plan)),
            Traffic::Profile(request) => {
                let (mut search, export) =
                    Search::of_profile(&request, survey, slot, bounds).map_err(Failure::new)?;
                let picked = Positions::expand(&self.spammers);
                search.pick(&picked);
                let plan =
                    Plan::check(export.entries().to_vec(), &loaded.plugins.registry(), &picked).await?;
                Ok((search, plan))
            }
        }
    }
}

/// The number of steps is not known beforehand, so the line gives the time so far and the most that may follow.
fn search_status(search: &Search, tracked: &TrackedRun) -> Status {
    let Some(progress) = search.progress() else { return tracked.set_up_status() };
    let step = format!("Step {} at {}×", progress.step_number, significant(progress.scale, 3));
    let mut status = Status::open_ended(&step, progress.elapsed);
    status.text += &format!(", at most {} left", span(progress.most_time_left.as_secs()));
    status
}

/// The answer first, then its evidence, the steps and the notes.
fn describe(capacity: &Capacity) -> String {
    let steps = match capacity.table_with_speeds() {
        Some(rows) => table(rows, 0),
        None => table(capacity.table(), 0),
    };
    let mut parts = vec![printable(&capacity.summary), printable(&capacity.evidence), steps];
    parts.extend(capacity.notes.iter().map(|note| format!("Note: {}", printable(note))));
    paragraphs(&parts)
}
