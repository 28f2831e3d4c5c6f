//! Plays the steps of a search one after another, and keeps its result up to date.

use std::time::Duration;

use reprise_engine::{
    Engine, Run,
    report::{BlockRecord, Series},
};
use reprise_shared::text::compact;

use super::{
    conclusion::{Ending, History, conclude},
    criteria::{Criteria, DEFAULT_MAX_SLOWDOWN},
    judge::judge,
    next_step::{PlannedStep, ScaleRange, best_held, confirmation},
    observation::Observation,
    player::{LEAD_IN_PERIODS, StepLoad, StepPlayer},
    result::{Capacity, Cause, SearchStep, times},
    search::Search,
};
use crate::error::ReplayError;

/// A step with fewer transactions than this in a block period would show nothing.
const MIN_TX_PER_PERIOD: f64 = 0.5;
/// The first step has at least this many transactions in a block period.
const MIN_FIRST_TX_PER_PERIOD: f64 = 2.0;
/// Beside its lead-in and its window, a step takes this many block periods to see a first block and to drain the pool.
const OVERHEAD_PERIODS: f64 = 4.0;
/// The base fee goes on rising for this many block periods after a step's window.
const FEE_RISE_PERIODS_AFTER_WINDOW: f64 = 2.0;
/// A transaction that is due may wait to be made for this many times the allowed latency, and for at least
/// [`MIN_BACKLOG_PERIODS`].
const BACKLOG_OVER_LATENCY: f64 = 2.0;
const MIN_BACKLOG_PERIODS: f64 = 4.0;
/// These bound times that the user chose, so that they fit in a `Duration` and in a timer.
const MAX_BACKLOG_SECONDS: f64 = 1e6;
const MAX_TIME_LEFT_SECONDS: f64 = 1e9;
/// After this many steps with a reorg, reorgs are taken to be normal on the chain, and such steps count.
const MAX_REORGED_STEPS: usize = 3;
/// Once blocks are full of blobs, blob transactions are held at this share of what those blocks carried.
const BLOB_HEADROOM: f64 = 0.9;
/// The rate that they are held at lies between these shares of the rate that filled the blocks.
const MIN_BLOB_SHARE_KEPT: f64 = 0.25;
const MAX_BLOB_SHARE_KEPT: f64 = 0.9;
/// A node's metrics reflect a block up to this long after it.
const METRICS_DELAY_SECONDS: f64 = 1.0;

impl Search {
    /// Steers `run` until the search has an answer or `stop` completes. It then stops the run, which may take a moment
    /// to finish.
    ///
    /// `throughput` is the number of transactions in a slot of the run's plan. `on_step` gets the result so far after
    /// each step.
    ///
    /// # Errors
    /// If the set-up or a scenario fails before a step has ended.
    pub async fn find_limit(
        &self,
        engine: &Engine,
        run: &Run,
        throughput: f64,
        stop: impl Future<Output = ()>,
        mut on_step: impl FnMut(&Capacity),
    ) -> Result<Capacity, ReplayError> {
        let criteria = self.criteria(engine.block_interval());
        let mut driver =
            Driver { search: self, engine, run, criteria, history: History::default(), blob_scale: None };
        let outcome = tokio::select! {
            outcome = driver.play_steps(throughput, &mut on_step) => outcome,
            () = stop => Ok(Some(Ending::new(Cause::Stopped, "The search was stopped."))),
        };
        run.stop();
        let ending = match outcome {
            Ok(ending) => ending,
            Err(error) if driver.history.all_steps.is_empty() => return Err(error),
            Err(error) => Some(Ending::new(Cause::Stopped, error)),
        };
        let mut capacity = driver.result(ending);
        let report = run.report();
        capacity.notes.extend(report.warnings);
        capacity.node_metrics = report.node_metrics;
        capacity.client_version = report.client_version;
        capacity.traffic_hash = self.traffic_hash.or(report.traffic_hash);
        Ok(capacity)
    }
}

struct Driver<'a> {
    search: &'a Search,
    engine: &'a Engine,
    run: &'a Run,
    criteria: Criteria,
    history: History,
    /// The scale above which blob transactions are not raised, once blocks have been full of blobs.
    blob_scale: Option<f64>,
}

impl Driver<'_> {
    /// Returns `None` if the search came to its natural end.
    async fn play_steps(
        &mut self,
        throughput: f64,
        on_step: &mut impl FnMut(&Capacity),
    ) -> Result<Option<Ending>, ReplayError> {
        let head = self.wait_for_set_up().await?;
        // The engine has seen more blocks by now.
        self.criteria = self.search.criteria(self.engine.block_interval());
        let range = self.scale_range(throughput);
        let block_period = self.criteria.block_period;
        let mut player = StepPlayer { engine: self.engine, run: self.run, block_period, head };
        let out_of_time = || Ending::new(Cause::Time, "The search ran out of time: --timeout gives it more.");
        while let Some(mut planned) = range.next_step(&self.history.valid_steps) {
            if self.has_time_for_one_step_only() {
                let Some(last_step) = self.last_step(planned) else { return Ok(Some(out_of_time())) };
                planned = last_step;
            }
            self.search.begin_step(self.history.all_steps.len() + 1, planned.scale, self.criteria);
            let blob_scale = self.blob_scale.filter(|held| *held < planned.scale);
            let playing = self.play_step(&mut player, planned, blob_scale);
            let Some(seen) = self.within_time_limit(playing).await else { return Ok(Some(out_of_time())) };
            if let Some(shortage) = self.run.shortage() {
                return Ok(Some(Ending::new(
                    Cause::Eth,
                    format!("No more ETH can be given out: {shortage}."),
                )));
            }
            if seen.outage.is_none() {
                self.check_run(&seen)?;
            }
            self.add(SearchStep { blob_scale, ..judge(&seen, planned, self.criteria) }, &seen);
            if seen.has_node_failed() {
                let reason =
                    if seen.outage.is_some() { "the node was lost" } else { "the pool did not drain" };
                return Ok(Some(Ending::new(
                    Cause::NodeFailure,
                    format!("The search ended early, because {reason}."),
                )));
            }
            on_step(&self.result(Some(Ending::new(Cause::Stopped, "The search is not over."))));
        }
        Ok(None)
    }

    /// Returns the number of the block at which the set-up was over.
    async fn wait_for_set_up(&self) -> Result<u64, ReplayError> {
        let Some(start_block) = self.within_time_limit(self.run.started()).await else {
            let cause = "the set-up took all the time of the search: raise --timeout, or lower --world";
            return Err(ReplayError::Run(cause.into()));
        };
        start_block.ok_or_else(|| ReplayError::Run(self.run.report().failure().unwrap_or_default()))
    }

    fn scale_range(&self, throughput: f64) -> ScaleRange {
        let search = self.search;
        let tx_per_period_at_scale_1 =
            throughput / search.plan_scale * self.criteria.block_period / search.slot.as_secs_f64();
        let max = search.bounds.max_scale;
        let first =
            search.bounds.first_scale.max(MIN_FIRST_TX_PER_PERIOD / tx_per_period_at_scale_1).min(max);
        ScaleRange { min: MIN_TX_PER_PERIOD / tx_per_period_at_scale_1, first, max }
    }

    /// Whether a short step and a long one after it would no longer fit in the time that is left.
    fn has_time_for_one_step_only(&self) -> bool {
        let period = self.criteria.block_period;
        let durations = self.search.durations(period);
        let step_overhead = (LEAD_IN_PERIODS + OVERHEAD_PERIODS) * period;
        let two_steps = durations.short_window + durations.long_window + 2.0 * step_overhead;
        self.seconds_left() < two_steps + OVERHEAD_PERIODS * period
    }

    /// The step to play in place of `planned` when it will be the last. It confirms the best load so far.
    fn last_step(&self, planned: PlannedStep) -> Option<PlannedStep> {
        let steps = &self.history.valid_steps;
        if steps.is_empty() { Some(planned) } else { confirmation(steps) }
    }

    /// Lets the node recover from the step before, and plays the `planned` one.
    async fn play_step(
        &self,
        player: &mut StepPlayer<'_>,
        planned: PlannedStep,
        blob_scale: Option<f64>,
    ) -> Observation {
        let Criteria { idle_block_seconds, block_period, max_latency_seconds, .. } = self.criteria;
        let durations = self.search.durations(block_period);
        let window_seconds = if planned.is_long { durations.long_window } else { durations.short_window };
        let has_previous_failed = self.history.all_steps.last().is_some_and(|step| !step.held);
        if has_previous_failed && let Some(idle) = idle_block_seconds {
            player.wait_for_normal_pace(idle * DEFAULT_MAX_SLOWDOWN).await;
        }
        player.wait_for_low_base_fee(self.expected_fee_growth(planned.scale, window_seconds)).await;
        let backlog_seconds = (BACKLOG_OVER_LATENCY * max_latency_seconds)
            .clamp(MIN_BACKLOG_PERIODS * block_period, MAX_BACKLOG_SECONDS);
        let load = StepLoad {
            factor: planned.scale / self.search.plan_scale,
            blob_factor: blob_scale.unwrap_or(planned.scale) / self.search.plan_scale,
            window_seconds,
            max_backlog: Duration::from_secs_f64(backlog_seconds),
        };
        player.play(&load).await
    }

    /// The factor by which a step at `scale` will raise the base fee, going by how full the best step's blocks were.
    fn expected_fee_growth(&self, scale: f64, window_seconds: f64) -> f64 {
        let Criteria { idle_block_seconds, block_period, .. } = self.criteria;
        let best = best_held(&self.history.valid_steps, |_| true);
        let fill = best.and_then(|step| Some(step.block_fill? * scale / step.scale)).unwrap_or(0.0);
        let seconds = window_seconds + (LEAD_IN_PERIODS + FEE_RISE_PERIODS_AFTER_WINDOW) * block_period;
        let blocks = seconds / idle_block_seconds.unwrap_or(block_period);
        self.search.chain.base_fee_rule.rise(fill).powf(blocks)
    }

    /// Fails if one of the entries, or the whole run, has ended with an error.
    fn check_run(&self, seen: &Observation) -> Result<(), ReplayError> {
        for spammer in &seen.after.spammers {
            if let Some(error) = &spammer.error {
                return Err(ReplayError::Run(format!("`{}` has ended early: {error}", spammer.name)));
            }
        }
        match self.run.error() {
            Some(error) => Err(ReplayError::Run(error.to_string())),
            None => Ok(()),
        }
    }

    /// Completes a step, decides whether it counts, and logs it.
    fn add(&mut self, mut step: SearchStep, seen: &Observation) {
        add_node_speeds(&mut step, &seen.blocks, &self.run.node_metrics());
        let can_play_again = !seen.has_node_failed();
        let reorged_steps =
            self.history.all_steps.iter().filter(|step| step.is_void && !step.disturbances.is_empty());
        if !can_play_again || reorged_steps.count() >= MAX_REORGED_STEPS {
            step.is_void = false;
        }
        // Blocks that are full of blobs do not show how much of the other traffic the node carries.
        let has_other_entries = seen.after.spammers.iter().any(|spammer| !spammer.has_blobs);
        if step.limited_by == Some(Cause::BlobLimit) && has_other_entries && !step.is_void && can_play_again {
            let share_kept =
                (step.carried_share * BLOB_HEADROOM).clamp(MIN_BLOB_SHARE_KEPT, MAX_BLOB_SHARE_KEPT);
            self.blob_scale = Some(step.blob_scale.unwrap_or(step.scale) * share_kept);
            step.is_void = true;
        }
        log_step(&step);
        self.history.add(step, &seen.blocks);
    }

    fn result(&self, ending: Option<Ending>) -> Capacity {
        let mut capacity = conclude(self.search, &self.history, self.criteria, ending);
        capacity.chain_id = self.engine.chain_id();
        capacity
    }

    fn seconds_left(&self) -> f64 {
        self.search.durations(self.criteria.block_period).time_limit
            - self.search.bounds.began.elapsed().as_secs_f64()
    }

    /// Awaits `work`. Returns `None` if the search's time runs out first.
    async fn within_time_limit<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let left =
            Duration::try_from_secs_f64(self.seconds_left().min(MAX_TIME_LEFT_SECONDS)).unwrap_or_default();
        tokio::time::timeout(left, work).await.ok()
    }
}

fn log_step(step: &SearchStep) {
    let mut outcome =
        if step.held { step.outcome().into() } else { format!("failed: {}", step.faults.join(", ")) };
    for disturbance in &step.disturbances {
        outcome += &format!("; {disturbance}");
    }
    if step.is_void {
        outcome += "; it is played again";
    }
    tracing::info!(
        "{}: {} of {} transactions per second were mined; {outcome}",
        times(step.scale),
        compact(step.tx_per_second),
        compact(step.asked_tx_per_second),
    );
}

/// Gives `step` the node's speed on its `blocks`, as far as the node's `metrics` show it.
fn add_node_speeds(step: &mut SearchStep, blocks: &[BlockRecord], metrics: &[Series]) {
    let mgas = blocks.iter().map(|block| block.gas_used as f64).sum::<f64>() / 1e6;
    let start = step.start_seconds + METRICS_DELAY_SECONDS;
    let end = step.start_seconds + step.seconds;
    let mean = |name: &str| {
        let series = metrics.iter().find(|series| series.name == name)?;
        series.mean_between(start, end).filter(|mean| *mean > 0.0 && mgas > 0.0)
    };
    let mgas_per_block = mgas / blocks.len() as f64;
    step.import_mgas_per_second =
        mean(Series::EXECUTION).map(|ms_per_block| mgas_per_block / (ms_per_block / 1e3));
    step.mgas_per_cpu_second = mean(Series::CPU).map(|cores| mgas / (cores * step.seconds));
}
