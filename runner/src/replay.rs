//! `reprise replay`: plans a profile, plays it on a devnet, scans the devnet, and compares it with the profile.

use std::{cell::Cell, path::PathBuf, time::Duration};

use reprise_engine::{Engine, EngineConfig, MIN_SLOT, Plan};
use reprise_replay::{Fidelity, MeasureProgress, Played, Recorder, Replay, Request};
use reprise_shared::{
    config::parse_duration,
    plan::COMBINED_FILE,
    state::StateSize,
    text::{counted, grouped, significant},
};
use tokio::time::Instant;

use crate::{
    anvil::Anvil,
    chain,
    failure::Failure,
    file_names::{FIDELITY, HTML_REPORT, REPLAY_SUMMARY, RUN_REPORT},
    metrics::MetricsArgs,
    out_dir::OutDir,
    output::{comparison_table, paragraphs, print, printable_path, to_json},
    play::{self, PlayArgs},
    plugins::LoadedPlugins,
    positions::Positions,
    profiler::PlanArgs,
    progress::{self, Status},
    run_progress::TrackedRun,
    signals::Interrupt,
};

const MAX_SLOTS: i64 = 100_000;
const SLOT_DURATION_HELP: &str = "The time in which one block of the source chain is played, at least 100ms \
    [default: the source's block time, made longer if the devnet cannot carry the load and --scale is 1]";

#[derive(Debug, clap::Args)]
#[command(mut_arg("slot_duration", |arg| arg.help(SLOT_DURATION_HELP)))]
pub(crate) struct ReplayArgs {
    /// How many slots to measure. A few more are played before and after them, so that the load is steady
    #[arg(long, value_name = "N", default_value_t = 40, value_parser = clap::value_parser!(u32).range(1..=MAX_SLOTS))]
    slots: u32,
    /// The folder for the results. It is created if needed, and the results of an earlier replay are replaced
    #[arg(long, value_name = "DIR", default_value = "replay")]
    out_dir: PathBuf,
    /// Vary the load as the source's transaction count varied from block to block, instead of sending its mean
    #[arg(long)]
    bursts: bool,
    /// Exit with code 1 if a measure of the replay differs from the source by more than its tolerance
    #[arg(long)]
    strict: bool,
    /// The time limit for tracing the devnet's blocks after the run. Tracing stops early if the node is too slow to
    /// trace enough blocks in this time. 0 turns tracing off
    #[arg(long, value_parser = parse_duration, value_name = "DURATION", default_value = "60s")]
    trace_time: Duration,
    /// Play only the entries at these positions in the output of `reprise export`, such as 0,2,5-8. Positions count
    /// from 0
    #[arg(short, long, value_delimiter = ',', value_name = "INDEXES")]
    spammers: Vec<Positions>,
    /// Stop sending after this long, and measure what was played until then
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    timeout: Option<Duration>,
    #[arg(long, value_name = "X", allow_negative_numbers = true, help = chain::ANVIL_STATE_HELP)]
    state: Option<StateSize>,
    #[command(flatten)]
    plan: PlanArgs,
    #[command(flatten)]
    metrics: MetricsArgs,
    #[command(flatten)]
    play: PlayArgs,
}

/// A replay that was fitted to its devnet.
struct PreparedReplay {
    replay: Replay,
    config: EngineConfig,
    /// The anvil that was started because no host was given. Dropping it ends that process.
    _anvil: Option<Anvil>,
}

impl ReplayArgs {
    pub(crate) async fn run(self, loaded: &LoadedPlugins) -> Result<(), Failure> {
        self.play.log.install();
        let metrics = self.metrics.source()?;
        let request = self.request()?;
        self.play.chain.check_state_flag(self.state).await?;
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let out = if self.play.dry_run { None } else { Some(OutDir::create(&self.out_dir)?) };
        let preparing = progress::show_activity("Preparing the devnet", self.prepare(request));
        let PreparedReplay { replay, config, _anvil } = tokio::select! {
            prepared = preparing => self.play.report_failed_start(prepared)?,
            () = interrupt.asked() => return Err(Failure::new("stopped before anything was sent")),
        };
        let picked = Positions::expand(&self.spammers);
        let plan = Plan::check(replay.plan.entries().to_vec(), &loaded.plugins.registry(), &picked).await?;
        let Some(out) = out else { return play::dry_run(plan, Some(config), None).await };

        let engine = self.play.report_failed_start(chain::connect(config, &interrupt).await)?;
        // The results of an earlier replay are removed, so that they are not taken for this one's.
        let batch =
            out.batch().without(FIDELITY).without(HTML_REPORT).without(REPLAY_SUMMARY).without(RUN_REPORT);
        batch.with(COMBINED_FILE, replay.plan.combined().as_bytes())?.commit()?;
        let timeout = self.timeout.filter(|timeout| !timeout.is_zero());
        let mut options = replay.run_options();
        options.timeout = timeout;
        options.reclaim = self.play.reclaim;
        options.hooks = loaded.plugins.start_hooks();
        options.metrics = metrics;
        let tracked = TrackedRun::start(&engine, plan, options);
        let mut recorder = Recorder::new(&replay, &tracked.run, timeout);
        progress::show_during(record_to_end(&mut recorder, &interrupt), || tracked.status()).await;
        let played = recorder.played();
        let report = self
            .play
            .with_crossed_thresholds(&played.report, |threshold| threshold.crossed_by(&played.report));
        out.write(RUN_REPORT, &to_json(&report)?)?;

        // A failed run is the better explanation of a failed measurement, so it is reported first.
        let measured = measure(&engine, &replay, played, &out).await;
        self.play.write_and_check(&played.report)?;
        let fidelity = measured?;
        if self.strict && !fidelity.within_tolerance {
            return Err(Failure::new(format_args!("--strict: {}", fidelity.measures.verdict())));
        }
        Ok(())
    }

    fn request(&self) -> Result<Request, Failure> {
        let mut request = Request::new(self.plan.profile()?);
        // Planning here finds a bad profile or flag before a devnet is started.
        self.plan.plan(&request.source)?;
        request.mapping = self.plan.mapping;
        request.scale = self.plan.scale;
        request.slots = self.slots;
        request.bursts = self.bursts;
        request.world = self.plan.world;
        request.trace_time = self.trace_time;
        request.state = self.state;
        Ok(request)
    }

    /// Finds or starts the devnet, and fits the plan to it.
    async fn prepare(&self, request: Request) -> Result<PreparedReplay, Failure> {
        let chain_args = &self.play.chain;
        let source_slot = Duration::from_secs_f64(request.source.slot_seconds()).max(MIN_SLOT);
        let slot = chain_args.slot_duration.unwrap_or(source_slot);
        let blocks = request.block_settings(slot).map_err(Failure::new)?;
        self.play.check_report_paths()?;
        let start_anvil = async {
            let world = request.world_to_preload().map_err(Failure::usage)?;
            Anvil::start_with(blocks.interval, blocks.gas_limit, world).await
        };
        let (mut config, anvil) = chain_args.config_or_start(start_anvil).await?;
        config.slot = slot;
        let (_, survey) = chain::connect_and_survey(&config, anvil.as_ref(), request.blob_probe()).await?;
        let may_lengthen_slot = chain_args.slot_duration.is_none() && self.plan.scale == 1.0;
        let replay = request.fit(&survey, slot, may_lengthen_slot).map_err(Failure::new)?;
        config.slot = replay.slot;
        Ok(PreparedReplay { replay, config, _anvil: anvil })
    }
}

/// Records the run until it has ended. An interrupt stops the run, and its last blocks are still recorded.
async fn record_to_end(recorder: &mut Recorder<'_>, interrupt: &Interrupt) {
    tokio::select! {
        () = async { while recorder.advance().await {} } => {}
        () = interrupt.asked() => recorder.stop(),
    }
    while recorder.advance().await {}
}

/// Scans and traces the measured blocks, and writes and prints how close they came to the source.
async fn measure(
    engine: &Engine,
    replay: &Replay,
    played: &Played,
    out: &OutDir,
) -> Result<Fidelity, Failure> {
    let began = Instant::now();
    let latest = Cell::new(MeasureProgress::Scanning);
    let measuring = replay.measure_with_progress(engine, played, |progress| latest.set(progress));
    let measured = progress::show_during(measuring, || measure_status(latest.get(), began.elapsed())).await;
    let measured = measured.map_err(Failure::new)?;
    out.batch()
        .with(REPLAY_SUMMARY, measured.profile.to_json().as_bytes())?
        .with(FIDELITY, to_json(&measured.fidelity)?.as_bytes())?
        .with(HTML_REPORT, replay.report(played, &measured).as_bytes())?
        .commit()?;
    print(describe(&measured.fidelity, replay.slot))?;
    say!("Wrote {}", printable_path(&out.path().join(HTML_REPORT)));
    Ok(measured.fidelity)
}

fn measure_status(progress: MeasureProgress, elapsed: Duration) -> Status {
    match progress {
        MeasureProgress::Scanning => Status::open_ended("Scanning the devnet's blocks", elapsed),
        MeasureProgress::Tracing { blocks_done, blocks_total, elapsed } => {
            let text = format!("Tracing: {} of {}", grouped(blocks_done), counted(blocks_total, "block"));
            if blocks_done == 0 {
                Status::open_ended(&text, elapsed)
            } else {
                Status::partly_done(&text, blocks_done as f64 / blocks_total as f64, elapsed)
            }
        }
    }
}

/// The verdict first, then the figures behind it, and last what was changed or assumed.
fn describe(fidelity: &Fidelity, slot: Duration) -> String {
    let mut caption = format!(
        "Blocks {} to {}: {} slots of {} s",
        fidelity.first_block,
        fidelity.last_block,
        significant(fidelity.slots, 3),
        significant(slot.as_secs_f64(), 3)
    );
    if let Some(mix) = &fidelity.mix {
        caption += &format!(", against the source with the mix {mix}");
    }
    let mut parts = vec![fidelity.measures.verdict()];
    parts.extend(fidelity.shortfall.iter().map(|shortfall| shortfall.message.clone()));
    parts.push(caption);
    parts.push(comparison_table(&fidelity.measures, "Source", "Replay"));
    parts.extend(fidelity.changes.iter().map(|change| format!("Changed: {change}")));
    parts.extend(fidelity.notes.iter().map(|note| format!("Note: {note}")));
    paragraphs(&parts)
}
