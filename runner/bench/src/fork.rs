//! The rules that blocks can be recorded under, and the Engine API methods that go with each.

use std::{fmt, str::FromStr};

use reprise_shared::{
    gas,
    rules::{self, BlobLimits, ChainRules},
};
use serde::{Deserialize, Serialize};

/// The size limit of an encoded block from Osaka on (EIP-7934).
const OSAKA_BLOCK_BYTES: u64 = 8_388_608;

/// A fork of Ethereum or of the OP Stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fork {
    /// Ethereum from March 2024.
    Cancun,
    /// Ethereum from May 2025.
    Prague,
    /// Ethereum from December 2025.
    Osaka,
    /// The OP Stack on Cancun's EVM.
    Holocene,
    /// The OP Stack on Prague's EVM.
    Isthmus,
    /// Isthmus with a minimum base fee and a limit on a block's data.
    Jovian,
}

impl Fork {
    const ALL: [Self; 6] =
        [Self::Cancun, Self::Prague, Self::Osaka, Self::Holocene, Self::Isthmus, Self::Jovian];

    /// Returns whether this is a fork of the OP Stack.
    pub fn is_op(self) -> bool {
        matches!(self, Self::Holocene | Self::Isthmus | Self::Jovian)
    }

    /// Returns the Ethereum fork whose EVM this fork uses.
    pub(crate) fn evm(self) -> rules::Fork {
        match self {
            Self::Cancun | Self::Holocene => rules::Fork::Cancun,
            Self::Prague | Self::Isthmus | Self::Jovian => rules::Fork::Prague,
            Self::Osaka => rules::Fork::Osaka,
        }
    }

    pub(crate) fn has_prague(self) -> bool {
        self.evm() >= rules::Fork::Prague
    }

    pub(crate) fn rules(self, block_gas_limit: u64) -> ChainRules {
        let mut rules = ChainRules::osaka(block_gas_limit);
        rules.fork = self.evm();
        rules.has_set_code = self.has_prague();
        rules.blobs = match self {
            Self::Cancun => BlobLimits::CANCUN,
            Self::Prague | Self::Osaka => BlobLimits::PRAGUE,
            Self::Holocene | Self::Isthmus | Self::Jovian => BlobLimits::NONE,
        };
        if !self.has_prague() {
            rules.gas.zero_byte_floor = gas::ZERO_BYTE;
            rules.gas.nonzero_byte_floor = gas::NONZERO_BYTE;
        }
        rules
    }

    pub(crate) fn max_block_bytes(self) -> Option<u64> {
        (self == Self::Osaka).then_some(OSAKA_BLOCK_BYTES)
    }

    pub(crate) fn new_payload_method(self) -> &'static str {
        if self.has_prague() { "engine_newPayloadV4" } else { "engine_newPayloadV3" }
    }
}

impl fmt::Display for Fork {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl FromStr for Fork {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let named = Self::ALL.into_iter().find(|fork| fork.to_string().eq_ignore_ascii_case(name));
        named.ok_or("expected cancun, prague or osaka, or for the OP Stack holocene, isthmus or jovian")
    }
}
