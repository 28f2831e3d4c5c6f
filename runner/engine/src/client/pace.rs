//! Learns whether a node answers a send at once, or only once it has sequenced it.
//!
//! A sequencer of the second kind serves a batch call by call, a block for each. It gets one send per request, and
//! many requests at once. A node that is merely busy looks the same for a moment, so a small batch is tried now
//! and then, which such a node answers as fast as a single send.

use std::time::Duration;

/// A send that takes this much longer than two reads has waited for something.
const SLOW_SEND: Duration = Duration::from_millis(25);
/// This many slow requests in a row show it.
const EVIDENCE: u32 = 3;
const TRIAL_CALLS: usize = 4;
/// The first and the longest time between two trials, which is also how long one that succeeds is believed.
const MIN_TRIAL_GAP: Duration = Duration::from_secs(1);
const MAX_TRIAL_GAP: Duration = Duration::from_secs(30);

/// How sure it is that a node takes a block for each send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Seriality {
    None,
    /// Its requests are slow.
    Suspected,
    /// A trial has taken much longer than a single send.
    Shown,
}

#[derive(Debug, Default)]
pub(super) struct Pace {
    read_time: Duration,
    slow_requests: u32,
    is_serial: bool,
    /// The last trial took as long as its sends would have one by one.
    has_failed_trial: bool,
    /// What the last trial took, if it showed that a request takes this long whatever its size.
    request_time: Option<Duration>,
    /// A moving mean of the time of one send.
    single_time: Duration,
    trial_gap: Duration,
    /// Nothing is tried or concluded before this.
    settled_until: Duration,
}

impl Pace {
    pub(super) fn seriality(&self) -> Seriality {
        match (self.is_serial, self.has_failed_trial) {
            (false, _) => Seriality::None,
            (true, false) => Seriality::Suspected,
            (true, true) => Seriality::Shown,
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
        let is_slow = each >= SLOW_SEND && self.request_time.is_none_or(|usual| took > usual * 5 / 2);
        self.slow_requests = if is_slow { self.slow_requests.saturating_add(1) } else { 0 };
        if !self.is_serial {
            self.is_serial = self.slow_requests >= EVIDENCE && now >= self.settled_until;
            self.single_time = each;
        } else if calls == 1 {
            self.single_time = (self.single_time * 31 + took) / 32;
        } else if calls == TRIAL_CALLS {
            self.has_failed_trial = each >= SLOW_SEND && took >= self.single_time * 5 / 2;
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
        let mut pace = Pace::default();
        pace.note_read(Duration::from_millis(read_millis));
        let request = |step: u64| {
            let now = Duration::from_millis(step * 50);
            let calls = pace.take(if step < 3 { 1 } else { 50 }, now);
            pace.note_send(calls, Duration::from_millis(millis(calls as u64)), now);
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
