//! The contents of `recording.json`.

use alloy_primitives::{Address, B256};
use reprise_shared::{
    mix::Mix,
    state::{SourceState, StateFacts, StateSize},
    text::counted,
};
use reprise_world::{World, WorldSpec};
use serde::{Deserialize, Serialize};

use crate::{Error, Fork};

/// The version that this build writes. It reads this one and all earlier ones.
pub(crate) const FORMAT_VERSION: u32 = 1;

/// What a recording holds, and how it was made.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Manifest {
    pub(crate) format_version: u32,
    /// The rules that its blocks follow.
    pub fork: Fork,
    /// The chain that its transactions are signed for.
    pub chain_id: u64,
    /// The block on the first line. The blocks before the first measured one are the set-up and the warm-up.
    pub start_block: u64,
    /// The first measured block.
    pub first_block: u64,
    /// The last measured block, which is on the last line.
    pub last_block: u64,
    /// The SHA-256 of the fork, the measured range and all user transactions. It does not depend on which client
    /// built the blocks.
    pub traffic_hash: B256,
    pub(crate) genesis_hash: B256,
    /// The head that a node must have before the first line.
    pub(crate) parent_hash: B256,
    pub(crate) last_block_hash: B256,
    pub(crate) payloads_sha256: B256,
    /// The version of the client that built the blocks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub built_by: Option<String>,
    /// The seed that the traffic was generated from.
    pub seed: u64,
    /// The traffic of a block, as a multiple of the traffic of a source block.
    pub scale: f64,
    /// The profile that the recording copies.
    pub source: SourceProfile,
    /// The gas of the measured blocks.
    pub gas: u64,
    /// The number of user transactions in the measured blocks.
    pub transactions: u64,
    /// The transactions of the warm-up and the measured blocks whose outcome was not the planned one.
    pub unplanned: Unplanned,
    /// Sentences that say where the traffic was changed to fit the chain's rules.
    pub changes: Vec<String>,
    /// Sentences that say what was assumed or left out.
    pub notes: Vec<String>,
    /// How the measured blocks compare with the source. It is absent if they could not be scanned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fidelity: Option<Fidelity>,
    pub(crate) state: StateRecipe,
}

impl Manifest {
    /// How many blocks are measured.
    pub fn measured_blocks(&self) -> u64 {
        self.last_block - self.first_block + 1
    }

    /// Returns the size of the recording's state, together with the source's.
    pub fn state_facts(&self) -> StateFacts {
        self.state.facts()
    }

    /// Returns whether the recording's state has this size.
    pub fn has_state_of(&self, size: StateSize) -> bool {
        let facts = self.state_facts();
        facts.generated.entries() == size.entries(facts.source)
    }
}

/// The profile that a recording was made from.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SourceProfile {
    /// A description of the profile's chain and range of blocks.
    pub caption: String,
    /// Set if a mix has changed its traffic.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mix: Option<Mix>,
    /// The source's gas per second, after the mix and before the scale. It is absent if the profile lacks gas or
    /// timestamps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gas_per_second: Option<f64>,
}

/// Transactions that reverted although they were to succeed, or the other way round.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Unplanned {
    /// The number of such transactions.
    pub count: u64,
    /// The first few of them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub examples: Vec<String>,
}

impl Unplanned {
    /// Describes these transactions in a sentence, or returns `None` if there are none.
    pub fn sentence(&self) -> Option<String> {
        (self.count > 0).then(|| {
            format!(
                "{} did not end as planned: {}.",
                counted(self.count, "transaction"),
                self.examples.join(", ")
            )
        })
    }
}

/// How close a recording came to its source.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fidelity {
    /// Whether every measure that both sides have is within its tolerance.
    pub within_tolerance: bool,
    /// The outcome of the comparison, in one sentence.
    pub verdict: String,
    /// Each measure by its name, as `fidelity.json` has it. A slot is one block.
    pub measures: serde_json::Value,
}

/// Everything that is needed to generate the state that the traffic starts from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StateRecipe {
    pub(crate) place: StateLocation,
    /// Wallet `i` has the key `SHA-256("reprise recording" ‖ start_block ‖ i)`, with both numbers as 8 bytes, big-endian.
    pub(crate) wallets: u64,
    pub(crate) wallet_ether: u64,
    #[serde(rename = "founder")]
    pub(crate) factory: Address,
    pub(crate) world: WorldSpec,
    /// The gas limit of the genesis, if Reprise has made the genesis.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) gas_limit: Option<u64>,
    /// The world's size beside the source's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) size: Option<StateFacts>,
}

/// Where the world and the wallets are created.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum StateLocation {
    Genesis,
    /// In block 1, which is loaded into a node's database after a genesis without accounts.
    Database,
    /// By transactions in the first blocks. These fund the wallets, and install the world unless the chain already
    /// has it.
    FirstBlocks,
}

impl StateRecipe {
    /// A limit that guards against a damaged manifest. No plan needs nearly as many wallets.
    pub(super) const MAX_WALLETS: u64 = 10_000_000;

    pub(crate) fn world(&self) -> Result<World, Error> {
        World::new(self.world.clone(), self.factory)
            .map_err(|error| Error::Unsupported(format!("in the description of the world, {error}")))
    }

    pub(crate) fn facts(&self) -> StateFacts {
        self.size.unwrap_or_else(|| StateFacts::new(self.world.counts(), &SourceState::mainnet()))
    }
}
