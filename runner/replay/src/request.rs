//! What the user asks to have replayed, before anything is known about the devnet.

use std::time::Duration;

use reprise_engine::BlobProbe;
use reprise_shared::{
    compare::Measures,
    plan::{Mapping, Plan},
    profile::Profile,
    state::StateSize,
};

use crate::{
    error::ReplayError,
    preflight::{BlockSettings, Demand},
    window::Timetable,
};

const DEFAULT_SLOTS: u32 = 40;
const DEFAULT_TRACE_TIME: Duration = Duration::from_secs(60);
/// A devnet needs blocks of this size to install a world for mainnet's traffic within its set-up.
const MAINNET_GAS_LIMIT: f64 = 60e6;

/// What to replay.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The traffic to copy. For a changed mix, it is the result of [`Profile::with_mix`].
    pub source: Profile,
    /// How the traffic is turned into scenario entries.
    pub mapping: Mapping,
    /// The multiple of the source's traffic to play.
    pub scale: f64,
    /// How many slots to measure. It must be at least 1.
    pub slots: u32,
    /// Whether the load varies as the source's did from block to block, instead of staying at its mean.
    pub bursts: bool,
    /// The size of the world, as a multiple of what the load needs. With 0 there is no world.
    pub world: f64,
    /// The size of the state of a devnet that is started for this replay. By default the state holds only the world.
    pub state: Option<StateSize>,
    /// How long tracing the devnet may take afterwards. With zero, nothing is traced.
    pub trace_time: Duration,
}

impl Request {
    /// A request for 40 slots of the source's mean load, with the faithful mapping.
    pub fn new(source: Profile) -> Self {
        Self {
            source,
            mapping: Mapping::default(),
            scale: 1.0,
            slots: DEFAULT_SLOTS,
            bursts: false,
            world: 1.0,
            state: None,
            trace_time: DEFAULT_TRACE_TIME,
        }
    }

    /// The block interval and the gas limit with which a devnet carries this load at steady fees.
    ///
    /// # Errors
    /// If the profile cannot be planned.
    pub fn block_settings(&self, slot: Duration) -> Result<BlockSettings, ReplayError> {
        let mut settings = self.demand(slot)?.block_settings(slot);
        if self.world > 0.0 {
            settings.gas_limit = settings.gas_limit.max(MAINNET_GAS_LIMIT);
        }
        Ok(settings)
    }

    /// Whether to probe the devnet's pool with a blob transaction. Only a source with blobs needs that probe.
    pub fn blob_probe(&self) -> BlobProbe {
        let mut weights = self.source.tx_types.values().filter_map(|stats| stats.weights.as_ref());
        if weights.any(|weights| weights.total().blobs > 0) { BlobProbe::Send } else { BlobProbe::Skip }
    }

    /// The factor of the load in each slot. It is empty without bursts.
    pub(crate) fn multipliers(&self, timetable: Timetable) -> Vec<f64> {
        if self.bursts { timetable.multipliers(&self.source.bursts) } else { Vec::new() }
    }

    pub(crate) fn demand(&self, slot: Duration) -> Result<Demand, ReplayError> {
        let gas = Plan::new(&self.source, self.mapping, self.scale)?.gas_per_slot();
        let multipliers = self.multipliers(Timetable::new(self.slots, slot, None));
        if self.bursts && multipliers.is_empty() {
            return Err(ReplayError::NoBursts);
        }
        let blobs = Measures::of(&self.source).blobs_per_slot.unwrap_or(0.0) * self.scale;
        let peak = multipliers.into_iter().fold(1.0, f64::max);
        Ok(Demand { gas, blobs, peak, slots: self.slots })
    }
}
