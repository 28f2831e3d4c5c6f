//! The fees of a plan: the source's, kept to what a devnet accepts.

use super::{Mapping, Target, stream::rounded};
use crate::{profile::Profile, text::significant};

/// Spamoor's default tip, in gwei.
const DEFAULT_TIP: f64 = 2.0;
/// Measured tips are kept in this range. geth's block builder ignores tips under 0.001 gwei.
const TIP_RANGE: (f64, f64) = (0.01, 10.0);
/// The lowest cap is Spamoor's default: a fresh devnet starts at a base fee of 1 gwei, however cheap the
/// source is. The highest keeps funding within a devnet account's means.
const CAP_RANGE: (f64, f64) = (20.0, 100.0);
/// geth and reth refuse a transaction that could cost over 1 ETH.
const MAX_TX_FEE_GWEI: f64 = 9e8;

/// In gwei. The tip is never above the cap.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fees {
    pub(super) cap: f64,
    pub(super) tip: f64,
}

impl Fees {
    pub(super) fn of(profile: &Profile, mapping: Mapping, notes: &mut Vec<String>) -> Self {
        let priced = profile.tx_types.values().filter_map(|s| Some((s.avg_gas_price_gwei?, s.count as f64)));
        let (sum, count) = priced.fold((0.0, 0.0), |(sum, count), (price, n)| (sum + price * n, count + n));
        let price = (count > 0.0).then(|| sum / count);
        let (wanted, tip) = match (mapping, price.zip(profile.avg_base_fee_gwei)) {
            (Mapping::Faithful, Some((price, base))) => {
                (Some(price), (price - base).clamp(TIP_RANGE.0, TIP_RANGE.1))
            }
            _ => (price.map(|price| price - DEFAULT_TIP).or(profile.avg_base_fee_gwei), DEFAULT_TIP),
        };
        let cap = wanted.unwrap_or(CAP_RANGE.0).clamp(CAP_RANGE.0, CAP_RANGE.1);
        match price.or(wanted) {
            None => notes.push(format!("Gas prices were not measured, so the fee cap is {cap} gwei.")),
            Some(paid) if wanted != Some(cap) => notes.push(format!(
                "The source paid about {} gwei. The fee cap is {cap} gwei, which a fresh devnet accepts.",
                significant(paid, 3)
            )),
            Some(_) => {}
        }
        Self { cap: rounded(cap, 3), tip: rounded(tip, 2) }
    }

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

    /// With no higher a cap than the devnet needs.
    pub(super) fn least_for(self, target: &Target) -> Self {
        Self { cap: self.cap.min(CAP_RANGE.0.max(target.least_cap.ceil()).max(2.0 * self.tip)), ..self }
    }

    /// The fees for transactions with this gas limit.
    pub(super) fn for_gas(self, gas_limit: u64) -> Self {
        let cap = self.cap.min((MAX_TX_FEE_GWEI / gas_limit as f64).floor());
        Self { cap, tip: self.tip.min(cap) }
    }
}
