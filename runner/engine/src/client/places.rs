//! Limits the requests with sends that one node has at once, to what it turns out to allow.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::{sync::Notify, time::Instant};

/// The usual limit. Besu closes every connection above 80, and reads need some too.
pub(super) const USUAL_PLACES: usize = 64;
/// The limit for a sequencer that needs a request for each send. reth allows 500 connections.
pub(super) const MOST_PLACES: usize = 256;
/// With fewer requests than this, a closed connection is no sign of a limit.
const CROWD: usize = 4;
/// How long a limit that the node has shown is kept to.
const REMEMBERED: Duration = Duration::from_secs(60);

#[derive(Debug, Default)]
pub(super) struct Places {
    state: Mutex<State>,
    freed: Notify,
}

#[derive(Debug, Default)]
struct State {
    taken: usize,
    /// The limit that the node has shown, and when.
    shown: Option<(usize, Instant)>,
}

/// Held while a request is under way.
pub(super) struct Place<'a>(&'a Places);

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.0.state.lock().taken -= 1;
        self.0.freed.notify_one();
    }
}

impl Places {
    /// Waits until fewer than `most` are taken, and fewer than the node allows.
    pub(super) async fn take(&self, most: usize) -> Place<'_> {
        loop {
            let freed = self.freed.notified();
            {
                let mut state = self.state.lock();
                let shown = state.shown.filter(|(_, at)| at.elapsed() < REMEMBERED);
                let limit = shown.map_or(most, |(shown, _)| shown.min(most));
                if state.taken < limit {
                    state.taken += 1;
                    if state.taken < limit {
                        self.freed.notify_one();
                    }
                    return Place(self);
                }
            }
            freed.await;
        }
    }

    /// The node has closed a connection without an answer. Returns whether the number of requests may explain that,
    /// in which case fewer are made from now on.
    pub(super) fn note_closed(&self) -> bool {
        let mut state = self.state.lock();
        let is_crowded = state.taken > CROWD;
        if is_crowded {
            state.shown = Some(((state.taken * 3 / 4).max(CROWD), Instant::now()));
        }
        is_crowded
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_connection_that_is_closed_in_a_crowd_lowers_the_limit() {
        let places = Places::default();
        let take_all = || Vec::from_iter(std::iter::from_fn(|| places.take(20).now_or_never()));
        assert!(!places.note_closed());
        let held = take_all();
        assert!(held.len() == 20 && places.note_closed());
        drop(held);
        assert_eq!(take_all().len(), 15);
    }
}
