//! The settings of a scan that a profile records.

use serde::{Deserialize, Serialize};

/// The settings that affect a scan's result, as opposed to only its speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Selection {
    /// Scan one block in this many, from the start of the range.
    pub sample_every: u64,
    /// Stop after exactly this many transactions, in block order.
    pub tx_cap: Option<u64>,
    /// Find token transactions by their logs, and read only their receipts.
    pub dual_pass: bool,
    /// Count calldata sent to an account without code as a plain transfer.
    pub check_contracts: bool,
    /// Trace the transactions. All blocks of a short range are traced, and some runs of blocks in a long one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub traces: bool,
}

impl Default for Selection {
    fn default() -> Self {
        Self { sample_every: 1, tx_cap: None, dual_pass: false, check_contracts: false, traces: false }
    }
}
