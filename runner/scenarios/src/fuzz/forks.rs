//! Follows a chain through its forks while a fuzzer runs.

use reprise_engine::{ChainRules, Context, Error};

/// How many blocks pass before the chain is probed again.
const RECHECK_BLOCKS: u64 = 32;

#[derive(Clone, Copy, Debug)]
pub(super) struct ForkWatch {
    rules: ChainRules,
    /// The block from which the chain is due to be probed again.
    next_check: u64,
}

impl ForkWatch {
    pub(super) async fn start(context: &Context) -> Result<Self, Error> {
        let next_check = context.block_number() + RECHECK_BLOCKS;
        Ok(Self { rules: context.rules().await?, next_check })
    }

    pub(super) fn rules(&self) -> ChainRules {
        self.rules
    }

    /// Switches to later rules if the chain has forked by now. It never switches back, because a failed probe looks like
    /// an earlier fork.
    pub(super) async fn refresh(&mut self, context: &Context) {
        let block = context.block_number();
        if block < self.next_check {
            return;
        }
        let probed = context.rules_since(self.next_check).await;
        self.next_check = block + RECHECK_BLOCKS;
        match probed {
            Ok(rules) if self.is_outdated_by(&rules) => {
                tracing::info!("{}: from block {block} on the rules are {}'s", context.name(), rules.fork);
                self.rules = rules;
            }
            Ok(_) => {}
            Err(error) => context.note_error("upkeep", &error.to_string()),
        }
    }

    fn is_outdated_by(&self, rules: &ChainRules) -> bool {
        rules.fork > self.rules.fork
            || (rules.gas.has_expensive_storage() && !self.rules.gas.has_expensive_storage())
    }
}
