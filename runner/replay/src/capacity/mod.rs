//! Finds how many times some traffic a node carries, and what gives way first.
//!
//! ```text
//! Bounds ──► Search ──► one steered Run ──► ladder ──► watch ──► judge, cause ──► Capacity
//!                                             ▲                      │
//!                                             └──────── Step ◄───────┘
//! ```

mod cause;
mod climb;
mod disturbance;
mod headline;
mod judge;
mod ladder;
mod result;
mod steady;
#[cfg(test)]
mod tests;
mod watch;

use std::{fmt, time::Duration};

use alloy_primitives::{B256, U256, keccak256};
use reprise_engine::{RunOptions, Survey, report::Report};
use reprise_shared::{
    compare::Measures,
    config::format_ether,
    mix::Mix,
    plan::{Plan, SCALE_RANGE, Target},
    state::StateFacts,
    text::{compact, counted, excerpt, millis, printable, significant, span},
    world::WorldSpec,
};
pub(crate) use result::times;
pub use result::{Capacity, Cause, FORMAT_VERSION, Steady, Step};
use tokio::time::Instant;

use self::judge::{Rules, SLOW_BLOCKS};
use crate::{ReplayError, Request, page, preflight, state::PlanInState, window::Timetable};

/// In beats: a step's window, a long step's, and the default ceiling on the whole search.
const WINDOWS: [f64; 2] = [8.0, 20.0];
const MAX_BEATS: f64 = 360.0;
/// The default limit of p99 inclusion, in blocks.
const LATENCY_BLOCKS: f64 = 3.0;
/// The slots of the source that a step follows with bursts, unless its length is given.
const BURST_SLOTS: u32 = 10;
/// The world and the wallets are sized for blocks at their gas target, or at mainnet's.
const DESIGN_GAS: f64 = 30e6;

/// Where a search starts, and what bounds it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bounds {
    /// The first scale.
    pub first_scale: f64,
    /// The highest.
    pub max_scale: f64,
    /// The most time from `began` on. By default 360 blocks, of a second at least.
    pub time: Option<Duration>,
    /// The most wei that may leave the root. By default, all that it holds.
    pub wei: Option<U256>,
    /// The most that p99 inclusion may be. By default three blocks.
    pub latency: Option<Duration>,
    /// A step fails if its blocks take more than this many times as long as on the idle chain. Infinity turns that
    /// off. By default it is 1.25, and off for a node that [rests between blocks](Survey::rests_between_blocks).
    pub block_slowdown: Option<f64>,
    /// The slots of a step. By default it has eight blocks.
    pub slots: Option<u32>,
    began: Instant,
}

impl Default for Bounds {
    fn default() -> Self {
        let (time, wei, latency, slots) = Default::default();
        Self {
            first_scale: 1.0,
            max_scale: 10_000.0,
            time,
            wei,
            latency,
            block_slowdown: None,
            slots,
            began: Instant::now(),
        }
    }
}

/// A search that was fitted to a devnet. It prints as its steps and ceilings.
#[derive(Debug)]
pub struct Search {
    bounds: Bounds,
    chain: Survey,
    slot: Duration,
    traffic: String,
    base: Option<String>,
    /// That of a profile's traffic. A file's is in the report of its run.
    traffic_hash: Option<B256>,
    mix: Option<Mix>,
    state: Option<StateFacts>,
    /// The scale at which the entries are written.
    plan_scale: f64,
    multipliers: Vec<f64>,
    notes: Vec<String>,
}

impl Search {
    /// For entries as a file of this `name` has them.
    pub fn of_file(name: &str, chain: &Survey, slot: Duration, bounds: Bounds) -> Self {
        let traffic =
            format!("the load of {} in slots of {} s", excerpt(name, 60), significant(slot.as_secs_f64(), 3));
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
            multipliers: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// For the source, the mapping, the world and the bursts of `request`, with the entries to run.
    ///
    /// # Errors
    /// If it cannot be planned.
    pub fn of_profile(
        request: &Request,
        chain: &Survey,
        slot: Duration,
        bounds: Bounds,
    ) -> Result<(Self, Plan), ReplayError> {
        let source = &request.source;
        let mut search = Self::of_file("", chain, slot, bounds);
        let fee = chain.base_fee.unwrap_or(chain.gas_price) as f64 / preflight::GWEI;
        let target = preflight::target(chain, slot, fee);
        let design = design_scale(request, target.slots_per_block, chain.gas_limit as f64, &search.bounds)?;
        search.plan_scale = plan_scale(design, target.slots_per_block);
        let PlanInState { plan, state } = request.plan_on(chain, search.plan_scale, target)?;
        search.state = state;
        search.traffic = match source.chain_id {
            Some(1) => "mainnet's traffic".to_owned(),
            Some(id) => format!("the traffic of chain {id}"),
            None => "the profile's traffic".to_owned(),
        };
        search.base = Some(base(request));
        search.traffic_hash = Some(traffic_hash(request)?);
        search.mix = source.applied_mix().cloned();
        if let Some(mix) = &search.mix {
            search.traffic += &format!(" with the mix {mix}");
        }
        if (slot.as_secs_f64() / source.slot_seconds() - 1.0).abs() > 0.01 {
            search.traffic += &format!(" in slots of {} s", significant(slot.as_secs_f64(), 3));
        }
        if request.bursts {
            let slots = *search.bounds.slots.get_or_insert(BURST_SLOTS);
            search.multipliers = Timetable::new(slots, slot, None).multipliers(&source.bursts);
            search.multipliers.first().ok_or(ReplayError::NoBursts)?;
        }
        let world = plan.work().map(|_| {
            format!(
                "The world and the wallets were planned for {}. Above that, state is used again sooner than in the \
                 source, which flatters a node; --world enlarges them.",
                times(design)
            )
        });
        search.notes = world.into_iter().chain(plan.changes().iter().cloned()).collect();
        search.notes.extend(state.iter().flat_map(StateFacts::notes));
        if search.mix.is_some() {
            // They say what the mix has changed, and what it had to assume.
            search.notes.extend(source.warnings.iter().map(|warning| printable(warning)));
        }
        Ok((search, plan))
    }

    /// Notes that only the entries at these positions are played, which is other traffic than all of them.
    pub fn pick(&mut self, positions: &[usize]) {
        if !positions.is_empty() {
            self.traffic_hash = self.traffic_hash.map(|hash| keccak256(format!("{hash} {positions:?}")));
            self.base = None;
        }
    }

    /// The world to start a devnet with, so that the search for `request` needs no set-up. `None` if it plays in none.
    ///
    /// # Errors
    /// If it cannot be planned.
    pub fn world_to_preload(
        request: &Request,
        slots_per_block: f64,
        gas_limit: f64,
        bounds: &Bounds,
    ) -> Result<Option<WorldSpec>, ReplayError> {
        let design = design_scale(request, slots_per_block, gas_limit, bounds)?;
        let mut target = Target::default();
        target.slots_per_block = slots_per_block;
        request.world_at(plan_scale(design, slots_per_block), target)
    }

    /// What its run must be started with.
    pub fn run_options(&self) -> RunOptions {
        let mut options = RunOptions::default();
        options.is_steered = true;
        options.budget = self.bounds.wei;
        options.multipliers = self.multipliers.clone();
        options.mix = self.mix.clone();
        options
    }

    /// `report.html`. `report` is that of its run.
    pub fn report(capacity: &Capacity, report: &Report) -> String {
        page::capacity_page(capacity, report)
    }

    /// `seen` is the engine's idea of the time between blocks, for a chain that has shown no pace.
    fn rules(&self, seen: Duration) -> Rules {
        let interval = self.chain.block_interval.map(|interval| interval.as_secs_f64());
        let block = interval.unwrap_or(seen.as_secs_f64().max(1.0));
        let latency = self.bounds.latency.map_or(LATENCY_BLOCKS * block, |limit| limit.as_secs_f64());
        let usual_slowdown = if self.chain.rests_between_blocks { f64::INFINITY } else { SLOW_BLOCKS };
        let max_slowdown =
            Some(self.bounds.block_slowdown.unwrap_or(usual_slowdown)).filter(|most| most.is_finite());
        Rules { interval, beat: block.max(1.0), latency, max_blobs: self.chain.max_blobs, max_slowdown }
    }

    /// In seconds: the window of a step and of a long one, and the ceiling on time.
    fn durations(&self, beat: f64) -> ([f64; 2], f64) {
        let given =
            self.bounds.slots.map(|slots| (self.slot.as_secs_f64() * f64::from(slots)).max(3.0 * beat));
        let windows = given.map_or(WINDOWS.map(|beats| beats * beat), |window| [window, 2.0 * window]);
        let usual = MAX_BEATS * beat.max(windows[0] / WINDOWS[0]);
        (windows, self.bounds.time.map_or(usual, |time| time.as_secs_f64()))
    }
}

/// What a scale of 1 is. A profile's blocks need not be like its chain's today.
fn base(request: &Request) -> String {
    let source = &request.source;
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

/// A hash of the plan for a devnet that allows everything. What one devnet makes of it is in the notes.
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
    let gas = Plan::new(&request.source, request.mapping, 1.0)?.gas_per_slot() * slots_per_block;
    Ok((DESIGN_GAS.min(gas_limit / 2.0) / gas).min(bounds.max_scale))
}

/// The planner sizes the world for a slot or a block, whichever is longer.
fn plan_scale(design_scale: f64, slots_per_block: f64) -> f64 {
    (design_scale * slots_per_block.min(1.0)).clamp(*SCALE_RANGE.start(), *SCALE_RANGE.end())
}

impl fmt::Display for Search {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let rules = self.rules(Duration::ZERO);
        let ([short, long], time) = self.durations(rules.beat);
        let [short, long, time] = [short, long, time].map(|seconds| span(seconds.round() as u64));
        let [first, most, planned] =
            [self.bounds.first_scale, self.bounds.max_scale, self.plan_scale].map(times);
        let wei = self.bounds.wei.map_or("all that the root holds".into(), format_ether);
        writeln!(f, "Steps: from {first} {}, {short} each and {long} to confirm", self.traffic)?;
        writeln!(f, "p99 inclusion: {} at most", millis(rules.latency * 1e3))?;
        if let Some(most) = rules.max_slowdown {
            writeln!(f, "Block time: {} that of the idle chain at most (--max-block-slowdown)", times(most))?;
        }
        writeln!(f, "Ceilings: {most} (--max-scale), {time} (--timeout), {wei} (--max-eth)")?;
        write!(f, "The entries have the rates of {planned}")
    }
}
