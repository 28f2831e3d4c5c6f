//! One entry of a run: its lanes, and the turns that it hands to its scenario.

use std::{
    collections::BTreeMap,
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};

use parking_lot::Mutex;
use reprise_shared::text::counted;
use tokio::{sync::watch, time::timeout};

use super::{
    RunState, SetUpTask, WalletPool,
    pacer::{EPSILON, HALF_TURN, Schedule},
    rate_control::RateSetting,
};
use crate::{
    Error, Hook,
    hook::SpammerHooks,
    lane::{Lane, SendPolicy, Time},
    logging,
    report::{Case, Finding, Limit},
    settings::Settings,
};

/// Turns that are late are made up for. They may be late by one slot, or by this many seconds if that is more.
const MIN_CATCH_UP: f64 = 2.0;
/// The longest sleep, so that waiting is counted and the end is noticed.
const MAX_SLEEP: Duration = Duration::from_millis(250);
/// Waking, and making a request, cost more than signing a transaction. So turns that come fast are handed out in
/// groups, which are this many seconds apart.
const GROUP_GAP: f64 = 0.05;
/// In a short slot, the groups are this share of it apart at most.
const GROUP_SHARE_OF_SLOT: f64 = 0.05;
/// Turns are grouped only if a group would have at least this many.
const MIN_GROUP_TURNS: f64 = 4.0;

/// Where a spammer stands in its schedule.
#[derive(Debug, Default)]
pub(crate) struct TurnState {
    /// How many turns it has handed out.
    pub(super) issued: u64,
    /// The rate that was last set from outside, in a run that allows that.
    pub(super) rate_setting: Option<RateSetting>,
    /// When the next turn is due, in seconds since the start.
    pub(crate) due: f64,
    /// How long turns were due and held back by a limit on pending transactions, by cause.
    pub(crate) waits: BTreeMap<Limit, Duration>,
    /// When it stopped sending, in seconds since the start.
    pub(crate) stopped: Option<f64>,
    pub(crate) error: Option<Error>,
}

/// What the scenario has added to the report.
#[derive(Clone, Debug, Default)]
pub(crate) struct Results {
    pub(crate) output: Vec<String>,
    /// The first findings, as many as a report lists.
    pub(crate) findings: Vec<Finding>,
    /// How many findings there were in all.
    pub(crate) found: u64,
    pub(crate) cases: Vec<Case>,
    pub(crate) probes: u64,
}

#[derive(Debug)]
pub(crate) struct Spammer {
    pub(crate) run_state: Arc<RunState>,
    pub(crate) settings: Settings,
    /// The lane of its load.
    pub(crate) lane: Arc<Lane>,
    /// The lane of its set-up.
    pub(crate) setup: Arc<Lane>,
    pub(crate) index: usize,
    /// How many contracts it has deployed.
    pub(crate) deployments: AtomicU64,
    pub(crate) scenario_name: String,
    /// The name under which it logs set-up that it shares with other entries.
    pub(crate) shared_set_up_name: String,
    /// Set once its wallets are funded.
    pub(crate) wallet_pool: std::sync::OnceLock<Arc<WalletPool>>,
    /// `None` means that it sends as fast as it can.
    pub(crate) schedule: Option<Schedule>,
    /// Whether its scenario has finished its set-up, or has ended.
    pub(crate) is_ready: watch::Sender<bool>,
    pub(crate) progress: Mutex<TurnState>,
    pub(crate) results: Mutex<Results>,
    pub(crate) set_up_task: Mutex<Option<SetUpTask>>,
}

impl Spammer {
    pub(crate) fn new(
        run_state: &Arc<RunState>,
        index: usize,
        name: &str,
        scenario_name: &str,
        mut settings: Settings,
        has_shared_set_up: bool,
    ) -> Self {
        let is_steered = run_state.options.is_steered;
        if is_steered {
            settings.count = None;
            settings.timeout = None;
            settings.ramp = None;
        }
        let schedule = settings.throughput.map(|throughput| Schedule {
            slot: run_state.core.slot.as_secs_f64(),
            throughput,
            ramp: settings.ramp,
            multipliers: run_state.options.multipliers.as_slice().into(),
        });
        // Over a set number of slots, starting half a turn late rounds the total to the nearest.
        let phase = if run_state.options.slots.is_some() { HALF_TURN } else { 0.0 };
        let phase = settings.share.as_ref().map_or(phase, |share| share.phase(phase));
        let due = schedule.as_ref().map_or(0.0, |schedule| schedule.after(0.0, phase));
        let due = if is_steered { f64::INFINITY } else { due };
        let client_group = settings.deploy_group.clone();
        let lane = Lane::new(name, settings.policy.clone());
        lane.stats().hooks =
            SpammerHooks { scenario: name.to_owned(), hooks: run_state.options.hooks.clone() };
        let shared_set_up_name = logging::shared_set_up_name(name);
        let set_up_name = if has_shared_set_up { shared_set_up_name.as_str() } else { name };
        Self {
            run_state: run_state.clone(),
            lane,
            setup: Lane::new(
                set_up_name,
                SendPolicy {
                    client_group,
                    rebroadcast: true,
                    log_txs: false,
                    is_set_up: true,
                    ..settings.policy
                },
            ),
            wallet_pool: std::sync::OnceLock::new(),
            index,
            deployments: AtomicU64::new(0),
            scenario_name: scenario_name.to_owned(),
            is_ready: watch::Sender::new(false),
            progress: Mutex::new(TurnState { due, ..TurnState::default() }),
            results: Mutex::default(),
            set_up_task: Mutex::default(),
            shared_set_up_name,
            schedule,
            settings,
        }
    }

    pub(crate) fn current_lane(&self) -> &Arc<Lane> {
        if self.run_state.started_at().is_some() { &self.lane } else { &self.setup }
    }

    /// The hooks that see what it sends now. There are none during the set-up.
    pub(crate) fn hooks(&self) -> &[Arc<dyn Hook>] {
        let hooks = &self.run_state.options.hooks;
        if hooks.is_empty() || self.run_state.started_at().is_some() { hooks } else { &[] }
    }

    /// The shorter of its own and the run's timeout.
    pub(crate) fn timeout(&self) -> Option<Duration> {
        self.settings.timeout.into_iter().chain(self.run_state.options.timeout).min()
    }

    /// How long it sends at most.
    pub(crate) fn duration(&self) -> Option<Duration> {
        let slots = self.run_state.options.slots.map(|slots| self.run_state.core.slot.saturating_mul(slots));
        self.timeout().into_iter().chain(slots).min()
    }

    /// Marks its set-up as finished, and waits until the run starts. Returns the time of the start.
    pub(crate) async fn start(&self) -> Time {
        if let Some(time) = self.run_state.started_at() {
            return time;
        }
        self.is_ready.send_replace(true);
        self.run_state.started().await
    }

    /// Seconds since the start, or 0 before it.
    pub(crate) fn elapsed(&self) -> f64 {
        self.run_state
            .started_at()
            .map_or(0.0, |start| (self.run_state.core.outbox.now() - start).as_secs_f64())
    }

    /// How far it is through its count or its time, from 0 to 1. Returns `None` while it sends with neither.
    pub(crate) fn share_sent(&self) -> Option<f64> {
        let by_time = self.duration().map(|duration| self.elapsed() / duration.as_secs_f64().max(EPSILON));
        let progress = self.progress.lock();
        if progress.stopped.is_some() {
            return Some(1.0);
        }
        let by_count = self.settings.count.map(|count| progress.issued as f64 / count.max(1) as f64);
        by_time.into_iter().chain(by_count).reduce(f64::max).map(|share| share.min(1.0))
    }

    /// Notes that it will send no more.
    pub(crate) fn stop(&self) {
        let end = self.duration().map_or(f64::INFINITY, |duration| duration.as_secs_f64());
        self.progress.lock().stopped.get_or_insert(self.elapsed().min(end));
        self.lane.stats().has_stopped = true;
        self.is_ready.send_replace(true);
    }

    /// Fails if the scenario has taken turns and sent nothing in any of them, since it has then not done what was
    /// asked.
    pub(crate) fn check_turns_were_used(&self) -> Result<(), Error> {
        let turns = self.progress.lock().issued;
        let has_results = {
            let results = self.results.lock();
            results.probes > 0 || !results.cases.is_empty()
        };
        let stats = self.lane.stats();
        if turns == 0
            || has_results
            || stats.counts.submitted > 0
            || !stats.errors.is_empty()
            || stats.held_turns > 0
        {
            return Ok(());
        }
        Err(Error::Scenario(format!(
            "it had {} and made no transaction: return one, or send it",
            counted(turns, "turn")
        )))
    }

    /// Waits until the next turn is due and the pending limit allows it, and returns its index.
    pub(crate) async fn next_turn(&self) -> Option<u64> {
        self.start().await;
        tokio::task::consume_budget().await;
        let end = self.duration().map_or(f64::INFINITY, |duration| duration.as_secs_f64());
        let mut freed = None;
        loop {
            let now = self.elapsed();
            let due = {
                let mut progress = self.progress.lock();
                if progress.stopped.is_some() || Some(progress.issued) == self.settings.count {
                    return None;
                }
                let catch_up = MIN_CATCH_UP.max(self.run_state.core.slot.as_secs_f64());
                let due = if self.schedule.is_some() { progress.due.max(now - catch_up) } else { now };
                // A turn that fell due before the end is still sent if it is late.
                if due <= now && due < end - EPSILON && self.try_hold_turn(due, progress.rate_setting) {
                    let turns = progress.rate_setting.map_or(1.0, |rate_setting| rate_setting.factor.recip());
                    progress.due = self.schedule.as_ref().map_or(due, |schedule| schedule.after(due, turns));
                    progress.issued += 1;
                    let index = progress.issued - 1;
                    return Some(self.settings.share.as_ref().map_or(index, |share| share.turn(index)));
                }
                due
            };
            if now >= end {
                return None;
            }
            if due > now || due >= end - EPSILON {
                let gap = self.group_gap(now, self.progress.lock().rate_setting);
                let due = gap.map_or(due, |gap| (due / gap).ceil() * gap);
                let wake = if due > now { due.min(end) } else { end };
                tokio::time::sleep(Duration::from_secs_f64((wake - now).min(MAX_SLEEP.as_secs_f64()))).await;
                continue;
            }
            // Room that is made between the check and the wait must not be missed. So the first pass only subscribes
            // to the signal, and checks once more.
            let Some(signal) = freed.replace(self.lane.freed.notified()) else { continue };
            let _ = timeout(MAX_SLEEP, signal).await;
            let cause = self.bottleneck();
            let waited = Duration::from_secs_f64((self.elapsed() - now).max(0.0));
            *self.progress.lock().waits.entry(cause).or_default() += waited;
        }
    }

    /// The seconds between two groups of turns, if they come fast enough to be grouped.
    pub(super) fn group_gap(&self, now: f64, rate_setting: Option<RateSetting>) -> Option<f64> {
        let schedule = self.schedule.as_ref()?;
        let factor =
            schedule.segment_at(now).scale * rate_setting.map_or(1.0, |rate_setting| rate_setting.factor);
        let gap = GROUP_GAP.min(schedule.slot * GROUP_SHARE_OF_SLOT);
        (schedule.throughput * factor / schedule.slot * gap >= MIN_GROUP_TURNS).then_some(gap)
    }

    /// Counts one more held turn, if the pending limit leaves room for it. Returns whether it did.
    fn try_hold_turn(&self, due: f64, rate_setting: Option<RateSetting>) -> bool {
        let scale = self.schedule.as_ref().map_or(1.0, |schedule| schedule.segment_at(due).scale.max(1.0));
        let mut stats = self.lane.stats();
        let limit = (rate_setting.map_or(self.settings.max_pending, |rate_setting| rate_setting.max_pending)
            as f64
            * scale) as u64;
        let taken =
            if self.settings.txs_per_turn.is_some() { stats.held_turns } else { stats.pending_and_held() };
        let has_room = taken < limit && stats.window().is_none_or(|window| stats.pending_and_held() < window);
        stats.held_turns += u64::from(has_room);
        has_room
    }

    /// Why pending transactions are not making room.
    fn bottleneck(&self) -> Limit {
        self.run_state.bottleneck(&self.lane).unwrap_or_else(|| {
            let stats = self.lane.stats();
            let is_throttled = stats.window().is_some_and(|window| window < self.settings.max_pending);
            if is_throttled { Limit::PoolFull } else { Limit::MaxPending }
        })
    }
}
