//! The course of a search: step after step, and the result so far after each.

use std::time::Duration;

use reprise_engine::{
    Engine, Run,
    report::{BlockRecord, Series},
};
use reprise_shared::text::compact;

use super::{
    Capacity, Cause, FORMAT_VERSION, Search, Step,
    judge::{Rules, SLOW_BLOCKS, judge},
    ladder::{self, Ladder, RESOLUTION, best, failures},
    steady::steady,
    times,
    watch::{LEAD, Observed, Watch},
};
use crate::{ReplayError, preflight::ON_DEMAND};

/// Transactions per beat: the least load that says anything, and the least to start with.
const LEAST_LOAD: [f64; 2] = [0.5, 2.0];
/// The beats that a step takes beside its window and its lead: the wait for a first block, and the draining.
const OVERHEAD: f64 = 4.0;
/// After this many steps with a reorg, reorgs are taken to be the chain's way, and such steps count.
const MAX_REORGED_STEPS: usize = 3;
/// Blobs are held at this share of what full blocks carried, and within these shares of what was asked.
const BLOB_HEADROOM: f64 = 0.9;
const BLOB_CUT: (f64, f64) = (0.25, 0.9);
/// A node's metrics tell of a block up to this many seconds after it.
const METRICS_DELAY: f64 = 1.0;
const RESTING_NODE: &str = "This node looks like geth --dev, which waits a whole period after each block, so that \
    its blocks take longer with any load. Steps were judged by what they mined and by their latency. \
    --max-block-slowdown holds the blocks to a pace.";
const SHARDS: &str = "To load the node further, run the runner on a machine of its own, or play `reprise export --scale X` \
    in shards: see docs/shards.md.";

/// What ended a search before it had narrowed in, with its words.
type Ending = (Cause, String);

impl Search {
    /// Steers `run`, whose plan has this `throughput`, until it has an answer or `stop` completes. `tell` gets the
    /// result so far after each step. The run is stopped, and may take a moment to finish.
    ///
    /// # Errors
    /// If the set-up or a scenario fails before a step has ended.
    pub async fn climb(
        &self,
        (engine, run): (&Engine, &Run),
        throughput: f64,
        stop: impl Future<Output = ()>,
        mut tell: impl FnMut(&Capacity),
    ) -> Result<Capacity, ReplayError> {
        let mut state = Climb {
            search: self,
            engine,
            run,
            rules: self.rules(engine.beat()),
            blocks: Vec::new(),
            counted: Vec::new(),
            blob_scale: None,
            result: Capacity {
                format_version: FORMAT_VERSION,
                chain_id: engine.chain_id(),
                ..Capacity::default()
            },
        };
        let stopped = (Cause::Stopped, "The search was stopped.".to_owned());
        let ending = tokio::select! { ending = state.steps(throughput, &mut tell) => ending, () = stop => Ok(Some(stopped)) };
        run.stop();
        match ending {
            Err(error) if state.result.steps.is_empty() => return Err(ReplayError::Run(error)),
            Err(error) => state.conclude(Some((Cause::Stopped, error))),
            Ok(ending) => state.conclude(ending),
        }
        let report = run.report();
        state.result.notes.extend(report.warnings);
        Ok(Capacity {
            node_metrics: report.node_metrics,
            client_version: report.client_version,
            traffic_hash: self.traffic_hash.or(report.traffic_hash),
            ..state.result
        })
    }
}

struct Climb<'a> {
    search: &'a Search,
    engine: &'a Engine,
    run: &'a Run,
    rules: Rules,
    /// Those of the steps' windows.
    blocks: Vec<BlockRecord>,
    /// The steps that are not void.
    counted: Vec<Step>,
    /// The scale above which blob transactions are not raised, once blocks have been full of blobs.
    blob_scale: Option<f64>,
    result: Capacity,
}

impl Climb<'_> {
    fn time_left(&self) -> f64 {
        self.search.durations(self.rules.beat).1 - self.search.bounds.began.elapsed().as_secs_f64()
    }

    /// `work`, unless the ceiling on time comes first.
    async fn in_time<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let left = Duration::try_from_secs_f64(self.time_left().min(1e9)).unwrap_or_default();
        tokio::time::timeout(left, work).await.ok()
    }

    async fn steps(
        &mut self,
        throughput: f64,
        tell: &mut impl FnMut(&Capacity),
    ) -> Result<Option<Ending>, String> {
        let search = self.search;
        let run = self.run;
        let started = self.in_time(run.started()).await;
        let started =
            started.ok_or("the set-up took all the time of the search: raise --timeout, or lower --world")?;
        let head = started.ok_or_else(|| run.report().failure().unwrap_or_default())?;
        self.rules = search.rules(self.engine.beat());
        let rules @ Rules { beat, .. } = self.rules;
        let most = search.bounds.max_scale;
        let per_beat = throughput / search.plan_scale * beat / search.slot.as_secs_f64();
        let [least, first] = LEAST_LOAD.map(|count| count / per_beat);
        let ladder = Ladder { least, first: search.bounds.first_scale.max(first).min(most), most };
        let windows = search.durations(beat).0;
        let mut watch = Watch { engine: self.engine, run, beat, head };
        let lengths = windows.map(|window| window + (LEAD + OVERHEAD) * beat);
        let late =
            || Ok(Some((Cause::Time, "The search ran out of time: --timeout gives it more.".to_owned())));
        while ladder.next(&self.counted, false).is_some() {
            let is_late = self.time_left() < lengths[0] + lengths[1] + OVERHEAD * beat;
            let Some(rung) = ladder.next(&self.counted, is_late) else { return late() };
            let window = windows[usize::from(rung.is_long)];
            let fill = best(&self.counted, |_| true)
                .and_then(|step| Some(step.block_fill? * rung.scale / step.scale));
            let has_failed = self.result.steps.last().is_some_and(|step| !step.held);
            let blob_scale = self.blob_scale.filter(|held| *held < rung.scale);
            let playing = async {
                if let Some(interval) = rules.interval.filter(|_| has_failed) {
                    watch.recover(interval * SLOW_BLOCKS).await;
                }
                let blocks = (window + (LEAD + 2.0) * beat) / rules.interval.unwrap_or(beat);
                watch.cool(search.chain.base_fee_rule.rise(fill.unwrap_or(0.0)).powf(blocks)).await;
                let may_wait = Duration::from_secs_f64((2.0 * rules.latency).clamp(4.0 * beat, 1e6));
                let blob_factor = blob_scale.unwrap_or(rung.scale) / search.plan_scale;
                watch.play(rung.scale / search.plan_scale, blob_factor, window, may_wait).await
            };
            let Some(seen) = self.in_time(playing).await else { return late() };
            if let Some(shortage) = run.shortage() {
                return Ok(Some((Cause::Eth, format!("No more ETH can be given out: {shortage}."))));
            }
            let ended = seen.after.gauges.iter().find_map(|own| Some((&own.name, own.error.as_ref()?)));
            if let (Some((name, error)), None) = (ended, &seen.outage) {
                return Err(format!("`{name}` has ended early: {error}"));
            }
            if let (Some(error), None) = (run.error(), &seen.outage) {
                return Err(error.to_string());
            }
            self.add(Step { blob_scale, ..judge(&seen, rung, rules) }, &seen);
            if seen.outage.is_some() || seen.stuck > 0 {
                let words =
                    if seen.outage.is_some() { "the node was lost" } else { "the pool did not drain" };
                return Ok(Some((Cause::NodeFailure, format!("The search ended early, because {words}."))));
            }
            self.conclude(Some((Cause::Stopped, "The search is not over.".to_owned())));
            tell(&self.result);
        }
        Ok(None)
    }

    /// Completes a step, decides whether it counts, and logs it.
    fn add(&mut self, mut step: Step, seen: &Observed) {
        add_speeds(&mut step, &seen.blocks, &self.run.node_metrics());
        let is_last = seen.outage.is_some() || seen.stuck > 0;
        let reorged = self.result.steps.iter().filter(|step| step.is_void && !step.disturbances.is_empty());
        step.is_void &= reorged.count() < MAX_REORGED_STEPS && !is_last;
        let has_other_entries = seen.after.gauges.iter().any(|gauge| !gauge.has_blobs);
        if step.limited_by == Some(Cause::BlobLimit) && has_other_entries && !step.is_void && !is_last {
            let share = (step.carried_share * BLOB_HEADROOM).clamp(BLOB_CUT.0, BLOB_CUT.1);
            self.blob_scale = Some(step.blob_scale.unwrap_or(step.scale) * share);
            step.is_void = true;
        }
        let outcome =
            if step.held { step.outcome().into() } else { format!("failed: {}", step.faults.join(", ")) };
        let disturbances: String = step.disturbances.iter().map(|own| format!("; {own}")).collect();
        tracing::info!(
            "{}: {} of {} transactions per second were mined; {outcome}{disturbances}{}",
            times(step.scale),
            compact(step.tx_per_second),
            compact(step.asked_tx_per_second),
            if step.is_void { "; it is played again" } else { "" },
        );
        self.blocks.extend(&seen.blocks);
        self.counted.extend((!step.is_void).then(|| step.clone()));
        self.result.steps.push(step);
    }

    /// Fills in the result from its steps.
    fn conclude(&mut self, ending: Option<Ending>) {
        let search = self.search;
        let steps = self.counted.clone();
        let answer = best(&steps, |step| step.is_long).or_else(|| best(&steps, |_| true));
        let failed = failures(&steps).first().copied();
        let ceiling = || (Cause::MaxScale, "It held the highest load that --max-scale allows.".to_owned());
        // A higher step that mined no more than this one asked has met the same limit, and shows it better.
        let is_clear = |step: &&Step| {
            !step.is_vague
                && failed.is_some_and(|own| step.tx_per_second <= own.asked_tx_per_second * RESOLUTION)
        };
        let clearest =
            failures(&steps).into_iter().find(is_clear).filter(|_| failed.is_some_and(|own| own.is_vague));
        let (limited_by, evidence) = match clearest.or(failed).and_then(|step| Some((step, step.limited_by?)))
        {
            Some((step, cause)) => (
                cause,
                format!(
                    "At {}, {}. The evidence: {}.",
                    times(step.scale),
                    step.faults.join(", "),
                    step.evidence
                ),
            ),
            None => ending.clone().unwrap_or_else(ceiling),
        };
        let is_narrow = answer.zip(failed).is_some_and(|(low, high)| ladder::is_narrow(low, high));
        let is_unrepeated = answer.is_some() && ladder::unrepeated_failure(&steps).is_some();
        let has_other_load = failed.is_some_and(|step| step.has_other_load);
        let disturbed = self.result.steps.iter().filter(|step| !step.disturbances.is_empty()).map(|step| {
            let fate = if step.is_void { " That step is void." } else { "" };
            format!("At {}, {}.{fate}", times(step.scale), step.disturbances.join(", and "))
        });
        let disturbed: Vec<_> = disturbed.collect();
        let notes = [
            ending.filter(|_| failed.is_some()).map(|(_, words)| words),
            answer.filter(|step| !step.is_long).map(|_| "No long step has confirmed the answer.".to_owned()),
            (limited_by == Cause::Runner).then(|| SHARDS.to_owned()),
            is_unrepeated.then(|| "The lowest failure was seen only once, so it may be a hiccup.".to_owned()),
            has_other_load
                .then(|| "The load of others is not counted, so the node may carry more.".to_owned()),
            search.chain.block_interval.is_none().then(|| ON_DEMAND.to_owned()),
            (search.chain.rests_between_blocks && search.bounds.block_slowdown.is_none())
                .then(|| RESTING_NODE.to_owned()),
        ];
        self.result = Capacity {
            scale: answer.map(|step| step.scale),
            tx_per_second: answer.map(|step| step.tx_per_second),
            gas_per_second: answer.map(|step| step.gas_per_second),
            p99_ms: answer.and_then(|step| step.p99_ms),
            import_mgas_per_second: answer.and_then(|step| step.import_mgas_per_second),
            mgas_per_cpu_second: answer.and_then(|step| step.mgas_per_cpu_second),
            blob_scale: answer.and_then(|step| step.blob_scale),
            limited_by,
            is_limited_by_setting: limited_by.setting().is_some(),
            evidence,
            lowest_failed_scale: failed.map(|step| step.scale),
            is_confirmed: answer.is_some_and(|step| step.is_long) && !is_unrepeated,
            is_lower_bound: answer.is_some() && (limited_by == Cause::Runner || !is_narrow || has_other_load),
            steady: answer.and_then(|step| steady(step, &self.blocks, search.chain.target_blobs)),
            traffic: search.traffic.clone(),
            base: search.base.clone(),
            mix: search.mix.clone(),
            state: search.state,
            slot_seconds: search.slot.as_secs_f64(),
            latency_limit_ms: self.rules.latency * 1e3,
            seconds: search.bounds.began.elapsed().as_secs_f64(),
            notes: notes.into_iter().flatten().chain(disturbed).chain(search.notes.iter().cloned()).collect(),
            ..std::mem::take(&mut self.result)
        };
        self.result.summary = self.result.headline();
    }
}

/// Gives `step` the node's speed on its `blocks`, as far as the node's `metrics` tell it.
fn add_speeds(step: &mut Step, blocks: &[BlockRecord], metrics: &[Series]) {
    let mgas = blocks.iter().map(|block| block.gas_used as f64).sum::<f64>() / 1e6;
    let start = step.start_seconds + METRICS_DELAY;
    let end = step.start_seconds + step.seconds;
    let mean = |name: &str| {
        let series = metrics.iter().find(|series| series.name == name)?;
        series.mean_between(start, end).filter(|mean| *mean > 0.0 && mgas > 0.0)
    };
    step.import_mgas_per_second = mean(Series::EXECUTION).map(|ms| mgas / blocks.len() as f64 / (ms / 1e3));
    step.mgas_per_cpu_second = mean(Series::CPU).map(|cores| mgas / (cores * step.seconds));
}
