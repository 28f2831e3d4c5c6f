//! Finds what limited a step that failed. Transactions queue up just before the bottleneck, so it looks for the queue.
//!
//! ```text
//! due ──runner──► made ──RPC intake, pool──► pooled ──fees, gas, blobs, builder, block time──► mined
//! ```

use reprise_engine::{
    SpammerSnapshot,
    report::{BlockRecord, SendError},
};
use reprise_shared::text::{compact, counted, excerpt, grouped, millis, percent, significant};

use super::{
    criteria::Criteria,
    observation::{Observation, Sample, asked, backlog, mined},
    result::{Cause, SearchStep},
};
use crate::preflight::GWEI;

/// A block is full if less than this share of its gas limit is free.
const FULL_BLOCK_FREE_SHARE: f64 = 0.08;
/// Errors explain a failure only if there are this many, and they hit [`MIN_ERROR_SHARE`] of the load.
const MIN_ERRORS: u64 = 3;
const MIN_ERROR_SHARE: f64 = 0.005;
/// Timers that are later than this show that the runner is short of CPU.
const MAX_TIMER_LAG_SECONDS: f64 = 0.025;
/// If the backlog gains this share of the load, queues are compared by their growth instead of by their length.
const GROWING_BACKLOG_SHARE: f64 = 0.01;
pub(super) const MAX_NAME_CHARS: usize = 60;
const MAX_ERROR_CHARS: usize = 160;
const MAX_OUTAGE_CHARS: usize = 300;

/// What limited a step.
pub(super) struct Diagnosis {
    pub(super) cause: Cause,
    /// A clause that says what shows the cause.
    pub(super) evidence: String,
}

impl Cause {
    fn shown_by(self, evidence: String) -> Diagnosis {
        Diagnosis { cause: self, evidence }
    }
}

pub(super) fn diagnose(
    seen: &Observation,
    step: &SearchStep,
    criteria: Criteria,
    has_slow_blocks: bool,
) -> Diagnosis {
    let failed = FailedStep { seen, step, criteria, queue: Queue::at_bottleneck(seen, step) };
    if let Some(diagnosis) = failed.outage().or_else(|| failed.empty_wallets()).or_else(|| failed.high_fees())
    {
        return diagnosis;
    }
    // Slow blocks fill up and make the pool overflow, so those signs count only if the blocks kept their pace. A node
    // that is not held to a pace has slow blocks under any load, so for that node the signs count anyway.
    if (!has_slow_blocks || criteria.max_slowdown.is_none())
        && let Some(diagnosis) = failed.full_blocks().or_else(|| failed.refusals())
    {
        return diagnosis;
    }
    failed.slow_runner().unwrap_or_else(|| failed.by_queue(has_slow_blocks))
}

/// Where a transaction can wait that is due and not mined.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Queue {
    /// The runner has not made it yet.
    Unmade,
    /// The node has not accepted it.
    Unsent,
    /// It is in the node's pool.
    Pooled,
}

impl Queue {
    const ALL: [Self; 3] = [Self::Unmade, Self::Unsent, Self::Pooled];

    /// The queue that grew fastest, or the longest one if the backlog did not grow.
    fn at_bottleneck(seen: &Observation, step: &SearchStep) -> Self {
        let is_growing = step.backlog_per_second > GROWING_BACKLOG_SHARE * step.asked_tx_per_second;
        let weight = |queue: Self| {
            if is_growing {
                seen.trend(|sample| queue.length(sample)).slope
            } else {
                queue.added_by_step(seen, seen.last())
            }
        };
        let heaviest =
            Self::ALL.into_iter().max_by(|a, b| weight(*a).total_cmp(&weight(*b))).unwrap_or(Self::Pooled);
        // A runner that is behind sends in bursts, which make the later queues seem to grow.
        let over_all_samples =
            |queue: Self| seen.samples.iter().map(|sample| queue.added_by_step(seen, sample)).sum::<f64>();
        if over_all_samples(Self::Unmade) > over_all_samples(heaviest) { Self::Unmade } else { heaviest }
    }

    fn length(self, sample: &Sample) -> f64 {
        sample.sum(|spammer| {
            let counts = spammer.counts;
            match self {
                Self::Unmade if spammer.has_place => spammer.unmade,
                // A spammer that has reached `max_pending` waits for one of the other queues.
                Self::Unmade => 0,
                Self::Unsent => counts.pending() - spammer.pooled + counts.failed + counts.replaced,
                Self::Pooled => spammer.pooled,
            }
        })
    }

    /// How much longer the queue is in `sample` than it was before the step.
    fn added_by_step(self, seen: &Observation, sample: &Sample) -> f64 {
        self.length(sample) - self.length(&seen.before)
    }
}

struct FailedStep<'a> {
    seen: &'a Observation,
    step: &'a SearchStep,
    criteria: Criteria,
    /// The queue just before the bottleneck.
    queue: Queue,
}

impl FailedStep<'_> {
    fn outage(&self) -> Option<Diagnosis> {
        let outage = self.seen.outage.as_ref()?;
        Some(Cause::NodeFailure.shown_by(excerpt(outage, MAX_OUTAGE_CHARS)))
    }

    fn empty_wallets(&self) -> Option<Diagnosis> {
        let errors = self.errors_of(SendError::InsufficientFunds)?;
        Some(
            Cause::Runner
                .shown_by(format!("wallets ran dry before their refill: {errors}. Raise `refill_balance`")),
        )
    }

    fn high_fees(&self) -> Option<Diagnosis> {
        let highest_fee = self.seen.blocks.iter().filter_map(|block| block.base_fee_gwei).fold(0.0, f64::max);
        let caps =
            self.seen.before.spammers.iter().filter_map(|spammer| Some(spammer.fee_cap? as f64 / GWEI));
        let evidence = match caps.reduce(f64::min) {
            Some(lowest_cap) if highest_fee > lowest_cap => format!(
                "the base fee reached {} gwei, above the fee cap of {}",
                significant(highest_fee, 3),
                significant(lowest_cap, 3)
            ),
            _ => self.errors_of(SendError::FeeTooLow)?,
        };
        Some(Cause::FeeMarket.shown_by(evidence))
    }

    fn full_blocks(&self) -> Option<Diagnosis> {
        let entry = self.entry_furthest_behind()?;
        self.full_of_gas(entry).or_else(|| self.full_of_blobs(entry))
    }

    fn full_of_gas(&self, entry: &SpammerSnapshot) -> Option<Diagnosis> {
        let used = if self.criteria.idle_block_seconds.is_some() {
            self.median(BlockRecord::occupied_gas)?
        } else {
            // A node that mines on demand may follow each full block with an empty one, so a median would mislead.
            self.mean(BlockRecord::occupied_gas)?
        };
        let limit = self.median(|block| block.gas_limit)?;
        let free = limit.saturating_sub(used);
        let usage = format!(
            "used {} of their {} gas",
            percent(used as f64 / limit.max(1) as f64),
            compact(limit as f64)
        );
        if (free as f64) < limit as f64 * FULL_BLOCK_FREE_SHARE {
            let is_full_of_data =
                self.median(|block| block.gas_used)? < self.median(BlockRecord::occupied_gas)?;
            let subject = if is_full_of_data { "the data footprint of blocks" } else { "blocks" };
            return Some(Cause::GasLimit.shown_by(format!("{subject} {usage}")));
        }
        if self.queue == Queue::Pooled && free < entry.tx_gas {
            let name = excerpt(&entry.name, MAX_NAME_CHARS);
            let gas = compact(entry.tx_gas as f64);
            let evidence = format!("blocks {usage}, which leaves no room for the {gas} of `{name}`");
            return Some(Cause::GasLimit.shown_by(evidence));
        }
        None
    }

    fn full_of_blobs(&self, entry: &SpammerSnapshot) -> Option<Diagnosis> {
        let blob_transactions =
            self.seen.gain_in_window(|spammer| if spammer.has_blobs { mined(spammer) } else { 0 });
        let all_blobs: u64 = self.seen.blocks.iter().map(|block| block.blobs).sum();
        let per_transaction = all_blobs as f64 / blob_transactions.max(1.0);
        let per_block = self.median(|block| block.blobs)?;
        let limit = self.criteria.max_blobs;
        let has_no_room = per_block as f64 + per_transaction.round().max(1.0) > limit as f64;
        (entry.has_blobs && limit > 0 && has_no_room).then(|| {
            let each = significant(per_transaction, 2);
            Cause::BlobLimit
                .shown_by(format!("blocks had {per_block} of {limit} blobs, and a transaction has {each}"))
        })
    }

    fn refusals(&self) -> Option<Diagnosis> {
        if let Some(errors) = self.errors_of(SendError::NodeBusy) {
            return Some(Cause::RpcIntake.shown_by(errors));
        }
        if let Some(errors) = self.errors_of(SendError::PoolFull) {
            return Some(Cause::Pool.shown_by(errors));
        }
        let dropped = self.seen.gain_in_step(|spammer| spammer.dropped);
        if self.are_enough_to_explain(dropped) {
            return Some(
                Cause::Pool.shown_by(format!("the node took {} and dropped them", grouped(dropped))),
            );
        }
        let errors = self.errors_of(SendError::AccountLimit)?;
        Some(Cause::Runner.shown_by(format!(
            "one wallet had more pending than the node allows: {errors}. Raise `max_wallets` or --world"
        )))
    }

    fn slow_runner(&self) -> Option<Diagnosis> {
        let evidence = if self.seen.timer_lag_seconds > MAX_TIMER_LAG_SECONDS {
            format!(
                "the runner was short of CPU: its timers were {} late",
                millis(self.seen.timer_lag_seconds * 1e3)
            )
        } else if self.queue == Queue::Unmade {
            format!("the runner fell {} behind in making them", self.waiting())
        } else {
            return None;
        };
        Some(Cause::Runner.shown_by(evidence))
    }

    /// The diagnosis when there is no sign but the queue.
    fn by_queue(&self, has_slow_blocks: bool) -> Diagnosis {
        let waiting = self.waiting();
        let transactions = self.median(|block| block.tx_count).unwrap_or(0);
        let fill = percent(self.step.block_fill.unwrap_or(0.0));
        if self.seen.blocks.is_empty() && (has_slow_blocks || self.queue == Queue::Pooled) {
            Cause::BlockTime.shown_by(format!("the node made no block while {waiting} waited"))
        } else if has_slow_blocks {
            let gas = compact(self.median(|block| block.gas_used).unwrap_or(0) as f64);
            Cause::BlockTime
                .shown_by(format!("a block had {} and {gas} gas", counted(transactions, "transaction")))
        } else if self.queue == Queue::Pooled {
            Cause::BlockBuilding.shown_by(format!(
                "blocks took {} each and were {fill} full, while {waiting} waited in the pool",
                grouped(transactions)
            ))
        } else {
            let slow_answers =
                format!("{waiting} waited for the node to answer sends, while blocks were {fill} full");
            Cause::RpcIntake.shown_by(self.errors_matching(|_| true).unwrap_or(slow_answers))
        }
    }

    /// How many transactions the queue held at the end of the window, in words.
    fn waiting(&self) -> String {
        counted(self.queue.added_by_step(self.seen, self.seen.last()).max(0.0) as u64, "transaction")
    }

    /// The entry whose backlog gained the most gas. Entries whose backlog grew beyond doubt come before the others.
    fn entry_furthest_behind(&self) -> Option<&SpammerSnapshot> {
        let entries = self.seen.last().spammers.iter().enumerate();
        let furthest = entries.max_by_key(|(position, spammer)| {
            let is_growing = self.seen.entry_backlog_growth(*position, self.criteria.block_period).is_some();
            let gained = backlog(spammer).saturating_sub(backlog(&self.seen.before.spammers[*position]));
            (is_growing, gained.saturating_mul(spammer.tx_gas))
        });
        furthest.map(|(_, spammer)| spammer)
    }

    fn errors_of(&self, kind: SendError) -> Option<String> {
        self.errors_matching(|other| other == Some(kind))
    }

    /// How many errors of the wanted kinds the step met and what one of them said, if they are enough to explain it.
    fn errors_matching(&self, is_wanted: impl Fn(Option<SendError>) -> bool) -> Option<String> {
        let mut count = 0;
        let mut example = "";
        for (before, after) in self.seen.before.spammers.iter().zip(&self.seen.after.spammers) {
            for (kind, error) in after.errors.iter().filter(|(kind, _)| is_wanted(SendError::named(kind))) {
                let new_errors = error.count - before.errors.get(kind).map_or(0, |earlier| earlier.count);
                if new_errors > 0 {
                    count += new_errors;
                    example = &error.example;
                }
            }
        }
        self.are_enough_to_explain(count)
            .then(|| format!("{} met \"{}\"", counted(count, "send"), excerpt(example, MAX_ERROR_CHARS)))
    }

    fn are_enough_to_explain(&self, errors: u64) -> bool {
        errors >= MIN_ERRORS && errors as f64 >= MIN_ERROR_SHARE * self.seen.gain_in_window(asked)
    }

    /// The later half of the window's blocks. By then a backlog has built up.
    fn late_blocks(&self) -> &[BlockRecord] {
        &self.seen.blocks[self.seen.blocks.len() / 2..]
    }

    /// The median of `value` over the late blocks.
    fn median(&self, value: fn(&BlockRecord) -> u64) -> Option<u64> {
        let mut values: Vec<_> = self.late_blocks().iter().map(value).collect();
        values.sort_unstable();
        values.get(values.len() / 2).copied()
    }

    /// The mean of `value` over the late blocks.
    fn mean(&self, value: fn(&BlockRecord) -> u64) -> Option<u64> {
        let blocks = self.late_blocks();
        blocks.iter().map(value).sum::<u64>().checked_div(blocks.len() as u64)
    }
}
