//! Merges the profiles of ranges that do not overlap. Counts and gas add up exactly.

use super::{BlockSample, Profile, TxType, TypeStats, Weights, activities, timeline, top};
use crate::{shard::Shard, text::counted};

/// The weighted mean of the known values among `(value, weight)`, or `None` if they have no weight.
fn weighted_mean(values: impl Iterator<Item = (Option<f64>, u64)>) -> Option<f64> {
    let mut weighted_sum = 0.0;
    let mut total_weight = 0.0;
    for (value, weight) in values {
        let Some(value) = value else { continue };
        weighted_sum += value * weight as f64;
        total_weight += weight as f64;
    }
    (total_weight > 0.0).then(|| weighted_sum / total_weight)
}

fn round_to_wei(gwei: f64) -> f64 {
    (gwei * 1e9).round() / 1e9
}

fn sum(parts: impl Iterator<Item = u64>) -> u64 {
    parts.fold(0, u64::saturating_add)
}

/// Returns the profiles in block order, or a sentence that says why they cannot be merged.
fn checked_and_sorted<'a>(parts: &[(&str, &'a Profile)]) -> Result<Vec<&'a Profile>, String> {
    Shard::check_complete(parts.iter().map(|(name, profile)| (*name, profile.shard.map(|part| part.shard))))?;
    let mut named = parts.to_vec();
    named.sort_by_key(|(_, part)| part.start_block);
    if let Some((name, _)) = named.iter().find(|(_, part)| part.partial && part.shard.is_some()) {
        return Err(format!("{name} is partial: finish it with `reprise profile --resume`"));
    }
    for [(earlier_name, earlier), (later_name, later)] in named.array_windows() {
        if let Some(conflict) = earlier.conflict_with(later) {
            return Err(format!("{earlier_name} and {later_name} {conflict}"));
        }
    }
    Ok(named.into_iter().map(|(_, part)| part).collect())
}

/// The warnings for `merged`, which is made of `parts`. Each warning occurs once.
fn merged_warnings(parts: &[&Profile], merged: &Profile) -> Vec<String> {
    let mut warnings = Vec::from_iter(timeline::pace_warning(merged));
    let mut add_once = |warning: &String| {
        if !warnings.contains(warning) {
            warnings.push(warning.clone());
        }
    };
    for part in parts {
        // A part may be too short to show the block time although the merged range is long enough.
        let pace_warning = timeline::pace_warning(part);
        part.warnings
            .iter()
            .filter(|warning| Some(*warning) != pace_warning.as_ref())
            .for_each(&mut add_once);
    }
    let left_out =
        sum(parts.array_windows().map(|[earlier, later]| later.start_block - earlier.end_block - 1));
    let are_shards = parts.first().is_some_and(|first| first.shard.is_some());
    if left_out > 0 && !are_shards {
        add_once(&format!("Between the merged ranges, {} are left out.", counted(left_out, "block")));
    }
    warnings
}

impl Profile {
    /// Merges `parts`, each of which is given with the name of its file.
    ///
    /// # Errors
    /// Returns a sentence that names the files if a shard is missing, repeated or partial, if two ranges overlap, or
    /// if the profiles are of different chains or were made with different settings.
    pub fn merge(parts: &[(&str, &Self)]) -> Result<Self, String> {
        let parts = checked_and_sorted(parts)?;
        let (first, last) = parts.first().zip(parts.last()).ok_or("there is nothing to merge")?;
        let all = || parts.iter();
        let mean_per_block = |figure: fn(&Self) -> Option<f64>| {
            weighted_mean(all().map(|part| (figure(part), part.block_count)))
        };
        let covered_blocks = || all().map(|part| part.counted_blocks()).sum();
        let merged_type = |tx_type: &TxType| {
            let stats: Vec<_> = all().filter_map(|part| part.tx_types.get(tx_type)).collect();
            (*tx_type, TypeStats::merge(&stats))
        };
        // A ranking by gas would mislead if it covered only some of the parts.
        let all_have_activities = all().all(|part| !part.activities.is_empty());
        let ranked_by_gas = all().filter(|_| all_have_activities).flat_map(|part| &part.top_contracts_by_gas);
        let mut merged = Self {
            end_block: last.end_block,
            block_count: sum(all().map(|part| part.block_count)),
            total_tx: sum(all().map(|part| part.total_tx)),
            unclassified_tx: sum(all().map(|part| part.unclassified_tx)),
            partial: all().any(|part| part.partial),
            shard: None,
            covered_blocks: all().any(|part| part.covered_blocks.is_some()).then(covered_blocks),
            avg_block_gas_used: mean_per_block(|part| part.avg_block_gas_used),
            avg_block_gas_limit: mean_per_block(|part| part.avg_block_gas_limit),
            avg_base_fee_gwei: mean_per_block(|part| part.avg_base_fee_gwei).map(round_to_wei),
            tx_types: first.tx_types.keys().map(merged_type).collect(),
            traces: all().filter_map(|part| part.traces.clone()).reduce(|mut sum, part| {
                sum.absorb(&part);
                sum
            }),
            state: all().filter_map(|part| part.state.clone()).reduce(|mut sum, part| {
                sum.absorb(&part);
                sum
            }),
            top_contracts: top::by_count(top::sum(all().flat_map(|part| &part.top_contracts))),
            top_contracts_by_gas: top::by_gas(top::sum(ranked_by_gas)),
            top_selectors: top::by_count(top::sum(all().flat_map(|part| &part.top_selectors))),
            activities: activities::merge(&parts),
            by_activity: all().flat_map(|part| part.by_activity.rows()).cloned().collect(),
            sample_blocks: BlockSample::merge(all().map(|part| &part.sample_blocks)),
            ..(*first).clone()
        };
        merged.drop_partial_breakdown();
        timeline::merge(&parts, &mut merged);
        merged.warnings = merged_warnings(&parts, &merged);
        Ok(merged)
    }

    /// Why `later`, which does not start before this profile, cannot be merged with it. The text follows the names
    /// of the two files.
    fn conflict_with(&self, later: &Self) -> Option<&'static str> {
        let whole_scan =
            |profile: &Self| profile.shard.map(|part| (part.start_block, part.end_block, part.selection));
        let were_made_alike = self.offline == later.offline
            && self.contracts_checked == later.contracts_checked
            && self.tx_types.keys().eq(later.tx_types.keys());
        if self.mix.is_some() || later.mix.is_some() {
            Some("cannot be merged, because a mix has changed one of them: merge first, then apply the mix")
        } else if self.chain_id != later.chain_id {
            Some("are not of the same chain: compare them instead")
        } else if whole_scan(self) != whole_scan(later) {
            Some("are shards of different scans: give each shard the same range and settings")
        } else if !were_made_alike {
            Some("were not made in the same way: scan both with the same settings")
        } else if later.start_block <= self.end_block {
            Some("overlap, so blocks would count twice: leave one out")
        } else {
            None
        }
    }
}

impl TypeStats {
    fn merge(parts: &[&Self]) -> Self {
        let all = || parts.iter();
        let sum_of_known = |figure: fn(&Self) -> Option<u64>| {
            all().filter_map(|part| figure(part)).reduce(u64::saturating_add)
        };
        let mut merged = Self {
            count: sum(all().map(|part| part.count)),
            gas_used: all().try_fold(0_u64, |gas, part| Some(gas.saturating_add(part.gas_used?))),
            gas_estimated: all().any(|part| part.gas_estimated),
            avg_gas_price_gwei: weighted_mean(all().map(|part| (part.avg_gas_price_gwei, part.count)))
                .map(round_to_wei),
            failed: sum_of_known(|part| part.failed),
            with_status: sum_of_known(|part| part.with_status),
            without_receipt: sum(all().map(|part| part.without_receipt)),
            ..Self::default()
        };
        for (envelope, count) in all().flat_map(|part| &part.envelopes) {
            let total = merged.envelopes.entry(*envelope).or_default();
            *total = total.saturating_add(*count);
        }
        for weights in all().filter_map(|part| part.weights.as_ref()) {
            merged.weights.get_or_insert_default().absorb(weights);
        }
        merged
    }
}

impl Weights {
    fn absorb(&mut self, other: &Self) {
        self.system_tx = self.system_tx.saturating_add(other.system_tx);
        self.l1_gas = self.l1_gas.saturating_add(other.l1_gas);
        self.repeat_senders = self.repeat_senders.saturating_add(other.repeat_senders);
        self.repeat_recipients = self.repeat_recipients.saturating_add(other.repeat_recipients);
        other.shapes.iter().for_each(|shape| self.add_shape(*shape));
    }
}
