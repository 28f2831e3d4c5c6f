//! What Spamoor can play in place of `worldtx`, which it lacks.

use reprise_engine::config::{Entry, Map};
use reprise_shared::world::{Description, SCENARIO};

/// What `gasburnertx` needs for its loop to start.
const LEAST_BURN: f64 = 40_000.0;

/// A scenario of Spamoor's and its options, with about the gas of `entry`, if that is of `worldtx`.
pub fn stand_in(entry: &Entry) -> Option<(&'static str, Map)> {
    (entry.scenario == SCENARIO).then_some(())?;
    // Options that cannot be read are refused when the entry is started.
    let mean_gas = Description::of_entry(entry)?.map_or(0.0, |own| own.traffic.mean(|band| band.gas));
    Some(match mean_gas {
        LEAST_BURN.. => ("gasburnertx", Map::default().with("gas_units_to_burn", mean_gas.round() as u64)),
        _ => ("eoatx", Map::default()),
    })
}
