//! What a node says of itself.

use reprise_shared::text::{compact, excerpt, millis, significant};
use serde::{Deserialize, Serialize};

/// One of the node's metrics over a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Series {
    /// `Execution`, `Commit`, `Pool`, `CPU`, `Memory`, `Go heap`, or what the user named.
    pub name: String,
    /// `ms`, `transactions`, `cores`, `bytes`, `per second`, or empty.
    pub unit: String,
    /// The node's series that it is made of.
    pub source: String,
    /// The seconds since the set-up was over, and the value then.
    pub points: Vec<(f64, f64)>,
}

impl Series {
    /// The name of the milliseconds that the node takes to import a block.
    pub const EXECUTION: &str = "Execution";
    /// The name of the cores that the node keeps busy.
    pub const CPU: &str = "CPU";

    /// The mean of its values from `start` to `end` seconds. `None` if it has none there.
    pub fn mean_between(&self, start: f64, end: f64) -> Option<f64> {
        let within = self.points.iter().filter(|(seconds, _)| (start..=end).contains(seconds));
        let values: Vec<_> = within.map(|(_, value)| *value).collect();
        (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
    }

    /// Its name, its median and its highest value. `None` without points.
    pub fn summary(&self) -> Option<[String; 3]> {
        let mut values: Vec<_> = self.points.iter().map(|(_, value)| *value).collect();
        values.sort_by(f64::total_cmp);
        let show = |value: &f64| match self.unit.as_str() {
            "ms" => millis(*value),
            "cores" => format!("{} cores", significant(*value, 2)),
            "bytes" => format!("{} MB", significant(value / 1e6, 3)),
            unit => format!("{} {}", compact(*value), excerpt(unit, 20)).trim_end().to_owned(),
        };
        Some([excerpt(&self.name, 80), show(values.get(values.len() / 2)?), show(values.last()?)])
    }
}
