//! State that one wallet's transactions change in order, such as the nonces of its contracts.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use reprise_engine::{Outcome, Pending};
use tokio::sync::{Mutex, MutexGuard, RwLock};

/// State that is updated when a transaction is sent, on the assumption that it will succeed. If one does not, the state
/// is discarded, and must be read from the chain again.
pub(crate) struct PredictedState<T> {
    state: Mutex<Option<T>>,
    /// Every pending transaction holds this for reading, so taking it for writing waits until none is pending.
    in_flight: RwLock<()>,
    is_invalid: AtomicBool,
}

impl<T> PredictedState<T> {
    pub(crate) fn new(state: Option<T>) -> Self {
        Self { state: state.into(), in_flight: RwLock::new(()), is_invalid: false.into() }
    }

    /// Locks the state. It is `None` if it must be read from the chain, and no transaction is pending in that case.
    pub(crate) async fn lock(&self) -> MutexGuard<'_, Option<T>> {
        let mut state = self.state.lock().await;
        if self.is_invalid.load(Relaxed) {
            let _none_pending = self.in_flight.write().await;
            self.is_invalid.store(false, Relaxed);
            *state = None;
        }
        state
    }

    /// Discards the state. This is for a caller that has changed it, and then could not send the transaction.
    pub(crate) fn invalidate(&self) {
        self.is_invalid.store(true, Relaxed);
    }

    /// Unlocks `state`, and waits for the transactions that were `sent` under that lock.
    pub(crate) async fn follow(&self, state: MutexGuard<'_, Option<T>>, sent: Vec<Pending>) {
        let _pending = self.in_flight.read().await;
        drop(state);
        for pending in sent {
            let has_succeeded = matches!(pending.await, Outcome::Confirmed(receipt) if receipt.is_known());
            self.is_invalid.fetch_or(!has_succeeded, Relaxed);
        }
    }
}
