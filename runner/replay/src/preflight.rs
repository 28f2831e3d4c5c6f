//! Decides, before anything is spent, whether a devnet can carry a load and what has to change if it cannot.

use std::time::Duration;

use reprise_engine::{ChainInfo, MIN_SLOT};
use reprise_shared::{
    plan::Target,
    text::{compact, significant},
};

pub(crate) const GWEI: f64 = 1e9;
/// Transactions fill at most this share of a block, since they do not pack it to its last gas.
const MAX_FILL: f64 = 0.9;
/// The base fee of an anvil that Reprise starts is steady when its blocks are this full.
const ANVIL_TARGET_FILL: f64 = 0.5;
/// The target number of blobs in a block from Prague on (EIP-7691).
const TARGET_BLOBS_PER_BLOCK: f64 = 6.0;
/// The most blobs that a block takes, as a multiple of its target (EIP-7691).
const MAX_BLOBS_OVER_TARGET: f64 = 1.5;
/// A rising base fee is followed up to this. Beyond it, the wallets need more ETH than devnet accounts hold.
const MAX_BASE_FEE_GWEI: f64 = 250.0;
/// Fee caps leave room for the base fee to rise by this factor.
const BASE_FEE_HEADROOM: f64 = 2.0;
/// A transaction uses at most this share of the node's cap on its fee, since gas limits are rounded up.
const FEE_CAP_SHARE: f64 = 0.9;
pub(crate) const ON_DEMAND_WARNING: &str = "The devnet made no block while it was idle, so it seems to mine on demand. Such a node \
    makes a block of whatever has arrived, so the size of its blocks, their conflicts and their fill say nothing about \
    the traffic or the node. Give it a block period: --dev.period for geth, --block-time for anvil, --dev.block-time for reth.";

/// How a devnet should make its blocks.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct BlockSettings {
    /// The time between two blocks.
    pub interval: Duration,
    /// The gas limit of a block.
    pub gas_limit: f64,
}

/// What a replay asks of the devnet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    /// The mean gas in a slot.
    pub(crate) gas: f64,
    /// The mean number of blobs in a slot.
    pub(crate) blobs: f64,
    /// The load of the busiest slot, as a multiple of the mean.
    pub(crate) peak: f64,
    pub(crate) slots: u32,
}

impl Demand {
    /// The blocks of a devnet that carries this load with steady fees.
    pub(crate) fn block_settings(&self, slot: Duration) -> BlockSettings {
        let blocks_per_slot = (self.blobs / TARGET_BLOBS_PER_BLOCK).ceil().max(1.0);
        let interval = slot.div_f64(blocks_per_slot).max(MIN_SLOT);
        let gas_per_block = self.gas * interval.div_duration_f64(slot);
        let headroom = self.peak.max(1.0 / ANVIL_TARGET_FILL);
        BlockSettings { interval, gas_limit: gas_per_block * headroom / MAX_FILL }
    }
}

/// How a load is played on one devnet.
#[derive(Debug)]
pub(crate) struct Fit {
    pub(crate) slot: Duration,
    pub(crate) target: Target,
    /// A sentence that says why the slot was made longer, if it was.
    pub(crate) slot_change: Option<String>,
    /// What will go wrong and could not be helped.
    pub(crate) warnings: Vec<String>,
}

/// The load on each block, at one length of the slot.
struct BlockLoad {
    /// The gas of a block, as a share of its limit.
    gas_fill: f64,
    /// The blobs of a block, as a share of their limit.
    blob_fill: f64,
    /// The base fee at the end of the run.
    final_base_fee_gwei: f64,
}

impl BlockLoad {
    fn of(demand: &Demand, chain: &ChainInfo, slot: Duration) -> Self {
        // A node that mines on demand makes as many blocks as the load needs.
        let slots_per_block = chain.block_interval.map_or(0.0, |interval| interval.div_duration_f64(slot));
        let gas_fill = demand.gas * slots_per_block / chain.gas_limit as f64;
        let fee_growth_per_block = chain.base_fee_rule.rise(gas_fill);
        // What does not fit fills further blocks after the last slot.
        let blocks = f64::from(demand.slots) / slots_per_block * gas_fill.max(1.0);
        let final_base_fee = match chain.base_fee {
            Some(wei) => wei.max(1) as f64 * fee_growth_per_block.powf(blocks),
            None => chain.gas_price as f64,
        };
        let blob_fill =
            if chain.max_blobs > 0 { demand.blobs * slots_per_block / chain.max_blobs as f64 } else { 0.0 };
        Self { gas_fill, blob_fill, final_base_fee_gwei: final_base_fee / GWEI }
    }

    /// Says why the devnet cannot carry this load, or returns `None` if it can.
    fn overload(&self, chain: &ChainInfo) -> Option<String> {
        let gas = compact(self.gas_fill * chain.gas_limit as f64);
        let limit = compact(chain.gas_limit as f64);
        if self.gas_fill > MAX_FILL {
            Some(format!("The load is {gas} gas per block, and the devnet's gas limit is {limit}"))
        } else if self.final_base_fee_gwei > highest_base_fee_gwei(chain) {
            let rule = chain.base_fee_rule;
            Some(format!(
                "The load is {gas} gas per block, so far above the devnet's gas target of {}{} that the base fee \
                 would pass {} gwei",
                compact(rule.target() * chain.gas_limit as f64),
                if rule.is_assumed() { ", if that is half its limit as on Ethereum," } else { "" },
                compact(highest_base_fee_gwei(chain))
            ))
        } else if self.blob_fill > 1.0 {
            let blobs = significant(self.blob_fill * chain.max_blobs as f64, 3);
            Some(format!("The load is {blobs} blobs per block, and the devnet takes {}", chain.max_blobs))
        } else {
            None
        }
    }

    /// The slot, in whole blocks, at which this load leaves the fees steady. `slot` is the present one.
    fn steady_slot(&self, chain: &ChainInfo, slot: Duration, block_interval: Duration) -> Duration {
        let gas_over_target = self.gas_fill / chain.base_fee_rule.target().min(MAX_FILL);
        let blobs_over_target = self.blob_fill * MAX_BLOBS_OVER_TARGET;
        let blocks = (slot.div_duration_f64(block_interval) * gas_over_target.max(blobs_over_target)).ceil();
        Duration::from_millis((block_interval.as_secs_f64() * blocks * 1e3).round() as u64)
    }
}

/// The base fee now, or the gas price on a chain that has no base fee.
pub(crate) fn current_fee_gwei(chain: &ChainInfo) -> f64 {
    chain.base_fee.unwrap_or(chain.gas_price) as f64 / GWEI
}

fn highest_base_fee_gwei(chain: &ChainInfo) -> f64 {
    MAX_BASE_FEE_GWEI.max(BASE_FEE_HEADROOM * current_fee_gwei(chain))
}

/// With `may_stretch`, the slot is made longer until the load fits. Without it, the user has chosen the pace, perhaps
/// to find the devnet's limit, so an overload only gets a warning.
pub(crate) fn fit(demand: &Demand, chain: &ChainInfo, mut slot: Duration, may_stretch: bool) -> Fit {
    let mut slot_change = None;
    let mut warnings = Vec::new();
    let load = BlockLoad::of(demand, chain, slot);
    match (chain.block_interval, load.overload(chain)) {
        (None, _) => warnings.push(ON_DEMAND_WARNING.to_owned()),
        (Some(_), None) => {}
        (Some(block_interval), Some(overload)) => {
            let longer_slot = load.steady_slot(chain, slot, block_interval);
            let from = significant(slot.as_secs_f64(), 3);
            let to = significant(longer_slot.as_secs_f64(), 3);
            if may_stretch {
                slot_change = Some(format!("{overload}, so a slot lasts {to} s in place of {from} s."));
                slot = longer_slot;
            } else {
                warnings.push(format!(
                    "{overload}, so it will not keep up. Raise that limit, lower --scale, or pass --slot-duration {to}s."
                ));
            }
        }
    }
    let final_fee_gwei =
        BlockLoad::of(demand, chain, slot).final_base_fee_gwei.min(highest_base_fee_gwei(chain));
    let mut target = target(chain, slot, final_fee_gwei);
    target.window = Some(demand.slots);
    Fit { slot, target, slot_change, warnings }
}

/// The limits that `chain` sets for a plan whose load takes the base fee to `final_fee_gwei`.
pub(crate) fn target(chain: &ChainInfo, slot: Duration, final_fee_gwei: f64) -> Target {
    let mut target = Target::default();
    target.tx_gas = target.tx_gas.min((chain.gas_limit as f64 * MAX_FILL) as u64);
    target.has_blobs = chain.max_blobs > 0;
    target.has_set_code = chain.has_set_code;
    target.tx_bytes = chain.max_calldata.unwrap_or(target.tx_bytes);
    target.has_coin = !chain.is_coinless;
    target.has_dear_storage = chain.has_dear_storage;
    target.is_amsterdam = chain.has_dear_accounts;
    target.least_tip = chain.tip.unwrap_or(0) as f64 / GWEI;
    target.least_cap = BASE_FEE_HEADROOM * final_fee_gwei + target.least_tip;
    if let Some(wei) = chain.max_tx_fee {
        let affordable_gas = wei as f64 * FEE_CAP_SHARE / (target.least_cap.ceil().max(1.0) * GWEI);
        target.tx_gas = target.tx_gas.min(affordable_gas as u64);
    }
    target.fee_growth =
        chain.base_fee.map_or(1.0, |wei| (final_fee_gwei * GWEI / wei.max(1) as f64).max(1.0));
    target.block_gas = chain.gas_limit;
    target.slots_per_block = chain.block_interval.map_or(1.0, |interval| interval.div_duration_f64(slot));
    target
}

#[cfg(test)]
mod tests {
    use super::*;

    const SLOT: Duration = Duration::from_secs(12);

    fn chain(gas_limit: u64) -> ChainInfo {
        let mut chain = ChainInfo::default();
        chain.gas_limit = gas_limit;
        chain.block_interval = Some(SLOT);
        chain.base_fee = Some(1_000_000_000);
        chain.max_blobs = 9;
        chain
    }

    fn demand(gas: f64, blobs: f64) -> Demand {
        Demand { gas, blobs, peak: 1.0, slots: 40 }
    }

    #[test]
    fn a_load_that_fits_changes_nothing() {
        let fit = fit(&demand(15e6, 3.0), &chain(30_000_000), SLOT, true);
        assert_eq!(
            (fit.slot, fit.slot_change, fit.warnings.len(), fit.target.least_cap),
            (SLOT, None, 0, 2.0)
        );
    }

    #[test]
    fn the_cap_covers_the_rise_of_the_base_fee() {
        // Three quarters full is 6.25 % a block, and 1.0625^40 is 11.3.
        let fit = fit(&demand(15e6, 0.0), &chain(20_000_000), SLOT, true);
        assert_eq!((fit.slot, fit.target.least_cap.round()), (SLOT, 23.0));
    }

    #[test]
    fn the_cap_covers_the_blocks_that_a_backlog_fills() {
        // Ten slots fill twenty blocks, and 1.125^20 is 10.5.
        let fit = fit(&Demand { slots: 10, ..demand(60e6, 0.0) }, &chain(30_000_000), SLOT, false);
        assert_eq!(fit.target.least_cap.round(), 21.0);
    }

    #[test]
    fn too_much_gas_or_too_many_blobs_stretch_the_slot_to_whole_blocks() {
        for (demand, blocks) in
            [(demand(40e6, 0.0), 3), (demand(1e6, 12.0), 2), (Demand { slots: 400, ..demand(20e6, 0.0) }, 2)]
        {
            let fit = fit(&demand, &chain(30_000_000), SLOT, true);
            assert_eq!((fit.slot, fit.slot_change.is_some(), fit.warnings.len()), (SLOT * blocks, true, 0));
        }
    }

    #[test]
    fn a_pace_that_the_user_chose_stands_with_a_warning() {
        let fit = fit(&demand(40e6, 0.0), &chain(30_000_000), SLOT, false);
        assert_eq!((fit.slot, fit.slot_change), (SLOT, None));
        assert!(
            fit.warnings[0].contains("40M gas per block") && fit.warnings[0].contains("--slot-duration 36s")
        );
    }

    #[test]
    fn a_node_that_mines_on_demand_has_no_limit_per_slot() {
        let mut chain = chain(30_000_000);
        chain.block_interval = None;
        let fit = fit(&demand(400e6, 50.0), &chain, SLOT, true);
        assert_eq!((fit.slot, fit.target.least_cap), (SLOT, 2.0));
        assert_eq!(fit.warnings, [ON_DEMAND_WARNING]);
    }

    #[test]
    fn a_fee_that_never_rises_lengthens_no_slot() {
        let mut chain = chain(24_000_000);
        chain.base_fee_rule = reprise_shared::rules::BaseFeeRule::FIXED;
        assert_eq!(fit(&Demand { slots: 400, ..demand(20e6, 0.0) }, &chain, SLOT, true).slot_change, None);
    }

    #[test]
    fn no_transaction_passes_the_nodes_cap_on_its_fee() {
        let mut chain = chain(60_000_000);
        chain.max_tx_fee = Some(10_u128.pow(18));
        chain.tip = Some(148_000_000_000);
        assert_eq!(fit(&demand(1e6, 0.0), &chain, SLOT, true).target.tx_gas, 6_000_000);
    }
}
