//! Chooses each step of a search from the steps before it.

use super::result::{Cause, SearchStep};

/// The search has narrowed in once the lowest failure is at most this many times the highest load that held.
pub(crate) const RESOLUTION: f64 = 1.08;
/// A step down from a failure is a little smaller than [`RESOLUTION`], so that it ends the search if it holds.
const STEP_DOWN_FACTOR: f64 = RESOLUTION - 0.005;
/// Scales that differ by less than this factor count as the same.
const SAME_SCALE_FACTOR: f64 = 1.02;

/// Until a step fails, the load rises by at most this factor from step to step.
const RISE_FACTOR: f64 = 2.0;
/// While blocks are emptier than [`NEARLY_EMPTY_FILL`], it rises by this factor instead.
const FAST_RISE_FACTOR: f64 = 4.0;
const NEARLY_EMPTY_FILL: f64 = 0.05;
/// A rise aims no higher than this multiple of the load that fills the blocks, and is at least this factor.
const OVERFILL_FACTOR: f64 = 1.15;
/// Until a step holds, the load falls by this factor, unless a saturated step shows how far it must fall.
const FALL_FACTOR: f64 = 0.5;
const STEEPEST_FALL_FACTOR: f64 = 0.125;

/// A step that mined less than this share of its load has saturated the node, and so gives an estimate of the limit.
pub(super) const SATURATED_SHARE: f64 = 0.93;
/// The next two steps lie at these multiples of that estimate.
const BELOW_ESTIMATE: f64 = 0.975;
const ABOVE_ESTIMATE: f64 = 1.05;

/// The scales that a search may try.
#[derive(Clone, Copy, Debug)]
pub(super) struct ScaleRange {
    pub(super) min: f64,
    pub(super) first: f64,
    pub(super) max: f64,
}

/// A step that is yet to be played.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct PlannedStep {
    pub(super) scale: f64,
    pub(super) is_long: bool,
}

impl PlannedStep {
    fn repeating(step: &SearchStep) -> Self {
        Self { scale: step.scale, is_long: step.is_long }
    }
}

/// The steps that failed, lowest first. A failure is left out if its load held later, in a step at least as long.
pub(super) fn failures(steps: &[SearchStep]) -> Vec<&SearchStep> {
    let mut failed = Vec::new();
    for (index, step) in steps.iter().enumerate() {
        let overrules =
            |later: &SearchStep| later.held && later.scale == step.scale && (later.is_long || !step.is_long);
        if !step.held && !steps[index + 1..].iter().any(overrules) {
            failed.push(step);
        }
    }
    failed.sort_by(|a, b| a.scale.total_cmp(&b.scale));
    failed
}

/// The lowest failure, if it was seen only once. It may be a hiccup of the node.
pub(super) fn unrepeated_failure(steps: &[SearchStep]) -> Option<&SearchStep> {
    match failures(steps)[..] {
        [lowest, next, ..] if next.scale == lowest.scale => None,
        [lowest, ..] => Some(lowest),
        [] => None,
    }
}

/// The highest of the wanted steps that held and lies below all failures.
pub(super) fn best_held(
    steps: &[SearchStep],
    is_wanted: impl Fn(&SearchStep) -> bool,
) -> Option<&SearchStep> {
    let lowest_failed = failures(steps).first().map_or(f64::INFINITY, |step| step.scale);
    let held = steps.iter().filter(|step| step.held && step.scale < lowest_failed && is_wanted(step));
    held.max_by(|a, b| a.scale.total_cmp(&b.scale))
}

/// A long step at the best load so far. It is `None` if no load has held, or the best is confirmed already.
pub(super) fn confirmation(steps: &[SearchStep]) -> Option<PlannedStep> {
    let best = best_held(steps, |_| true)?;
    (!best.is_long).then_some(PlannedStep { scale: best.scale, is_long: true })
}

/// Whether the limit is known to lie just above `held`.
pub(super) fn is_narrow(held: &SearchStep, failed: &SearchStep) -> bool {
    // Blob transactions are so few that a step cannot see a slight excess. What full blocks carry is exact, though.
    let is_limit_exact =
        failed.limited_by == Some(Cause::BlobLimit) && failed.carried_share < SATURATED_SHARE;
    let upper_bound = if is_limit_exact { failed.scale * failed.carried_share } else { failed.scale };
    upper_bound <= held.scale * RESOLUTION
}

/// Slow blocks may carry much more than blocks that keep their pace, so a step with slow blocks gives no estimate.
fn is_saturated(step: &SearchStep) -> bool {
    step.carried_share < SATURATED_SHARE && step.limited_by != Some(Cause::BlockTime)
}

impl ScaleRange {
    /// Returns `None` when the search is over.
    pub(super) fn next_step(&self, steps: &[SearchStep]) -> Option<PlannedStep> {
        let Some(last) = steps.last() else { return Some(PlannedStep { scale: self.first, is_long: false }) };
        let failed = failures(steps);
        let estimate =
            failed.iter().find(|step| is_saturated(step)).map(|step| step.scale * step.carried_share);
        if may_be_hiccup(last, steps, &failed, estimate) {
            return Some(PlannedStep::repeating(last));
        }
        let mut long_failures: Vec<_> =
            failed.iter().filter(|step| step.is_long).map(|step| step.scale).collect();
        long_failures.dedup();
        let scale = match (best_held(steps, |_| true), failed.first()) {
            (Some(best), None) if best.scale < self.max => higher_scale(best).min(self.max),
            (Some(best), Some(lowest_failed)) if !is_narrow(best, lowest_failed) => {
                scale_between(best.scale, lowest_failed.scale, estimate, long_failures.len())
            }
            (None, Some(lowest_failed)) if lowest_failed.scale > self.min => {
                lower_scale(lowest_failed).max(self.min)
            }
            (None, _) => return None,
            // The limit is found. What remains is to see its failure twice, and to confirm the load below it.
            (Some(_), _) => {
                return unrepeated_failure(steps).map(PlannedStep::repeating).or(confirmation(steps));
            }
        };
        // Once a load has failed only in a long step, short steps show too little.
        Some(PlannedStep { scale, is_long: !long_failures.is_empty() })
    }
}

/// Whether the `last` step failed narrowly and unexpectedly. It is then played again, since one hiccup of the node must
/// not end the search.
fn may_be_hiccup(
    last: &SearchStep,
    steps: &[SearchStep],
    failed: &[&SearchStep],
    estimate: Option<f64>,
) -> bool {
    let has_failed_narrowly = !last.held && !last.is_long && last.carried_share >= SATURATED_SHARE;
    let is_first_at_its_scale = steps.iter().filter(|step| step.scale == last.scale).count() == 1;
    let is_below_estimate = estimate.is_some_and(|estimate| estimate > last.scale);
    let has_new_cause = failed.iter().filter(|step| step.limited_by == last.limited_by).count() == 1;
    let is_unexpected = failed.len() == 1 || (is_below_estimate && has_new_cause);
    has_failed_narrowly && is_first_at_its_scale && is_unexpected
}

/// The scale to try after `best`, while no step has failed.
fn higher_scale(best: &SearchStep) -> f64 {
    let factor = match best.block_fill {
        Some(fill) if fill < NEARLY_EMPTY_FILL => FAST_RISE_FACTOR,
        Some(fill) => (OVERFILL_FACTOR / fill).clamp(OVERFILL_FACTOR, RISE_FACTOR),
        None => RISE_FACTOR,
    };
    best.scale * factor
}

/// The scale to try after `lowest_failed`, while no step has held.
fn lower_scale(lowest_failed: &SearchStep) -> f64 {
    let factor =
        if is_saturated(lowest_failed) { lowest_failed.carried_share * BELOW_ESTIMATE } else { FALL_FACTOR };
    lowest_failed.scale * factor.max(STEEPEST_FALL_FACTOR)
}

/// The scale to try between one that `held` and one that `failed`: near the `estimate` of the limit if that lies
/// between them, and otherwise in their middle.
fn scale_between(held: f64, failed: f64, estimate: Option<f64>, long_failures: usize) -> f64 {
    let untried = held * SAME_SCALE_FACTOR..failed / SAME_SCALE_FACTOR;
    if let Some(estimate) = estimate {
        for scale in [BELOW_ESTIMATE * estimate, ABOVE_ESTIMATE * estimate] {
            if untried.contains(&scale) {
                return scale;
            }
        }
    }
    let middle = (held * failed).sqrt();
    if long_failures == 0 {
        return middle;
    }
    // A load that failed only in a long step is near the limit, so the search steps down from it. It steps further
    // with each such failure.
    middle.max(failed / STEP_DOWN_FACTOR.powi(long_failures as i32))
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    const RANGE: ScaleRange = ScaleRange { min: 0.01, first: 1.0, max: 1_000.0 };

    /// The most steps that play a failure again: one before each of the long steps that may fail.
    const REPEATED_FAILURES: usize = 4;

    /// `node` gives whether a step holds, and the share of it that is mined.
    fn search(node: impl Fn(PlannedStep, usize) -> (bool, f64)) -> Vec<SearchStep> {
        let mut steps = Vec::new();
        while let Some(planned @ PlannedStep { scale, is_long }) = RANGE.next_step(&steps) {
            let (held, carried_share) = node(planned, steps.len());
            steps.push(SearchStep {
                scale,
                is_long,
                held,
                carried_share,
                block_fill: Some(scale / 500.0),
                ..SearchStep::default()
            });
            assert!(
                steps.len() <= 22 + REPEATED_FAILURES,
                "{:?}",
                steps.iter().map(|step| step.scale).collect::<Vec<_>>()
            );
        }
        steps
    }

    fn answer(steps: &[SearchStep]) -> Option<f64> {
        best_held(steps, |step| step.is_long).map(|step| step.scale)
    }

    #[test]
    fn it_ends_at_the_ceiling_and_at_the_floor() {
        assert_eq!(answer(&search(|_, _| (true, 1.0))), Some(1_000.0));
        let steps = search(|_, _| (false, 0.0));
        assert_eq!((answer(&steps), steps[steps.len() - 1].scale), (None, 0.01));
    }

    #[test]
    fn a_hiccup_does_not_end_the_search() {
        let steps = search(|planned, at| (planned.scale <= 50.0 && at != 1, (50.0 / planned.scale).min(1.0)));
        assert!(answer(&steps) > Some(47.0) && steps.len() <= 9 + 1);
    }

    #[test]
    fn one_bad_step_anywhere_does_not_become_the_answer() {
        for bad in 0..8 {
            let steps = search(|planned, at| {
                if at == bad {
                    (false, 0.6)
                } else {
                    (planned.scale <= 50.0, (50.0 / planned.scale).min(1.0))
                }
            });
            assert!(answer(&steps) > Some(46.0) && unrepeated_failure(&steps).is_none(), "{bad}: {steps:?}");
        }
    }

    #[test]
    fn when_time_is_short_the_best_so_far_is_confirmed() {
        let steps = search(|planned, _| (planned.scale <= 50.0, 0.5));
        assert_eq!(confirmation(&steps[..3]), Some(PlannedStep { scale: 16.0, is_long: true }));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(2_000) })]

        /// Under overload a node may mine less than it can, or all but late; and it may carry more in a short step.
        #[test]
        fn it_confirms_a_load_just_below_any_limit(power in -3.0..6.5_f64, collapse in 0.5..3.0_f64, short_step_bonus in 1.0..1.25_f64) {
            let limit = power.exp();
            let steps = search(|PlannedStep { scale, is_long }, _| {
                let held = scale <= limit * if is_long { 1.0 } else { short_step_bonus };
                (held, if held { 1.0 } else { (limit * collapse / scale).min(1.0) })
            });
            let found = answer(&steps).unwrap();
            let failed = failures(&steps)[0].scale;
            prop_assert!(found <= limit && limit < failed && failed <= found * RESOLUTION, "{found} {failed}");
        }
    }
}
