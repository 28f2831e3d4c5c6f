//! The row that a scan produces for each block.

/// The figures of one block, which make one line of `per_block.csv`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockRow {
    /// The block's number.
    pub number: u64,
    /// The block's time, in Unix seconds.
    pub timestamp: u64,
    /// The number of transactions counted.
    pub tx_count: u64,
    /// The count of each [`TxType`](super::TxType). They sum to at most `tx_count`.
    pub types: [Option<u32>; 7],
    /// The header's gas used.
    pub gas_used: Option<u64>,
    /// The header's gas limit.
    pub gas_limit: Option<u64>,
    /// The header's base fee, in wei.
    pub base_fee: Option<u64>,
    /// The gas of each type, if all of it was measured.
    pub type_gas: Option<[u64; 7]>,
    /// The number of the block's transactions that the transaction cap left out.
    pub uncounted_tx: u64,
}
