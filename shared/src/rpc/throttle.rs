//! Learns from replies how fast, and in what portions, an endpoint wants to be asked.
//!
//! Each signal counts once: replies to requests that left before the last slow-down are ignored, or a
//! burst of concurrent refusals would multiply one step.

use std::{collections::BTreeMap, time::Duration};

/// The most calls in one batch. Erigon's default limit, the lowest of the six clients.
const MAX_BATCH: usize = 100;
/// The batch size for a method until the size of its replies is known.
const FIRST_BATCH: usize = 4;
/// Replies of about this size bound memory, and a browser parses one without a visible pause.
const TARGET_REPLY_BYTES: usize = 2 << 20;
/// Clean replies before a smaller batch limit is first tested again. Doubles with each refusal.
const FIRST_PROBE_AFTER: u32 = 8;

const MIN_GAP: Duration = Duration::from_millis(20);
const MAX_GAP: Duration = Duration::from_millis(500);
/// With the gap doubling on a refusal, about one request in five meets a steady limit.
const GAP_DECAY: f64 = 0.85;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(super) struct Throttle {
    /// The least time between two requests.
    gap: Duration,
    next_request: Duration,
    paused_until: Duration,
    last_slowdown: Option<Duration>,
    /// Slow-downs since the last answer.
    strikes: u32,
    batch_limit: usize,
    clean_replies: u32,
    probe_after: u32,
    bytes_per_call: BTreeMap<&'static str, usize>,
}

impl Throttle {
    pub(super) fn new() -> Self {
        Self {
            gap: Duration::ZERO,
            next_request: Duration::ZERO,
            paused_until: Duration::ZERO,
            last_slowdown: None,
            strikes: 0,
            batch_limit: MAX_BATCH,
            clean_replies: 0,
            probe_after: FIRST_PROBE_AFTER,
            bytes_per_call: BTreeMap::new(),
        }
    }

    /// Takes the turn to send, or says how long to wait before asking again.
    pub(super) fn take_turn(&mut self, now: Duration) -> Option<Duration> {
        let start = self.next_request.max(self.paused_until);
        if start > now {
            return Some(start - now);
        }
        self.next_request = now + self.gap;
        None
    }

    /// What is left of the pause that a refusal caused.
    pub(super) fn pause_left(&self, now: Duration) -> Duration {
        self.paused_until.saturating_sub(now)
    }

    /// How many calls of `method` fit a reply of comfortable size, if any has been answered.
    pub(super) fn fitting(&self, method: &str) -> Option<usize> {
        self.bytes_per_call.get(method).map(|bytes| (TARGET_REPLY_BYTES / bytes).max(1))
    }

    pub(super) fn batch_size(&self, method: &str) -> usize {
        self.fitting(method).unwrap_or(FIRST_BATCH).min(self.batch_limit)
    }

    /// Notes that `calls` calls were answered with `bytes` bytes.
    pub(super) fn answered(&mut self, method: &'static str, calls: usize, bytes: usize) {
        self.strikes = 0;
        let seen = (bytes / calls).max(1);
        let known = self.bytes_per_call.entry(method).or_insert(seen);
        // Quick to believe in large replies, slow to forget them.
        *known = if seen > *known { seen.midpoint(*known) } else { *known - (*known - seen) / 4 };
    }

    /// Notes a reply with no refusal in it.
    pub(super) fn speed_up(&mut self) {
        self.gap = if self.gap < MIN_GAP / 8 { Duration::ZERO } else { self.gap.mul_f64(GAP_DECAY) };
        self.clean_replies += 1;
        if self.clean_replies >= self.probe_after {
            self.clean_replies = 0;
            self.batch_limit = (self.batch_limit + self.batch_limit.div_ceil(2)).min(MAX_BATCH);
        }
    }

    /// Notes that a request of `calls` calls, sent at `sent`, met a rate limit or an outage.
    pub(super) fn slow_down(&mut self, sent: Duration, now: Duration, calls: usize, wait: Option<Duration>) {
        self.paused_until = self.paused_until.max(now + wait.unwrap_or_default());
        if self.last_slowdown.is_some_and(|last| sent <= last) {
            return;
        }
        self.last_slowdown = Some(now);
        self.gap = (self.gap * 2).clamp(MIN_GAP, MAX_GAP);
        let pause = (FIRST_PAUSE * (1 << self.strikes.min(10))).min(MAX_PAUSE);
        self.paused_until = self.paused_until.max(now + pause);
        self.strikes += 1;
        // Providers bill each call in a batch, so a large batch may exceed the allowance on its own.
        if self.strikes >= 3 && calls > 1 {
            self.batch_limit = self.batch_limit.min(calls / 2);
            self.clean_replies = 0;
        }
    }

    /// Notes that a batch of `calls` calls, more than one, was too large.
    pub(super) fn shrink(&mut self, calls: usize) {
        if calls / 2 < self.batch_limit {
            self.batch_limit = calls / 2;
            self.clean_replies = 0;
            self.probe_after = self.probe_after.saturating_mul(2);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn ms(millis: u64) -> Duration {
        Duration::from_millis(millis)
    }

    #[test]
    fn concurrent_refusals_count_once_and_repeated_ones_double_the_pause() {
        let mut throttle = Throttle::new();
        for _ in 0..8 {
            throttle.slow_down(ms(0), ms(10), 1, None);
        }
        assert_eq!(throttle.take_turn(ms(10)), Some(ms(100)));
        throttle.slow_down(ms(110), ms(120), 1, None);
        assert_eq!(throttle.take_turn(ms(120)), Some(ms(200)));
    }

    #[test]
    fn the_wait_that_the_node_asks_for_is_kept() {
        let mut throttle = Throttle::new();
        throttle.slow_down(ms(0), ms(10), 1, Some(ms(3_000)));
        assert_eq!(throttle.take_turn(ms(10)), Some(ms(3_000)));
    }

    #[test]
    fn full_speed_returns_after_clean_replies() {
        let mut throttle = Throttle::new();
        throttle.answered("m", 1, 100);
        for i in 0..6 {
            throttle.slow_down(ms(i * 20_000 + 1), ms(i * 20_000 + 2), throttle.batch_size("m"), None);
        }
        assert_eq!((throttle.gap, throttle.batch_size("m")), (MAX_GAP, 6));
        (0..60).for_each(|_| throttle.speed_up());
        assert_eq!((throttle.gap, throttle.batch_size("m")), (Duration::ZERO, MAX_BATCH));
    }

    #[test]
    fn heavy_replies_make_batches_small() {
        let mut throttle = Throttle::new();
        throttle.answered("receipts", 4, 4 << 20);
        assert_eq!(throttle.batch_size("receipts"), 2);
    }
}
