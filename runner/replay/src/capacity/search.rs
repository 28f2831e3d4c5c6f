//! Fits a search to a devnet: its traffic, the length of its steps, and what they are judged against.

use std::{
    fmt,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use alloy_primitives::{B256, keccak256};
use reprise_engine::{ChainInfo, RunOptions, report::Report};
use reprise_shared::{
    compare::Measures,
    config::format_ether,
    mix::Mix,
    plan::{Plan, SCALE_RANGE, Target},
    profile::Profile,
    state::StateFacts,
    text::{compact, counted, excerpt, millis, printable, significant, span},
    world::WorldSpec,
};

use super::{
    bounds::Bounds,
    criteria::{Criteria, DEFAULT_MAX_SLOWDOWN},
    page,
    result::{Capacity, times},
};
use crate::{error::ReplayError, preflight, request::Request, state::PlanInState, window::Timetable};

const MIN_BLOCK_PERIOD_SECONDS: f64 = 1.0;
/// The default lengths of a short step's window, a long step's window, and the whole search, in block periods.
const SHORT_WINDOW_PERIODS: f64 = 8.0;
const LONG_WINDOW_PERIODS: f64 = 20.0;
const TIME_LIMIT_PERIODS: f64 = 360.0;
/// A window that the user chose lasts at least this many block periods.
const MIN_WINDOW_PERIODS: f64 = 3.0;
/// A long step then lasts this many times as long as a short one.
const LONG_OVER_CHOSEN_WINDOW: f64 = 2.0;
/// By default, the 99th percentile of inclusion may be as long as this many blocks.
const DEFAULT_LATENCY_BLOCKS: f64 = 3.0;
/// With bursts, a step follows this many slots of the source unless its length is given.
const DEFAULT_BURST_SLOTS: u32 = 10;
/// The world and the wallets are sized for blocks at the devnet's gas target, or at mainnet's if that is lower.
const MAINNET_GAS_TARGET: f64 = 30e6;
/// The slot is named in the result if it differs from the source's by more than this share.
const SAME_SLOT_TOLERANCE: f64 = 0.01;
const MAX_FILE_NAME_CHARS: usize = 60;

/// A search that was fitted to a devnet. It prints as a description of its steps and its limits.
#[derive(Debug)]
pub struct Search {
    pub(super) bounds: Bounds,
    pub(super) chain: ChainInfo,
    pub(super) slot: Duration,
    /// See [`Capacity::traffic`].
    pub(super) traffic: String,
    /// See [`Capacity::base`].
    pub(super) base: Option<String>,
    /// The hash of a profile's traffic. That of a scenario file is in the report of its run.
    pub(super) traffic_hash: Option<B256>,
    pub(super) mix: Option<Mix>,
    pub(super) state: Option<StateFacts>,
    /// The scale at which the plan's entries are written.
    pub(super) plan_scale: f64,
    pub(super) notes: Vec<String>,
    multipliers: Vec<f64>,
    current_step: Mutex<Option<CurrentStep>>,
}

#[derive(Clone, Copy, Debug)]
struct CurrentStep {
    number: usize,
    scale: f64,
    time_limit_seconds: f64,
}

/// How far a search has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SearchProgress {
    /// The number of the step that is being played. The first is 1.
    pub step_number: usize,
    /// The multiple of the traffic that this step sends.
    pub scale: f64,
    /// The time since the search began, including its set-up.
    pub elapsed: Duration,
    /// The time until its time limit. Most searches end sooner.
    pub most_time_left: Duration,
}

/// Lengths of time in seconds.
pub(super) struct Durations {
    pub(super) short_window: f64,
    pub(super) long_window: f64,
    pub(super) time_limit: f64,
}

impl Search {
    /// A search that multiplies the entries of the scenario file called `name`.
    pub fn of_file(name: &str, chain: &ChainInfo, slot: Duration, bounds: Bounds) -> Self {
        let name = excerpt(name, MAX_FILE_NAME_CHARS);
        let traffic = format!("the load of {name} in slots of {} s", significant(slot.as_secs_f64(), 3));
        Self::new(traffic, chain, slot, bounds)
    }

    /// A search that multiplies the traffic of `request`, and the plan to run for it. Of the request, it uses the
    /// source, the mapping, the world and the bursts.
    ///
    /// # Errors
    /// If the profile cannot be planned.
    pub fn of_profile(
        request: &Request,
        chain: &ChainInfo,
        slot: Duration,
        bounds: Bounds,
    ) -> Result<(Self, Plan), ReplayError> {
        let source = &request.source;
        let target = preflight::target(chain, slot, preflight::current_fee_gwei(chain));
        let design_scale = design_scale(request, target.slots_per_block, chain.gas_limit as f64, &bounds)?;
        let mut search = Self::new(traffic_name(source, slot), chain, slot, bounds);
        search.plan_scale = plan_scale(design_scale, target.slots_per_block);
        let PlanInState { plan, state } = request.plan_on(chain, search.plan_scale, target)?;
        search.state = state;
        search.base = Some(base_sentence(source));
        search.traffic_hash = Some(traffic_hash(request)?);
        search.mix = source.applied_mix().cloned();
        if request.bursts {
            let slots = search.bounds.slots.unwrap_or(DEFAULT_BURST_SLOTS);
            search.bounds.slots = Some(slots);
            search.multipliers = Timetable::new(slots, slot, None).multipliers(&source.bursts);
            if search.multipliers.is_empty() {
                return Err(ReplayError::NoBursts);
            }
        }
        if plan.work().is_some() {
            search.notes.push(format!(
                "The world and the wallets were planned for {}. Above that, state is used again sooner than in the \
                 source, which makes a node look faster; --world enlarges them.",
                times(design_scale)
            ));
        }
        search.notes.extend(plan.changes().iter().cloned());
        search.notes.extend(state.iter().flat_map(StateFacts::notes));
        if search.mix.is_some() {
            // These warnings say what the mix has changed, and what it had to assume.
            search.notes.extend(source.warnings.iter().map(|warning| printable(warning)));
        }
        Ok((search, plan))
    }

    fn new(traffic: String, chain: &ChainInfo, slot: Duration, bounds: Bounds) -> Self {
        Self {
            bounds,
            chain: *chain,
            slot,
            traffic,
            base: None,
            traffic_hash: None,
            mix: None,
            state: None,
            plan_scale: 1.0,
            notes: Vec::new(),
            multipliers: Vec::new(),
            current_step: Mutex::new(None),
        }
    }

    /// Notes that only the entries at these positions are played, which is different traffic from all of them.
    pub fn pick(&mut self, positions: &[usize]) {
        if !positions.is_empty() {
            self.traffic_hash = self.traffic_hash.map(|hash| keccak256(format!("{hash} {positions:?}")));
            self.base = None;
        }
    }

    /// The world to start a devnet with, so that the search for `request` need not install one. It is `None` if the
    /// traffic needs no world.
    ///
    /// # Errors
    /// If the profile cannot be planned.
    pub fn world_to_preload(
        request: &Request,
        slots_per_block: f64,
        gas_limit: f64,
        bounds: &Bounds,
    ) -> Result<Option<WorldSpec>, ReplayError> {
        let design_scale = design_scale(request, slots_per_block, gas_limit, bounds)?;
        let mut target = Target::default();
        target.slots_per_block = slots_per_block;
        request.world_at(plan_scale(design_scale, slots_per_block), target)
    }

    /// The options that the search's run must be started with.
    pub fn run_options(&self) -> RunOptions {
        let mut options = RunOptions::default();
        options.is_steered = true;
        options.budget = self.bounds.wei;
        options.multipliers = self.multipliers.clone();
        options.mix = self.mix.clone();
        options
    }

    /// The content of `report.html`, from the result of a search and the `report` of its run.
    pub fn report(capacity: &Capacity, report: &Report) -> String {
        page::render(capacity, report)
    }

    /// How far [`Self::find_limit`] has come. It is `None` until the set-up is over.
    pub fn progress(&self) -> Option<SearchProgress> {
        let step = (*self.current_step.lock().unwrap_or_else(PoisonError::into_inner))?;
        let elapsed = self.bounds.began.elapsed();
        let most_time_left =
            Duration::try_from_secs_f64(step.time_limit_seconds - elapsed.as_secs_f64()).unwrap_or_default();
        Some(SearchProgress { step_number: step.number, scale: step.scale, elapsed, most_time_left })
    }

    pub(super) fn begin_step(&self, number: usize, scale: f64, criteria: Criteria) {
        let step = CurrentStep {
            number,
            scale,
            time_limit_seconds: self.durations(criteria.block_period).time_limit,
        };
        *self.current_step.lock().unwrap_or_else(PoisonError::into_inner) = Some(step);
    }

    /// `seen_interval` is the time between blocks as the engine sees it. It is used if the idle chain made no blocks.
    pub(super) fn criteria(&self, seen_interval: Duration) -> Criteria {
        let idle_block_seconds = self.chain.block_interval.map(|interval| interval.as_secs_f64());
        let block_seconds =
            idle_block_seconds.unwrap_or(seen_interval.as_secs_f64().max(MIN_BLOCK_PERIOD_SECONDS));
        let default_latency = DEFAULT_LATENCY_BLOCKS * block_seconds;
        let default_slowdown =
            if self.chain.rests_between_blocks { f64::INFINITY } else { DEFAULT_MAX_SLOWDOWN };
        let max_slowdown = self.bounds.block_slowdown.unwrap_or(default_slowdown);
        Criteria {
            idle_block_seconds,
            block_period: block_seconds.max(MIN_BLOCK_PERIOD_SECONDS),
            max_latency_seconds: self.bounds.latency.map_or(default_latency, |limit| limit.as_secs_f64()),
            max_blobs: self.chain.max_blobs,
            max_slowdown: max_slowdown.is_finite().then_some(max_slowdown),
        }
    }

    pub(super) fn durations(&self, block_period: f64) -> Durations {
        let chosen_window = self
            .bounds
            .slots
            .map(|slots| (self.slot.as_secs_f64() * f64::from(slots)).max(MIN_WINDOW_PERIODS * block_period));
        let short_window = chosen_window.unwrap_or(SHORT_WINDOW_PERIODS * block_period);
        let long_window = chosen_window
            .map_or(LONG_WINDOW_PERIODS * block_period, |window| LONG_OVER_CHOSEN_WINDOW * window);
        // The default time limit grows with the windows, so that as many steps fit in it.
        let default_limit = TIME_LIMIT_PERIODS * block_period.max(short_window / SHORT_WINDOW_PERIODS);
        let time_limit = self.bounds.time.map_or(default_limit, |time| time.as_secs_f64());
        Durations { short_window, long_window, time_limit }
    }
}

/// The name of a profile's traffic in a sentence.
fn traffic_name(source: &Profile, slot: Duration) -> String {
    let mut name = match source.chain_id {
        Some(1) => "mainnet's traffic".to_owned(),
        Some(id) => format!("the traffic of chain {id}"),
        None => "the profile's traffic".to_owned(),
    };
    if let Some(mix) = source.applied_mix() {
        name += &format!(" with the mix {mix}");
    }
    if (slot.as_secs_f64() / source.slot_seconds() - 1.0).abs() > SAME_SLOT_TOLERANCE {
        name += &format!(" in slots of {} s", significant(slot.as_secs_f64(), 3));
    }
    name
}

/// Says how much a scale of 1 is, since a profile's blocks need not be like its chain's today.
fn base_sentence(source: &Profile) -> String {
    let measures = Measures::of(source);
    let gas = measures.gas_per_slot.map(|gas| format!(" and {} gas", compact(gas)));
    format!(
        "1× is {} transactions{} in a slot of {} s: the mean of the profile's {}.",
        compact(measures.tx_per_slot),
        gas.unwrap_or_default(),
        significant(source.slot_seconds(), 3),
        counted(source.block_count, "block"),
    )
}

/// A hash of the plan for a devnet that allows everything, so that it is the same on any devnet.
fn traffic_hash(request: &Request) -> Result<B256, ReplayError> {
    let mut target = Target::default();
    target.world = request.world;
    let yaml = Plan::for_target(&request.source, request.mapping, 1.0, &target)?.combined();
    let entries: String = yaml.lines().filter(|line| !line.starts_with('#')).collect();
    Ok(keccak256(format!("{entries} {}", request.bursts)))
}

/// The scale that the world and the wallets are sized for.
fn design_scale(
    request: &Request,
    slots_per_block: f64,
    gas_limit: f64,
    bounds: &Bounds,
) -> Result<f64, ReplayError> {
    let gas_per_block = Plan::new(&request.source, request.mapping, 1.0)?.gas_per_slot() * slots_per_block;
    let gas_target = MAINNET_GAS_TARGET.min(gas_limit / 2.0);
    Ok((gas_target / gas_per_block).min(bounds.max_scale))
}

/// The scale to plan at. The planner sizes the world for a slot or a block, whichever is longer, so it is lower than
/// `design_scale` where a slot has several blocks.
fn plan_scale(design_scale: f64, slots_per_block: f64) -> f64 {
    (design_scale * slots_per_block.min(1.0)).clamp(*SCALE_RANGE.start(), *SCALE_RANGE.end())
}

impl fmt::Display for Search {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let criteria = self.criteria(Duration::ZERO);
        let durations = self.durations(criteria.block_period);
        let rounded = |seconds: f64| span(seconds.round() as u64);
        writeln!(
            f,
            "Steps: from {} {}, {} each and {} to confirm",
            times(self.bounds.first_scale),
            self.traffic,
            rounded(durations.short_window),
            rounded(durations.long_window),
        )?;
        writeln!(f, "p99 inclusion: {} at most", millis(criteria.max_latency_seconds * 1e3))?;
        if let Some(slowdown) = criteria.max_slowdown {
            writeln!(
                f,
                "Block time: {} that of the idle chain at most (--max-block-slowdown)",
                times(slowdown)
            )?;
        }
        writeln!(
            f,
            "Ceilings: {} (--max-scale), {} (--timeout), {} (--max-eth)",
            times(self.bounds.max_scale),
            rounded(durations.time_limit),
            self.bounds.wei.map_or("all that the root holds".into(), format_ether),
        )?;
        write!(f, "The entries have the rates of {}", times(self.plan_scale))
    }
}
