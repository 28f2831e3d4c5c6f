//! Watching and changing what the scenarios of a run do.

use std::{fmt::Debug, sync::Arc};

use alloy_primitives::Address;
use futures_util::future::BoxFuture;

use crate::{
    Receipt, Tx,
    report::{BlockRecord, Report},
};

/// Sees every scenario of a run, from the end of its set-up. A run without hooks pays nothing for them.
pub trait Hook: Debug + Send + Sync {
    /// May change a transaction before it gets a nonce.
    ///
    /// # Errors
    /// An error vetoes the transaction, and gives the reason. The transaction then counts as no attempt, and its
    /// outcome is that it failed.
    fn before_transaction(&self, _scenario: &str, _from: Address, _tx: &mut Tx) -> Result<(), String> {
        Ok(())
    }

    /// Receives an event. It is called under the engine's locks, so it must return at once and must not call the
    /// engine.
    fn notify(&self, _event: Event) {}

    /// Receives the final report. This is the last call, and the run finishes once it has returned.
    fn finish(&self, _report: &Report) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }
}

/// What a [`Hook`] is told. `scenario` is the spammer's name.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields say no more than their variants")]
pub enum Event<'a> {
    /// The set-up is over at this block, and these spammers start.
    Started { chain_id: u64, block: u64, scenarios: &'a [String] },
    /// A transaction was mined. A reorg does not tell it again.
    Receipt { scenario: &'a str, receipt: &'a Receipt },
    /// The chain has a new block.
    Block(&'a BlockRecord),
    /// An error by the report's kinds, or of the kind `scenario` for one that ended a spammer.
    Error { scenario: &'a str, kind: &'a str, message: &'a str },
}

/// A run's hooks, for one spammer.
#[derive(Clone, Debug, Default)]
pub(crate) struct SpammerHooks {
    pub(crate) scenario: String,
    pub(crate) hooks: Vec<Arc<dyn Hook>>,
}

impl SpammerHooks {
    pub(crate) fn notify_receipt(&self, receipt: &Receipt) {
        for hook in &self.hooks {
            hook.notify(Event::Receipt { scenario: &self.scenario, receipt });
        }
    }

    pub(crate) fn notify_error(&self, kind: &str, message: &str) {
        for hook in &self.hooks {
            hook.notify(Event::Error { scenario: &self.scenario, kind, message });
        }
    }
}
