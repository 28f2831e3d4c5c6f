//! Joins the profiles of ranges that do not overlap. Counts and gas add up exactly.

use super::{BlockSample, Profile, TypeStats, Weights, activities, timeline, top};
use crate::{shard::Shard, text::counted};

/// The mean of means, each with its weight. `None` if there is none.
fn mean(parts: impl Iterator<Item = (Option<f64>, u64)>) -> Option<f64> {
    let known = parts.filter_map(|(mean, weight)| Some((mean? * weight as f64, weight as f64)));
    known
        .reduce(|a, b| (a.0 + b.0, a.1 + b.1))
        .filter(|(_, weight)| *weight > 0.0)
        .map(|(sum, weight)| sum / weight)
}

fn whole_wei(gwei: f64) -> f64 {
    (gwei * 1e9).round() / 1e9
}

fn sum(parts: impl Iterator<Item = u64>) -> u64 {
    parts.fold(0, u64::saturating_add)
}

impl Profile {
    /// Joins `parts`, which go by the names of their files.
    ///
    /// # Errors
    /// A sentence that names the files: if a shard is missing or repeated, one is partial, two overlap, or they
    /// are of different chains or kinds.
    pub fn merge(parts: &[(&str, &Self)]) -> Result<Self, String> {
        Shard::check_complete(parts.iter().map(|(name, part)| (*name, part.shard.map(|own| own.shard))))?;
        let mut named = parts.to_vec();
        named.sort_by_key(|(_, part)| part.start_block);
        if let Some((name, _)) = named.iter().find(|(_, part)| part.partial && part.shard.is_some()) {
            return Err(format!("{name} is partial: finish it with `reprise profile --resume`"));
        }
        for [(a, earlier), (b, later)] in named.array_windows() {
            earlier.conflict_with(later).map_or(Ok(()), |conflict| Err(format!("{a} and {b} {conflict}")))?;
        }
        let parts: Vec<_> = named.into_iter().map(|(_, part)| part).collect();
        let (first, last) = parts.first().zip(parts.last()).ok_or("there is nothing to merge")?;
        let all = || parts.iter();
        let per_block =
            |figure: fn(&Self) -> Option<f64>| mean(all().map(|part| (figure(part), part.block_count)));
        let covered = || all().map(|part| part.counted_blocks()).sum();
        let of_type =
            |t| TypeStats::merge(&all().filter_map(|part| part.tx_types.get(t)).collect::<Vec<_>>());
        let heaviest = all().filter(|_| all().all(|part| !part.activities.is_empty()));
        let mut merged = Self {
            end_block: last.end_block,
            block_count: sum(all().map(|part| part.block_count)),
            total_tx: sum(all().map(|part| part.total_tx)),
            unclassified_tx: sum(all().map(|part| part.unclassified_tx)),
            partial: all().any(|part| part.partial),
            shard: None,
            warnings: Vec::new(),
            covered_blocks: all().any(|part| part.covered_blocks.is_some()).then(covered),
            avg_block_gas_used: per_block(|part| part.avg_block_gas_used),
            avg_block_gas_limit: per_block(|part| part.avg_block_gas_limit),
            avg_base_fee_gwei: per_block(|part| part.avg_base_fee_gwei).map(whole_wei),
            tx_types: first.tx_types.keys().map(|t| (*t, of_type(t))).collect(),
            traces: all().filter_map(|part| part.traces.clone()).reduce(|mut sum, part| {
                sum.absorb(&part);
                sum
            }),
            state: all().filter_map(|part| part.state.clone()).reduce(|mut sum, part| {
                sum.absorb(&part);
                sum
            }),
            top_contracts: top::by_count(top::sum(all().flat_map(|part| &part.top_contracts))),
            top_contracts_by_gas: top::by_gas(top::sum(heaviest.flat_map(|part| &part.top_contracts_by_gas))),
            top_selectors: top::by_count(top::sum(all().flat_map(|part| &part.top_selectors))),
            activities: activities::merge(&parts),
            by_activity: all().flat_map(|part| part.by_activity.rows()).cloned().collect(),
            sample_blocks: BlockSample::merge(all().map(|part| &part.sample_blocks)),
            ..(*first).clone()
        };
        merged.drop_partial_breakdown();
        timeline::merge(&parts, &mut merged);
        let gaps =
            sum(parts.array_windows().map(|[earlier, later]| later.start_block - earlier.end_block - 1));
        let gaps = (gaps > 0 && first.shard.is_none())
            .then(|| format!("Between the merged ranges, {} are left out.", counted(gaps, "block")));
        // Together they may be long enough.
        let lasting = |part: &&Self| {
            let pace = timeline::pace_warning(part);
            part.warnings.clone().into_iter().filter(move |warning| Some(warning) != pace.as_ref())
        };
        for warning in timeline::pace_warning(&merged).into_iter().chain(all().flat_map(lasting)).chain(gaps)
        {
            if !merged.warnings.contains(&warning) {
                merged.warnings.push(warning);
            }
        }
        Ok(merged)
    }

    /// Why `later`, which starts no earlier, cannot be joined to it.
    fn conflict_with(&self, later: &Self) -> Option<&'static str> {
        let kind = |part: &Self| {
            (part.offline, part.contracts_checked, Vec::from_iter(part.tx_types.keys().copied()))
        };
        let split = |part: &Self| part.shard.map(|own| (own.start_block, own.end_block, own.selection));
        let conflicts = [
            (
                self.mix.is_some() || later.mix.is_some(),
                "are not both as they were scanned: merge before a mix",
            ),
            (self.chain_id != later.chain_id, "are not of the same chain: compare them instead"),
            (
                split(self) != split(later),
                "are shards of different scans: give each shard the same range and settings",
            ),
            (kind(self) != kind(later), "were not made in the same way: scan both with the same settings"),
            (later.start_block <= self.end_block, "overlap, so blocks would count twice: leave one out"),
        ];
        conflicts.into_iter().find(|(holds, _)| *holds).map(|(_, conflict)| conflict)
    }
}

impl TypeStats {
    fn merge(parts: &[&Self]) -> Self {
        let all = || parts.iter();
        let known = |figure: fn(&Self) -> Option<u64>| {
            all().filter_map(|part| figure(part)).reduce(u64::saturating_add)
        };
        let mut merged = Self {
            count: sum(all().map(|part| part.count)),
            gas_used: all().try_fold(0_u64, |gas, part| Some(gas.saturating_add(part.gas_used?))),
            gas_estimated: all().any(|part| part.gas_estimated),
            avg_gas_price_gwei: mean(all().map(|part| (part.avg_gas_price_gwei, part.count))).map(whole_wei),
            failed: known(|part| part.failed),
            with_status: known(|part| part.with_status),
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
