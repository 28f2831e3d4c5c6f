//! Detects a chain whose receipts show the gas that was charged, and not the gas that was used.

use serde::{Deserialize, Serialize};

use crate::{classify::ClassifiedTx, gas, text::percent};

/// In a smaller sample, all transactions might have exact gas estimates by chance.
const MIN_SAMPLE: u64 = 20;
/// A chain charges the whole limit if this share of the receipts shows exactly the limit.
const WHOLE_LIMIT_SHARE: f64 = 0.95;
/// A chain charges at least half the limit if this share of the receipts shows exactly half.
const HALF_LIMIT_SHARE: f64 = 0.3;

/// Compares the gas in receipts with the gas limit. It counts only successful transactions whose limit is above that
/// of a plain transfer.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct GasChargeTally {
    all: u64,
    /// The receipts that show the whole limit, which is what Monad charges.
    whole_limit: u64,
    /// The receipts that show half the limit, which is the least that Ethermint chains and Avalanche charge.
    half_limit: u64,
    below_half: u64,
    above_half: u64,
}

impl GasChargeTally {
    pub(super) fn add(&mut self, tx: &ClassifiedTx) {
        let Some(execution) = &tx.execution else { return };
        let Some(limit) = tx.gas_limit else { return };
        if tx.is_system || execution.estimated || execution.failed == Some(true) || limit <= gas::TX {
            return;
        }
        self.all += 1;
        self.whole_limit += u64::from(execution.gas == limit);
        if execution.gas < limit / 2 {
            self.below_half += 1;
        } else if execution.gas > limit.div_ceil(2) {
            self.above_half += 1;
        } else {
            self.half_limit += 1;
        }
    }

    pub(super) fn warning(self) -> Option<String> {
        if self.all < MIN_SAMPLE {
            return None;
        }
        let whole_share = self.whole_limit as f64 / self.all as f64;
        let half_share = self.half_limit as f64 / self.all as f64;
        // One kind of transaction may use half its limit by chance. Half is a minimum charge only if other
        // transactions show more, and none shows less.
        let is_half_a_minimum = self.below_half == 0 && self.above_half > 0;
        if whole_share >= WHOLE_LIMIT_SHARE {
            Some(warning(whole_share, "their gas limit"))
        } else if is_half_a_minimum && half_share >= HALF_LIMIT_SHARE {
            Some(warning(half_share, "half their gas limit"))
        } else {
            None
        }
    }
}

fn warning(share: f64, charged: &str) -> String {
    format!(
        "The receipts of {} of the successful calls show exactly {charged}. On a chain that charges by the limit, gas is \
         not work done, so a replay makes a node do more than the source chain did.",
        percent(share)
    )
}
