//! State that one wallet's transactions change in order, such as the nonces of its contracts.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use reprise_engine::{Outcome, Pending};
use tokio::sync::{Mutex, MutexGuard, RwLock};

/// It is counted ahead of the chain while all goes well, and is read from the chain again after any mishap.
pub(crate) struct Tracked<T> {
    state: Mutex<Option<T>>,
    /// Each pending transaction shares it.
    flight: RwLock<()>,
    is_spoilt: AtomicBool,
}

impl<T> Tracked<T> {
    pub(crate) fn new(state: Option<T>) -> Self {
        Self { state: state.into(), flight: RwLock::new(()), is_spoilt: false.into() }
    }

    /// `None` if it must be read from the chain. Nothing is pending then.
    pub(crate) async fn lock(&self) -> MutexGuard<'_, Option<T>> {
        let mut state = self.state.lock().await;
        if self.is_spoilt.load(Relaxed) {
            let _landed = self.flight.write().await;
            self.is_spoilt.store(false, Relaxed);
            *state = None;
        }
        state
    }

    /// For state that was counted on, and then nothing was sent.
    pub(crate) fn spoil(&self) {
        self.is_spoilt.store(true, Relaxed);
    }

    /// Waits for transactions that were sent under `state`, which it gives back.
    pub(crate) async fn follow(&self, state: MutexGuard<'_, Option<T>>, sent: Vec<Pending>) {
        let _flying = self.flight.read().await;
        drop(state);
        for pending in sent {
            let is_well = matches!(pending.await, Outcome::Confirmed(receipt) if receipt.is_known());
            self.is_spoilt.fetch_or(!is_well, Relaxed);
        }
    }
}
