//! Identifies the contracts of a world.

/// A new contract has this nonce (EIP-161), so its first `CREATE` uses it.
pub(crate) const FIRST_NONCE: u32 = 1;

/// One of a world's contracts, identified by its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Contract {
    /// A contract with unique bytecode. Those with an index below [`crate::WorldSize::hot_contracts`] are hot.
    Distinct(u32),
    /// A contract with the same bytecode as the first distinct contract.
    Clone(u32),
}

impl Contract {
    /// Returns the nonce that the contract's factory has when it creates the contract.
    ///
    /// The main factory spends its first nonce on creating the clone factory.
    pub(crate) fn creation_nonce(self) -> u32 {
        match self {
            Self::Distinct(index) => FIRST_NONCE + 1 + index,
            Self::Clone(index) => FIRST_NONCE + index,
        }
    }

    /// Returns the index of the distinct contract whose bytecode this contract has.
    pub(crate) fn code_index(self) -> u32 {
        match self {
            Self::Distinct(index) => index,
            Self::Clone(_) => 0,
        }
    }
}
