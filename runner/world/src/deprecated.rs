//! Earlier names that the `worldtx` scenario still uses.
// TEMPORARY

use alloy_primitives::{Address, Bytes};
use reprise_shared::rules::ChainRules;

use crate::{GasProbe, Installation, InstalledParts, Prices, World};

/// The earlier name of [`InstalledParts`].
#[deprecated(note = "Use `InstalledParts`.")]
pub type Extent = InstalledParts;
/// The earlier name of [`GasProbe`].
#[deprecated(note = "Use `GasProbe`.")]
pub type Trial = GasProbe;

impl World {
    /// The earlier name of [`Self::factory`].
    #[deprecated(note = "Use `factory`.")]
    pub fn founder(&self) -> Address {
        Self::factory(self)
    }

    /// The earlier name of [`Self::clone_factory`].
    #[deprecated(note = "Use `clone_factory`.")]
    pub fn clone_founder(&self) -> Address {
        Self::clone_factory(self)
    }

    /// The earlier name of [`Self::factory_init_code`].
    #[deprecated(note = "Use `factory_init_code`.")]
    pub fn founder_init_code() -> Bytes {
        Self::factory_init_code()
    }

    /// The earlier name of [`Self::mapping_slots`].
    #[deprecated(note = "Use `mapping_slots`.")]
    pub fn deep_slots(&self) -> u32 {
        Self::mapping_slots(self)
    }
}

impl Installation<'_> {
    /// The earlier name of [`Self::max_gas`].
    #[deprecated(note = "Use `max_gas`.")]
    pub fn most_gas(rules: ChainRules) -> f64 {
        Self::max_gas(rules)
    }
}

impl Prices {
    /// The earlier name of [`Self::probes`].
    #[deprecated(note = "Use `probes`.")]
    pub fn trials(world: &World) -> Vec<GasProbe> {
        Self::probes(world)
    }
}
