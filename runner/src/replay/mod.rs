//! `reprise replay`: export, run, scan and compare.

mod fidelity;
mod follow;
mod page;
mod preflight;
mod window;

use std::{path::PathBuf, time::Duration};

use reprise_engine::{Engine, EngineConfig, MIN_SLOT, RunOptions};
use reprise_shared::{
    compare::Measures,
    config::parse_duration,
    plan::{COMBINED_FILE, Plan, Target},
    profile::Profile,
    text::{printable, significant},
};

use self::{
    fidelity::{Fidelity, Setting},
    follow::Played,
    preflight::Demand,
    window::Timetable,
};
use crate::{
    anvil::Anvil,
    failure::{Failure, print},
    out_dir::OutDir,
    play::{self, PlayArgs},
    plugins::Loaded,
    profiler::{PlanArgs, table},
    signals::Interrupt,
};

const FIDELITY: &str = "fidelity.json";
const PAGE: &str = "report.html";
const RUN_REPORT: &str = "run.json";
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
    /// Play only these entries of the export: their positions from 0
    #[arg(short, long, value_delimiter = ',', value_name = "INDEXES")]
    spammers: Vec<usize>,
    /// Stop sending after this long, and measure what was played
    #[arg(long, value_parser = parse_duration, value_name = "DURATION")]
    timeout: Option<Duration>,
    #[command(flatten)]
    plan: PlanArgs,
    #[command(flatten)]
    play: PlayArgs,
}

/// A devnet, and a plan that was fitted to it.
struct Prepared {
    config: EngineConfig,
    plan: Plan,
    setting: Setting,
    _anvil: Option<Anvil>,
}

impl ReplayArgs {
    pub(crate) async fn run(self, loaded: &Loaded) -> Result<(), Failure> {
        self.play.log.install_briefly();
        let source = self.plan.profile()?;
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        let out = (!self.play.dry_run).then(|| OutDir::create(&self.out_dir)).transpose()?;
        let Prepared { config, plan, setting, _anvil } = tokio::select! {
            prepared = self.prepare(source) => prepared?,
            () = interrupt.asked() => return Err(Failure::new("stopped before anything was sent")),
        };
        let checked =
            reprise_engine::Plan::check(plan.entries().to_vec(), &loaded.plugins.registry(), &self.spammers)
                .await?;
        let Some(out) = out else { return play::dry_run(checked, Some(config)).await };

        let engine = play::connect(config, &interrupt).await?;
        // Results of an earlier replay must not pass for this one's.
        [FIDELITY, PAGE, REPLAY_SUMMARY, RUN_REPORT].into_iter().try_for_each(|name| out.remove(name))?;
        out.write(COMBINED_FILE, &plan.combined())?;
        let mut options = RunOptions::default();
        options.slots = Some(setting.timetable.slots_to_send());
        options.timeout = self.timeout.filter(|timeout| !timeout.is_zero());
        options.multipliers = self.multipliers(&setting.source, setting.timetable);
        (options.reclaim, options.hooks) = (self.play.reclaim, loaded.plugins.start_hooks());
        let (limit, entries) = (options.timeout, plan.entries().len());
        tracing::info!("funding the wallets of {entries} entries, and deploying their contracts");
        let played = follow::play(engine.start(checked, options), setting.timetable, limit, &interrupt).await;
        out.write(RUN_REPORT, &play::to_json(&played.report)?)?;

        let measured = measure(engine, &setting, &played, &out).await;
        self.play.conclude(&played.report)?;
        match measured? {
            fidelity if self.strict && !fidelity.within_tolerance => {
                Err(Failure::new(format_args!("--strict: {}", fidelity.measures.verdict())))
            }
            _ => Ok(()),
        }
    }

    fn multipliers(&self, source: &Profile, timetable: Timetable) -> Vec<f64> {
        if self.bursts { timetable.multipliers(&source.bursts) } else { Vec::new() }
    }

    async fn prepare(&self, source: Profile) -> Result<Prepared, Failure> {
        let chain = &self.play.chain;
        let slot =
            chain.slot_duration.unwrap_or(Duration::from_secs_f64(source.slot_seconds()).max(MIN_SLOT));
        let factors = self.multipliers(&source, Timetable::new(self.slots, slot, None));
        if self.bursts && factors.is_empty() {
            return Err(Failure::new(
                "the profile's first blocks have no transactions to follow. Leave out --bursts",
            ));
        }
        let demand = Demand {
            gas: self.plan.plan(&source, &Target::default())?.gas_per_slot(),
            blobs: Measures::of(&source).blobs_per_slot.unwrap_or(0.0) * self.plan.scale,
            peak: factors.into_iter().fold(1.0, f64::max),
            slots: self.slots,
        };
        self.play.check_report_path()?;
        let (interval, gas_limit) = demand.comfortable_blocks(slot);
        let (mut config, anvil) = chain.config_or(Anvil::start(interval, gas_limit)).await?;
        config.slot = slot;
        let engine = Engine::connect(config.clone()).await.map_err(Failure::new)?;
        let mut survey =
            engine.survey(anvil.as_ref().map(|anvil| anvil.block_interval)).await.map_err(Failure::new)?;
        // Our own anvil mines any tip.
        survey.tip = survey.tip.filter(|_| anvil.is_none());

        let may_stretch = chain.slot_duration.is_none() && self.plan.scale == 1.0;
        let fit = preflight::fit(&demand, &survey, slot, may_stretch);
        config.slot = fit.slot;
        let plan = self.plan.plan(&source, &fit.target)?;
        let changes: Vec<_> = fit.change.into_iter().chain(plan.changes().iter().cloned()).collect();
        changes.iter().for_each(|change| tracing::warn!("changed: {change}"));
        fit.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        if changes.is_empty() && fit.warnings.is_empty() {
            tracing::info!("the devnet's gas limit, fees and forks can carry the load unchanged");
        }
        let notes = source.warnings.iter().chain(plan.notes()).map(|note| printable(note));
        let setting = Setting {
            notes: fit.warnings.into_iter().chain(notes).collect(),
            source,
            mapping: self.plan.mapping.name(),
            scale: self.plan.scale,
            timetable: Timetable::new(self.slots, fit.slot, survey.block_interval),
            peak: demand.peak,
            changes,
        };
        Ok(Prepared { config, plan, setting, _anvil: anvil })
    }
}

/// Scans the steady window, and writes and prints how close it came.
async fn measure(
    engine: Engine,
    setting: &Setting,
    played: &Played,
    out: &OutDir,
) -> Result<Fidelity, Failure> {
    let window = setting.timetable.window(&played.blocks, played.sent).ok_or_else(|| {
        Failure::new(
            "the devnet made too few blocks during the run to measure it. Raise --slots or --slot-duration",
        )
    })?;
    let replay = follow::scan(engine, window, &setting.source).await?;
    let fidelity = Fidelity::new(setting, played, window, &replay);
    out.write(REPLAY_SUMMARY, &replay.to_json())?;
    out.write(FIDELITY, &play::to_json(&fidelity)?)?;
    out.write(PAGE, &page::render(setting, played, &replay, &fidelity))?;

    let (slots, slot) = (significant(window.slots, 3), significant(setting.timetable.slot, 3));
    let heading = format!("Blocks {} to {}: {slots} slots of {slot} s", window.first, window.last);
    let mut parts =
        vec![heading, table(fidelity.measures.table("Source", "Replay"), 1), fidelity.measures.verdict()];
    parts.extend(fidelity.shortfall.iter().map(|shortfall| shortfall.message.clone()));
    parts.extend(fidelity.changes.iter().map(|change| format!("Changed: {change}")));
    print(parts.iter().map(|part| part.trim_end()).collect::<Vec<_>>().join("\n\n"))?;
    tracing::info!("wrote {}", printable(&out.path().join(PAGE).display().to_string()));
    Ok(fidelity)
}
