//! The description of a world and of its traffic, which the planner writes and `reprise-world` plays.
//!
//! A world is a generated state: contracts, storage and accounts in which copied traffic does the source's work. A
//! description holds all that decides a world's bytes, so a file gives the same world whatever release plays it. In a
//! file, a description is the options of the scenario `worldtx`, and only this module knows their names.

mod grow;
mod keys;
mod layout;
mod prices;
mod read;
mod size;
mod spec;
mod stored;
#[cfg(test)]
mod tests;
mod traffic;
mod typical;
mod write;

pub use layout::StateLayout;
pub use prices::BuildPrices;
pub use size::WorldSize;
pub use spec::{InstructionMix, WorldSpec};
pub use stored::{PRELOADED_FACTORY, PRELOADED_INDEX, Preloaded};
pub use traffic::{Band, LogKind, PrecompileUse, Traffic, TxForm};
pub use typical::Typical;

/// The scenario that plays a [`Description`].
pub const SCENARIO: &str = "worldtx";

/// One entry's traffic, and the world that it plays in.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The state. Entries with the same `WorldSpec` share one world.
    pub world: WorldSpec,
    /// The transactions.
    pub traffic: Traffic,
    /// How long the set-up may take, as a multiple of [`WorldSize::BLOCKS`] full blocks.
    pub setup_time: f64,
    /// The factor by which the load will raise the base fee.
    pub fee_growth: f64,
}

impl Description {
    /// A description with the usual time for the set-up, and a load that leaves the base fee as it is.
    pub fn new(world: WorldSpec, traffic: Traffic) -> Self {
        Self { world, traffic, setup_time: 1.0, fee_growth: 1.0 }
    }
}
