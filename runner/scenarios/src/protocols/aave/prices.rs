//! The walk of the two prices. A move is announced, and is sent only once all that did not allow for it is mined.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedRwLockReadGuard, RwLock};

use crate::parts::Dice;

/// A feed, and the price that it is about to get.
pub(super) type Move = (usize, f64);

pub(super) struct Prices {
    /// How far from 1 a price may go.
    band: f64,
    state: Mutex<State>,
}

struct State {
    /// The latest that was announced.
    latest: [f64; 2],
    pending: Vec<Move>,
    /// Shared by the actions that were decided since the last announcement.
    epoch: Arc<RwLock<()>>,
}

impl Prices {
    pub(super) fn new(band: f64, latest: [f64; 2]) -> Self {
        Self { band, state: Mutex::new(State { latest, pending: Vec::new(), epoch: Arc::default() }) }
    }

    /// The moves that an action must allow for, and what it holds until it is mined.
    pub(super) fn observe(&self) -> (Vec<Move>, Option<OwnedRwLockReadGuard<()>>) {
        let state = self.state.lock();
        (state.pending.clone(), state.epoch.clone().try_read_owned().ok())
    }

    /// One move in five is a crash. The others drift back to 1.
    pub(super) async fn announce(&self, dice: &mut Dice) -> Move {
        let feed = dice.below(2);
        let is_crash = dice.percent(20);
        let draw = dice.share();
        let (price, earlier) = {
            let mut state = self.state.lock();
            let now = state.latest[feed];
            let low = 1.0 - self.band;
            let price = if is_crash {
                low + draw * self.band / 2.0
            } else {
                now + (1.0 - now) * 0.15 + now * 0.04 * (2.0 * draw - 1.0)
            };
            let price = price.clamp(low, 1.0 + self.band);
            state.latest[feed] = price;
            state.pending.push((feed, price));
            (price, std::mem::take(&mut state.epoch))
        };
        drop(earlier.write().await);
        (feed, price)
    }

    pub(super) fn conclude(&self, done: Move) {
        let pending = &mut self.state.lock().pending;
        pending.iter().position(|own| *own == done).map(|at| pending.remove(at));
    }
}
