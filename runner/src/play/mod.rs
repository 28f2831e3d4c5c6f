//! The commands that send the transactions of a scenario file or of one scenario: `run`, `fund` and `SCENARIO`.

mod args;
mod single;

use std::{
    path::PathBuf,
    time::{Duration, SystemTime},
};

use alloy_primitives::U256;
pub(crate) use args::PlayArgs;
use reprise_engine::{
    Engine, EngineConfig, Error, Plan, Registry, RunOptions, allow_remote_to_read, report::Report,
};
use reprise_shared::{
    config::{format_ether, parse_duration},
    text::counted,
};
pub(crate) use single::{common_flags, run_scenario, scenario_command};

use crate::{
    chain::connect,
    failure::Failure,
    files::canonical_folders,
    logging::LogStyle,
    metrics::MetricsArgs,
    output::print,
    plugins::{LoadedPlugins, Watcher},
    positions::Positions,
    progress,
    run_progress::TrackedRun,
    shard::{ShardArgs, parse_start_time},
    signals::Interrupt,
};

/// How long a dry run waits for a node. It is short, since a dry run can do without one.
const DRY_RUN_CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug, clap::Args)]
pub(crate) struct RunArgs {
    /// The scenario file: a path, an http(s) URL, or the YAML text itself
    file: String,
    /// Run only the spammers at these positions in the file, such as 0,2,5-8. Positions count from 0 and skip groups
    #[arg(short, long, value_delimiter = ',', value_name = "INDEXES")]
    spammers: Vec<Positions>,
    /// Stop sending after this long, such as 90s or 1h, and wait only briefly for pending transactions
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    timeout: Option<Duration>,
    /// Stop sending after this many slots, and wait for all pending transactions
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..), value_name = "N")]
    slots: Option<u32>,
    /// Let a scenario file that comes from a URL read the local files in this folder. Can be repeated
    #[arg(long, value_name = "DIR")]
    files_dir: Vec<PathBuf>,
    /// Write the report to this file as a web page, with charts of the load and of the node's metrics
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    metrics: MetricsArgs,
    #[command(flatten)]
    send: SendArgs,
}

impl RunArgs {
    pub(crate) async fn run(mut self, loaded: &LoadedPlugins, log_style: LogStyle) -> Result<(), Failure> {
        self.send.play.html = self.html.take();
        let folders = canonical_folders(&self.files_dir)?;
        let picked = Positions::expand(&self.spammers);
        let make_plan = async |registry: &Registry| {
            Ok(allow_remote_to_read(folders.clone(), Plan::load(&self.file, registry, &picked)).await?)
        };
        let mut options = RunOptions::default();
        options.timeout = self.timeout.filter(|timeout| !timeout.is_zero());
        options.slots = self.slots;
        options.metrics = self.metrics.source()?;
        self.send.run(loaded, make_plan, options, log_style).await
    }
}

/// The flags that `run`, `fund` and the single scenarios share, and that `replay` and `capacity` lack.
#[derive(Debug, clap::Args)]
struct SendArgs {
    #[command(flatten)]
    play: PlayArgs,
    /// Restart the run whenever a file in a --plugin folder changes, unless the new version fails to load
    #[arg(long, help_heading = "Plugins")]
    watch: bool,
    #[command(flatten)]
    sharding: ShardArgs,
    /// Set up at once, but send nothing until this time: Unix seconds, or a time such as 2027-01-31T12:00:00Z
    #[arg(long, env = "REPRISE_START_AT", value_parser = parse_start_time, value_name = "TIME", help_heading = "Shards")]
    start_at: Option<SystemTime>,
    /// Only fund the wallets and deploy the contracts. `reprise fund` is rewritten to this flag
    #[arg(long, hide = true)]
    fund_only: bool,
}

impl SendArgs {
    /// `make_plan` is called again whenever `--watch` has loaded a new version of a plugin.
    async fn run(
        &self,
        loaded: &LoadedPlugins,
        make_plan: impl AsyncFn(&Registry) -> Result<Plan, Failure>,
        mut options: RunOptions,
        log_style: LogStyle,
    ) -> Result<(), Failure> {
        let args = &self.play;
        args.log.install_as(log_style);
        let watcher = self.watch.then(|| Watcher::new(loaded)).transpose()?;
        let make_plan = async |registry: &Registry| make_plan(registry).await.map(|plan| self.part_of(plan));
        let plan = make_plan(&loaded.plugins.registry()).await?;
        let config = args.engine_config(&plan).await?;
        if args.dry_run {
            return dry_run(plan, config.ok(), None).await;
        }
        let config = config?;
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        log_warnings(&plan);
        let engine = args.report_failed_start(connect(config, &interrupt).await)?;
        if self.fund_only {
            return fund(&engine, plan, &interrupt).await;
        }
        options.reclaim = args.reclaim;
        options.start_at = self.start_at;

        let Some(mut watcher) = watcher else {
            options.hooks = loaded.plugins.start_hooks();
            let tracked = TrackedRun::start(&engine, plan, options);
            return args.show_and_check(&finish(&tracked, &interrupt).await);
        };
        let mut plan = plan;
        loop {
            options.hooks = watcher.loaded.plugins.start_hooks();
            let tracked = TrackedRun::start(&engine, plan, options.clone());
            let this_run = async {
                let outcome = args.show_and_check(&finish(&tracked, &interrupt).await);
                outcome.inspect_err(|failure| tracing::warn!("{}", failure.message))
            };
            let next_plan = async {
                tokio::select! {
                    plan = watcher.next(&make_plan) => {
                        tracked.run.stop();
                        Some(plan)
                    }
                    () = interrupt.asked() => None,
                }
            };
            plan = match tokio::join!(this_run, next_plan) {
                (_, Some(next)) => next,
                (outcome, None) => return outcome,
            };
        }
    }

    /// The part of `plan` that this process is responsible for.
    fn part_of(&self, plan: Plan) -> Plan {
        if self.fund_only {
            return plan.for_shards();
        }
        match self.sharding.shard {
            Some(shard) => plan.shard(shard),
            None => plan,
        }
    }
}

async fn finish(tracked: &TrackedRun, interrupt: &Interrupt) -> Report {
    progress::show_during(interrupt.finish_run(&tracked.run), || tracked.status()).await
}

async fn fund(engine: &Engine, plan: Plan, interrupt: &Interrupt) -> Result<(), Failure> {
    let funding = progress::show_activity("Funding wallets and deploying contracts", engine.fund(plan));
    let sent = tokio::select! {
        sent = funding => sent.map_err(Failure::new)?,
        () = interrupt.asked() => return Err(Failure::new("stopped before all was funded: run it again to go on")),
    };
    print(format_args!("Funded and deployed, in {}. Shards can start", counted(sent.landed(), "transaction")))
}

pub(crate) fn log_warnings(plan: &Plan) {
    for warning in plan.warnings() {
        tracing::warn!("{warning}");
    }
}

/// Prints `plan`. If `config` names a node that answers, it also checks that the root wallet can pay for the plan.
///
/// `budget` is the most wei that the root wallet may spend.
pub(crate) async fn dry_run(
    plan: Plan,
    config: Option<EngineConfig>,
    budget: Option<U256>,
) -> Result<(), Failure> {
    log_warnings(&plan);
    print(&plan)?;
    let Some(mut config) = config else { return Ok(()) };
    config.connect_timeout = config.connect_timeout.min(DRY_RUN_CONNECT_TIMEOUT);
    let engine = match Engine::connect(config).await {
        Err(error @ Error::Unreachable(_)) => {
            tracing::warn!("the balances were not checked: {error}");
            return Ok(());
        }
        other => other.map_err(Failure::new)?,
    };
    let quote = engine.quote(&plan).await.map_err(Failure::new)?;
    print(format_args!(
        "On chain {} now: {}, gas included. The root holds {}",
        engine.chain_id(),
        format_ether(quote.needed),
        format_ether(quote.root_balance)
    ))?;
    Ok(quote.check(budget)?)
}
