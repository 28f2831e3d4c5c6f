//! Chooses a scenario that Spamoor can run instead of `worldtx`, which it does not have.

use reprise_engine::config::{Entry, Map};
use reprise_shared::world::{Description, SCENARIO};

/// The least gas with which the loop of `gasburnertx` starts.
const LEAST_BURN: f64 = 40_000.0;

/// If `entry` is a `worldtx` entry, returns the name and options of a Spamoor scenario that uses about as much gas.
pub fn stand_in(entry: &Entry) -> Option<(&'static str, Map)> {
    if entry.scenario != SCENARIO {
        return None;
    }
    // Invalid options count as no gas here. They are refused when the entry is started.
    let mean_gas =
        Description::of_entry(entry)?.map_or(0.0, |description| description.traffic.mean(|band| band.gas));
    Some(match mean_gas {
        LEAST_BURN.. => ("gasburnertx", Map::default().with("gas_units_to_burn", mean_gas.round() as u64)),
        _ => ("eoatx", Map::default()),
    })
}
