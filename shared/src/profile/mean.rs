//! A running mean.

use serde::{Deserialize, Serialize};

/// The mean of the values that are known. The sum is an integer, so the order of the values does not matter.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Mean {
    sum: u128,
    count: u64,
}

impl Mean {
    pub(super) fn add(&mut self, value: Option<impl Into<u128>>) {
        if let Some(value) = value {
            self.sum = self.sum.saturating_add(value.into());
            self.count += 1;
        }
    }

    pub(super) fn get(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum as f64 / self.count as f64)
    }

    /// The mean of amounts in wei, rounded to a whole wei and expressed in gwei.
    pub(super) fn gwei(self) -> Option<f64> {
        self.get().map(|wei| wei.round() / 1e9)
    }
}
