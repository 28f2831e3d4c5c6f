//! Which of a list of calls are settled, and which must be sent again.

use std::{collections::VecDeque, time::Duration};

use super::{Answer, ErrorKind, NodeError};

/// A node that asks for a longer wait than this has, in effect, no quota left.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(300);
/// The pause after a call's first unknown error. It doubles with each further one.
const FIRST_UNKNOWN_PAUSE: Duration = Duration::from_millis(100);

/// A call's result, `None` for `null`; or a refusal that concerns this call only.
pub(crate) type Outcome<R> = Result<Option<R>, NodeError>;

pub(super) struct Checklist<R> {
    outcomes: Vec<Outcome<R>>,
    open: VecDeque<usize>,
    unknown_errors: Vec<u32>,
    unknown_tries: u32,
    /// The calls ask for blocks or receipts, and whoever asks knows how long to wait for one that is absent.
    takes_absence: bool,
}

/// What one reply asks of the client.
#[derive(Default)]
pub(super) struct Round {
    pub(super) made_progress: bool,
    pub(super) too_large: bool,
    /// A rate limit or an outage.
    pub(super) overload: Option<NodeError>,
    pub(super) unknown_pause: Option<Duration>,
}

impl<R> Checklist<R> {
    /// A call is settled with its error after `unknown_tries` errors of unknown meaning.
    pub(super) fn new(calls: usize, unknown_tries: u32, takes_absence: bool) -> Self {
        let outcomes = (0..calls).map(|_| Ok(None)).collect();
        Self {
            outcomes,
            open: (0..calls).collect(),
            unknown_errors: vec![0; calls],
            unknown_tries,
            takes_absence,
        }
    }

    pub(super) fn is_settled(&self) -> bool {
        self.open.is_empty()
    }

    /// The indexes of up to `most` calls to send.
    pub(super) fn take(&mut self, most: usize) -> Vec<usize> {
        self.open.drain(..most.min(self.open.len())).collect()
    }

    pub(super) fn put_back(&mut self, batch: &[usize]) {
        self.open.extend(batch);
    }

    /// # Errors
    /// With a refusal after which no call will succeed.
    pub(super) fn record(&mut self, batch: &[usize], answers: Vec<Answer<R>>) -> Result<Round, NodeError> {
        let mut round = Round::default();
        for (&i, answer) in batch.iter().zip(answers) {
            let outcome = match answer {
                Answer::Value(value) => Some(Ok(Some(value))),
                Answer::Null => Some(Ok(None)),
                Answer::Missing => None,
                Answer::Error(error) => match error.kind() {
                    ErrorKind::Quota | ErrorKind::Denied => return Err(error),
                    _ if error.retry_after > Some(MAX_RETRY_AFTER) => return Err(error),
                    _ if self.takes_absence && error.is_absence() => Some(Err(error)),
                    ErrorKind::TooLarge if batch.len() > 1 => {
                        round.too_large = true;
                        None
                    }
                    ErrorKind::RateLimited | ErrorKind::Transient => {
                        round.overload = Some(error);
                        None
                    }
                    _ if self.may_pass(&error) && self.unknown_errors[i] + 1 < self.unknown_tries => {
                        let pause = FIRST_UNKNOWN_PAUSE * (1 << self.unknown_errors[i]);
                        round.unknown_pause = round.unknown_pause.max(Some(pause));
                        self.unknown_errors[i] += 1;
                        None
                    }
                    _ => Some(Err(error)),
                },
            };
            round.made_progress |= outcome.is_some();
            match outcome {
                Some(outcome) => self.outcomes[i] = outcome,
                None => self.open.push_back(i),
            }
        }
        Ok(round)
    }

    /// Whether another try may get another answer. One block or receipt cannot be asked for in parts, so words
    /// about its range or size are more likely from a backend of a load balancer that lags.
    fn may_pass(&self, error: &NodeError) -> bool {
        match error.kind() {
            ErrorKind::Other => true,
            ErrorKind::TooLarge | ErrorKind::Execution => {
                self.takes_absence && error.http_status != Some(413)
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
    fn a_block_that_is_refused_in_any_words_is_asked_for_again_and_a_range_of_logs_is_not() {
        let is_asked_again = |is_block: bool, words: &str| {
            let mut checklist = Checklist::<()>::new(1, 2, is_block);
            let batch = checklist.take(1);
            checklist.record(&batch, vec![Answer::Error(NodeError::plain(200, words))]).unwrap();
            !checklist.is_settled()
        };
        for words in ["not in the served range", "something new"] {
            assert!(is_asked_again(true, words), "{words}");
        }
        assert!(!is_asked_again(false, "block range is too large"));
    }
}
