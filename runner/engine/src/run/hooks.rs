//! Tells a run's hooks of its start, its blocks and its end.

use std::{sync::Arc, time::Duration};

use super::figures;
use crate::{
    Event,
    stage::{Spammer, Stage},
};

const LOOK_EVERY: Duration = Duration::from_millis(50);

impl Stage {
    fn tell(&self, event: Event) {
        self.options.hooks.iter().for_each(|hook| hook.notify(event));
    }

    pub(super) fn tell_start(&self, block: u64, spammers: &[Arc<Spammer>]) {
        let scenarios: Vec<_> = spammers.iter().map(|spammer| spammer.lane.name.clone()).collect();
        self.tell(Event::Started { chain_id: self.core.clients.chain_id, block, scenarios: &scenarios });
    }

    /// Runs `driving`, which ends with the run.
    pub(super) async fn with_hooks(&self, spammers: &[Arc<Spammer>], driving: impl Future<Output = ()>) {
        if self.options.hooks.is_empty() {
            return driving.await;
        }
        let mut told = None;
        let following = async {
            loop {
                tokio::time::sleep(LOOK_EVERY).await;
                self.tell_blocks(&mut told);
            }
        };
        tokio::select! { () = driving => {}, () = following => {} }
        self.tell_blocks(&mut told);
        let report = figures::report(self, spammers);
        futures_util::future::join_all(self.options.hooks.iter().map(|hook| hook.finish(&report))).await;
    }

    fn tell_blocks(&self, told: &mut Option<u64>) {
        let Some(start) = *self.start.borrow() else { return };
        let latest = told.get_or_insert(start.block);
        for block in &self.core.journal.blocks_after(*latest) {
            self.tell(Event::Block(block));
            *latest = block.number;
        }
    }
}
