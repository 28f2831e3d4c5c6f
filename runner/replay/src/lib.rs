//! A replay and a search for a node's [capacity], as the command line and the daemon both make them.
//!
//! ```text
//! Request ──fit──► Replay ──► the engine's Run ──Recorder──► Played ──measure──► Measured
//! ```

pub mod capacity;
mod differences;
mod fidelity;
mod follow;
mod page;
mod preflight;
mod state;
mod survey;
mod window;

use std::time::Duration;

pub use differences::Differences;
pub use fidelity::{Fidelity, Shortfall};
pub use follow::{Played, Recorder};
pub use page::run_page;
use reprise_engine::{Engine, RunOptions, Survey};
use reprise_shared::{
    compare::Measures,
    plan::{Mapping, Plan, PlanError},
    profile::Profile,
    state::StateSize,
    text::{grouped, printable},
};

use self::{fidelity::Setting, preflight::Demand, state::PlanInState, window::Timetable};

/// How long tracing the devnet may take, unless the request says otherwise.
const TRACE_TIME: Duration = Duration::from_secs(60);
/// A world for mainnet's traffic fits the set-up of a devnet with this limit.
const MAINNET_GAS_LIMIT: f64 = 60e6;

/// Why there is no replay, or no measure of it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReplayError {
    /// The profile cannot be planned.
    #[error(transparent)]
    Plan(#[from] PlanError),
    /// A state was asked for, and the traffic would not use it.
    #[error(
        "only the faithful mapping with a world uses a state. Leave out --state, or --mapping simple and --world 0"
    )]
    NoWorld,
    /// Bursts were asked for, and there are none.
    #[error("the profile's first blocks have no transactions to follow. Leave out the bursts")]
    NoBursts,
    /// No whole block lies in the steady part of the run.
    #[error("the run ended with too few blocks to measure it. Let it play more slots, or longer ones")]
    NoWindow,
    /// The blocks that were played are gone.
    #[error("the chain was reset, so what was played cannot be measured. Play it again")]
    Reset,
    /// The scan failed, for this reason.
    #[error("the devnet could not be scanned: {0}")]
    Scan(String),
    /// The run of a search has failed, for a reason that is not the load.
    #[error("{0}")]
    Run(String),
}

/// What to replay.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The traffic to copy. For a changed mix, it is the result of [`Profile::with_mix`].
    pub source: Profile,
    /// How it becomes entries.
    pub mapping: Mapping,
    /// Times that traffic.
    pub scale: f64,
    /// How many slots to measure; at least 1.
    pub slots: u32,
    /// Whether to follow the source's blocks in place of its mean.
    pub bursts: bool,
    /// The size of the world, as a multiple of what the load needs. With 0 there is none.
    pub world: f64,
    /// The size of the state, for a devnet that is started for it. By default it has only the world.
    pub state: Option<StateSize>,
    /// How long tracing the devnet may take afterwards. With zero it is not traced.
    pub trace_time: Duration,
}

impl Request {
    /// 40 slots of the faithful mapping, at the source's mean.
    pub fn new(source: Profile) -> Self {
        Self {
            source,
            mapping: Mapping::default(),
            scale: 1.0,
            slots: 40,
            bursts: false,
            world: 1.0,
            state: None,
            trace_time: TRACE_TIME,
        }
    }

    fn multipliers(&self, timetable: Timetable) -> Vec<f64> {
        if self.bursts { timetable.multipliers(&self.source.bursts) } else { Vec::new() }
    }

    fn demand(&self, slot: Duration) -> Result<Demand, ReplayError> {
        let gas = Plan::new(&self.source, self.mapping, self.scale)?.gas_per_slot();
        let factors = self.multipliers(Timetable::new(self.slots, slot, None));
        if self.bursts && factors.is_empty() {
            return Err(ReplayError::NoBursts);
        }
        let blobs = Measures::of(&self.source).blobs_per_slot.unwrap_or(0.0) * self.scale;
        Ok(Demand { gas, blobs, peak: factors.into_iter().fold(1.0, f64::max), slots: self.slots })
    }

    /// The block interval and the gas limit of a devnet that carries it with steady fees.
    ///
    /// # Errors
    /// If it cannot be planned.
    pub fn comfortable_blocks(&self, slot: Duration) -> Result<(Duration, f64), ReplayError> {
        let (interval, gas_limit) = self.demand(slot)?.comfortable_blocks(slot);
        Ok((interval, if self.world > 0.0 { gas_limit.max(MAINNET_GAS_LIMIT) } else { gas_limit }))
    }

    /// Plans it for `chain`, and logs what had to change. With `may_stretch`, that may be the slot.
    ///
    /// # Errors
    /// If it cannot be planned.
    pub fn fit(self, chain: &Survey, slot: Duration, may_stretch: bool) -> Result<Replay, ReplayError> {
        let demand = self.demand(slot)?;
        let fit = preflight::fit(&demand, chain, slot, may_stretch);
        let PlanInState { plan, state } = self.plan_on(chain, self.scale, fit.target)?;
        let l1_gas = (chain.l1_gas > 0).then(|| {
            format!(
                "The devnet wants {} more gas for a transfer than the EVM does, as a rollup does for L1 data. Each gas limit \
                 gets that on top, at the price of its moment.",
                grouped(chain.l1_gas)
            )
        });
        let changes: Vec<_> =
            fit.change.into_iter().chain(l1_gas).chain(plan.changes().iter().cloned()).collect();
        changes.iter().for_each(|change| tracing::warn!("changed: {change}"));
        fit.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        if changes.is_empty() && fit.warnings.is_empty() {
            tracing::info!("the devnet's gas limit, fees and forks can carry the load unchanged");
        }
        let timetable = Timetable::new(self.slots, fit.slot, chain.block_interval);
        let notes = self.source.warnings.iter().chain(plan.notes()).map(|note| printable(note));
        let notes = fit.warnings.into_iter().chain(notes).collect();
        let multipliers = self.multipliers(timetable);
        let Self { source, mapping, scale, trace_time, .. } = self;
        let setting = Setting {
            source,
            mapping: mapping.name(),
            scale,
            timetable,
            peak: demand.peak,
            work: plan.work(),
            state,
            changes,
            notes,
        };
        Ok(Replay { plan, slot: fit.slot, setting, multipliers, trace_time })
    }
}

/// A plan that was fitted to a devnet.
#[derive(Debug)]
#[non_exhaustive]
pub struct Replay {
    /// The entries to run.
    pub plan: Plan,
    /// The slot that the engine must have.
    pub slot: Duration,
    setting: Setting,
    multipliers: Vec<f64>,
    trace_time: Duration,
}

/// A scan of the steady window, and how close that came.
#[derive(Debug)]
#[non_exhaustive]
pub struct Measured {
    /// The devnet's.
    pub profile: Profile,
    /// `fidelity.json`.
    pub fidelity: Fidelity,
}

impl Replay {
    /// How long, and in what shape, its run must send.
    pub fn run_options(&self) -> RunOptions {
        let mut options = RunOptions::default();
        options.slots = Some(self.setting.timetable.slots_to_send());
        options.multipliers = self.multipliers.clone();
        options.mix = self.setting.source.applied_mix().cloned();
        options
    }

    /// What had to give way to the devnet, and then what else the user should know.
    pub fn remarks(&self) -> impl Iterator<Item = &String> {
        self.setting.changes.iter().chain(&self.setting.notes)
    }

    /// Scans the steady part of what was played so far, with traces where the devnet has them.
    ///
    /// # Errors
    /// If there is none yet, or the scan fails.
    pub async fn measure(&self, engine: &Engine, played: &Played) -> Result<Measured, ReplayError> {
        self.scan(engine, played, self.trace_time).await
    }

    /// [`Self::measure`] without traces, which would add to the node's load while it is being tested.
    ///
    /// # Errors
    /// The same.
    pub async fn glance(&self, engine: &Engine, played: &Played) -> Result<Measured, ReplayError> {
        self.scan(engine, played, Duration::ZERO).await
    }

    async fn scan(
        &self,
        engine: &Engine,
        played: &Played,
        trace_time: Duration,
    ) -> Result<Measured, ReplayError> {
        let check_chain = || if engine.resets() == played.resets { Ok(()) } else { Err(ReplayError::Reset) };
        check_chain()?;
        let window =
            self.setting.timetable.window(&played.blocks, played.sent).ok_or(ReplayError::NoWindow)?;
        let profile = survey::scan(engine, window, &self.setting.source, trace_time).await;
        let profile = check_chain().and(profile.map_err(ReplayError::Scan))?;
        Ok(Measured { fidelity: Fidelity::new(&self.setting, played, window, &profile), profile })
    }

    /// `report.html`.
    pub fn report(&self, played: &Played, measured: &Measured) -> String {
        page::render(&self.setting, played, &measured.profile, &measured.fidelity)
    }
}
