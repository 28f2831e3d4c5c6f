//! A request that has been fitted to a devnet, and the measurement of what it played.

use std::time::Duration;

use reprise_engine::{ChainInfo, Engine, RunOptions};
use reprise_shared::{
    plan::Plan,
    profile::Profile,
    text::{grouped, printable},
};

use crate::{
    error::ReplayError,
    fidelity::{Fidelity, ReplayFacts},
    page,
    played::Played,
    preflight,
    request::Request,
    scan::{MeasureProgress, scan_window},
    state::PlanInState,
    window::Timetable,
};

/// A plan that was fitted to a devnet.
#[derive(Debug)]
#[non_exhaustive]
pub struct Replay {
    /// The entries to run.
    pub plan: Plan,
    /// The length of a slot that the engine must be configured with.
    pub slot: Duration,
    pub(crate) facts: ReplayFacts,
    multipliers: Vec<f64>,
    trace_time: Duration,
}

/// A scan of the steady part of a run, and how close that part came to the source.
#[derive(Debug)]
#[non_exhaustive]
pub struct Measured {
    /// The profile of the devnet's blocks.
    pub profile: Profile,
    /// The content of `fidelity.json`.
    pub fidelity: Fidelity,
}

impl Request {
    /// Plans the replay for `chain`, and logs what had to change. With `may_stretch`, the slot is made longer if the
    /// devnet cannot carry the load otherwise.
    ///
    /// # Errors
    /// If the profile cannot be planned.
    pub fn fit(self, chain: &ChainInfo, slot: Duration, may_stretch: bool) -> Result<Replay, ReplayError> {
        let demand = self.demand(slot)?;
        let fit = preflight::fit(&demand, chain, slot, may_stretch);
        let PlanInState { plan, state } = self.plan_on(chain, self.scale, fit.target)?;

        let mut changes = Vec::from_iter(fit.slot_change);
        changes.extend(l1_gas_change(chain));
        changes.extend(plan.changes().iter().cloned());
        log_fit(&changes, &fit.warnings);
        let mut notes = fit.warnings;
        notes.extend(self.source.warnings.iter().chain(plan.notes()).map(|note| printable(note)));

        let timetable = Timetable::new(self.slots, fit.slot, chain.block_interval);
        let multipliers = self.multipliers(timetable);
        let facts = ReplayFacts {
            source: self.source,
            mapping: self.mapping.name(),
            scale: self.scale,
            timetable,
            peak: demand.peak,
            work: plan.work(),
            state,
            changes,
            notes,
        };
        Ok(Replay { plan, slot: fit.slot, facts, multipliers, trace_time: self.trace_time })
    }
}

fn l1_gas_change(chain: &ChainInfo) -> Option<String> {
    (chain.l1_gas > 0).then(|| {
        format!(
            "The devnet wants {} more gas for a transfer than the EVM does, as a rollup does for L1 data. That gas is \
             added to each gas limit, at the L1 price of the moment.",
            grouped(chain.l1_gas)
        )
    })
}

fn log_fit(changes: &[String], warnings: &[String]) {
    for change in changes {
        tracing::warn!("changed: {change}");
    }
    for warning in warnings {
        tracing::warn!("{warning}");
    }
    if changes.is_empty() && warnings.is_empty() {
        tracing::info!("the devnet's gas limit, fees and forks can carry the load unchanged");
    }
}

impl Replay {
    /// The options that give the run its length and its bursts.
    pub fn run_options(&self) -> RunOptions {
        let mut options = RunOptions::default();
        options.slots = Some(self.facts.timetable.slots_to_send());
        options.multipliers = self.multipliers.clone();
        options.mix = self.facts.source.applied_mix().cloned();
        options
    }

    /// What was changed to fit the devnet, and then what else the user should know.
    pub fn remarks(&self) -> impl Iterator<Item = &String> {
        self.facts.changes.iter().chain(&self.facts.notes)
    }

    /// Scans the steady part of what was played so far, and traces it if the devnet can.
    ///
    /// # Errors
    /// If there is nothing to measure yet, or the scan fails.
    pub async fn measure(&self, engine: &Engine, played: &Played) -> Result<Measured, ReplayError> {
        self.measure_with_progress(engine, played, |_| {}).await
    }

    /// Does the same as [`Self::measure`], and tells `on_progress` several times a second how far the tracing is.
    ///
    /// # Errors
    /// If there is nothing to measure yet, or the scan fails.
    pub async fn measure_with_progress(
        &self,
        engine: &Engine,
        played: &Played,
        on_progress: impl FnMut(MeasureProgress),
    ) -> Result<Measured, ReplayError> {
        self.scan(engine, played, self.trace_time, on_progress).await
    }

    /// Does the same as [`Self::measure`] without traces, which would add to the node's load while it is being tested.
    ///
    /// # Errors
    /// If there is nothing to measure yet, or the scan fails.
    pub async fn measure_without_traces(
        &self,
        engine: &Engine,
        played: &Played,
    ) -> Result<Measured, ReplayError> {
        self.scan(engine, played, Duration::ZERO, |_| {}).await
    }

    async fn scan(
        &self,
        engine: &Engine,
        played: &Played,
        trace_time: Duration,
        on_progress: impl FnMut(MeasureProgress),
    ) -> Result<Measured, ReplayError> {
        let check_no_reset =
            || if engine.resets() == played.resets { Ok(()) } else { Err(ReplayError::Reset) };
        check_no_reset()?;
        let window =
            self.facts.timetable.window(&played.blocks, played.seconds_sent).ok_or(ReplayError::NoWindow)?;
        let scanned = scan_window(engine, window, &self.facts.source, trace_time, on_progress).await;
        // A reset is the better explanation of a scan that failed, so it is checked first.
        check_no_reset()?;
        let profile = scanned.map_err(ReplayError::Scan)?;
        let fidelity = Fidelity::new(&self.facts, played, window, &profile);
        Ok(Measured { profile, fidelity })
    }

    /// The content of `report.html`.
    pub fn report(&self, played: &Played, measured: &Measured) -> String {
        page::replay_page(&self.facts, played, &measured.profile, &measured.fidelity)
    }
}
