//! The commands that send transactions: `run` and each scenario.

mod chain;
mod metrics;
mod single;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, SystemTime},
};

use alloy_primitives::U256;
pub(crate) use chain::ChainArgs;
pub(crate) use metrics::MetricsArgs;
use reprise_engine::{
    Engine, EngineConfig, Error, Plan, Registry, Run, RunOptions, Survey, opening,
    report::{FORMAT_VERSION, Report, Threshold},
};
use reprise_shared::{
    config::{format_ether, parse_duration},
    text::counted,
};
pub(crate) use single::{common_flags, scenario, scenario_command};

use crate::{
    anvil::Anvil,
    failure::{Failure, print},
    files::{self, write_atomic},
    logging::LogArgs,
    plugins::{Loaded, PluginArgs, Watcher},
    positions::Positions,
    shard::{ShardArgs, start_time},
    signals::Interrupt,
};

/// How long a dry run waits for a node, which it can do without.
const DRY_RUN_WAIT: Duration = Duration::from_secs(2);

#[derive(Debug, clap::Args)]
pub(crate) struct RunArgs {
    /// A path, an http(s) URL, or the YAML itself
    file: String,
    /// Run only these spammers: their positions from 0, without the groups, such as 0,2,5-8
    #[arg(short, long, value_delimiter = ',', value_name = "INDEXES")]
    spammers: Vec<Positions>,
    /// Stop sending after this long, such as 90s or 1h
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    timeout: Option<Duration>,
    /// Stop sending after this many slots, and wait for all that is pending
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..), value_name = "N")]
    slots: Option<u32>,
    /// A folder whose files entries from a URL may name. Repeatable
    #[arg(long, value_name = "DIR")]
    files_dir: Vec<PathBuf>,
    /// Write the report as a page, with charts of the load and of the node's metrics
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    metrics: MetricsArgs,
    #[command(flatten)]
    play: WatchArgs,
}

impl RunArgs {
    pub(crate) async fn run(mut self, loaded: &Loaded) -> Result<(), Failure> {
        self.play.play.html = self.html.take();
        let folders = canonical(&self.files_dir)?;
        let picked = Positions::expand(&self.spammers);
        let plan = async |registry: &Registry| {
            Ok(opening(folders.clone(), Plan::load(&self.file, registry, &picked)).await?)
        };
        let mut options = RunOptions::default();
        options.timeout = self.timeout.filter(|timeout| !timeout.is_zero());
        options.slots = self.slots;
        options.metrics = self.metrics.source()?;
        self.play.play(loaded, plan, options).await
    }
}

/// The flags of the commands that can start again with a plugin's new version.
#[derive(Debug, clap::Args)]
struct WatchArgs {
    #[command(flatten)]
    play: PlayArgs,
    /// Start again whenever a --plugin folder changes, unless the new version is broken
    #[arg(long, help_heading = "Plugins")]
    watch: bool,
    #[command(flatten)]
    part: ShardArgs,
    /// Set up, and then wait until this time to send: Unix seconds, or such as 2027-01-31T12:00:00Z
    #[arg(long, env = "REPRISE_START_AT", value_parser = start_time, value_name = "TIME", help_heading = "Shards")]
    start_at: Option<SystemTime>,
    /// What `reprise fund` stands for
    #[arg(long, hide = true)]
    fund_only: bool,
}

impl WatchArgs {
    async fn play(
        &self,
        loaded: &Loaded,
        make_plan: impl AsyncFn(&Registry) -> Result<Plan, Failure>,
        mut options: RunOptions,
    ) -> Result<(), Failure> {
        let args = &self.play;
        args.log.install();
        let mut watcher = self.watch.then(|| Watcher::new(loaded)).transpose()?;
        let make_plan = async |registry: &Registry| {
            make_plan(registry).await.map(|plan| match self.part.shard {
                _ if self.fund_only => plan.for_shards(),
                Some(shard) => plan.shard(shard),
                None => plan,
            })
        };
        let mut plan = make_plan(&loaded.plugins.registry()).await?;
        let config = args.config_for(&plan).await?;
        if args.dry_run {
            return dry_run(plan, config.ok(), None).await;
        }
        let config = config?;
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        plan.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        let engine = args.reporting(connect(config, &interrupt).await)?;
        if self.fund_only {
            return fund(&engine, plan, &interrupt).await;
        }
        options.reclaim = args.reclaim;
        options.start_at = self.start_at;
        loop {
            options.hooks = watcher.as_ref().map_or(loaded, |watcher| &watcher.loaded).plugins.start_hooks();
            let run = engine.start(plan, options.clone());
            let Some(watcher) = &mut watcher else { return args.show(&finish(&run, &interrupt).await) };
            let ended = async {
                let outcome = args.show(&finish(&run, &interrupt).await);
                outcome.inspect_err(|failure| tracing::warn!("{}", failure.message))
            };
            let changed = async {
                tokio::select! {
                    plan = watcher.next(&make_plan) => Some(plan).inspect(|_| run.stop()),
                    () = interrupt.asked() => None,
                }
            };
            plan = match tokio::join!(ended, changed) {
                (_, Some(next)) => next,
                (outcome, None) => return outcome,
            };
        }
    }
}

/// The flags of every command that sends.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Result")]
pub(crate) struct PlayArgs {
    /// Check everything, print the plan and the ETH that it needs, and send nothing
    #[arg(long)]
    pub(crate) dry_run: bool,
    /// Write the report as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// A flag of `run` alone, since a plugin's scenario may have one of that name.
    #[arg(skip)]
    html: Option<PathBuf>,
    /// Exit with 1 if this holds at the end, such as 'failed>0', 'rate<95%' or 'p99>30s'. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "CONDITION")]
    fail_if: Vec<Threshold>,
    /// At the end, send the root what the wallets have left
    #[arg(long)]
    pub(crate) reclaim: bool,
    #[command(flatten)]
    pub(crate) chain: ChainArgs,
    #[command(flatten)]
    pub(crate) log: LogArgs,
    #[command(flatten)]
    plugins: PluginArgs,
}

impl PlayArgs {
    /// The inner error says that a host or the key is missing, which a dry run can do without.
    async fn config_for(&self, plan: &Plan) -> Result<Result<EngineConfig, Failure>, Failure> {
        let hosts = self.chain.hosts().await?;
        self.chain.key()?;
        self.check_report_path()?;
        if hosts.is_empty() {
            return Ok(Err(Failure::usage("no node to send to: pass -h URL, or set REPRISE_RPC")));
        }
        plan.check_hosts(&hosts)?;
        Ok(self.chain.required_key().map(|key| self.chain.config(hosts, key)))
    }

    fn show(&self, report: &Report) -> Result<(), Failure> {
        let printed = if report.start_block.is_some() { print(report) } else { Ok(()) };
        let page = self.html.as_deref().map_or(Ok(()), |path| write(path, reprise_replay::run_page(report)));
        self.conclude(report).and(page).and(printed)
    }

    pub(crate) fn check_report_path(&self) -> Result<(), Failure> {
        self.report.iter().chain(&self.html).try_for_each(|path| check_writable(path))
    }

    pub(crate) fn conclude(&self, report: &Report) -> Result<(), Failure> {
        conclude(report, self.report.as_deref(), &self.fail_if)
    }

    /// Writes the report, and fails if it has crossed a threshold.
    pub(crate) fn conclude_with(&self, report: &Report) -> Result<(), Failure> {
        self.report.iter().try_for_each(|path| write(path, to_json(report)?))?;
        check(report)
    }

    /// `report` with the conditions of `--fail-if` that hold for it. `crossed` says what crossed one.
    pub(crate) fn judged(&self, report: &Report, crossed: impl Fn(&Threshold) -> Option<String>) -> Report {
        judged(report, &self.fail_if, crossed)
    }

    /// Where the engine could not start, writes a report that has only the error, so that no older one stays.
    pub(crate) fn reporting<T>(&self, outcome: Result<T, Failure>) -> Result<T, Failure> {
        if let (Err(Failure { message, kind: Some(kind), .. }), Some(path)) = (&outcome, &self.report) {
            let report =
                serde_json::json!({ "format_version": FORMAT_VERSION, "error": message, "error_kind": kind });
            write(path, to_json(&report)?)?;
        }
        outcome
    }
}

fn judged(report: &Report, fail_if: &[Threshold], crossed: impl Fn(&Threshold) -> Option<String>) -> Report {
    let mut report = report.clone();
    report.crossed_thresholds = fail_if.iter().filter_map(crossed).collect();
    report
}

/// Writes `report` to `path`, and fails if the run did or one of `fail_if` holds.
pub(crate) fn conclude(report: &Report, path: Option<&Path>, fail_if: &[Threshold]) -> Result<(), Failure> {
    let report = &judged(report, fail_if, |threshold| threshold.crossed_by(report));
    if let Some(path) = path {
        write(path, to_json(report)?)?;
    }
    if let Some(cause) = report.failure() {
        return Err(Failure::new(cause));
    }
    if report.total.counts.confirmed == 0 && report.total.counts.reverted > 0 {
        tracing::warn!("every transaction reverted; --fail-if 'reverted>0' makes that an error");
    }
    check(report)
}

fn write(path: &Path, text: String) -> Result<(), Failure> {
    write_atomic(path, text).map_err(|error| Failure::in_file(path, error))
}

fn check(report: &Report) -> Result<(), Failure> {
    let crossed = &report.crossed_thresholds;
    if crossed.is_empty() {
        Ok(())
    } else {
        Err(Failure::new(format_args!("--fail-if {}", crossed.join("; "))))
    }
}

async fn fund(engine: &Engine, plan: Plan, interrupt: &Interrupt) -> Result<(), Failure> {
    let sent = tokio::select! {
        sent = engine.fund(plan) => sent.map_err(Failure::new)?,
        () = interrupt.asked() => return Err(Failure::new("stopped before all was funded: run it again to go on")),
    };
    print(format_args!("Funded and deployed, in {}. Shards can start", counted(sent.landed(), "transaction")))
}

pub(crate) fn to_json(value: &impl serde::Serialize) -> Result<String, Failure> {
    Ok(serde_json::to_string_pretty(value).map_err(Failure::new)? + "\n")
}

pub(crate) async fn connect(config: EngineConfig, interrupt: &Interrupt) -> Result<Engine, Failure> {
    let engine = tokio::select! {
        engine = Engine::connect(config) => engine?,
        () = interrupt.asked() => return Err(Failure::new("stopped before a node answered")),
    };
    tracing::info!("chain {}, root wallet {}", engine.chain_id(), engine.root_address());
    Ok(engine)
}

/// Connects, and looks at the devnet, which may be this `anvil`.
pub(crate) async fn survey(
    config: &EngineConfig,
    anvil: Option<&Anvil>,
) -> Result<(Engine, Survey), Failure> {
    let engine = Engine::connect(config.clone()).await?;
    let mut survey = engine.survey(anvil.map(|anvil| anvil.block_interval)).await?;
    // Our own anvil mines any tip.
    survey.tip = survey.tip.filter(|_| anvil.is_none());
    Ok((engine, survey))
}

/// Waits for the end of `run`, which `interrupt` brings on.
pub(crate) async fn finish(run: &Run, interrupt: &Interrupt) -> Report {
    tokio::select! { _ = run.finish() => {}, () = interrupt.asked() => run.stop() }
    run.finish().await
}

/// `budget` is the most wei that may leave the root.
pub(crate) async fn dry_run(
    plan: Plan,
    config: Option<EngineConfig>,
    budget: Option<U256>,
) -> Result<(), Failure> {
    plan.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    print(&plan)?;
    let Some(mut config) = config else { return Ok(()) };
    config.connect_timeout = config.connect_timeout.min(DRY_RUN_WAIT);
    let engine = match Engine::connect(config).await {
        Err(error @ Error::Unreachable(_)) => {
            tracing::warn!("the balances were not checked: {error}");
            return Ok(());
        }
        other => other.map_err(Failure::new)?,
    };
    let quote = engine.quote(&plan).await.map_err(Failure::new)?;
    let needed = quote.needed;
    let balance = quote.root_balance;
    let chain = engine.chain_id();
    print(format_args!(
        "On chain {chain} now: {}, gas included. The root holds {}",
        format_ether(needed),
        format_ether(balance)
    ))?;
    Ok(quote.check(budget)?)
}

/// Finds out before the run, not after it, that its report would be lost.
fn check_writable(path: &Path) -> Result<(), Failure> {
    files::check_writable(path)
        .map_err(|error| Failure::in_file(path, format_args!("cannot write the report there: {error}")))
}

/// The folders of `--files-dir`, as the engine wants them.
pub(crate) fn canonical(folders: &[PathBuf]) -> Result<Arc<[PathBuf]>, Failure> {
    folders
        .iter()
        .map(|folder| folder.canonicalize().map_err(|error| Failure::in_file(folder, error)))
        .collect()
}
