//! `reprise replay`: export, run, scan and compare.

use std::{path::PathBuf, time::Duration};

use reprise_engine::{Engine, EngineConfig, MIN_SLOT, Plan};
use reprise_replay::{Fidelity, Played, Recorder, Replay, Request};
use reprise_shared::{
    config::parse_duration,
    plan::COMBINED_FILE,
    state::StateSize,
    text::{printable, significant},
};

use crate::{
    anvil::Anvil,
    failure::{Failure, print},
    out_dir::{Batch, OutDir},
    play::{self, MetricsArgs, PlayArgs},
    plugins::Loaded,
    positions::Positions,
    profiler::{PlanArgs, table},
    signals::Interrupt,
};

const FIDELITY: &str = "fidelity.json";
pub(crate) const PAGE: &str = "report.html";
pub(crate) const RUN_REPORT: &str = "run.json";
const REPLAY_SUMMARY: &str = "replay_summary.json";
const MAX_SLOTS: i64 = 100_000;

#[derive(Debug, clap::Args)]
pub(crate) struct ReplayArgs {
    /// How many slots to measure. A few more are played before and after
    #[arg(long, value_name = "N", default_value_t = 40, value_parser = clap::value_parser!(u32).range(1..=MAX_SLOTS))]
    slots: u32,
    /// The folder for the results; it is created, and those of an earlier replay are replaced
    #[arg(long, value_name = "DIR", default_value = "replay")]
    out_dir: PathBuf,
    /// Follow the source's transaction count block by block, in place of its mean
    #[arg(long)]
    bursts: bool,
    /// Exit with 1 if a measure is outside its tolerance
    #[arg(long)]
    strict: bool,
    /// How long tracing the devnet may take afterwards; 0 leaves it out
    #[arg(long, value_parser = parse_duration, value_name = "DURATION", default_value = "60s")]
    trace_time: Duration,
    /// Play only these entries of the export: their positions from 0, such as 0,2,5-8
    #[arg(short, long, value_delimiter = ',', value_name = "INDEXES")]
    spammers: Vec<Positions>,
    /// Stop sending after this long, and measure what was played
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    timeout: Option<Duration>,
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

impl ReplayArgs {
    pub(crate) async fn run(self, loaded: &Loaded) -> Result<(), Failure> {
        self.play.log.install_briefly();
        let metrics = self.metrics.source()?;
        let mut request = Request::new(self.plan.profile()?);
        self.plan.plan(&request.source)?;
        request.mapping = self.plan.mapping;
        request.scale = self.plan.scale;
        request.slots = self.slots;
        request.bursts = self.bursts;
        request.world = self.plan.world;
        request.trace_time = self.trace_time;
        request.state = self.state;
        self.play.chain.check_state(self.state).await?;
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let out = (!self.play.dry_run).then(|| OutDir::create(&self.out_dir)).transpose()?;
        let (replay, config, _anvil) = tokio::select! {
            prepared = self.prepare(request) => self.play.reporting(prepared)?,
            () = interrupt.asked() => return Err(Failure::new("stopped before anything was sent")),
        };
        let picked = Positions::expand(&self.spammers);
        let checked =
            Plan::check(replay.plan.entries().to_vec(), &loaded.plugins.registry(), &picked).await?;
        let Some(out) = out else { return play::dry_run(checked, Some(config), None).await };

        let engine = self.play.reporting(play::connect(config, &interrupt).await)?;
        // Results of an earlier replay must not pass for this one's.
        let batch =
            [FIDELITY, PAGE, REPLAY_SUMMARY, RUN_REPORT].into_iter().fold(out.batch(), Batch::without);
        batch.with(COMBINED_FILE, replay.plan.combined().as_bytes())?.commit()?;
        let mut options = replay.run_options();
        let limit = self.timeout.filter(|timeout| !timeout.is_zero());
        options.timeout = limit;
        options.reclaim = self.play.reclaim;
        options.hooks = loaded.plugins.start_hooks();
        options.metrics = metrics;
        tracing::info!(
            "funding the wallets of {} entries, and deploying their contracts",
            replay.plan.entries().len()
        );
        let run = engine.start(checked, options);
        let mut recorder = Recorder::new(&replay, &run, limit);
        tokio::select! { () = async { while recorder.advance().await {} } => {}, () = interrupt.asked() => recorder.stop() }
        while recorder.advance().await {}
        let played = recorder.played();
        let report = self.play.judged(&played.report, |threshold| threshold.crossed_by(&played.report));
        out.write(RUN_REPORT, &play::to_json(&report)?)?;

        let measured = measure(&engine, &replay, played, &out).await;
        self.play.conclude(&played.report)?;
        match measured? {
            fidelity if self.strict && !fidelity.within_tolerance => {
                Err(Failure::new(format_args!("--strict: {}", fidelity.measures.verdict())))
            }
            _ => Ok(()),
        }
    }

    /// Finds or starts the devnet, and fits the plan to it.
    async fn prepare(&self, request: Request) -> Result<(Replay, EngineConfig, Option<Anvil>), Failure> {
        let chain = &self.play.chain;
        let slot = chain
            .slot_duration
            .unwrap_or(Duration::from_secs_f64(request.source.slot_seconds()).max(MIN_SLOT));
        let (interval, gas_limit) = request.comfortable_blocks(slot).map_err(Failure::new)?;
        self.play.check_report_path()?;
        let start_anvil = async {
            let world = request.world_to_preload().map_err(Failure::usage)?;
            Anvil::start_with(interval, gas_limit, world).await
        };
        let (mut config, anvil) = chain.config_or(start_anvil).await?;
        config.slot = slot;
        let (_, survey) = play::survey(&config, anvil.as_ref()).await?;
        let may_stretch = chain.slot_duration.is_none() && self.plan.scale == 1.0;
        let replay = request.fit(&survey, slot, may_stretch).map_err(Failure::new)?;
        config.slot = replay.slot;
        Ok((replay, config, anvil))
    }
}

/// Scans the steady window, and writes and prints how close it came.
async fn measure(
    engine: &Engine,
    replay: &Replay,
    played: &Played,
    out: &OutDir,
) -> Result<Fidelity, Failure> {
    tracing::info!("scanning and tracing the devnet");
    let measured = replay.measure(engine, played).await.map_err(Failure::new)?;
    let batch = out.batch().with(REPLAY_SUMMARY, measured.profile.to_json().as_bytes())?;
    let batch = batch.with(FIDELITY, play::to_json(&measured.fidelity)?.as_bytes())?;
    batch.with(PAGE, replay.report(played, &measured).as_bytes())?.commit()?;

    let fidelity = measured.fidelity;
    let slots = significant(fidelity.slots, 3);
    let slot = significant(replay.slot.as_secs_f64(), 3);
    let mix = fidelity
        .mix
        .as_ref()
        .map(|mix| format!(", against the source with the mix {mix}"))
        .unwrap_or_default();
    let heading =
        format!("Blocks {} to {}: {slots} slots of {slot} s{mix}", fidelity.first_block, fidelity.last_block);
    let mut parts =
        vec![heading, table(fidelity.measures.table("Source", "Replay"), 1), fidelity.measures.verdict()];
    parts.extend(fidelity.shortfall.iter().map(|shortfall| shortfall.message.clone()));
    parts.extend(fidelity.changes.iter().map(|change| format!("Changed: {change}")));
    parts.extend(fidelity.notes.iter().map(|note| format!("Note: {note}")));
    print(parts.iter().map(|part| part.trim_end()).collect::<Vec<_>>().join("\n\n"))?;
    tracing::info!("wrote {}", printable(&out.path().join(PAGE).display().to_string()));
    Ok(fidelity)
}
