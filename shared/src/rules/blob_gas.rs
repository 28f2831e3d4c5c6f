//! What a header's `blobGasUsed` counts.

use crate::gas;

/// The meaning of `blobGasUsed` on one chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlobGas {
    /// The block's blobs, as on Ethereum.
    #[default]
    Blobs,
    /// The gas that the transactions' data counts for against the gas limit, as on OP Stack from Jovian on.
    DataFootprint,
}

impl BlobGas {
    /// Learns from one header. A value that is not a multiple of one blob's gas cannot be counting blobs.
    pub fn observe(&mut self, blob_gas_used: u64) {
        if !blob_gas_used.is_multiple_of(gas::BLOB) {
            *self = Self::DataFootprint;
        }
    }

    /// The blobs of a block.
    pub fn blobs(self, blob_gas_used: u64) -> u64 {
        if self == Self::Blobs { blob_gas_used / gas::BLOB } else { 0 }
    }

    /// The data footprint of a block, on a chain that counts one.
    pub fn data_footprint(self, blob_gas_used: u64) -> Option<u64> {
        (self == Self::DataFootprint).then_some(blob_gas_used)
    }
}
