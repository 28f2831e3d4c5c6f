//! Totals by activity, and the contracts that use the most gas.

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
    /// The number of transactions.
    pub count: u64,
    /// The gas of those that have a receipt.
    pub gas_used: u64,
}

impl ActivityStats {
    pub(super) fn add(&mut self, other: Self) {
        self.count = self.count.saturating_add(other.count);
        self.gas_used = self.gas_used.saturating_add(other.gas_used);
    }
}

/// The figures of one contract, counted from when it last entered the table.
///
/// A checkpoint stores it as a list of its fields in this order.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "StoredContract", into = "StoredContract")]
struct ContractTally {
    /// The contract's gas, less what evictions have subtracted. The contract is evicted when this reaches 0.
    weight: u64,
    stats: ActivityStats,
    /// The activity of the majority of its calls, if there is a majority (Boyer and Moore's algorithm).
    majority: TxActivity,
    /// By how many votes `majority` leads.
    lead: u64,
}

type StoredContract = (u64, ActivityStats, TxActivity, u64);

impl From<StoredContract> for ContractTally {
    fn from((weight, stats, majority, lead): StoredContract) -> Self {
        Self { weight, stats, majority, lead }
    }
}

impl From<ContractTally> for StoredContract {
    fn from(contract: ContractTally) -> Self {
        (contract.weight, contract.stats, contract.majority, contract.lead)
    }
}

impl ContractTally {
    const EMPTY: Self = Self {
        weight: 0,
        stats: ActivityStats { count: 0, gas_used: 0 },
        majority: TxActivity::Other,
        lead: 0,
    };

    fn add(&mut self, activity: TxActivity, call: ActivityStats) {
        self.stats.add(call);
        self.weight = self.weight.saturating_add(call.gas_used);
        if self.lead == 0 {
            self.majority = activity;
        }
        if self.majority == activity {
            self.lead = self.lead.saturating_add(1);
        } else {
            self.lead -= 1;
        }
    }

    fn ranked(&self, address: Address) -> Ranked<Address> {
        Ranked {
            id: address,
            tx_count: self.stats.count,
            gas_used: Some(self.stats.gas_used),
            activity: Some(self.majority).filter(|activity| *activity != TxActivity::Other),
        }
    }
}

/// The running totals of a scan by activity, and by contract.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ActivityTally {
    sums: [ActivityStats; TxActivity::COUNT],
    /// The contracts that use the most gas. At more than twice [`top::CAPACITY`], the lighter half is evicted.
    contracts: HashMap<Address, ContractTally, FixedState>,
}

impl ActivityTally {
    pub(super) fn add(&mut self, activity: TxActivity, gas_used: u64, contract: Option<Address>) {
        let call = ActivityStats { count: 1, gas_used };
        self.sums[activity as usize].add(call);
        let Some(contract) = contract else { return };
        self.contracts.entry(contract).or_insert(ContractTally::EMPTY).add(activity, call);
        if self.contracts.len() > 2 * top::CAPACITY {
            self.evict_lighter_half();
        }
    }

    fn evict_lighter_half(&mut self) {
        let mut weights: Vec<_> = self.contracts.values().map(|contract| contract.weight).collect();
        let (_, &mut median, _) = weights.select_nth_unstable(top::CAPACITY);
        self.contracts.retain(|_, contract| {
            contract.weight = contract.weight.saturating_sub(median);
            contract.weight > 0
        });
    }

    /// Writes the totals to `profile`, unless they miss some of its transactions. They do if the scan was started by
    /// an earlier release that did not count activities.
    pub(super) fn finish(&self, profile: &mut Profile) {
        let counted = self.sums.iter().try_fold(0_u64, |sum, stats| sum.checked_add(stats.count));
        if counted != Some(profile.total_tx) {
            return;
        }
        profile.activities = TxActivity::all().zip(self.sums).collect();
        let ranked = self.contracts.iter().map(|(address, contract)| contract.ranked(*address));
        profile.top_contracts_by_gas = top::by_gas(ranked);
        for listed in &mut profile.top_contracts {
            if let Some(contract) = self.contracts.get(&listed.id) {
                *listed = Ranked { tx_count: listed.tx_count, ..contract.ranked(listed.id) };
            }
        }
    }
}

/// Adds up the activities of `parts`. The result is empty unless every part has activities.
pub(super) fn merge(parts: &[&Profile]) -> BTreeMap<TxActivity, ActivityStats> {
    let mut sums = BTreeMap::<_, ActivityStats>::new();
    if parts.iter().any(|part| part.activities.is_empty()) {
        return sums;
    }
    for (activity, stats) in parts.iter().flat_map(|part| &part.activities) {
        sums.entry(*activity).or_default().add(*stats);
    }
    sums
}

/// The activity's label as it is written inside a sentence.
fn label_in_sentence(activity: TxActivity) -> String {
    let label = activity.label();
    let starts_with_acronym = label.chars().take(2).all(char::is_uppercase);
    if starts_with_acronym { label.into() } else { label.to_lowercase() }
}

impl Profile {
    /// `gas` as a share of the gas of all activities.
    pub fn gas_share(&self, gas: u64) -> f64 {
        let total: f64 = self.activities.values().map(|stats| stats.gas_used as f64).sum();
        gas as f64 / total.max(1.0)
    }

    /// A row for each activity that occurs, ordered by gas, with the unrecognised transactions last. Estimates start
    /// with `≈`.
    pub fn activity_table(&self) -> Vec<(TxActivity, [String; 5])> {
        let mut present: Vec<_> = self.activities.iter().filter(|(_, stats)| stats.count > 0).collect();
        present.sort_by_key(|(activity, stats)| {
            (**activity == TxActivity::Other, std::cmp::Reverse(stats.gas_used))
        });
        let mark = if self.gas_is_estimated() { "≈" } else { "" };
        let marked = |figure: String| format!("{mark}{figure}");
        let row = |(activity, stats): (&TxActivity, &ActivityStats)| {
            let cells = [
                activity.label().into(),
                marked(grouped(stats.count)),
                marked(percent(self.share(stats.count))),
                marked(grouped(stats.gas_used)),
                marked(percent(self.gas_share(stats.gas_used))),
            ];
            (*activity, cells)
        };
        present.into_iter().map(row).collect()
    }

    /// A sentence that names the activities with the most gas. Returns `None` if no activity was recognised.
    pub fn headline(&self) -> Option<String> {
        const MAX_NAMED: usize = 3;
        let mut named = Vec::new();
        let mut unrecognised = String::new();
        for (activity, [.., gas_share]) in self.activity_table() {
            if activity == TxActivity::Other {
                unrecognised = format!("; {gas_share} is not recognised");
            } else if named.len() < MAX_NAMED {
                named.push(format!("{} {gas_share}", label_in_sentence(activity)));
            }
        }
        (!named.is_empty()).then(|| format!("By gas: {}{unrecognised}.", named.join(", ")))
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
