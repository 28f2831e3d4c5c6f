//! Whether a step has held.

use reprise_engine::{Gauge, report::BlockRecord};
use reprise_shared::text::{compact, counted, excerpt, millis, percent, significant};

use super::{
    Cause, Step,
    cause::explain,
    disturbance,
    ladder::{Rung, SATURATED},
    watch::{Observed, Sample, asked, backlog},
};

const MIN_SHARE: f64 = 0.95;
/// By default, blocks have lost their pace once they take this many times as long as on the idle chain.
pub(super) const SLOW_BLOCKS: f64 = 1.25;
/// A backlog grows if it gains this share of what is asked: that of all entries, and that of any one.
const GROWTH: [f64; 2] = [0.02, 0.08];
/// Blocks are seen a little late, by a time that varies. Growth below this many beats of load, or this many
/// transactions, can be that alone.
const BLUR: (f64, f64) = (0.25, 2.5);

/// What steps are held against.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    /// In seconds: the idle chain's block time if it has one, a beat, and the limit of p99.
    pub(super) interval: Option<f64>,
    pub(super) beat: f64,
    pub(super) latency: f64,
    pub(super) max_blobs: u64,
    /// A step fails if its blocks take this many times `interval`. `None` judges only what was mined, and how soon.
    pub(super) max_slowdown: Option<f64>,
}

/// The slope of `points`, by least squares, and its standard error.
pub(super) fn trend(points: &[(f64, f64)]) -> (f64, f64) {
    let count = points.len() as f64;
    let (x, y) = points.iter().fold((0.0, 0.0), |(x, y), point| (x + point.0 / count, y + point.1 / count));
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        points.iter().map(|point| term(point.0 - x, point.1 - y)).sum::<f64>()
    };
    let spread = sum(&|x, _| x * x);
    let slope = if spread > 0.0 { sum(&|x, y| x * y) / spread } else { 0.0 };
    let misses = sum(&|x, y| (y - slope * x).powi(2));
    (slope, if count > 2.0 && spread > 0.0 { (misses / (count - 2.0) / spread).sqrt() } else { 0.0 })
}

impl Observed {
    pub(super) fn ends(&self) -> [&Sample; 2] {
        [&self.samples[0], &self.samples[self.samples.len() - 1]]
    }

    fn seconds(&self) -> f64 {
        let [first, last] = self.ends();
        (last.seconds - first.seconds).max(1e-3)
    }

    /// What `part` has gained in the window.
    pub(super) fn rise(&self, part: impl Fn(&Gauge) -> u64) -> f64 {
        let [first, last] = self.ends();
        last.sum(&part) - first.sum(&part)
    }

    /// What `level` gains per second, and the standard error of that.
    pub(super) fn trend(&self, level: impl Fn(&Sample) -> f64) -> (f64, f64) {
        trend(&self.samples.iter().map(|sample| (sample.seconds, level(sample))).collect::<Vec<_>>())
    }

    /// Mined over asked, where each entry's transactions have a `weight`.
    fn carried(&self, weight: impl Fn(&Gauge) -> f64) -> f64 {
        let rate = |part: fn(&Gauge) -> u64| {
            let weighed = |(own, after): (&Gauge, &Gauge)| part(own) as f64 * weight(after);
            self.trend(|sample| sample.gauges.iter().zip(&self.after.gauges).map(weighed).sum()).0
        };
        rate(|own| own.counts.mined()) / rate(asked).max(f64::MIN_POSITIVE)
    }

    /// The growth per second of the backlog of `entry`, or of all, if it is beyond doubt.
    pub(super) fn growth(&self, entry: Option<usize>, beat: f64) -> Option<f64> {
        let sum = |sample: &Sample, part: fn(&Gauge) -> u64| {
            entry.map_or_else(|| sample.sum(part), |at| part(&sample.gauges[at]) as f64)
        };
        let [first, last] = self.ends();
        let seconds = self.seconds();
        let rate = (sum(last, asked) - sum(first, asked)) / seconds;
        let (slope, error) = self.trend(|sample| sum(sample, backlog));
        let is_large = slope > rate * GROWTH[usize::from(entry.is_some())];
        let is_sure = slope > 3.0 * error && slope * seconds > (BLUR.0 * beat * rate).max(BLUR.1);
        (is_large && is_sure).then_some(slope)
    }
}

pub(super) fn judge(seen: &Observed, Rung { scale, is_long }: Rung, rules: Rules) -> Step {
    let [first, last] = seen.ends();
    let seconds = seen.seconds();
    let wanted = seen.rise(asked);
    let mined = seen.rise(|gauge| gauge.counts.mined());
    let blocks = last.head.saturating_sub(first.head);
    let gas = |part: fn(&BlockRecord) -> u64| seen.blocks.iter().map(|block| part(block) as f64).sum::<f64>();
    let limits = gas(|block| block.gas_limit);
    let mut step = Step {
        scale,
        is_long,
        start_seconds: first.seconds,
        seconds,
        first_block: first.head + 1,
        last_block: last.head,
        asked_tx_per_second: wanted / seconds,
        tx_per_second: mined / seconds,
        gas_per_second: seen.rise(|gauge| gauge.gas_used) / seconds,
        mined_share: if wanted > 0.0 { mined / wanted } else { 0.0 },
        backlog_per_second: seen.trend(|sample| sample.sum(backlog)).0,
        block_seconds: (blocks > 0).then(|| seconds / blocks as f64),
        block_fill: (limits > 0.0).then(|| gas(BlockRecord::occupied_gas) / limits),
        base_fee_gwei: seen.blocks.last().and_then(|block| block.base_fee_gwei),
        p50_ms: seen.latency.map(|latency| latency.p50),
        p99_ms: seen.latency.map(|latency| latency.p99),
        ..Step::default()
    };
    let slower_than = |factor: f64| {
        rules.interval.filter(|interval| step.block_seconds.is_none_or(|own| own > interval * factor))
    };
    let slow = slower_than(rules.max_slowdown.unwrap_or(f64::INFINITY));
    let is_slow = slower_than(rules.max_slowdown.unwrap_or(SLOW_BLOCKS)).is_some();
    let lagging = (0..last.gauges.len()).find_map(|at| Some((at, seen.growth(Some(at), rules.beat)?)));
    let growth = seen.growth(None, rules.beat).map(|slope| ("the backlog".to_owned(), slope));
    let growth = growth.or(lagging
        .map(|(at, slope)| (format!("the backlog of `{}`", excerpt(&last.gauges[at].name, 60)), slope)));
    let has_grown = growth.is_some();
    let faults = [
        // One transaction may lie on either side of the window's end.
        (mined == 0.0 || mined + 1.0 < wanted * MIN_SHARE)
            .then(|| format!("{} of the load was mined", percent(step.mined_share))),
        growth.map(|(what, slope)| format!("{what} grew by {} a second", compact(slope))),
        slow.map(|interval| match step.block_seconds {
            Some(own) => {
                format!("blocks took {} s in place of {}", significant(own, 3), significant(interval, 3))
            }
            None => format!("no block came for {seconds:.0} s"),
        }),
        step.p99_ms
            .filter(|p99| *p99 > rules.latency * 1e3)
            .map(|p99| format!("p99 inclusion was {}", millis(p99))),
        (seen.stuck > 0).then(|| format!("{} stayed pending", counted(seen.stuck, "transaction"))),
        seen.outage.as_ref().map(|_| "the node was lost".to_owned()),
    ];
    step.faults = faults.into_iter().flatten().collect();
    step.held = step.faults.is_empty();
    disturbance::note(seen, rules, &mut step);
    if !step.held {
        let (cause, evidence) = explain(seen, &step, rules, is_slow);
        step.limited_by = Some(cause);
        step.evidence = evidence;
        step.carried_share = match cause {
            Cause::GasLimit => seen.carried(|own| own.gas_used as f64 / own.counts.mined().max(1) as f64),
            Cause::BlobLimit => seen.carried(|own| f64::from(own.has_blobs)),
            _ => step.mined_share,
        };
        step.is_vague = cause == Cause::BlockBuilding && (!has_grown || step.mined_share >= SATURATED);
    }
    step
}
