//! The types into which transactions are classified, and their envelopes.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What a transaction does. The discriminant is its index in [`TxType::ALL`] and in per-type arrays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TxType {
    /// No calldata and no token logs.
    EthTransfer,
    /// No recipient.
    ContractCreation,
    /// ERC-20 logs only. Swaps fall here too.
    Erc20Transfer,
    /// ERC-721 logs only.
    Erc721Transfer,
    /// ERC-1155 logs only.
    Erc1155Transfer,
    /// Token logs of two or more standards.
    MixedTokenActivity,
    /// Calldata and no token logs.
    OtherContractCall,
}

impl TxType {
    /// The seven types, in the order of every table and file.
    pub const ALL: [Self; 7] = [
        Self::EthTransfer,
        Self::ContractCreation,
        Self::Erc20Transfer,
        Self::Erc721Transfer,
        Self::Erc1155Transfer,
        Self::MixedTokenActivity,
        Self::OtherContractCall,
    ];

    /// The number of types, which is the length of every per-type array.
    pub(crate) const COUNT: usize = Self::ALL.len();

    /// The name in files, such as `erc20_transfer`.
    pub fn name(self) -> &'static str {
        match self {
            Self::EthTransfer => "eth_transfer",
            Self::ContractCreation => "contract_creation",
            Self::Erc20Transfer => "erc20_transfer",
            Self::Erc721Transfer => "erc721_transfer",
            Self::Erc1155Transfer => "erc1155_transfer",
            Self::MixedTokenActivity => "mixed_token_activity",
            Self::OtherContractCall => "other_contract_call",
        }
    }

    /// The name in charts, such as `ERC-20`.
    pub fn label(self) -> &'static str {
        match self {
            Self::EthTransfer => "ETH transfer",
            Self::ContractCreation => "Deployment",
            Self::Erc20Transfer => "ERC-20",
            Self::Erc721Transfer => "ERC-721",
            Self::Erc1155Transfer => "ERC-1155",
            Self::MixedTokenActivity => "Mixed tokens",
            Self::OtherContractCall => "Other call",
        }
    }
}

impl fmt::Display for TxType {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

/// How a transaction is encoded (EIP-2718).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Envelope {
    /// Type 0, or no type.
    Legacy,
    /// Type 2.
    Eip1559,
    /// Type 3 (EIP-4844).
    Blob,
    /// Type 4.
    Eip7702,
    /// Type 1 (EIP-2930), and the types of other chains.
    Other,
}

impl Envelope {
    pub(crate) fn of(type_byte: u64) -> Self {
        match type_byte {
            0 => Self::Legacy,
            2 => Self::Eip1559,
            3 => Self::Blob,
            4 => Self::Eip7702,
            _ => Self::Other,
        }
    }
}
