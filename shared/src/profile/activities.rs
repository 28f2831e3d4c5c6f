//! What the traffic does, and which contracts take its gas.

use std::collections::{BTreeMap, HashMap};

use alloy_primitives::Address;
use foldhash::fast::FixedState;
use serde::{Deserialize, Serialize};

use super::{Profile, Ranked, TxActivity, top};
use crate::text::{grouped, percent};

/// The columns of [`Profile::activity_table`].
pub const ACTIVITY_TABLE_HEADER: [&str; 5] = ["Activity", "Count", "Share", "Gas used", "Share of gas"];

/// The transactions of one activity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ActivityStats {
    /// How many.
    pub count: u64,
    /// The gas of those with a receipt.
    pub gas_used: u64,
}

impl ActivityStats {
    pub(super) fn add(&mut self, other: Self) {
        self.count = self.count.saturating_add(other.count);
        self.gas_used = self.gas_used.saturating_add(other.gas_used);
    }
}

/// A contract since it was last admitted: the weight that decides what is kept, its sums, and the activity that most of
/// its calls have, if one has, with its lead (Boyer and Moore's vote).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Contract(u64, ActivityStats, TxActivity, u64);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ActivityTally {
    sums: [ActivityStats; TxActivity::COUNT],
    /// Twice [`top::CAPACITY`] at most. Then the lighter half goes.
    contracts: HashMap<Address, Contract, FixedState>,
}

impl ActivityTally {
    pub(super) fn add(&mut self, activity: TxActivity, gas_used: u64, contract: Option<Address>) {
        let one = ActivityStats { count: 1, gas_used };
        self.sums[activity as usize].add(one);
        let Some(contract) = contract else { return };
        let Contract(weight, sums, usual, lead) =
            self.contracts.entry(contract).or_insert(Contract(0, ActivityStats::default(), activity, 0));
        sums.add(one);
        *usual = if *lead == 0 { activity } else { *usual };
        *weight = weight.saturating_add(gas_used);
        *lead = if *usual == activity { lead.saturating_add(1) } else { *lead - 1 };
        if self.contracts.len() > 2 * top::CAPACITY {
            let mut weights: Vec<_> = self.contracts.values().map(|own| own.0).collect();
            let median = *weights.select_nth_unstable(top::CAPACITY).1;
            self.contracts.retain(|_, own| {
                own.0 = own.0.saturating_sub(median);
                own.0 > 0
            });
        }
    }

    /// Adds nothing to a scan that an earlier release began, which did not count all this.
    pub(super) fn finish(&self, profile: &mut Profile) {
        if self.sums.iter().try_fold(0_u64, |sum, own| sum.checked_add(own.count)) != Some(profile.total_tx) {
            return;
        }
        let ranked = |(&id, &Contract(_, sums, usual, _)): (&Address, &Contract)| Ranked {
            id,
            tx_count: sums.count,
            gas_used: Some(sums.gas_used),
            activity: Some(usual).filter(|own| *own != TxActivity::Other),
        };
        profile.activities = TxActivity::all().zip(self.sums).collect();
        profile.top_contracts_by_gas = top::by_gas(self.contracts.iter().map(ranked));
        for own in &mut profile.top_contracts {
            let known = self.contracts.get_key_value(&own.id).map(ranked);
            *own = Ranked { tx_count: own.tx_count, ..known.unwrap_or(*own) };
        }
    }
}

/// Empty unless all `parts` have them.
pub(super) fn merge(parts: &[&Profile]) -> BTreeMap<TxActivity, ActivityStats> {
    let mut sums = BTreeMap::<_, ActivityStats>::new();
    let is_whole = parts.iter().all(|part| !part.activities.is_empty());
    for (activity, stats) in parts.iter().filter(|_| is_whole).flat_map(|part| &part.activities) {
        sums.entry(*activity).or_default().add(*stats);
    }
    sums
}

impl Profile {
    /// `gas` as a share of that of all activities.
    pub fn gas_share(&self, gas: u64) -> f64 {
        gas as f64 / self.activities.values().map(|own| own.gas_used as f64).sum::<f64>().max(1.0)
    }

    /// A row for each activity that occurs, by gas, with what is not recognised last. Estimates start with `≈`.
    pub fn activity_table(&self) -> Vec<(TxActivity, [String; 5])> {
        let mut all: Vec<_> = self.activities.iter().filter(|(_, stats)| stats.count > 0).collect();
        all.sort_by_key(|(own, stats)| (**own == TxActivity::Other, std::cmp::Reverse(stats.gas_used)));
        let mark = if self.gas_is_estimated() { "≈" } else { "" };
        let row = |(own, &ActivityStats { count, gas_used }): (&TxActivity, _)| {
            let figures = [
                grouped(count),
                percent(self.share(count)),
                grouped(gas_used),
                percent(self.gas_share(gas_used)),
            ];
            let [count, share, gas, gas_share] = figures.map(|figure| format!("{mark}{figure}"));
            (*own, [own.label().into(), count, share, gas, gas_share])
        };
        all.into_iter().map(row).collect()
    }

    /// Where most of the gas goes, in a sentence. `None` without activities.
    pub fn headline(&self) -> Option<String> {
        let rows = self.activity_table();
        let part = |(own, cells): &(TxActivity, [String; 5])| {
            let starts_with_acronym = own.label().chars().take(2).all(char::is_uppercase);
            let label = if starts_with_acronym { own.label().into() } else { own.label().to_lowercase() };
            format!("{label} {}", cells[4])
        };
        let known: Vec<_> =
            rows.iter().filter(|(own, _)| *own != TxActivity::Other).take(3).map(part).collect();
        let rest = rows.last().filter(|(own, _)| *own == TxActivity::Other);
        let rest = rest.map(|(_, cells)| format!("; {} is not recognised", cells[4])).unwrap_or_default();
        (!known.is_empty()).then(|| format!("By gas: {}{rest}.", known.join(", ")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heavy_contract_outlasts_any_number_of_light_ones_and_keeps_its_usual_activity() {
        let mut tally = ActivityTally::default();
        let heavy = Address::repeat_byte(0xee);
        for at in 0..30_000_u32 {
            tally.add(TxActivity::Transfer, 30_000, Some(Address::left_padding_from(&at.to_be_bytes())));
            if at % 1_000 == 0 {
                tally.add(
                    if at % 3_000 == 0 { TxActivity::Approval } else { TxActivity::Swap },
                    900_000,
                    Some(heavy),
                );
            }
        }
        let mut profile = Profile { total_tx: 30_030, ..Profile::default() };
        tally.finish(&mut profile);
        let first =
            Ranked { id: heavy, tx_count: 30, gas_used: Some(27_000_000), activity: Some(TxActivity::Swap) };
        assert!(profile.top_contracts_by_gas[0] == first && tally.contracts.len() <= 2 * top::CAPACITY);
        assert_eq!(profile.headline().unwrap(), "By gas: plain transfers 97.1%, swaps 1.9%, approvals 1.0%.");

        let mut resumed = Profile { total_tx: 30_031, ..Profile::default() };
        tally.finish(&mut resumed);
        assert!(resumed.activities.is_empty() && merge(&[&profile, &resumed]).is_empty());
    }
}
