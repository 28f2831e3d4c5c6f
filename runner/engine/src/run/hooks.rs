//! Tells a run's hooks of its start, its blocks and its end.

use std::{sync::Arc, time::Duration};

use super::figures;
use crate::{
    Event,
    run_state::{RunState, Spammer},
};

/// How often the journal is checked for new blocks.
const CHECK_INTERVAL: Duration = Duration::from_millis(50);

impl RunState {
    fn notify_hooks(&self, event: Event) {
        for hook in &self.options.hooks {
            hook.notify(event);
        }
    }

    pub(super) fn notify_start(&self, block: u64, spammers: &[Arc<Spammer>]) {
        let scenarios: Vec<_> = spammers.iter().map(|spammer| spammer.lane.name.clone()).collect();
        self.notify_hooks(Event::Started {
            chain_id: self.core.clients.chain_id,
            block,
            scenarios: &scenarios,
        });
    }

    /// Runs `driving`, which ends with the run, and meanwhile tells the hooks of each block. Then it gives them the
    /// report.
    pub(super) async fn with_hooks(&self, spammers: &[Arc<Spammer>], driving: impl Future<Output = ()>) {
        if self.options.hooks.is_empty() {
            return driving.await;
        }
        let mut last_notified = None;
        let following = async {
            loop {
                tokio::time::sleep(CHECK_INTERVAL).await;
                self.notify_blocks(&mut last_notified);
            }
        };
        tokio::select! { () = driving => {}, () = following => {} }
        self.notify_blocks(&mut last_notified);
        let report = figures::report(self, spammers);
        futures_util::future::join_all(self.options.hooks.iter().map(|hook| hook.finish(&report))).await;
    }

    fn notify_blocks(&self, last_notified: &mut Option<u64>) {
        let Some(start) = *self.start.borrow() else { return };
        let latest = last_notified.get_or_insert(start.block);
        for block in &self.core.journal.blocks_after(*latest) {
            self.notify_hooks(Event::Block(block));
            *latest = block.number;
        }
    }
}
