//! Limits the requests with sends that one node has at once, to what it turns out to allow.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::{sync::Notify, time::Instant};

/// The usual limit. Besu closes every connection above 80, and reads need some too.
pub(super) const USUAL_REQUESTS: usize = 64;
/// The limit for a sequencer that needs a request for each send. reth allows 500 connections.
pub(super) const MAX_REQUESTS: usize = 256;
/// With fewer requests than this, a closed connection is no sign of a limit.
const MANY_REQUESTS: usize = 4;
/// How long a limit that the node has shown is kept to.
const REMEMBERED_FOR: Duration = Duration::from_secs(60);

#[derive(Debug, Default)]
pub(super) struct RequestLimit {
    state: Mutex<State>,
    freed: Notify,
}

#[derive(Debug, Default)]
struct State {
    /// How many requests are under way.
    in_flight: usize,
    /// The limit that the node has shown, and when it did so.
    shown: Option<(usize, Instant)>,
}

/// Held while a request is under way.
pub(super) struct RequestPermit<'a>(&'a RequestLimit);

impl Drop for RequestPermit<'_> {
    fn drop(&mut self) {
        self.0.state.lock().in_flight -= 1;
        self.0.freed.notify_one();
    }
}

impl RequestLimit {
    /// Waits until fewer than `most` requests are under way, and fewer than the node allows.
    pub(super) async fn take(&self, most: usize) -> RequestPermit<'_> {
        loop {
            let freed = self.freed.notified();
            {
                let mut state = self.state.lock();
                let shown = state.shown.filter(|(_, at)| at.elapsed() < REMEMBERED_FOR);
                let limit = shown.map_or(most, |(shown, _)| shown.min(most));
                if state.in_flight < limit {
                    state.in_flight += 1;
                    if state.in_flight < limit {
                        self.freed.notify_one();
                    }
                    return RequestPermit(self);
                }
            }
            freed.await;
        }
    }

    /// The node has closed a connection without an answer. Returns whether the number of requests may explain that,
    /// in which case fewer are made from now on.
    pub(super) fn note_closed(&self) -> bool {
        let mut state = self.state.lock();
        let has_many = state.in_flight > MANY_REQUESTS;
        if has_many {
            state.shown = Some(((state.in_flight * 3 / 4).max(MANY_REQUESTS), Instant::now()));
        }
        has_many
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_connection_that_is_closed_among_many_lowers_the_limit() {
        let limit = RequestLimit::default();
        let take_all = || Vec::from_iter(std::iter::from_fn(|| limit.take(20).now_or_never()));
        assert!(!limit.note_closed());
        let held = take_all();
        assert!(held.len() == 20 && limit.note_closed());
        drop(held);
        assert_eq!(take_all().len(), 15);
    }
}
