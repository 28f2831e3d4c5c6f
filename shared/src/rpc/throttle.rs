//! Learns from replies what request rate and batch size an endpoint accepts.
//!
//! A refusal of a request that was sent before the last slow-down is ignored. Otherwise one burst of concurrent
//! refusals would slow the client down many times over.

use std::{collections::BTreeMap, time::Duration};

/// The most calls in one batch. This is Erigon's default limit, which is the lowest among the common clients.
const MAX_BATCH: usize = 100;
/// The batch size for a method until the size of its replies is known.
const FIRST_BATCH: usize = 4;
/// Replies of about this size bound memory, and a browser parses one without a visible pause.
const TARGET_REPLY_BYTES: usize = 2 << 20;
/// The number of replies without a refusal after which a lowered batch limit is raised again. It doubles each time a
/// batch is too large.
const FIRST_GROW_AFTER: u32 = 8;

/// The gap between two requests after the first refusal.
const MIN_GAP: Duration = Duration::from_millis(20);
/// A gap that has shrunk below this is removed altogether.
const NEGLIGIBLE_GAP: Duration = Duration::from_micros(2_500);
const MAX_GAP: Duration = Duration::from_millis(500);
/// The gap shrinks by this factor after each clean reply, and doubles after a refusal. Under a steady rate limit,
/// about one request in five is therefore refused.
const GAP_DECAY: f64 = 0.85;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE: Duration = Duration::from_secs(10);
/// This many doublings take the pause past [`MAX_PAUSE`]. The cap keeps the shift from overflowing.
const MAX_PAUSE_DOUBLINGS: u32 = 10;
/// After this many slow-downs in a row, batches are made smaller too.
const SLOWDOWNS_BEFORE_SHRINKING: u32 = 3;

#[derive(Debug)]
pub(super) struct Throttle {
    /// The least time between two requests.
    gap: Duration,
    next_request: Duration,
    paused_until: Duration,
    last_slowdown: Option<Duration>,
    /// The number of slow-downs since the last answer.
    consecutive_slowdowns: u32,
    batch_limit: usize,
    clean_replies: u32,
    /// The number of clean replies after which `batch_limit` is raised.
    grow_after: u32,
    /// A moving estimate of the size of one result, for each method.
    bytes_per_call: BTreeMap<&'static str, usize>,
}

impl Throttle {
    pub(super) fn new() -> Self {
        Self {
            gap: Duration::ZERO,
            next_request: Duration::ZERO,
            paused_until: Duration::ZERO,
            last_slowdown: None,
            consecutive_slowdowns: 0,
            batch_limit: MAX_BATCH,
            clean_replies: 0,
            grow_after: FIRST_GROW_AFTER,
            bytes_per_call: BTreeMap::new(),
        }
    }

    /// Reserves the right to send now and returns `None`, or returns how long to wait before asking again.
    pub(super) fn acquire(&mut self, now: Duration) -> Option<Duration> {
        let start = self.next_request.max(self.paused_until);
        if start > now {
            return Some(start - now);
        }
        self.next_request = now + self.gap;
        None
    }

    /// The time that remains of the pause that a refusal caused.
    pub(super) fn pause_left(&self, now: Duration) -> Duration {
        self.paused_until.saturating_sub(now)
    }

    /// How many results of `method` fit in [`TARGET_REPLY_BYTES`]. Returns `None` until the method has been answered.
    pub(super) fn calls_per_reply(&self, method: &str) -> Option<usize> {
        self.bytes_per_call.get(method).map(|bytes| (TARGET_REPLY_BYTES / bytes).max(1))
    }

    pub(super) fn batch_size(&self, method: &str) -> usize {
        self.calls_per_reply(method).unwrap_or(FIRST_BATCH).min(self.batch_limit)
    }

    /// Notes that `calls` calls were answered with `bytes` bytes.
    pub(super) fn record_answers(&mut self, method: &'static str, calls: usize, bytes: usize) {
        self.consecutive_slowdowns = 0;
        let seen = (bytes / calls).max(1);
        let known = self.bytes_per_call.entry(method).or_insert(seen);
        // The estimate rises faster than it falls, because a reply that is too large costs more than a small one.
        if seen > *known {
            *known = seen.midpoint(*known);
        } else {
            *known -= (*known - seen) / 4;
        }
    }

    /// Notes a reply with no refusal in it.
    pub(super) fn speed_up(&mut self) {
        self.gap = if self.gap < NEGLIGIBLE_GAP { Duration::ZERO } else { self.gap.mul_f64(GAP_DECAY) };
        self.clean_replies += 1;
        if self.clean_replies >= self.grow_after {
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
        let pause = (FIRST_PAUSE * (1 << self.consecutive_slowdowns.min(MAX_PAUSE_DOUBLINGS))).min(MAX_PAUSE);
        self.paused_until = self.paused_until.max(now + pause);
        self.consecutive_slowdowns += 1;
        // Providers bill each call in a batch, so a large batch may exceed the allowance on its own.
        if self.consecutive_slowdowns >= SLOWDOWNS_BEFORE_SHRINKING && calls > 1 {
            self.batch_limit = self.batch_limit.min(calls / 2);
            self.clean_replies = 0;
        }
    }

    /// Notes that a batch of `calls` calls, more than one, was too large.
    pub(super) fn shrink_batches(&mut self, calls: usize) {
        if calls / 2 < self.batch_limit {
            self.batch_limit = calls / 2;
            self.clean_replies = 0;
            self.grow_after = self.grow_after.saturating_mul(2);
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
        assert_eq!(throttle.acquire(ms(10)), Some(ms(100)));
        throttle.slow_down(ms(110), ms(120), 1, None);
        assert_eq!(throttle.acquire(ms(120)), Some(ms(200)));
    }

    #[test]
    fn the_wait_that_the_node_asks_for_is_kept() {
        let mut throttle = Throttle::new();
        throttle.slow_down(ms(0), ms(10), 1, Some(ms(3_000)));
        assert_eq!(throttle.acquire(ms(10)), Some(ms(3_000)));
    }

    #[test]
    fn full_speed_returns_after_clean_replies() {
        let mut throttle = Throttle::new();
        throttle.record_answers("m", 1, 100);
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
        throttle.record_answers("receipts", 4, 4 << 20);
        assert_eq!(throttle.batch_size("receipts"), 2);
    }
}
