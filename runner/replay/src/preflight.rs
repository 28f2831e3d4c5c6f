//! Decides, before anything is spent, whether a devnet can carry a load and what has to give way.

use std::time::Duration;

use reprise_engine::{MIN_SLOT, Survey};
use reprise_shared::{
    plan::Target,
    text::{compact, significant},
};

pub(crate) const GWEI: f64 = 1e9;
/// Transactions do not pack a block to its last gas.
const MAX_FILL: f64 = 0.9;
/// The fill at which the base fee of an anvil of our own is steady.
const ANVIL_TARGET: f64 = 0.5;
/// A rising base fee is followed up to this many gwei. Beyond it, funding needs more than devnet accounts hold.
const MAX_BASE_FEE: f64 = 250.0;
/// Transactions leave this share of the node's cap on their fee unused, for gas limits that are rounded up.
const FEE_CAP_SHARE: f64 = 0.9;
pub(crate) const ON_DEMAND: &str = "The devnet made no block while it was idle, so it seems to mine on demand. Such a node \
    makes a block of whatever has arrived, so the size of its blocks, their conflicts and their fill say nothing about \
    the traffic or the node. Give it a block period: --dev.period for geth, --block-time for anvil, --dev.block-time for reth.";

/// What a replay asks of the devnet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    /// Per slot, on average.
    pub(crate) gas: f64,
    pub(crate) blobs: f64,
    /// The busiest slot over the mean.
    pub(crate) peak: f64,
    pub(crate) slots: u32,
}

impl Demand {
    /// The block interval and the gas limit of a devnet that carries it with steady fees.
    pub(crate) fn comfortable_blocks(&self, slot: Duration) -> (Duration, f64) {
        /// The target number of blobs in a block from Prague on (EIP-7691).
        const BLOBS_PER_BLOCK: f64 = 6.0;
        let interval = slot.div_f64((self.blobs / BLOBS_PER_BLOCK).ceil().max(1.0)).max(MIN_SLOT);
        let gas = self.gas * interval.div_duration_f64(slot);
        (interval, gas * self.peak.max(1.0 / ANVIL_TARGET) / MAX_FILL)
    }
}

#[derive(Debug)]
pub(crate) struct Fit {
    pub(crate) slot: Duration,
    pub(crate) target: Target,
    /// The slot's change, if it was changed.
    pub(crate) change: Option<String>,
    /// What will go wrong and could not be helped.
    pub(crate) warnings: Vec<String>,
}

/// The load on each block at one length of slot.
struct Strain {
    /// Shares of the block's gas limit and of its most blobs.
    fill: f64,
    blob_fill: f64,
    /// In gwei, at the end of the run.
    base_fee: f64,
}

impl Strain {
    fn of(demand: &Demand, chain: &Survey, slot: Duration) -> Self {
        // A node that mines on demand makes as many blocks as the load needs.
        let slots_per_block = chain.block_interval.map_or(0.0, |interval| interval.div_duration_f64(slot));
        let fill = demand.gas * slots_per_block / chain.gas_limit as f64;
        let growth = chain.base_fee_rule.rise(fill);
        // What does not fit fills further blocks after the last slot.
        let blocks = f64::from(demand.slots) / slots_per_block * fill.max(1.0);
        let base_fee = match chain.base_fee {
            Some(wei) => wei.max(1) as f64 * growth.powf(blocks),
            None => chain.gas_price as f64,
        };
        let blob_fill =
            if chain.max_blobs > 0 { demand.blobs * slots_per_block / chain.max_blobs as f64 } else { 0.0 };
        Self { fill, blob_fill, base_fee: base_fee / GWEI }
    }

    /// Why the devnet cannot carry it.
    fn excess(&self, chain: &Survey) -> Option<String> {
        let gas = compact(self.fill * chain.gas_limit as f64);
        let limit = compact(chain.gas_limit as f64);
        if self.fill > MAX_FILL {
            Some(format!("The load is {gas} gas per block, and the devnet's gas limit is {limit}"))
        } else if self.base_fee > highest_base_fee(chain) {
            let rule = chain.base_fee_rule;
            Some(format!(
                "The load is {gas} gas per block, so far above the devnet's gas target of {}{} that the base fee \
                 would pass {} gwei",
                compact(rule.target() * chain.gas_limit as f64),
                if rule.is_assumed() { ", if that is half its limit as on Ethereum," } else { "" },
                compact(highest_base_fee(chain))
            ))
        } else if self.blob_fill > 1.0 {
            let blobs = significant(self.blob_fill * chain.max_blobs as f64, 3);
            Some(format!("The load is {blobs} blobs per block, and the devnet takes {}", chain.max_blobs))
        } else {
            None
        }
    }

    /// How many times longer a slot must be for steady fees.
    fn stretch(&self, chain: &Survey) -> f64 {
        (self.fill / chain.base_fee_rule.target().min(MAX_FILL)).max(self.blob_fill * 1.5)
    }
}

fn highest_base_fee(chain: &Survey) -> f64 {
    MAX_BASE_FEE.max(2.0 * chain.base_fee.unwrap_or(chain.gas_price) as f64 / GWEI)
}

/// With `may_stretch`, slots are made longer until the load fits. Without, the user has chosen the pace,
/// perhaps to find the devnet's limit, and it stands.
pub(crate) fn fit(demand: &Demand, chain: &Survey, mut slot: Duration, may_stretch: bool) -> Fit {
    let mut change = None;
    let mut warnings = Vec::new();
    let strain = Strain::of(demand, chain, slot);
    if let (Some(excess), Some(interval)) = (strain.excess(chain), chain.block_interval) {
        let blocks = (slot.div_duration_f64(interval) * strain.stretch(chain)).ceil();
        let longer = Duration::from_millis((interval.as_secs_f64() * blocks * 1e3).round() as u64);
        let [from, to] = [slot, longer].map(|slot| significant(slot.as_secs_f64(), 3));
        if may_stretch {
            change = Some(format!("{excess}, so a slot lasts {to} s in place of {from} s."));
            slot = longer;
        } else {
            warnings.push(format!(
                "{excess}, so it will not keep up. Raise that limit, lower --scale, or pass --slot-duration {to}s."
            ));
        }
    }
    warnings.extend(chain.block_interval.is_none().then(|| ON_DEMAND.to_owned()));
    let last_fee = Strain::of(demand, chain, slot).base_fee.min(highest_base_fee(chain));
    let mut target = target(chain, slot, last_fee);
    target.window = Some(demand.slots);
    Fit { slot, target, change, warnings }
}

/// What `chain` allows a load that takes its base fee to `last_fee` gwei.
pub(crate) fn target(chain: &Survey, slot: Duration, last_fee: f64) -> Target {
    let mut target = Target::default();
    target.tx_gas = target.tx_gas.min((chain.gas_limit as f64 * MAX_FILL) as u64);
    target.has_blobs = chain.max_blobs > 0;
    target.has_set_code = chain.has_set_code;
    target.tx_bytes = chain.max_calldata.unwrap_or(target.tx_bytes);
    target.has_coin = !chain.is_coinless;
    target.has_dear_storage = chain.has_dear_storage;
    target.is_amsterdam = chain.has_dear_accounts;
    target.least_tip = chain.tip.unwrap_or(0) as f64 / GWEI;
    target.least_cap = 2.0 * last_fee + target.least_tip;
    if let Some(wei) = chain.max_tx_fee {
        let affordable = wei as f64 * FEE_CAP_SHARE / (target.least_cap.ceil().max(1.0) * GWEI);
        target.tx_gas = target.tx_gas.min(affordable as u64);
    }
    target.fee_growth = chain.base_fee.map_or(1.0, |wei| (last_fee * GWEI / wei.max(1) as f64).max(1.0));
    target.block_gas = chain.gas_limit;
    target.slots_per_block = chain.block_interval.map_or(1.0, |interval| interval.div_duration_f64(slot));
    target
}

#[cfg(test)]
mod tests {
    use super::*;

    const SLOT: Duration = Duration::from_secs(12);

    fn chain(gas_limit: u64) -> Survey {
        let mut chain = Survey::default();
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
        assert_eq!((fit.slot, fit.change, fit.warnings.len(), fit.target.least_cap), (SLOT, None, 0, 2.0));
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
            assert_eq!((fit.slot, fit.change.is_some(), fit.warnings.len()), (SLOT * blocks, true, 0));
        }
    }

    #[test]
    fn a_pace_that_the_user_chose_stands_with_a_warning() {
        let fit = fit(&demand(40e6, 0.0), &chain(30_000_000), SLOT, false);
        assert_eq!((fit.slot, fit.change), (SLOT, None));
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
        assert_eq!(fit.warnings, [ON_DEMAND]);
    }

    #[test]
    fn a_fee_that_never_rises_lengthens_no_slot() {
        let mut chain = chain(24_000_000);
        chain.base_fee_rule = reprise_shared::rules::BaseFeeRule::FIXED;
        assert_eq!(fit(&Demand { slots: 400, ..demand(20e6, 0.0) }, &chain, SLOT, true).change, None);
    }

    #[test]
    fn no_transaction_passes_the_nodes_cap_on_its_fee() {
        let mut chain = chain(60_000_000);
        chain.max_tx_fee = Some(10_u128.pow(18));
        chain.tip = Some(148_000_000_000);
        assert_eq!(fit(&demand(1e6, 0.0), &chain, SLOT, true).target.tx_gas, 6_000_000);
    }
}
