//! What gave way in a step that failed. Transactions queue just before the narrowest place, so it looks where they did.
//!
//! ```text
//! due ──runner──► made ──RPC intake, pool──► pooled ──fees, gas, blobs, builder, block time──► mined
//! ```

use reprise_engine::{
    Gauge,
    report::{BlockRecord, SendError},
};
use reprise_shared::text::{compact, counted, excerpt, grouped, millis, percent, significant};

use super::{
    Cause, Step,
    judge::Rules,
    watch::{Observed, Sample, asked, backlog},
};
use crate::preflight::GWEI;

/// A block with less room than this share of its limit is full.
const FULL: f64 = 0.08;
/// Fewer errors than this, or than this share of the load, explain nothing.
const MIN_ERRORS: (u64, f64) = (3, 0.005);
/// Timers that are this late, in seconds, show a runner that is short of CPU.
const STARVED: f64 = 0.025;

/// Where a transaction that is not mined can be.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Queue {
    Unmade,
    Unsent,
    Pooled,
}

impl Queue {
    fn length(self, gauge: &Gauge) -> u64 {
        match self {
            // Without a place it waits for one of the other two.
            Self::Unmade => gauge.unmade * u64::from(gauge.has_place),
            Self::Unsent => {
                gauge.counts.pending() - gauge.pooled + gauge.counts.failed + gauge.counts.replaced
            }
            Self::Pooled => gauge.pooled,
        }
    }
}

type Finding = Option<(Cause, String)>;

struct Case<'a> {
    seen: &'a Observed,
    step: &'a Step,
    rules: Rules,
    /// The queue that tells the cause, and what it held at the end.
    queue: Queue,
    waiting: String,
    /// The entry whose backlog has the most gas.
    worst: Option<&'a Gauge>,
}

/// With its evidence, as a clause. `is_slow` says that the blocks have lost their pace.
pub(super) fn explain(seen: &Observed, step: &Step, rules: Rules, is_slow: bool) -> (Cause, String) {
    let last = seen.ends()[1];
    let is_growing = step.backlog_per_second > 0.01 * step.asked_tx_per_second;
    let length_in = |sample: &Sample, queue: Queue| {
        sample.sum(|own| queue.length(own)) - seen.before.sum(|own| queue.length(own))
    };
    let length = |queue| length_in(last, queue);
    let weight = |queue: &Queue| match is_growing {
        true => seen.trend(|sample| sample.sum(|own| queue.length(own))).0,
        false => length(*queue),
    };
    let queues = [Queue::Unmade, Queue::Unsent, Queue::Pooled].into_iter();
    let queue = queues.max_by(|a, b| weight(a).total_cmp(&weight(b))).unwrap_or(Queue::Pooled);
    // A runner that is behind sends in bursts, which make the later queues seem to grow.
    let throughout = |queue| seen.samples.iter().map(|sample| length_in(sample, queue)).sum::<f64>();
    let queue = if throughout(Queue::Unmade) > throughout(queue) { Queue::Unmade } else { queue };
    let lagging: Vec<_> =
        (0..last.gauges.len()).filter(|at| seen.growth(Some(*at), rules.beat).is_some()).collect();
    let gas_behind = |at: &usize| {
        let own = &last.gauges[*at];
        (
            lagging.contains(at),
            backlog(own).saturating_sub(backlog(&seen.before.gauges[*at])).saturating_mul(own.tx_gas),
        )
    };
    let worst = (0..last.gauges.len()).max_by_key(gas_behind).map(|at| &last.gauges[at]);
    let waiting = counted(length(queue).max(0.0) as u64, "transaction");
    let case = Case { seen, step, rules, queue, waiting, worst };
    // A node that is not held to a pace has slow blocks under any load, so they explain a failure last.
    let has_kept_pace = !is_slow || rules.max_slowdown.is_none();
    let at_pace = || case.full_blocks().or_else(|| case.refusals()).filter(|_| has_kept_pace);
    let found = case.before_all().or_else(at_pace).or_else(|| case.runner());
    found.unwrap_or_else(|| case.by_queue(is_slow))
}

impl Case<'_> {
    /// How many errors of these kinds there were and what the first said, if they matter.
    fn errors(&self, is_meant: impl Fn(Option<SendError>) -> bool) -> Option<String> {
        let before = &self.seen.before.gauges;
        let after = &self.seen.after.gauges;
        let mut count = 0;
        let mut example = "";
        for (then, now) in before.iter().zip(after) {
            for (kind, error) in now.errors.iter().filter(|(name, _)| is_meant(SendError::named(name))) {
                let more = error.count - then.errors.get(kind).map_or(0, |error| error.count);
                count = count + more;
                example = if more > 0 { &error.example } else { example };
            }
        }
        self.matters(count).then(|| format!("{} met \"{}\"", counted(count, "send"), excerpt(example, 160)))
    }

    fn matters(&self, errors: u64) -> bool {
        errors >= MIN_ERRORS.0 && errors as f64 >= MIN_ERRORS.1 * self.seen.rise(asked)
    }

    /// The median over the later half of the window's blocks.
    fn usual(&self, part: impl Fn(&BlockRecord) -> u64) -> Option<u64> {
        let mut values: Vec<_> = self.seen.blocks[self.seen.blocks.len() / 2..].iter().map(part).collect();
        values.sort_unstable();
        values.get(values.len() / 2).copied()
    }

    fn before_all(&self) -> Finding {
        if let Some(outage) = &self.seen.outage {
            return Some((Cause::NodeFailure, excerpt(outage, 300)));
        }
        if let Some(errors) = self.errors(|kind| kind == Some(SendError::InsufficientFunds)) {
            return Some((
                Cause::Runner,
                format!("wallets ran dry before their refill: {errors}. Raise `refill_balance`"),
            ));
        }
        let fee = self.seen.blocks.iter().filter_map(|block| block.base_fee_gwei).fold(0.0, f64::max);
        let caps = self.seen.before.gauges.iter().filter_map(|gauge| Some(gauge.fee_cap? as f64 / GWEI));
        let passed = caps.reduce(f64::min).filter(|cap| fee > *cap).map(|cap| {
            format!(
                "the base fee reached {} gwei, above the fee cap of {}",
                significant(fee, 3),
                significant(cap, 3)
            )
        });
        passed
            .or_else(|| self.errors(|kind| kind == Some(SendError::FeeTooLow)))
            .map(|evidence| (Cause::FeeMarket, evidence))
    }

    fn full_blocks(&self) -> Finding {
        // A node that mines on demand may follow each full block with an empty one, so a median would not do.
        let later = &self.seen.blocks[self.seen.blocks.len() / 2..];
        let mean = later.iter().map(BlockRecord::occupied_gas).sum::<u64>().checked_div(later.len() as u64)?;
        let used = if self.rules.interval.is_some() { self.usual(BlockRecord::occupied_gas)? } else { mean };
        let limit = self.usual(|block| block.gas_limit)?;
        let room = limit.saturating_sub(used);
        let worst = self.worst?;
        let fill = percent(used as f64 / limit.max(1) as f64);
        let limit_text = compact(limit as f64);
        if (room as f64) < limit as f64 * FULL {
            let is_data = self.usual(|block| block.gas_used)? < self.usual(BlockRecord::occupied_gas)?;
            let user = if is_data { "the data footprint of blocks" } else { "blocks" };
            return Some((Cause::GasLimit, format!("{user} used {fill} of their {limit_text} gas")));
        }
        if self.queue == Queue::Pooled && room < worst.tx_gas {
            let name = excerpt(&worst.name, 60);
            let gas = compact(worst.tx_gas as f64);
            let evidence = format!(
                "blocks used {fill} of their {limit_text} gas, which leaves no room for the {gas} of `{name}`"
            );
            return Some((Cause::GasLimit, evidence));
        }
        let carriers = self.seen.rise(|own| own.counts.mined() * u64::from(own.has_blobs));
        let each = self.seen.blocks.iter().map(|block| block.blobs).sum::<u64>() as f64 / carriers.max(1.0);
        let blobs = self.usual(|block| block.blobs)?;
        let most = self.rules.max_blobs;
        let is_full = worst.has_blobs && most > 0 && blobs as f64 + each.round().max(1.0) > most as f64;
        let evidence =
            || format!("blocks had {blobs} of {most} blobs, and a transaction has {}", significant(each, 2));
        is_full.then(|| (Cause::BlobLimit, evidence()))
    }

    fn refusals(&self) -> Finding {
        let dropped =
            (self.seen.after.sum(|own| own.dropped) - self.seen.before.sum(|own| own.dropped)) as u64;
        let drops =
            || self.matters(dropped).then(|| format!("the node took {} and dropped them", grouped(dropped)));
        let crowded = |errors| {
            format!(
                "one wallet had more pending than the node allows: {errors}. Raise `max_wallets` or --world"
            )
        };
        (self.errors(|kind| kind == Some(SendError::NodeBusy)).map(|errors| (Cause::RpcIntake, errors)))
            .or_else(|| {
                self.errors(|kind| kind == Some(SendError::PoolFull))
                    .or_else(drops)
                    .map(|errors| (Cause::Pool, errors))
            })
            .or_else(|| {
                self.errors(|kind| kind == Some(SendError::AccountLimit))
                    .map(|errors| (Cause::Runner, crowded(errors)))
            })
    }

    fn runner(&self) -> Finding {
        let evidence = match self.queue {
            _ if self.seen.lag > STARVED => {
                format!("it was short of CPU: its timers were {} late", millis(self.seen.lag * 1e3))
            }
            Queue::Unmade => format!("it fell {} behind in making them", self.waiting),
            _ => return None,
        };
        Some((Cause::Runner, evidence))
    }

    fn by_queue(&self, is_slow: bool) -> (Cause, String) {
        let waiting = &self.waiting;
        let count = self.usual(|block| block.tx_count).unwrap_or(0);
        let gas = compact(self.usual(|block| block.gas_used).unwrap_or(0) as f64);
        let fill = percent(self.step.block_fill.unwrap_or(0.0));
        match self.queue {
            _ if self.seen.blocks.is_empty() && (is_slow || self.queue == Queue::Pooled) => {
                (Cause::BlockTime, format!("the node made no block while {waiting} waited"))
            }
            _ if is_slow => {
                (Cause::BlockTime, format!("a block had {} and {gas} gas", counted(count, "transaction")))
            }
            Queue::Pooled => {
                let evidence = format!(
                    "blocks took {} each and were {fill} full, while {waiting} waited in the pool",
                    grouped(count)
                );
                (Cause::BlockBuilding, evidence)
            }
            _ => {
                let slow =
                    format!("{waiting} waited for the node to answer sends, while blocks were {fill} full");
                (Cause::RpcIntake, self.errors(|_| true).unwrap_or(slow))
            }
        }
    }
}
