//! The devnet that a plan is made for.

use crate::gas;

/// What the devnet allows, and how it is to be used. The default allows all that a plan may ask for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Target {
    /// The most gas of one transaction.
    pub tx_gas: u64,
    /// The most calldata of one transaction, in bytes.
    pub tx_bytes: u64,
    /// Whether any account holds the chain's coin. If none does, gas is free and no transaction can carry a value.
    pub has_coin: bool,
    /// Whether the devnet accepts blob transactions.
    pub has_blobs: bool,
    /// Whether the devnet accepts EIP-7702 transactions.
    pub has_set_code: bool,
    /// Whether the devnet prices storage as Amsterdam does.
    pub has_dear_storage: bool,
    /// Whether the devnet also prices accounts, code and calldata as Amsterdam does.
    pub is_amsterdam: bool,
    /// The lowest fee cap that stays above the base fee for the whole run, in gwei.
    pub least_cap: f64,
    /// The lowest tip that is sure to be mined, in gwei.
    pub least_tip: f64,
    /// How many slots pass between two blocks.
    pub slots_per_block: f64,
    /// The gas limit of a block.
    pub block_gas: u64,
    /// The factor by which the load will raise the base fee.
    pub fee_growth: f64,
    /// The size of the world, as a multiple of what the load needs. With 0 the plan has no world.
    pub world: f64,
    /// Whether the world is in the chain's state from the start, so that no set-up limits its size.
    pub is_world_preloaded: bool,
    /// How many slots will be measured, if that is known. Each gas band then has a whole number of transactions in them.
    pub window: Option<u32>,
}

impl Default for Target {
    fn default() -> Self {
        Self {
            tx_gas: gas::TX_CAP,
            tx_bytes: crate::world::Band::MAX_CALLDATA as u64,
            has_coin: true,
            has_blobs: true,
            has_set_code: true,
            has_dear_storage: false,
            is_amsterdam: false,
            least_cap: 0.0,
            least_tip: 0.0,
            slots_per_block: 1.0,
            block_gas: u64::MAX,
            fee_growth: 1.0,
            world: 1.0,
            is_world_preloaded: false,
            window: None,
        }
    }
}
