//! Computes templates. A template is the contents of the blocks that copy one source block.

use reprise_shared::{
    gas,
    plan::BlockPlan,
    profile::{SampleBlock, ShapeId, ShapeSum},
    work::{Item, Precompile, Work},
};

use super::BandId;
use crate::{Band, TxForm, WorkFactors};

/// The kinds of work that vary with each traced source block. Conflicts are missing because they are shares, which
/// cannot be scaled freely.
const VARYING_WORK: [Item; 21] = [
    Item::AccountsRead,
    Item::AccountsWritten,
    Item::AccountsCreated,
    Item::ColdAccounts,
    Item::SlotsRead,
    Item::SlotsEmpty,
    Item::SlotsWritten,
    Item::SlotsCreated,
    Item::SlotsCleared,
    Item::ColdSlots,
    Item::Tries,
    Item::Codes,
    Item::CodeBytes,
    Item::Calls,
    Item::Deployments,
    Item::DeployedBytes,
    Item::Opcodes,
    Item::Hashes,
    Item::Clones,
    Item::RepeatedWrites,
    Item::Stores,
];
/// A block may scale a band's gas by up to this factor in either direction, which is about the width of a band.
const MAX_GAS_FACTOR: f64 = 2.0;
/// The bytes of a signed transaction without its calldata, and those of an authorization.
const ENVELOPE_BYTES: f64 = 120.0;
const AUTHORIZATION_BYTES: f64 = 100.0;

/// Returns the measure that tells how much of `item` a traced block had. Where the traces of a single block do not show
/// `item` itself, a related measure stands in for it.
fn measure_of(item: Item) -> Item {
    match item {
        Item::ColdAccounts => Item::AccountsRead,
        Item::ColdSlots | Item::Hashes => Item::SlotsRead,
        Item::Opcodes => Item::ComputeGas,
        Item::Stores => Item::SlotsWritten,
        _ => item,
    }
}

/// What is known about one source block.
#[derive(Clone, Copy, Debug)]
pub(super) struct SourceBlock<'a> {
    /// How many scanned blocks this one represents.
    pub(super) weight: f64,
    /// The block's gas if it is known, and otherwise its number of transactions. Only the ratios between blocks
    /// matter.
    pub(super) size: f64,
    pub(super) block: Option<&'a SampleBlock>,
}

impl SourceBlock<'_> {
    fn sum_of(&self, shape: Option<ShapeId>) -> Option<&ShapeSum> {
        self.block?.shapes.iter().find(|sum| Some(sum.shape) == shape && sum.count > 0)
    }

    fn work(&self) -> Option<&Work> {
        self.block?.work()
    }
}

/// Returns the plan's source blocks from light to heavy. If it has none, a single mean block takes their place.
pub(super) fn sources(plan: &BlockPlan) -> Vec<SourceBlock<'_>> {
    let of_sample = |(block, weight): (_, f64)| SourceBlock {
        weight,
        size: SampleBlock::gas(block) as f64,
        block: Some(block),
    };
    let of_count = |count: &u64| SourceBlock { weight: 1.0, size: *count as f64, block: None };
    let mut sources: Vec<_> = if plan.sample.is_empty() {
        plan.transaction_counts.iter().map(of_count).collect()
    } else {
        plan.sample.weighted().map(of_sample).collect()
    };
    if sources.is_empty() {
        sources.push(of_count(&1));
    }
    sources.sort_by(|a, b| a.size.total_cmp(&b.size));
    sources
}

/// The transactions of one band in one block.
#[derive(Clone, Copy, Debug)]
pub(super) struct BandAmount {
    pub(super) count: f64,
    /// The mean gas of these transactions, as a multiple of the band's.
    pub(super) gas_factor: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Template {
    /// The amount of each band of the schedule.
    pub(super) bands: Vec<BandAmount>,
    pub(super) blob_transactions: f64,
    pub(super) work: WorkFactors,
    pub(super) gas: f64,
    pub(super) bytes: f64,
    /// The work that the transactions would do if the factors in `work` were not applied.
    mean_work: Work,
}

/// Returns a template for each of `sources`. If each is used as often as `repeats` says, the totals equal the
/// plan's.
pub(super) fn fit(
    plan: &BlockPlan,
    bands: &[BandId],
    sources: &[SourceBlock],
    repeats: &[usize],
) -> Vec<Template> {
    let fit = TemplateFitter { sources, repeats: repeats.iter().map(|count| *count as f64).collect() };
    let blocks: f64 = fit.repeats.iter().sum();
    let sizes = fit.each(|source| source.size);
    let mut templates = vec![Template::default(); sources.len()];
    for id in bands {
        let stream = &plan.streams[id.stream];
        let band = &stream.traffic.bands[id.band];
        let shape = stream.shapes[id.band];
        let seen = fit.each(|source| source.sum_of(shape).map_or(0.0, |sum| sum.count as f64 * plan.scale));
        let counts = fit.distribute(band.share * stream.traffic.per_block() * blocks, &seen, &sizes);
        let gas_factors = fit.gas_factors(band, shape, &counts);
        for ((template, count), gas_factor) in templates.iter_mut().zip(counts).zip(gas_factors) {
            template.add(band, BandAmount { count, gas_factor });
        }
    }
    if let Some(blobs) = plan.blobs {
        let per_blob = plan.scale / blobs.blobs_each as f64;
        let seen = fit.each(|source| source.block.map_or(0.0, |block| block.blobs as f64 * per_blob));
        let counts = fit.distribute(blobs.transactions * blocks, &seen, &sizes);
        for (template, count) in templates.iter_mut().zip(counts) {
            template.blob_transactions = count;
            template.gas += count * gas::TX as f64;
            template.bytes += count * ENVELOPE_BYTES;
        }
    }
    fit.fit_work(&mut templates);
    templates
}

impl Template {
    fn add(&mut self, band: &Band, amount: BandAmount) {
        self.bands.push(amount);
        self.gas += amount.count * amount.gas_factor * band.gas;
        self.bytes +=
            amount.count * (ENVELOPE_BYTES + band.calldata_bytes + band.authorizations * AUTHORIZATION_BYTES);
        self.mean_work += band.work * (amount.count * amount.gas_factor);
    }
}

/// Scales amounts to the plan's totals. Every slice of numbers that its methods take or return has one entry per
/// source block.
struct TemplateFitter<'a> {
    sources: &'a [SourceBlock<'a>],
    repeats: Vec<f64>,
}

impl TemplateFitter<'_> {
    fn each(&self, amount: impl Fn(&SourceBlock) -> f64) -> Vec<f64> {
        self.sources.iter().map(amount).collect()
    }

    /// Sums `amounts` over all blocks of the schedule, counting each source block as often as it is repeated.
    fn total(&self, amounts: &[f64]) -> f64 {
        amounts.iter().zip(&self.repeats).map(|(amount, repeats)| amount * repeats).sum()
    }

    /// Distributes `total` over the source blocks in proportion to what was `seen` in them.
    ///
    /// Something that appears in only a few sampled blocks must not pile up in them, so the scale factor is capped.
    /// The rest is distributed in proportion to `fallback`, or evenly if that is all zeros.
    fn distribute(&self, total: f64, seen: &[f64], fallback: &[f64]) -> Vec<f64> {
        let showing =
            seen.iter().zip(&self.repeats).filter(|(seen, repeats)| **seen * **repeats > 0.0).count();
        let factor = if showing == 0 { 0.0 } else { (total / self.total(seen)).min(1.0 + showing as f64) };
        let rest = (total - factor * self.total(seen)).max(0.0);
        let even = vec![1.0; seen.len()];
        let fallback = if self.total(fallback) > 0.0 { fallback } else { &even };
        let rest_factor = rest / self.total(fallback).max(f64::MIN_POSITIVE);
        seen.iter().zip(fallback).map(|(seen, fallback)| seen * factor + fallback * rest_factor).collect()
    }

    /// Returns, for each source block, the gas of its `counts` transactions of `shape` relative to the band's mean.
    fn gas_factors(&self, band: &Band, shape: Option<ShapeId>, counts: &[f64]) -> Vec<f64> {
        let factors = self.each(|source| match source.sum_of(shape) {
            Some(sum) if band.form != TxForm::Transfer => {
                (sum.gas as f64 / sum.count as f64 / band.gas).clamp(1.0 / MAX_GAS_FACTOR, MAX_GAS_FACTOR)
            }
            _ => 1.0,
        });
        let weighted: Vec<_> = factors.iter().zip(counts).map(|(factor, count)| factor * count).collect();
        let mean = self.total(&weighted) / self.total(counts);
        factors.into_iter().map(|factor| if mean > 0.0 { factor / mean } else { 1.0 }).collect()
    }

    fn fit_work(&self, templates: &mut [Template]) {
        for item in VARYING_WORK {
            let measure = measure_of(item);
            let factors = self.work_factors(templates, |work| work[item], |work| work[measure]);
            for (template, factor) in templates.iter_mut().zip(factors) {
                template.work.items.push((item, factor));
            }
        }
        for &precompile in Precompile::all() {
            let calls = |work: &Work| work.precompile(precompile).0;
            let factors = self.work_factors(templates, calls, calls);
            for (template, factor) in templates.iter_mut().zip(factors) {
                template.work.precompiles.push((precompile, factor));
            }
        }
    }

    /// Returns factors that make the `generated` work vary between blocks as the `measured` work does, without
    /// changing its total.
    fn work_factors(
        &self,
        templates: &[Template],
        generated: impl Fn(&Work) -> f64,
        measured: impl Fn(&Work) -> f64,
    ) -> Vec<f64> {
        let expected: Vec<_> = templates.iter().map(|template| generated(&template.mean_work)).collect();
        let mut seen = Vec::with_capacity(expected.len());
        for ((source, template), expected) in self.sources.iter().zip(templates).zip(&expected) {
            let usual = measured(&template.mean_work);
            seen.push(match source.work() {
                Some(work) if usual > 0.0 && source.size > 0.0 => {
                    expected * measured(work) * (template.gas / source.size) / usual
                }
                _ => *expected,
            });
        }
        let amounts = self.distribute(self.total(&expected), &seen, &expected);
        let factor = |(amount, expected): (f64, f64)| if expected > 0.0 { amount / expected } else { 1.0 };
        amounts.into_iter().zip(expected).map(factor).collect()
    }
}
