//! The transactions of one entry, as the mean transaction of each gas band.

use crate::work::{Precompile, Work};

/// What kind of transaction a band has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TxForm {
    /// ETH to an account without code.
    Transfer,
    /// ETH to a contract, without calldata.
    Payment,
    /// A call with calldata.
    #[default]
    Call,
    /// A contract creation.
    Deploy,
}

/// The kinds of logs that are told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogKind {
    /// An ERC-20 `Transfer`.
    Erc20,
    /// An ERC-721 `Transfer`.
    Erc721,
    /// An ERC-1155 `TransferSingle`.
    Erc1155,
    /// Any other log.
    Other,
}

impl LogKind {
    /// In the order of [`Band::logs`].
    pub const ALL: [Self; 4] = [Self::Erc20, Self::Erc721, Self::Erc1155, Self::Other];
}

/// A precompile, and the size of the input that it is called with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PrecompileUse {
    /// The precompile that is called.
    pub precompile: Precompile,
    /// The size of the input, which is [`Self::MAX_INPUT`] at most.
    pub input_bytes: usize,
}

impl PrecompileUse {
    /// The longest input, whose length a program gives in 12 bits.
    pub const MAX_INPUT: usize = 4_000;
}

/// The mean transaction of one gas band.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// Its share of the entry's transactions. The shares add up to 1.
    pub share: f64,
    /// What kind of transaction it is.
    pub form: TxForm,
    /// Gas used.
    pub gas: f64,
    /// Bytes of calldata or init code.
    pub calldata_bytes: f64,
    /// The zero bytes among them.
    pub zero_bytes: f64,
    /// Logs, by [`LogKind`].
    pub logs: [f64; LogKind::ALL.len()],
    /// The bytes of data of each log that is not a token transfer.
    pub log_bytes: f64,
    /// EIP-7702 authorizations.
    pub authorizations: f64,
    /// What it makes a node do, apart from calls to precompiles.
    pub work: Work,
    /// The calls to each of [`Traffic::precompiles`].
    pub precompile_calls: Vec<f64>,
}

impl Band {
    /// The most gas of a transaction (EIP-7825).
    pub const MAX_GAS: f64 = crate::gas::TX_CAP as f64;
    /// The most calldata. Pools take transactions of up to 128 KiB.
    pub const MAX_CALLDATA: f64 = 120_000.0;

    /// The standard charge for its calldata.
    pub fn calldata_gas(&self) -> u64 {
        let zeros = self.zero_bytes * crate::gas::ZERO_BYTE as f64;
        let others = (self.calldata_bytes - self.zero_bytes) * crate::gas::NONZERO_BYTE as f64;
        (zeros + others) as u64
    }
}

/// The transactions of one entry.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Traffic {
    /// The gas bands. There is at least one.
    pub bands: Vec<Band>,
    /// Whether the transactions revert at their end.
    pub fails: bool,
    /// The share of legacy transactions (type 0).
    pub legacy_share: f64,
    /// The share of transactions with an access list (type 1).
    pub access_list_share: f64,
    /// The precompiles that the bands call.
    pub precompiles: Vec<PrecompileUse>,
    /// Transactions per slot. With 0 they are sent as fast as possible.
    pub per_slot: f64,
    /// How many slots' transactions share a block.
    pub slots_per_block: f64,
}

impl Traffic {
    /// `per_slot` successful transactions of type 2, with one slot to a block.
    pub fn new(bands: Vec<Band>, per_slot: f64) -> Self {
        Self {
            bands,
            fails: false,
            legacy_share: 0.0,
            access_list_share: 0.0,
            precompiles: Vec::new(),
            per_slot,
            slots_per_block: 1.0,
        }
    }

    /// Transactions per block.
    pub fn per_block(&self) -> f64 {
        self.per_slot * self.slots_per_block
    }

    /// The mean of `amount` over all its transactions.
    pub fn mean(&self, amount: impl Fn(&Band) -> f64) -> f64 {
        self.bands.iter().map(|band| band.share * amount(band)).sum()
    }

    /// The gas of its heaviest band.
    pub fn max_gas(&self) -> f64 {
        self.bands.iter().map(|band| band.gas).fold(0.0, f64::max)
    }
}
