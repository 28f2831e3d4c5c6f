//! What Spamoor can play in place of `worldtx`, which it lacks.

use reprise_engine::config::{Entry, Map, Value};

/// What `gasburnertx` needs for its loop to start.
const LEAST_BURN: f64 = 40_000.0;

/// A scenario of Spamoor's and its options, with about the gas of `entry`, if that is of `worldtx`.
pub fn stand_in(entry: &Entry) -> Option<(&'static str, Map)> {
    (entry.scenario == "worldtx").then_some(())?;
    let numbers = |key, default| -> Vec<f64> {
        let text = entry.config.get(key).and_then(Value::as_str).unwrap_or(default);
        text.split_whitespace().filter_map(|word| word.parse().ok()).collect()
    };
    let (shares, gas) = (numbers("shares", "1"), numbers("gas", "100000"));
    let mean = shares.iter().zip(gas.iter().cycle()).map(|(share, gas)| share * gas).sum::<f64>()
        / shares.iter().sum::<f64>();
    Some(match mean {
        LEAST_BURN.. => ("gasburnertx", Map::default().with("gas_units_to_burn", mean.round() as u64)),
        _ => ("eoatx", Map::default()),
    })
}
