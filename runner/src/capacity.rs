//! `reprise capacity`: the most load that a devnet carries, and what gives way first.

use std::{path::PathBuf, time::Duration};

use alloy_primitives::U256;
use reprise_engine::{Engine, EngineConfig, MIN_SLOT, Plan, Survey, opening, report::Threshold};
use reprise_replay::{
    Request,
    capacity::{Bounds, Capacity, Search},
};
use reprise_shared::{
    config::{parse_duration, parse_scaled},
    plan::{PlanError, SCALE_RANGE},
    state::StateSize,
    text::printable,
};

use crate::{
    anvil::Anvil,
    failure::{Failure, print},
    out_dir::{Batch, OutDir},
    play::{self, MetricsArgs, PlayArgs},
    plugins::Loaded,
    positions::Positions,
    profiler::{PlanArgs, table},
    replay::{PAGE, RUN_REPORT},
    signals::Interrupt,
};

pub(crate) const CAPACITY: &str = "capacity.json";
const DEFAULT_SLOT: Duration = Duration::from_secs(12);
/// The blocks of an anvil of its own: mainnet's gas limit, and so fast that a search takes minutes.
const ANVIL_BLOCKS: (Duration, f64) = (Duration::from_secs(1), 60e6);

/// The metrics that `--fail-if` takes beside those of a run.
fn metrics() -> Vec<&'static str> {
    [Capacity::METRICS.as_slice(), &Capacity::NODE_METRICS].concat()
}

fn slowdown(text: &str) -> Result<f64, &'static str> {
    let factor = if text == "off" { Some(f64::INFINITY) } else { text.parse().ok() };
    factor.filter(|factor| *factor > 1.0).ok_or("expected a factor above 1, such as 1.25, or `off`")
}

#[derive(Debug, clap::Args)]
#[command(
    mut_arg("path", |arg| arg.help("A summary.json, the folder that holds one, a per-block CSV, or a scenario file")),
    mut_arg("scale", |arg| arg.help("Start with this many times the traffic")),
    mut_arg("fail_if", |arg| arg.value_parser(|text: &str| Threshold::among(text, &metrics()))
        .help("Exit with 1 if this holds at the end, such as 'scale<5' or 'import_mgas_per_second<100'. Repeatable"))
)]
pub(crate) struct CapacityArgs {
    /// The folder for the results; it is created, and those of an earlier search are replaced
    #[arg(long, value_name = "DIR", default_value = "capacity")]
    out_dir: PathBuf,
    /// Try no more than this many times the traffic
    #[arg(long, value_name = "X", default_value_t = Bounds::default().max_scale)]
    max_scale: f64,
    /// End the search, set-up included, after this long [default: 360 blocks of 1s at least]
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    timeout: Option<Duration>,
    /// Let no more than this leave the root [default: all that it holds]
    #[arg(long, value_parser = |text: &str| parse_scaled(text, 18), value_name = "ETH")]
    max_eth: Option<U256>,
    /// A step fails if p99 inclusion takes longer [default: 3 blocks]
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    max_latency: Option<Duration>,
    /// A step fails if its blocks take more than this many times as long as on the idle chain. With `off`, it is judged
    /// by what it mined and by its latency [default: 1.25, and off for geth --dev]
    #[arg(long, value_parser = slowdown, value_name = "X")]
    max_block_slowdown: Option<f64>,
    /// How many slots a step measures; one that confirms has twice as many [default: 8 blocks, and 20]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    slots: Option<u32>,
    /// Follow the source's transaction count block by block, in place of its mean
    #[arg(long)]
    bursts: bool,
    /// Exit with 1 unless the answer is confirmed and no mere lower bound
    #[arg(long)]
    strict: bool,
    /// A replay's flag. A search traces nothing
    #[arg(long, hide = true, value_parser = parse_duration)]
    trace_time: Option<Duration>,
    /// Play only these entries: their positions from 0, such as 0,2,5-8
    #[arg(short, long, value_delimiter = ',', value_name = "INDEXES")]
    spammers: Vec<Positions>,
    /// A folder whose files entries from a URL may name. Repeatable
    #[arg(long, value_name = "DIR")]
    files_dir: Vec<PathBuf>,
    /// The size of the state of the anvil that is started: a share of the source chain's, or a number of accounts and
    /// slots such as 200k. A devnet that was started from `reprise state` needs no flag
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    state: Option<StateSize>,
    #[command(flatten)]
    plan: PlanArgs,
    #[command(flatten)]
    metrics: MetricsArgs,
    #[command(flatten)]
    play: PlayArgs,
}

/// What is multiplied.
enum Traffic {
    Profile(Box<Request>),
    File(Plan),
}

impl CapacityArgs {
    pub(crate) async fn run(self, loaded: &Loaded) -> Result<(), Failure> {
        self.play.log.install_briefly();
        let bounds = self.bounds()?;
        let node_metrics = self.metrics.source()?;
        let traffic = self.traffic(loaded).await?;
        self.play.check_report_path()?;
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let out = (!self.play.dry_run).then(|| OutDir::create(&self.out_dir)).transpose()?;
        let (_anvil, config, engine, chain) = tokio::select! {
            found = self.connect(&traffic, &bounds) => self.play.reporting(found)?,
            () = interrupt.asked() => return Err(Failure::new("stopped before anything was sent")),
        };
        let (search, plan) = match traffic {
            Traffic::File(plan) => (Search::of_file(&self.plan.name(), &chain, config.slot, bounds), plan),
            Traffic::Profile(request) => {
                let (mut search, own) =
                    Search::of_profile(&request, &chain, config.slot, bounds).map_err(Failure::new)?;
                let picked = Positions::expand(&self.spammers);
                search.pick(&picked);
                (search, Plan::check(own.entries().to_vec(), &loaded.plugins.registry(), &picked).await?)
            }
        };
        let throughput = plan.throughput()?;
        let Some(out) = out else {
            print(format_args!("{search}:"))?;
            return play::dry_run(plan, Some(config), self.max_eth).await;
        };

        plan.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        [CAPACITY, PAGE, RUN_REPORT].into_iter().fold(out.batch(), Batch::without).commit()?;
        let mut options = search.run_options();
        options.reclaim = self.play.reclaim;
        options.hooks = loaded.plugins.start_hooks();
        options.metrics = node_metrics;
        tracing::info!("chain {}: funding the wallets, and deploying their contracts", engine.chain_id());
        let run = engine.start(plan, options);
        let keep = |so_far: &Capacity| {
            let written = play::to_json(so_far).and_then(|json| out.write(CAPACITY, &json));
            written.unwrap_or_else(|failure| tracing::warn!("{}", failure.message));
        };
        let capacity = search.climb((&engine, &run), throughput, interrupt.asked(), keep).await;
        let report = run.finish().await;
        let capacity = capacity.map_err(Failure::new)?;

        let report = self.play.judged(&report, |threshold| match threshold.metric() {
            name if metrics().contains(&name) => threshold.crossed_at(capacity.metric(name)),
            _ => threshold.crossed_by(&report),
        });

        let steps =
            capacity.table_with_speeds().map_or_else(|| table(capacity.table(), 0), |rows| table(rows, 0));
        let mut parts = vec![steps];
        parts.extend(capacity.notes.iter().map(|note| format!("Note: {}", printable(note))));
        parts.extend([&capacity.evidence, &capacity.summary].map(|text| printable(text)));
        let printed = print(parts.iter().map(|part| part.trim_end()).collect::<Vec<_>>().join("\n\n"));
        let batch = out.batch().with(CAPACITY, play::to_json(&capacity)?.as_bytes())?;
        let batch = batch.with(RUN_REPORT, play::to_json(&report)?.as_bytes())?;
        batch.with(PAGE, Search::report(&capacity, &report).as_bytes())?.commit()?;
        tracing::info!("wrote {}", printable(&out.path().join(PAGE).display().to_string()));
        self.play.conclude_with(&report)?;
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
        [bounds.time, bounds.latency] =
            [self.timeout, self.max_latency].map(|time| time.filter(|time| !time.is_zero()));
        Ok(bounds)
    }

    async fn traffic(&self, loaded: &Loaded) -> Result<Traffic, Failure> {
        let Some(file) = self.plan.scenario_file() else {
            let mut request = Request::new(self.plan.profile()?);
            self.plan.plan(&request.source)?;
            request.mapping = self.plan.mapping;
            request.world = self.plan.world;
            request.bursts = self.bursts;
            request.state = self.state;
            self.play.chain.check_state(self.state).await?;
            return Ok(Traffic::Profile(request.into()));
        };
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
        let folders = play::canonical(&self.files_dir)?;
        let registry = loaded.plugins.registry();
        let plan = opening(folders, Plan::load(file, &registry, &picked)).await?;
        Ok(plan.throughput().map(|_| Traffic::File(plan))?)
    }

    async fn connect(
        &self,
        traffic: &Traffic,
        bounds: &Bounds,
    ) -> Result<(Option<Anvil>, EngineConfig, Engine, Survey), Failure> {
        let own = match traffic {
            Traffic::Profile(request) => Duration::from_secs_f64(request.source.slot_seconds()).max(MIN_SLOT),
            Traffic::File(_) => DEFAULT_SLOT,
        };
        let slot = self.play.chain.slot_duration.unwrap_or(own);
        let (interval, gas_limit) = ANVIL_BLOCKS;
        let start_anvil = async {
            let world = match traffic {
                Traffic::Profile(request) => {
                    Search::world_to_preload(request, interval.div_duration_f64(slot), gas_limit, bounds)
                }
                Traffic::File(_) => Ok(None),
            };
            Anvil::start_with(interval, gas_limit, world.map_err(Failure::usage)?).await
        };
        let (mut config, anvil) = self.play.chain.config_or(start_anvil).await?;
        config.slot = slot;
        let (engine, chain) = play::survey(&config, anvil.as_ref()).await?;
        Ok((anvil, config, engine, chain))
    }
}
