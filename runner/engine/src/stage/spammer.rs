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
    Crew, Stage,
    pacer::{EPSILON, Schedule},
    steering::Course,
};
use crate::{
    Error, Hook,
    hook::Audience,
    lane::{Lane, Policy, Time},
    logging,
    report::{Case, Finding, Limit},
    settings::Settings,
};

/// Turns that fall behind are made up for, up to one slot's worth or this long's.
const MIN_CATCH_UP: f64 = 2.0;
/// The longest sleep, so that waiting is counted and the end is noticed.
const MAX_SLEEP: Duration = Duration::from_millis(250);
/// Waking, and making a request, cost more than signing a transaction. So turns that come closer together than a
/// quarter of this many seconds are handed out in groups, this far apart.
const GROUP_GAP: f64 = 0.05;
/// In a short slot, the groups are this share of it apart at most.
const GROUP_SHARE_OF_SLOT: f64 = 0.05;

#[derive(Debug, Default)]
pub(crate) struct Progress {
    pub(super) issued: u64,
    /// Set in a steered run, once it has been steered.
    pub(super) course: Option<Course>,
    /// When the next turn is due, in seconds since the start.
    pub(crate) due: f64,
    /// How long turns were due and found no place, by cause.
    pub(crate) waits: BTreeMap<Limit, Duration>,
    /// When it stopped sending, in seconds since the start.
    pub(crate) stopped: Option<f64>,
    pub(crate) error: Option<Error>,
}

/// What the scenario has added to the report.
#[derive(Clone, Debug, Default)]
pub(crate) struct Results {
    pub(crate) output: Vec<String>,
    /// The first of all that were `found`.
    pub(crate) findings: Vec<Finding>,
    pub(crate) found: u64,
    pub(crate) cases: Vec<Case>,
    pub(crate) probes: u64,
}

#[derive(Debug)]
pub(crate) struct Spammer {
    pub(crate) stage: Arc<Stage>,
    pub(crate) settings: Settings,
    pub(crate) lane: Arc<Lane>,
    pub(crate) setup: Arc<Lane>,
    pub(crate) index: usize,
    /// Its deployments so far.
    pub(crate) deployments: AtomicU64,
    pub(crate) scenario_name: String,
    /// The name under which it logs set-up that it shares with other entries.
    pub(crate) shared_set_up_name: String,
    /// Set once its wallets are funded.
    pub(crate) crew: std::sync::OnceLock<Arc<Crew>>,
    /// `None` is flat out.
    pub(crate) schedule: Option<Schedule>,
    /// Its scenario has finished its set-up, or has ended.
    pub(crate) is_ready: watch::Sender<bool>,
    pub(crate) progress: Mutex<Progress>,
    pub(crate) results: Mutex<Results>,
}

impl Spammer {
    pub(crate) fn new(
        stage: &Arc<Stage>,
        index: usize,
        name: &str,
        scenario_name: &str,
        mut settings: Settings,
        has_shared_set_up: bool,
    ) -> Self {
        let is_steered = stage.options.is_steered;
        if is_steered {
            settings.count = None;
            settings.timeout = None;
            settings.ramp = None;
        }
        let schedule = settings.throughput.map(|throughput| Schedule {
            slot: stage.core.slot.as_secs_f64(),
            throughput,
            ramp: settings.ramp.map(|(increment, interval)| (increment, interval.as_secs_f64())),
            multipliers: stage.options.multipliers.as_slice().into(),
        });
        // Over a set number of slots, starting half a turn late rounds the total to the nearest.
        let phase = if stage.options.slots.is_some() { 0.5 } else { 0.0 };
        let phase = settings.share.as_ref().map_or(phase, |share| share.phase(phase));
        let due = schedule.as_ref().map_or(0.0, |schedule| schedule.after(0.0, phase));
        let due = if is_steered { f64::INFINITY } else { due };
        let client_group = settings.deploy_group.clone();
        let lane = Lane::new(name, settings.policy.clone());
        lane.tally().audience = Audience { scenario: name.to_owned(), hooks: stage.options.hooks.clone() };
        let shared_set_up_name = logging::shared_set_up_name(name);
        let set_up_name = if has_shared_set_up { shared_set_up_name.as_str() } else { name };
        Self {
            stage: stage.clone(),
            lane,
            setup: Lane::new(
                set_up_name,
                Policy {
                    client_group,
                    rebroadcast: true,
                    log_txs: false,
                    is_set_up: true,
                    ..settings.policy
                },
            ),
            crew: std::sync::OnceLock::new(),
            index,
            deployments: AtomicU64::new(0),
            scenario_name: scenario_name.to_owned(),
            is_ready: watch::Sender::new(false),
            progress: Mutex::new(Progress { due, ..Progress::default() }),
            results: Mutex::default(),
            shared_set_up_name,
            schedule,
            settings,
        }
    }

    pub(crate) fn current_lane(&self) -> &Arc<Lane> {
        if self.stage.started_at().is_some() { &self.lane } else { &self.setup }
    }

    /// Those that see what it sends now: none during the set-up.
    pub(crate) fn hooks(&self) -> &[Arc<dyn Hook>] {
        let hooks = &self.stage.options.hooks;
        if hooks.is_empty() || self.stage.started_at().is_some() { hooks } else { &[] }
    }

    /// The shorter of its own and the run's timeout.
    pub(crate) fn timeout(&self) -> Option<Duration> {
        self.settings.timeout.into_iter().chain(self.stage.options.timeout).min()
    }

    /// How long it sends at most.
    pub(crate) fn duration(&self) -> Option<Duration> {
        let slots = self.stage.options.slots.map(|slots| self.stage.core.slot.saturating_mul(slots));
        self.timeout().into_iter().chain(slots).min()
    }

    pub(crate) async fn start(&self) -> Time {
        if let Some(time) = self.stage.started_at() {
            return time;
        }
        self.is_ready.send_replace(true);
        self.stage.started().await
    }

    /// Seconds since the start, or 0 before it.
    pub(crate) fn elapsed(&self) -> f64 {
        self.stage.started_at().map_or(0.0, |start| (self.stage.core.outbox.now() - start).as_secs_f64())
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
        self.lane.tally().has_stopped = true;
        self.is_ready.send_replace(true);
    }

    /// A scenario that takes its turns and sends nothing in any has not done what was asked.
    pub(crate) fn check_turns_were_used(&self) -> Result<(), Error> {
        let turns = self.progress.lock().issued;
        let has_results = {
            let results = self.results.lock();
            results.probes > 0 || !results.cases.is_empty()
        };
        let tally = self.lane.tally();
        if turns == 0
            || has_results
            || tally.counts.submitted > 0
            || !tally.errors.is_empty()
            || tally.held_turns > 0
        {
            return Ok(());
        }
        Err(Error::Scenario(format!(
            "it had {} and made no transaction: return one, or send it",
            counted(turns, "turn")
        )))
    }

    /// Takes a pending place for the next turn, and returns its index.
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
                let catch_up = MIN_CATCH_UP.max(self.stage.core.slot.as_secs_f64());
                let due = if self.schedule.is_some() { progress.due.max(now - catch_up) } else { now };
                // A turn that fell due before the end is still sent if it is late.
                if due <= now && due < end - EPSILON && self.take_place(due, progress.course) {
                    let turns = progress.course.map_or(1.0, |course| course.factor.recip());
                    progress.due = self.schedule.as_ref().map_or(due, |schedule| schedule.after(due, turns));
                    progress.issued += 1;
                    let own = progress.issued - 1;
                    return Some(self.settings.share.as_ref().map_or(own, |share| share.turn(own)));
                }
                due
            };
            if now >= end {
                return None;
            }
            if due > now || due >= end - EPSILON {
                let gap = self.group_gap(now, self.progress.lock().course);
                let due = gap.map_or(due, |gap| (due / gap).ceil() * gap);
                let wake = if due > now { due.min(end) } else { end };
                tokio::time::sleep(Duration::from_secs_f64((wake - now).min(MAX_SLEEP.as_secs_f64()))).await;
                continue;
            }
            // A place that is freed between the look and the wait must not be missed, so it looks once more.
            let Some(signal) = freed.replace(self.lane.freed.notified()) else { continue };
            let _ = timeout(MAX_SLEEP, signal).await;
            let cause = self.hindrance();
            let waited = Duration::from_secs_f64((self.elapsed() - now).max(0.0));
            *self.progress.lock().waits.entry(cause).or_default() += waited;
        }
    }

    /// The seconds between two groups of turns, if they come fast enough to be grouped.
    pub(super) fn group_gap(&self, now: f64, course: Option<Course>) -> Option<f64> {
        const LEAST_GROUP: f64 = 4.0;
        let schedule = self.schedule.as_ref()?;
        let factor = schedule.scale(now).0 * course.map_or(1.0, |course| course.factor);
        let gap = GROUP_GAP.min(schedule.slot * GROUP_SHARE_OF_SLOT);
        (schedule.throughput * factor / schedule.slot * gap >= LEAST_GROUP).then_some(gap)
    }

    fn take_place(&self, due: f64, course: Option<Course>) -> bool {
        let scale = self.schedule.as_ref().map_or(1.0, |schedule| schedule.scale(due).0.max(1.0));
        let mut tally = self.lane.tally();
        let limit = (course.map_or(self.settings.max_pending, |course| course.places) as f64 * scale) as u64;
        let taken =
            if self.settings.txs_per_turn.is_some() { tally.held_turns } else { tally.places_taken() };
        let has_room = taken < limit && tally.window().is_none_or(|window| tally.places_taken() < window);
        tally.held_turns += u64::from(has_room);
        has_room
    }

    /// Why pending transactions are not making room.
    fn hindrance(&self) -> Limit {
        self.stage.hindrance(&self.lane).unwrap_or_else(|| {
            let tally = self.lane.tally();
            let is_throttled = tally.window().is_some_and(|window| window < self.settings.max_pending);
            if is_throttled { Limit::PoolFull } else { Limit::MaxPending }
        })
    }
}
