//! Notices a chain whose receipts show the gas that was charged, not the gas that was used.

use serde::{Deserialize, Serialize};

use crate::{classify::Facts, gas, text::percent};

/// Fewer transactions may all have been estimated to the gas.
const MIN_SAMPLE: u64 = 20;

/// Counts the successful transactions whose limit is not that of a plain transfer.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Charging {
    all: u64,
    /// As Monad charges.
    whole_limit: u64,
    /// The least that Ethermint chains and Avalanche charge.
    half_limit: u64,
    below_half: u64,
    above_half: u64,
}

impl Charging {
    pub(super) fn add(&mut self, tx: &Facts) {
        let measured =
            tx.execution.as_ref().filter(|own| !own.estimated && own.failed != Some(true) && !tx.is_system);
        if let Some((execution, limit)) = measured.zip(tx.gas_limit).filter(|(_, limit)| *limit > gas::TX) {
            self.all += 1;
            self.whole_limit += u64::from(execution.gas == limit);
            self.half_limit += u64::from([limit / 2, limit.div_ceil(2)].contains(&execution.gas));
            self.below_half += u64::from(execution.gas < limit / 2);
            self.above_half += u64::from(execution.gas > limit.div_ceil(2));
        }
    }

    pub(super) fn warning(self) -> Option<String> {
        // One kind of transaction may happen to use half. It is a floor if others use more, and none less.
        let floored = if self.below_half == 0 && self.above_half > 0 { self.half_limit } else { 0 };
        let shares = [(self.whole_limit, 0.95, "their gas limit"), (floored, 0.3, "half their gas limit")];
        let share = |count: u64| count as f64 / self.all as f64;
        let (count, _, what) =
            shares.into_iter().find(|(count, least, _)| self.all >= MIN_SAMPLE && share(*count) >= *least)?;
        Some(format!(
            "The receipts of {} of the successful calls show exactly {what}. On a chain that charges by the limit, gas is \
             not work done, and a copy asks more of a node than the source did.",
            percent(share(count))
        ))
    }
}
