//! Learns whether a node answers a send at once, or only once it has sequenced it.
//!
//! A sequencer of the second kind serves a batch call by call, a block for each. It gets one send per request, and
//! many requests at once. A node that is merely busy looks the same for a moment, so a small batch is tried now
//! and then, which such a node answers as fast as a single send.

use std::time::Duration;

/// A send that takes this much longer than two reads has waited for something.
const SLOW_SEND: Duration = Duration::from_millis(25);
/// After this many slow requests in a row, the node is suspected of serving sends one by one.
const SLOW_REQUESTS_TO_SUSPECT: u32 = 3;
/// The sends in a trial batch.
const TRIAL_CALLS: usize = 4;
/// The first and the longest time between two trials, which is also how long one that succeeds is believed.
const MIN_TRIAL_GAP: Duration = Duration::from_secs(1);
const MAX_TRIAL_GAP: Duration = Duration::from_secs(30);
/// The moving mean of a single send's time gives the latest send a weight of one in this many.
const MEAN_WEIGHT: u32 = 32;

/// The time from which a request counts as much slower than one that takes `usual`.
fn much_longer_than(usual: Duration) -> Duration {
    usual * 5 / 2
}

/// How sure it is that a node takes a block for each send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SerialSends {
    /// Nothing suggests it.
    None,
    /// Its requests are slow.
    Suspected,
    /// A trial has taken much longer than a single send.
    Shown,
}

#[derive(Debug, Default)]
pub(super) struct SendBatching {
    read_time: Duration,
    slow_requests: u32,
    is_serial: bool,
    /// Whether the last trial took as long as its sends would have taken one by one.
    has_failed_trial: bool,
    /// What the last trial took, if it showed that a request takes this long whatever its size.
    request_time: Option<Duration>,
    /// A moving mean of the time of one send.
    single_time: Duration,
    trial_gap: Duration,
    /// Nothing is tried or concluded before this time.
    settled_until: Duration,
}

impl SendBatching {
    pub(super) fn serial_sends(&self) -> SerialSends {
        match (self.is_serial, self.has_failed_trial) {
            (false, _) => SerialSends::None,
            (true, false) => SerialSends::Suspected,
            (true, true) => SerialSends::Shown,
        }
    }

    pub(super) fn note_read(&mut self, took: Duration) {
        self.read_time = took;
    }

    /// How many of `waiting` sends the next request carries.
    pub(super) fn take(&mut self, waiting: usize, now: Duration) -> usize {
        match self.is_serial {
            false => waiting,
            true if waiting < TRIAL_CALLS || now < self.settled_until => 1,
            true => {
                self.trial_gap = (self.trial_gap * 2).clamp(MIN_TRIAL_GAP, MAX_TRIAL_GAP);
                self.settled_until = now + self.trial_gap;
                TRIAL_CALLS
            }
        }
    }

    pub(super) fn note_send(&mut self, calls: usize, took: Duration, now: Duration) {
        let each = took.saturating_sub(self.read_time * 2) / calls.max(1) as u32;
        let is_slow =
            each >= SLOW_SEND && self.request_time.is_none_or(|usual| took > much_longer_than(usual));
        self.slow_requests = if is_slow { self.slow_requests.saturating_add(1) } else { 0 };
        if !self.is_serial {
            self.is_serial = self.slow_requests >= SLOW_REQUESTS_TO_SUSPECT && now >= self.settled_until;
            self.single_time = each;
        } else if calls == 1 {
            self.single_time = (self.single_time * (MEAN_WEIGHT - 1) + took) / MEAN_WEIGHT;
        } else if calls == TRIAL_CALLS {
            self.has_failed_trial = each >= SLOW_SEND && took >= much_longer_than(self.single_time);
            self.request_time = (!self.has_failed_trial).then_some(took);
            if !self.has_failed_trial {
                self.is_serial = false;
                self.settled_until = now + self.trial_gap;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sizes of 200 requests, 50 ms apart, to a node that takes `millis(calls)` for one.
    fn sizes(read_millis: u64, millis: fn(u64) -> u64) -> Vec<usize> {
        let mut batching = SendBatching::default();
        batching.note_read(Duration::from_millis(read_millis));
        let request = |step: u64| {
            let now = Duration::from_millis(step * 50);
            let calls = batching.take(if step < 3 { 1 } else { 50 }, now);
            batching.note_send(calls, Duration::from_millis(millis(calls as u64)), now);
            calls
        };
        (0..200).map(request).skip(3).collect()
    }

    #[test]
    fn only_a_node_that_takes_a_block_for_each_call_gets_them_one_by_one() {
        assert!(sizes(1, |calls| 250 * calls).iter().all(|calls| *calls <= TRIAL_CALLS));
        assert!(sizes(200, |calls| 200 + calls).iter().all(|calls| *calls == 50), "it is far away");
        assert!(sizes(1, |calls| 200 + calls)[1..].iter().all(|calls| *calls == 50), "it is busy");
        assert!(sizes(1, |_| 2_000)[1..].iter().all(|calls| *calls == 50), "any request takes 2 s");
    }
}
