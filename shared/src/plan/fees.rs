//! The fees of a plan. They follow the source's, within what a devnet accepts.

use super::{Mapping, Target, stream::rounded};
use crate::{profile::Profile, text::significant};

/// Spamoor's default tip, in gwei.
const DEFAULT_TIP: f64 = 2.0;
/// The lowest tip that is taken from the source, in gwei. geth's block builder ignores tips under 0.001 gwei.
const MIN_TIP: f64 = 0.01;
/// The highest tip that is taken from the source, in gwei.
const MAX_TIP: f64 = 10.0;
/// The lowest fee cap, which is Spamoor's default. A fresh devnet starts at a base fee of 1 gwei, however cheap the
/// source is.
const MIN_CAP: f64 = 20.0;
/// The highest fee cap that is taken from the source. A devnet's account could not fund much more.
const MAX_CAP: f64 = 100.0;
/// geth and reth refuse a transaction that could cost over 1 ETH.
const MAX_TX_FEE_GWEI: f64 = 9e8;

/// A fee cap and a tip, in gwei. The tip is never above the cap.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fees {
    pub(super) cap: f64,
    pub(super) tip: f64,
}

impl Fees {
    /// The fees that copy the source's prices. Adds to `notes` if the cap differs from what the source paid.
    pub(super) fn of(profile: &Profile, mapping: Mapping, notes: &mut Vec<String>) -> Self {
        let price = mean_gas_price(profile);
        let tip;
        let wanted_cap;
        if mapping == Mapping::Faithful
            && let Some(price) = price
            && let Some(base_fee) = profile.avg_base_fee_gwei
        {
            tip = (price - base_fee).clamp(MIN_TIP, MAX_TIP);
            wanted_cap = Some(price);
        } else {
            tip = DEFAULT_TIP;
            wanted_cap = price.map(|price| price - DEFAULT_TIP).or(profile.avg_base_fee_gwei);
        }
        let cap = wanted_cap.unwrap_or(MIN_CAP).clamp(MIN_CAP, MAX_CAP);
        match price.or(wanted_cap) {
            None => notes.push(format!("Gas prices were not measured, so the fee cap is {cap} gwei.")),
            Some(paid) if wanted_cap != Some(cap) => notes.push(format!(
                "The source paid about {} gwei. The fee cap is {cap} gwei, which a fresh devnet accepts.",
                significant(paid, 3)
            )),
            Some(_) => {}
        }
        Self { cap: rounded(cap, 3), tip: rounded(tip, 2) }
    }

    /// Raises the fees to what the devnet needs, and adds a sentence to `changes` for each that rose.
    pub(super) fn raised_to(self, target: &Target, changes: &mut Vec<String>) -> Self {
        let tip = self.tip.max(rounded(target.least_tip, 3));
        let cap = self.cap.max(target.least_cap.ceil()).max(tip);
        if tip > self.tip {
            changes.push(format!("The tip is {tip} gwei in place of {}, as the devnet suggests.", self.tip));
        }
        if cap > self.cap {
            changes.push(format!(
                "The fee cap is {cap} gwei in place of {}, to stay above the devnet's base fee.",
                self.cap
            ));
        }
        Self { cap, tip }
    }

    /// Lowers the cap to what the devnet needs.
    pub(super) fn lowered_to(self, target: &Target) -> Self {
        let needed_cap = MIN_CAP.max(target.least_cap.ceil()).max(2.0 * self.tip);
        Self { cap: self.cap.min(needed_cap), ..self }
    }

    /// Lowers the fees so that nodes accept a transaction with this gas limit.
    pub(super) fn for_gas(self, gas_limit: u64) -> Self {
        let cap = self.cap.min((MAX_TX_FEE_GWEI / gas_limit as f64).floor());
        Self { cap, tip: self.tip.min(cap) }
    }
}

/// The mean gas price of the source's transactions in gwei, if it was measured.
fn mean_gas_price(profile: &Profile) -> Option<f64> {
    let mut sum = 0.0;
    let mut count = 0.0;
    for stats in profile.tx_types.values() {
        if let Some(price) = stats.avg_gas_price_gwei {
            sum += price * stats.count as f64;
            count += stats.count as f64;
        }
    }
    (count > 0.0).then(|| sum / count)
}
