//! Chooses each step from those before it.

use super::{Cause, Step};

/// The search has narrowed in once the lowest failure is at most this times the highest load that held.
pub(super) const RESOLUTION: f64 = 1.08;
/// The load is doubled, or quadrupled while blocks are emptier than this.
const NEARLY_EMPTY: f64 = 0.05;
/// A step that mined less than this share shows how much the node takes, and the next two lie around that.
pub(super) const SATURATED: f64 = 0.93;
const AROUND: [f64; 2] = [0.975, 1.05];
/// Loads closer than this are the same.
const SAME: f64 = 1.02;

/// The scales that may be tried.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ladder {
    pub(super) least: f64,
    pub(super) first: f64,
    pub(super) most: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Rung {
    pub(super) scale: f64,
    pub(super) is_long: bool,
}

/// The steps that failed, lowest first, but for those that held when they were played again for as long.
pub(super) fn failures(steps: &[Step]) -> Vec<&Step> {
    let is_overruled = |at: usize| {
        let failed = &steps[at];
        steps[at + 1..]
            .iter()
            .any(|later| later.held && later.scale == failed.scale && later.is_long >= failed.is_long)
    };
    let mut failed: Vec<_> =
        (0..steps.len()).filter(|at| !steps[*at].held && !is_overruled(*at)).map(|at| &steps[at]).collect();
    failed.sort_by(|a, b| a.scale.total_cmp(&b.scale));
    failed
}

/// The lowest failure, if it was seen only once. It may be a hiccup of the node.
pub(super) fn unrepeated_failure(steps: &[Step]) -> Option<&Step> {
    match failures(steps)[..] {
        [lowest, next, ..] if next.scale == lowest.scale => None,
        [lowest, ..] => Some(lowest),
        [] => None,
    }
}

/// The highest step below all failures that held, of those that `is_wanted`.
pub(super) fn best(steps: &[Step], is_wanted: impl Fn(&Step) -> bool) -> Option<&Step> {
    let ceiling = failures(steps).first().map_or(f64::INFINITY, |step| step.scale);
    let held = steps.iter().filter(|step| step.held && step.scale < ceiling && is_wanted(step));
    held.max_by(|a, b| a.scale.total_cmp(&b.scale))
}

/// Whether the limit is known to lie just above `low`.
pub(super) fn is_narrow(low: &Step, high: &Step) -> bool {
    // Blob transactions are so few that a step cannot see a slight excess. What full blocks carry is exact, though.
    let is_exact = high.limited_by == Some(Cause::BlobLimit) && high.carried_share < SATURATED;
    high.scale * if is_exact { high.carried_share } else { 1.0 } <= low.scale * RESOLUTION
}

impl Ladder {
    /// `None` ends the search. With `is_late`, there is time for one more step only.
    pub(super) fn next(&self, steps: &[Step], is_late: bool) -> Option<Rung> {
        let Some(last) = steps.last() else { return Some(Rung { scale: self.first, is_long: false }) };
        let failed = failures(steps);
        let low = best(steps, |_| true);
        let confirmation = low.filter(|low| !low.is_long).map(|low| Rung { scale: low.scale, is_long: true });
        if is_late {
            return confirmation;
        }
        // Slow blocks may carry much more than those that keep their pace.
        let is_saturated =
            |step: &Step| step.carried_share < SATURATED && step.limited_by != Some(Cause::BlockTime);
        let saturated = failed.iter().find(|step| is_saturated(step));
        let estimate = saturated.map(|step| step.scale * step.carried_share);
        // A node has hiccups, and one must not end the climb.
        let is_outdone = estimate.is_some_and(|estimate| estimate > last.scale);
        let is_novel = failed.iter().filter(|step| step.limited_by == last.limited_by).count() == 1;
        let is_surprise = failed.len() == 1 || (is_outdone && is_novel);
        let is_new = steps.iter().filter(|step| step.scale == last.scale).count() == 1;
        if !last.held && !last.is_long && last.carried_share >= SATURATED && is_surprise && is_new {
            return Some(Rung { scale: last.scale, is_long: false });
        }
        // Once a load has failed only over time, short steps say too little.
        let mut long_failures: Vec<_> =
            failed.iter().filter(|step| step.is_long).map(|step| step.scale).collect();
        long_failures.dedup();
        let setbacks = long_failures.len() as i32;
        let scale = match (low, failed.first()) {
            (Some(low), None) if low.scale < self.most => {
                let fill = low.block_fill.unwrap_or(1.0);
                let overfull = low.block_fill.map_or(f64::INFINITY, |fill| (1.15 / fill).max(1.15));
                (low.scale * if fill < NEARLY_EMPTY { 4.0 } else { overfull.min(2.0) }).min(self.most)
            }
            (Some(low), Some(high)) if !is_narrow(low, high) => {
                let is_between = |scale: &f64| (low.scale * SAME..high.scale / SAME).contains(scale);
                let near = estimate.into_iter().flat_map(|estimate| AROUND.map(|share| share * estimate));
                let middle = (low.scale * high.scale).sqrt();
                let lower = high.scale / (RESOLUTION - 0.005).powi(setbacks);
                { near }.find(is_between).unwrap_or(if setbacks > 0 { middle.max(lower) } else { middle })
            }
            (None, Some(high)) if high.scale > self.least => {
                let share = if is_saturated(high) { high.carried_share * AROUND[0] } else { 0.5 };
                (high.scale * share.max(0.125)).max(self.least)
            }
            _ => {
                let again = unrepeated_failure(steps).filter(|_| low.is_some());
                return again.map(|step| Rung { scale: step.scale, is_long: step.is_long }).or(confirmation);
            }
        };
        Some(Rung { scale, is_long: setbacks > 0 })
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    const LADDER: Ladder = Ladder { least: 0.01, first: 1.0, most: 1_000.0 };

    /// The most steps that play a failure again: one before each of the long steps that may fail.
    const REPEATED_FAILURES: usize = 4;

    /// `node` gives whether a rung holds, and the share that is mined.
    fn climb(node: impl Fn(Rung, usize) -> (bool, f64)) -> Vec<Step> {
        let mut steps = Vec::new();
        while let Some(rung @ Rung { scale, is_long }) = LADDER.next(&steps, false) {
            let (held, carried_share) = node(rung, steps.len());
            steps.push(Step {
                scale,
                is_long,
                held,
                carried_share,
                block_fill: Some(scale / 500.0),
                ..Step::default()
            });
            assert!(
                steps.len() <= 22 + REPEATED_FAILURES,
                "{:?}",
                steps.iter().map(|step| step.scale).collect::<Vec<_>>()
            );
        }
        steps
    }

    fn answer(steps: &[Step]) -> Option<f64> {
        best(steps, |step| step.is_long).map(|step| step.scale)
    }

    #[test]
    fn it_ends_at_the_ceiling_and_at_the_floor() {
        assert_eq!(answer(&climb(|_, _| (true, 1.0))), Some(1_000.0));
        let steps = climb(|_, _| (false, 0.0));
        assert_eq!((answer(&steps), steps[steps.len() - 1].scale), (None, 0.01));
    }

    #[test]
    fn a_hiccup_does_not_end_the_climb() {
        let steps = climb(|rung, at| (rung.scale <= 50.0 && at != 1, (50.0 / rung.scale).min(1.0)));
        assert!(answer(&steps) > Some(47.0) && steps.len() <= 9 + 1);
    }

    #[test]
    fn one_bad_step_anywhere_does_not_become_the_answer() {
        for bad in 0..8 {
            let steps = climb(|rung, at| {
                if at == bad { (false, 0.6) } else { (rung.scale <= 50.0, (50.0 / rung.scale).min(1.0)) }
            });
            assert!(answer(&steps) > Some(46.0) && unrepeated_failure(&steps).is_none(), "{bad}: {steps:?}");
        }
    }

    #[test]
    fn when_time_is_short_the_best_so_far_is_confirmed() {
        let steps = climb(|rung, _| (rung.scale <= 50.0, 0.5));
        assert_eq!(LADDER.next(&steps[..3], true), Some(Rung { scale: 16.0, is_long: true }));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(2_000) })]

        /// Under overload a node may mine less than it can, or all but late; and short steps may flatter it.
        #[test]
        fn it_confirms_a_load_just_below_any_limit(power in -3.0..6.5_f64, collapse in 0.5..3.0_f64, flattery in 1.0..1.25_f64) {
            let limit = power.exp();
            let steps = climb(|Rung { scale, is_long }, _| {
                let held = scale <= limit * if is_long { 1.0 } else { flattery };
                (held, if held { 1.0 } else { (limit * collapse / scale).min(1.0) })
            });
            let found = answer(&steps).unwrap();
            let failed = failures(&steps)[0].scale;
            prop_assert!(found <= limit && limit < failed && failed <= found * RESOLUTION, "{found} {failed}");
        }
    }
}
