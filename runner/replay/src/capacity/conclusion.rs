//! Draws the result of a search from the steps that it has played.

use std::fmt::Display;

use reprise_engine::report::BlockRecord;

use super::{
    criteria::Criteria,
    next_step::{RESOLUTION, best_held, failures, is_narrow, unrepeated_failure},
    result::{Capacity, Cause, FORMAT_VERSION, SearchStep, times},
    search::Search,
    steady::steady_load,
};
use crate::preflight::ON_DEMAND_WARNING;

const RESTING_NODE_NOTE: &str = "This node looks like geth --dev, which waits a whole period after each block, so that \
    its blocks take longer with any load. Steps were judged by what they mined and by their latency. \
    --max-block-slowdown holds the blocks to a pace.";
const SHARDS_NOTE: &str = "To load the node further, run the runner on a machine of its own, or play `reprise export --scale X` \
    in shards: see docs/shards.md.";

/// The steps that a search has played.
#[derive(Default)]
pub(super) struct History {
    pub(super) all_steps: Vec<SearchStep>,
    /// The steps that are not void.
    pub(super) valid_steps: Vec<SearchStep>,
    /// The blocks in the windows of all steps.
    blocks: Vec<BlockRecord>,
}

impl History {
    pub(super) fn add(&mut self, step: SearchStep, blocks: &[BlockRecord]) {
        self.blocks.extend(blocks);
        if !step.is_void {
            self.valid_steps.push(step.clone());
        }
        self.all_steps.push(step);
    }
}

/// What ended a search.
#[derive(Clone)]
pub(super) struct Ending {
    cause: Cause,
    explanation: String,
}

impl Ending {
    pub(super) fn new(cause: Cause, explanation: impl Display) -> Self {
        Self { cause, explanation: explanation.to_string() }
    }
}

/// The result of `search` so far. `early_ending` is set unless the search came to its natural end.
pub(super) fn conclude(
    search: &Search,
    history: &History,
    criteria: Criteria,
    early_ending: Option<Ending>,
) -> Capacity {
    let steps = &history.valid_steps;
    let answer = best_held(steps, |step| step.is_long).or_else(|| best_held(steps, |_| true));
    let lowest_failure = failures(steps).first().copied();
    let limit = limit_shown_by(steps)
        .or(early_ending.clone())
        .unwrap_or_else(|| Ending::new(Cause::MaxScale, "It held the highest load that --max-scale allows."));
    let has_narrowed_in = answer.zip(lowest_failure).is_some_and(|(held, failed)| is_narrow(held, failed));
    let has_failed_once_only = answer.is_some() && unrepeated_failure(steps).is_some();
    let has_other_load = lowest_failure.is_some_and(|step| step.has_other_load);

    let mut notes = Vec::new();
    // Without a failure, the early ending is given as the evidence.
    if lowest_failure.is_some() {
        notes.extend(early_ending.map(|ending| ending.explanation));
    }
    if answer.is_some_and(|step| !step.is_long) {
        notes.push("No long step has confirmed the answer.".to_owned());
    }
    if limit.cause == Cause::Runner {
        notes.push(SHARDS_NOTE.to_owned());
    }
    if has_failed_once_only {
        notes.push("The lowest failure was seen only once, so it may be a hiccup.".to_owned());
    }
    if has_other_load {
        notes.push("The load of others is not counted, so the node may carry more.".to_owned());
    }
    notes.extend(notes_on_node(search));
    notes.extend(history.all_steps.iter().filter_map(disturbance_note));
    notes.extend(search.notes.iter().cloned());

    let mut capacity = Capacity {
        format_version: FORMAT_VERSION,
        scale: answer.map(|step| step.scale),
        tx_per_second: answer.map(|step| step.tx_per_second),
        gas_per_second: answer.map(|step| step.gas_per_second),
        p99_ms: answer.and_then(|step| step.p99_ms),
        import_mgas_per_second: answer.and_then(|step| step.import_mgas_per_second),
        mgas_per_cpu_second: answer.and_then(|step| step.mgas_per_cpu_second),
        blob_scale: answer.and_then(|step| step.blob_scale),
        limited_by: limit.cause,
        is_limited_by_setting: limit.cause.setting().is_some(),
        evidence: limit.explanation,
        lowest_failed_scale: lowest_failure.map(|step| step.scale),
        is_confirmed: answer.is_some_and(|step| step.is_long) && !has_failed_once_only,
        is_lower_bound: answer.is_some()
            && (limit.cause == Cause::Runner || !has_narrowed_in || has_other_load),
        steady: answer.and_then(|step| steady_load(step, &history.blocks, search.chain.target_blobs)),
        traffic: search.traffic.clone(),
        base: search.base.clone(),
        mix: search.mix.clone(),
        state: search.state,
        slot_seconds: search.slot.as_secs_f64(),
        latency_limit_ms: criteria.max_latency_seconds * 1e3,
        seconds: search.bounds.began.elapsed().as_secs_f64(),
        notes,
        steps: history.all_steps.clone(),
        ..Capacity::default()
    };
    capacity.summary = capacity.headline();
    capacity
}

/// The limit that the lowest failure met, if a step has failed.
fn limit_shown_by(steps: &[SearchStep]) -> Option<Ending> {
    let failed = failures(steps);
    let lowest = *failed.first()?;
    // A higher step that mined no more than the lowest asked has met the same limit, and may show it more clearly.
    let shows_same_limit = |step: &SearchStep| step.tx_per_second <= lowest.asked_tx_per_second * RESOLUTION;
    let clearer = failed.iter().copied().find(|step| !step.is_cause_uncertain && shows_same_limit(step));
    let step = if lowest.is_cause_uncertain { clearer.unwrap_or(lowest) } else { lowest };
    let explanation =
        format!("At {}, {}. In that step, {}.", times(step.scale), step.faults.join(", "), step.evidence);
    Some(Ending { cause: step.limited_by?, explanation })
}

fn notes_on_node(search: &Search) -> Vec<String> {
    let mut notes = Vec::new();
    if search.chain.block_interval.is_none() {
        notes.push(ON_DEMAND_WARNING.to_owned());
    }
    if search.chain.rests_between_blocks && search.bounds.block_slowdown.is_none() {
        notes.push(RESTING_NODE_NOTE.to_owned());
    }
    notes
}

fn disturbance_note(step: &SearchStep) -> Option<String> {
    if step.disturbances.is_empty() {
        return None;
    }
    let consequence = if step.is_void { " That step is void." } else { "" };
    Some(format!("At {}, {}.{consequence}", times(step.scale), step.disturbances.join(", and ")))
}
