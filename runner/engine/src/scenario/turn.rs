//! The paced loop, as a scenario sees it.

use reprise_shared::text::excerpt;

use super::{Context, results::MAX_ERROR_CHARS};
use crate::{Pending, Tx, Wallet, WalletChoice, lane::CountedOutcome};

impl Context {
    /// Ends the set-up, and waits until all scenarios of the run have ended theirs.
    /// [`Self::next_turn`] does this by itself.
    pub async fn start(&self) {
        self.spammer.start().await;
    }

    /// Waits until the throughput and the pending limit allow one more transaction.
    /// `None` once the count or the time is reached.
    pub async fn next_turn(&self) -> Option<Turn> {
        let index = self.spammer.next_turn().await?;
        Some(Turn { context: self.clone(), index })
    }
}

/// The right to send one transaction. It counts against the pending limit until it is used or dropped.
///
/// For several transactions per turn, keep the turn while awaiting [`Context::send`].
#[derive(Debug)]
pub struct Turn {
    context: Context,
    index: u64,
}

impl Turn {
    /// Its number, from 0. Shards have none in common.
    pub fn index(&self) -> u64 {
        self.index
    }

    /// The wallet whose turn it is: the index modulo their number.
    pub fn wallet(&self) -> &Wallet {
        self.context.wallet(WalletChoice::ByIndex(self.index))
    }

    /// Sends from [`Self::wallet`].
    pub fn send(self, tx: Tx) -> Pending {
        self.context.send(self.wallet(), tx)
    }

    /// Sends from another wallet.
    pub fn send_from(self, wallet: &Wallet, tx: Tx) -> Pending {
        self.context.send(wallet, tx)
    }

    /// Ends a turn that was used for [`Context::send_raw`], and counts it as a probe.
    pub fn probed(self) {
        self.context.spammer.results.lock().probes += 1;
    }

    /// Counts a failed attempt, for a transaction that could not be built.
    pub fn fail(self, cause: &str) {
        let now = self.context.core().outbox.now();
        let cause = excerpt(cause, MAX_ERROR_CHARS);
        let mut stats = self.context.spammer.lane.stats();
        stats.open(now);
        stats.end(CountedOutcome::Failed, now);
        if stats.note_error("scenario", &cause) {
            tracing::warn!("{}: {cause}", self.context.name());
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let lane = &self.context.spammer.lane;
        lane.stats().held_turns -= 1;
        lane.freed.notify_waiters();
    }
}
