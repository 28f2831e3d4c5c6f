//! Decides which transactions each block of a recording holds, so that the blocks vary as the source's do.
//!
//! Each block is modelled on one block of the profile's sample. The sample is only a part of the source, so its
//! amounts are scaled until all blocks together have the totals of the plan.

mod sequence;
mod template;

use reprise_shared::plan::BlockPlan;

use self::template::Template;
use crate::{Variation, random::Random};

/// Identifies a band by the index of its stream and its index within that stream.
#[derive(Clone, Copy, Debug)]
struct BandId {
    stream: usize,
    band: usize,
}

/// The contents of a number of blocks.
#[derive(Clone, Debug)]
pub struct Schedule {
    bands: Vec<BandId>,
    templates: Vec<Template>,
    /// For each block, the template that it follows.
    sequence: Vec<usize>,
    seed: u64,
}

/// One block of a schedule.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScheduledBlock<'a> {
    /// The block's transactions without blobs, in order.
    pub transactions: Vec<ScheduledTransaction<'a>>,
    /// The number of blob transactions that the block has in addition.
    pub blob_transactions: u64,
}

/// The arguments with which to request one transaction from
/// [`Generator::next_of_band`](crate::Generator::next_of_band).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ScheduledTransaction<'a> {
    /// An index into the plan's streams.
    pub stream: usize,
    /// An index into that stream's bands.
    pub band: usize,
    /// How the transaction differs from that band's mean.
    pub variation: Variation<'a>,
}

impl Schedule {
    /// The same plan, number of blocks and seed give the same schedule.
    pub fn new(plan: &BlockPlan, blocks: usize, seed: u64) -> Self {
        let streams = plan.streams.iter().enumerate();
        let bands: Vec<_> = streams
            .flat_map(|(stream, planned)| (0..planned.shapes.len()).map(move |band| BandId { stream, band }))
            .collect();
        let sources = template::sources(plan);
        let repeats = sequence::repeats(&sources, blocks);
        let templates = template::fit(plan, &bands, &sources, &repeats);
        let sequence = sequence::interleave(&repeats, &mut Random::new(&[seed]));
        Self { bands, templates, sequence, seed }
    }

    /// Returns the approximate gas of the heaviest block.
    pub fn max_gas(&self) -> f64 {
        self.sequence.iter().map(|template| self.templates[*template].gas).fold(0.0, f64::max)
    }

    /// Returns the approximate size of the signed transactions in the largest block, in bytes.
    pub fn max_bytes(&self) -> f64 {
        self.sequence.iter().map(|template| self.templates[*template].bytes).fold(0.0, f64::max)
    }

    /// Yields the blocks in order.
    pub fn blocks(&self) -> impl Iterator<Item = ScheduledBlock<'_>> {
        let mut random = Random::new(&[self.seed, self.sequence.len() as u64]);
        let mut counters = vec![RoundingCounter::default(); self.bands.len()];
        let mut blob_counter = RoundingCounter::default();
        self.sequence.iter().map(move |template| {
            let template = &self.templates[*template];
            // Each band's transactions are spread evenly over the block.
            let mut placed = Vec::new();
            for ((id, amount), counter) in self.bands.iter().zip(&template.bands).zip(&mut counters) {
                let count = counter.take(amount.count);
                let variation = Variation { gas: amount.gas_factor, work: &template.work };
                let transaction = ScheduledTransaction { stream: id.stream, band: id.band, variation };
                for turn in 0..count {
                    let position = (turn as f64 + random.fraction()) / count as f64;
                    placed.push((position, transaction));
                }
            }
            placed.sort_by(|a, b| a.0.total_cmp(&b.0));
            ScheduledBlock {
                transactions: placed.into_iter().map(|(_, transaction)| transaction).collect(),
                blob_transactions: blob_counter.take(template.blob_transactions),
            }
        })
    }
}

/// Turns amounts into whole numbers whose sum stays nearest to theirs.
#[derive(Clone, Copy, Debug, Default)]
struct RoundingCounter {
    asked: f64,
    given: u64,
}

impl RoundingCounter {
    fn take(&mut self, amount: f64) -> u64 {
        self.asked += amount;
        let count = (self.asked.round() as u64).saturating_sub(self.given);
        self.given += count;
        count
    }
}
