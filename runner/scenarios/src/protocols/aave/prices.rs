//! The random walk of the two prices.
//!
//! A price move could make pending actions revert. So it is first announced, after which new actions allow for it, and
//! it is sent only when all earlier actions have been mined.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedRwLockReadGuard, RwLock};

use crate::common::SeededRng;

/// The share of its distance from 1 that a price recovers in an ordinary move.
const RECOVERY: f64 = 0.15;
/// The largest random change in an ordinary move, as a share of the price.
const NOISE: f64 = 0.04;

/// A price that a feed is about to get.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct PriceMove {
    pub(super) feed: usize,
    pub(super) price: f64,
}

pub(super) struct Prices {
    /// How far from 1 a price may go.
    band: f64,
    state: Mutex<PriceState>,
}

struct PriceState {
    /// The latest announced price of each feed.
    latest: [f64; 2],
    pending: Vec<PriceMove>,
    /// Every action that was decided since the last announcement holds this for reading until it is mined.
    epoch: Arc<RwLock<()>>,
}

impl Prices {
    pub(super) fn new(band: f64, latest: [f64; 2]) -> Self {
        Self { band, state: Mutex::new(PriceState { latest, pending: Vec::new(), epoch: Arc::default() }) }
    }

    /// Returns the moves that a new action must allow for, and a guard that it must hold until it is mined.
    pub(super) fn observe(&self) -> (Vec<PriceMove>, Option<OwnedRwLockReadGuard<()>>) {
        let state = self.state.lock();
        (state.pending.clone(), state.epoch.clone().try_read_owned().ok())
    }

    /// Draws a move, and waits until it can be sent. One in five is a crash, and the others drift back towards 1.
    pub(super) async fn announce(&self, rng: &mut SeededRng) -> PriceMove {
        let feed = rng.below(2);
        let is_crash = rng.percent(20);
        let draw = rng.share();
        let (price, earlier) = {
            let mut state = self.state.lock();
            let now = state.latest[feed];
            let low = 1.0 - self.band;
            let price = if is_crash {
                low + draw * self.band / 2.0
            } else {
                now + (1.0 - now) * RECOVERY + now * NOISE * (2.0 * draw - 1.0)
            };
            let price = price.clamp(low, 1.0 + self.band);
            state.latest[feed] = price;
            state.pending.push(PriceMove { feed, price });
            (price, std::mem::take(&mut state.epoch))
        };
        drop(earlier.write().await);
        PriceMove { feed, price }
    }

    /// Forgets a move whose transaction has ended.
    pub(super) fn conclude(&self, done: PriceMove) {
        let pending = &mut self.state.lock().pending;
        if let Some(index) = pending.iter().position(|other| *other == done) {
            pending.remove(index);
        }
    }
}
