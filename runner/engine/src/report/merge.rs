//! Joins the reports of processes that ran at the same time.

use std::collections::BTreeMap;

use alloy_primitives::U256;
use reprise_shared::shard::Shard;

use super::{BlockRecord, Counts, ErrorCount, FORMAT_VERSION, Figures, Report, ScenarioReport};

/// The most attempts that a report may claim, so that no sum overflows.
const MAX_COUNT: u64 = 1 << 40;

/// What tells one entry of a run from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct EntryKey<'a> {
    index: usize,
    name: &'a str,
    seed: &'a str,
}

impl Report {
    /// Joins `parts`, which go by the names of their files. Percentiles come from the joined histograms.
    ///
    /// # Errors
    /// A sentence that names the files: if a shard is missing or repeated, or they are not of one run.
    pub fn merge(parts: &[(&str, &Self)]) -> Result<Self, String> {
        Shard::check_complete(parts.iter().map(|(name, part)| (*name, part.shard)))?;
        let (first_name, first) = parts.first().ok_or("there is nothing to merge")?;
        let mut merged = Self {
            format_version: FORMAT_VERSION,
            chain_id: first.chain_id,
            client_version: first.client_version.clone(),
            traffic_hash: first.traffic_hash.filter(|_| first.shard.is_some()),
            slot_seconds: first.slot_seconds,
            ..Self::default()
        };
        let mut entries = BTreeMap::<_, Vec<_>>::new();
        let mut blocks = BTreeMap::new();
        for (index, (name, part)) in parts.iter().enumerate() {
            part.check_fits(name, first, first_name)?;
            if let Some((copy, _)) =
                parts[..index].iter().find(|(_, other)| part.shard.is_none() && part.repeats(other))
            {
                return Err(format!("{copy} and {name} are the same run: leave one out"));
            }
            let label = part.shard.map_or((*name).to_owned(), |shard| format!("shard {shard}"));
            merged.absorb(part, &label);
            for scenario in &part.scenarios {
                let error = scenario.error.as_ref().map(|error| format!("{label}: {error}"));
                entries
                    .entry(EntryKey { index: scenario.index, name: &scenario.name, seed: &scenario.seed })
                    .or_default()
                    .push(ScenarioReport { error, ..scenario.clone() });
            }
            for block in &part.blocks {
                let add = |known: &mut BlockRecord| {
                    known.landed = known.landed.saturating_add(block.landed);
                    known.pending = known.pending.saturating_add(block.pending);
                };
                blocks.entry(block.number).and_modify(add).or_insert(*block);
            }
        }
        if first.shard.is_some()
            && let Some([one, other]) = entries
                .keys()
                .collect::<Vec<_>>()
                .array_windows()
                .find(|[one, other]| one.index == other.index)
        {
            return Err(format!(
                "entry {} is `{}` with the seed `{}` in one shard, and `{}` with `{}` in another: they are not of one run",
                one.index, one.name, one.seed, other.name, other.seed
            ));
        }
        merged.scenarios = entries.values().map(|parts| ScenarioReport::merge(parts)).collect();
        merged.total = Figures::together(merged.scenarios.iter().map(|scenario| &scenario.figures));
        merged.blocks = blocks.into_values().collect();
        merged.set_rpc_ms();
        Ok(merged)
    }

    /// Checks that this report, from the file `name`, can be joined with `first`.
    fn check_fits(&self, name: &str, first: &Self, first_name: &str) -> Result<(), String> {
        if self.format_version > FORMAT_VERSION {
            return Err(format!("{name} is from a later release: update Reprise"));
        }
        let is_huge = |counts: Counts| {
            let Counts { submitted, confirmed, reverted, replaced, failed, abandoned, unverified } = counts;
            [submitted, confirmed, reverted, replaced, failed, abandoned, unverified]
                .iter()
                .any(|count| *count > MAX_COUNT)
        };
        if self.scenarios.iter().map(|scenario| scenario.figures.counts).chain([self.setup]).any(is_huge) {
            return Err(format!("{name} has counts that no run reaches: it is damaged"));
        }
        if self.chain_id != first.chain_id || self.slot_seconds != first.slot_seconds {
            return Err(format!(
                "{name} has another chain or slot than {first_name}: they are not of one run"
            ));
        }
        Ok(())
    }

    /// Whether the two reports seem to be copies of one.
    fn repeats(&self, other: &Self) -> bool {
        self.start_block == other.start_block
            && self.total.counts == other.total.counts
            && self.total.seconds == other.total.seconds
            && self.total.latency_ms == other.total.latency_ms
    }

    /// Adds what belongs to no entry and no block.
    fn absorb(&mut self, part: &Self, label: &str) {
        self.start_block = self.start_block.into_iter().chain(part.start_block).min();
        self.end_block = self.end_block.max(part.end_block);
        self.was_stopped |= part.was_stopped;
        if self.error.is_none() {
            let error = if part.start_block.is_some() { part.error.clone() } else { part.failure() };
            self.error = error.map(|error| format!("{label}: {error}"));
        }
        self.error_kind = self.error_kind.or(part.error_kind);
        self.was_reset |= part.was_reset;
        let new_warnings: Vec<_> =
            part.warnings.iter().filter(|warning| !self.warnings.contains(warning)).cloned().collect();
        self.warnings.extend(new_warnings);
        ErrorCount::add_all(&mut self.rpc_errors, &part.rpc_errors);
        self.setup += part.setup;
        if self.node_metrics.is_empty() {
            self.node_metrics.clone_from(&part.node_metrics);
        }
        ErrorCount::add_all(&mut self.setup_errors, &part.setup_errors);
        let reclaimed = [&self.reclaimed_wei, &part.reclaimed_wei]
            .into_iter()
            .filter_map(|wei| wei.as_ref()?.parse().ok());
        self.reclaimed_wei = reclaimed.reduce(U256::saturating_add).map(|wei| wei.to_string());
        for (method, times) in &part.rpc_histograms {
            self.rpc_histograms.entry(method.clone()).or_default().add(times);
        }
    }
}

impl ScenarioReport {
    fn merge(parts: &[Self]) -> Self {
        Self {
            wallets: parts.iter().fold(0, |sum, part| sum.saturating_add(part.wallets)),
            error: parts.iter().find_map(|part| part.error.clone()),
            output: parts.iter().flat_map(|part| part.output.clone()).collect(),
            findings: parts.iter().flat_map(|part| part.findings.clone()).collect(),
            cases: parts.iter().flat_map(|part| part.cases.clone()).collect(),
            figures: Figures::together(parts.iter().map(|part| &part.figures)),
            ..parts.first().cloned().unwrap_or_default()
        }
    }
}
