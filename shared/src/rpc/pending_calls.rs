//! Tracks which of a list of calls have their final outcome, and which must be sent again.

use std::{collections::VecDeque, time::Duration};

use super::{Answer, ErrorKind, HTTP_TOO_LARGE, NodeError};

/// A node that asks for a longer wait than this has, in effect, no quota left.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(300);
/// The pause after a call's first unknown error. It doubles with each further one.
const FIRST_UNKNOWN_PAUSE: Duration = Duration::from_millis(100);

/// A call's result, which is `None` for `null`, or an error that concerns only this call.
pub(crate) type Outcome<R> = Result<Option<R>, NodeError>;

pub(super) struct PendingCalls<R> {
    outcomes: Vec<Outcome<R>>,
    /// The indexes of the calls that are waiting to be sent.
    queue: VecDeque<usize>,
    /// For each call, the number of errors of unknown meaning that it has had.
    unknown_errors: Vec<u32>,
    max_unknown_errors: u32,
    /// Whether the calls ask for blocks or receipts. "Not found" is then a final outcome, because the caller knows
    /// how long to wait for them.
    asks_for_chain_data: bool,
}

/// What the client must know about one reply in order to pace the next request.
#[derive(Default)]
pub(super) struct ReplySummary {
    /// Whether any call got its final outcome.
    pub(super) made_progress: bool,
    pub(super) batch_too_large: bool,
    /// A rate limit or an outage.
    pub(super) overload: Option<NodeError>,
    /// How long to wait before retrying the calls that had an unknown error.
    pub(super) retry_pause: Option<Duration>,
}

impl<R> PendingCalls<R> {
    /// Starts with all calls queued. A call fails for good after `max_unknown_errors` errors of unknown meaning.
    pub(super) fn new(calls: usize, max_unknown_errors: u32, asks_for_chain_data: bool) -> Self {
        Self {
            outcomes: (0..calls).map(|_| Ok(None)).collect(),
            queue: (0..calls).collect(),
            unknown_errors: vec![0; calls],
            max_unknown_errors,
            asks_for_chain_data,
        }
    }

    pub(super) fn is_done(&self) -> bool {
        self.queue.is_empty()
    }

    /// Removes up to `max_calls` calls from the queue, and returns their indexes.
    pub(super) fn take(&mut self, max_calls: usize) -> Vec<usize> {
        self.queue.drain(..max_calls.min(self.queue.len())).collect()
    }

    pub(super) fn put_back(&mut self, batch: &[usize]) {
        self.queue.extend(batch);
    }

    /// Stores the final outcomes among `answers`, and queues the other calls of `batch` again.
    ///
    /// # Errors
    /// Returns an error after which no call can succeed, such as a spent quota.
    pub(super) fn record(
        &mut self,
        batch: &[usize],
        answers: Vec<Answer<R>>,
    ) -> Result<ReplySummary, NodeError> {
        let mut summary = ReplySummary::default();
        for (&index, answer) in batch.iter().zip(answers) {
            let final_outcome = match answer {
                Answer::Value(value) => Some(Ok(Some(value))),
                Answer::Null => Some(Ok(None)),
                Answer::Missing => None,
                Answer::Error(error) => match error.kind() {
                    ErrorKind::Quota | ErrorKind::Denied => return Err(error),
                    _ if error.retry_after > Some(MAX_RETRY_AFTER) => return Err(error),
                    _ if self.asks_for_chain_data && error.is_absence() => Some(Err(error)),
                    ErrorKind::TooLarge if batch.len() > 1 => {
                        summary.batch_too_large = true;
                        None
                    }
                    ErrorKind::RateLimited | ErrorKind::Transient => {
                        summary.overload = Some(error);
                        None
                    }
                    _ if self.may_be_temporary(&error) && self.has_tries_left(index) => {
                        let pause = FIRST_UNKNOWN_PAUSE * (1 << self.unknown_errors[index]);
                        summary.retry_pause = summary.retry_pause.max(Some(pause));
                        self.unknown_errors[index] += 1;
                        None
                    }
                    _ => Some(Err(error)),
                },
            };
            summary.made_progress |= final_outcome.is_some();
            match final_outcome {
                Some(outcome) => self.outcomes[index] = outcome,
                None => self.queue.push_back(index),
            }
        }
        Ok(summary)
    }

    fn has_tries_left(&self, index: usize) -> bool {
        self.unknown_errors[index] + 1 < self.max_unknown_errors
    }

    /// Whether a retry may get a different answer. A single block or receipt cannot be requested in parts, so an
    /// error about its range or size most likely comes from a lagging backend behind a load balancer.
    fn may_be_temporary(&self, error: &NodeError) -> bool {
        match error.kind() {
            ErrorKind::Other => true,
            ErrorKind::TooLarge | ErrorKind::Execution => {
                self.asks_for_chain_data && error.http_status != Some(HTTP_TOO_LARGE)
            }
            _ => false,
        }
    }

    pub(super) fn into_outcomes(self) -> Vec<Outcome<R>> {
        self.outcomes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_that_is_refused_with_any_message_is_asked_for_again_and_a_range_of_logs_is_not() {
        let is_asked_again = |is_block: bool, message: &str| {
            let mut pending = PendingCalls::<()>::new(1, 2, is_block);
            let batch = pending.take(1);
            pending.record(&batch, vec![Answer::Error(NodeError::plain(200, message))]).unwrap();
            !pending.is_done()
        };
        for message in ["not in the served range", "something new"] {
            assert!(is_asked_again(true, message), "{message}");
        }
        assert!(!is_asked_again(false, "block range is too large"));
    }
}
