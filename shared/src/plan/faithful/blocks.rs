//! The plan for a recording, whose blocks are built one by one.
//!
//! It has the same bands as an export. They are typed values instead of options, and their rates are per source block.

use super::{
    assign, bands, expected,
    group::{SpamoorScenario, TxGroup},
    merge, planned_work,
    source::{EnvelopeShares, SourceTraffic},
    world::WorldPlan,
};
use crate::{
    compare::Measures,
    plan::{PlanError, SCALE_RANGE, Target, WORLD_RANGE, stream::MIN_WALLETS},
    profile::{BlockSample, Profile, ShapeId},
    rules::GasSchedule,
    work::Work,
    world::{Traffic, WorldSpec},
};

/// The traffic of blocks that are built one by one, each of which stands for one block of the source.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockPlan {
    /// The state that the traffic plays in.
    pub world: WorldSpec,
    /// What the mean block makes a node do.
    pub work: Work,
    /// All transactions that carry no blobs.
    pub streams: Vec<PlannedStream>,
    /// The transactions that carry blobs, if there are any.
    pub blobs: Option<PlannedBlobs>,
    /// The traffic as a multiple of the source's.
    pub scale: f64,
    /// The source blocks to follow.
    pub sample: BlockSample,
    /// Where there is no sample, the transaction counts of some source blocks.
    pub transaction_counts: Vec<u64>,
    /// The measures that the mean block should have.
    pub asked: Measures,
    /// What was changed to suit the [`Target`].
    pub changes: Vec<String>,
    /// What was assumed or set aside.
    pub notes: Vec<String>,
}

/// Transactions that share their wallets.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlannedStream {
    /// The transactions. Their rate is per block.
    pub traffic: Traffic,
    /// How many wallets send them.
    pub wallets: usize,
    /// For each band, the source's transactions that it stands for, if a scan has counted them.
    pub shapes: Vec<Option<ShapeId>>,
}

/// Plain transfers that carry blobs.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PlannedBlobs {
    /// How many there are in the mean block.
    pub transactions: f64,
    /// The blobs of each.
    pub blobs_each: u64,
}

impl BlockPlan {
    /// Plans `scale` times the profile's traffic. [`Target::window`] is the number of blocks that will be measured.
    ///
    /// # Errors
    /// See [`PlanError`]. Exact blocks need a world, so its size cannot be 0.
    pub fn new(profile: &Profile, scale: f64, target: &Target) -> Result<Self, PlanError> {
        if !SCALE_RANGE.contains(&scale) {
            return Err(PlanError::Scale);
        }
        if !WORLD_RANGE.contains(&target.world) {
            return Err(PlanError::World);
        }
        let blocks = profile.counted_blocks() / scale;
        let (mut source, mut notes) = SourceTraffic::of(profile, blocks);
        let mut changes = source.limit_to(target);
        let assigned = assign::assign_scenarios(&source, GasSchedule::OSAKA, target.tx_bytes);
        let entries = merge::merged(assigned.for_spamoor.clone());
        if entries.is_empty() {
            return Err(PlanError::NoTraffic);
        }
        notes.push(expected::note(profile));
        let world = WorldPlan::for_blocks(&source, target, peak_to_mean(profile), &mut changes);
        let bands_by_entry = bands::for_entries(&entries, &assigned.for_world, &source, target);

        let mut streams = Vec::new();
        let mut blobs = None;
        for (entry, bands) in entries.iter().zip(bands_by_entry) {
            if let SpamoorScenario::Blobs(blobs_each) = entry.scenario {
                blobs = Some(PlannedBlobs { transactions: entry.rate, blobs_each });
                continue;
            }
            let bands: Vec<_> = bands.into_iter().map(with_authorizations_in_world).collect();
            let traffic = world.traffic(&bands, EnvelopeShares::of(profile, entry.tx_type));
            let wallets = (world.wallets_for(&traffic).ceil() as usize).max(MIN_WALLETS as usize);
            streams.push(PlannedStream {
                traffic,
                wallets,
                shapes: bands.iter().map(|band| band.shape).collect(),
            });
        }
        Ok(Self {
            world: world.into_spec(),
            work: source.work_per_slot(),
            streams,
            blobs,
            scale,
            sample: profile.sample_blocks.clone(),
            transaction_counts: profile.bursts.clone(),
            asked: Measures { typical_work: Some(planned_work(&source)), ..Measures::over(profile, blocks) },
            changes,
            notes,
        })
    }

    /// The gas of the mean block.
    pub fn gas_per_block(&self) -> f64 {
        let of_stream =
            |stream: &PlannedStream| stream.traffic.mean(|band| band.gas) * stream.traffic.per_block();
        let of_blobs =
            self.blobs.map_or(0.0, |blobs| blobs.transactions * GasSchedule::OSAKA.transfer as f64);
        self.streams.iter().map(of_stream).sum::<f64>() + of_blobs
    }
}

/// A recording runs none of Spamoor's scenarios, so the world sends the authorizations that `setcodetx` would.
fn with_authorizations_in_world(band: TxGroup) -> TxGroup {
    match band.scenario {
        SpamoorScenario::SetCode(per_tx) => TxGroup {
            scenario: SpamoorScenario::TransferWithData,
            world_authorizations: per_tx as f64,
            ..band
        },
        _ => band,
    }
}

/// The heaviest block that the profile knows, as a multiple of the mean block.
fn peak_to_mean(profile: &Profile) -> f64 {
    // Each block's size in gas, or else in transactions, and how many of the source's blocks it stands for.
    let sizes: Vec<_> = if profile.sample_blocks.is_empty() {
        profile.bursts.iter().map(|count| (*count as f64, 1.0)).collect()
    } else {
        profile.sample_blocks.weighted().map(|(block, weight)| (block.gas() as f64, weight)).collect()
    };
    let blocks: f64 = sizes.iter().map(|(_, weight)| weight).sum();
    let total: f64 = sizes.iter().map(|(size, weight)| size * weight).sum();
    sizes.iter().map(|(size, _)| size * blocks / total).fold(1.0, f64::max)
}
