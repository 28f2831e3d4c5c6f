//! What the scanner hands to the profile for each block.

use alloy_primitives::B256;

use super::BlockRow;
use crate::{classify::ClassifiedTx, state::StateSample, trace::TracedTx, wire::BlockAnomaly};

/// A fetched block whose transactions have been classified.
#[derive(Debug)]
pub(crate) struct ScannedBlock {
    /// A row with only the number, the gas and the base fee from the header.
    pub(crate) header: BlockRow,
    pub(crate) seconds: Option<u64>,
    pub(crate) hash: Option<B256>,
    pub(crate) parent: Option<B256>,
    /// Each anomaly of the block, with a detail for its warning.
    pub(crate) anomalies: Vec<(BlockAnomaly, String)>,
    pub(crate) transactions: Vec<ClassifiedTx>,
    /// The traces of the user transactions, or the reason why there are none. `None` if none were requested.
    pub(crate) traces: Option<Result<Vec<TracedTx>, String>>,
    /// Only the last blocks of a scan with traces have a sample of the state.
    pub(crate) state: Option<StateSample>,
}
