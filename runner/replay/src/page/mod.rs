//! The pages called `report.html`. Each is one file, with no script and nothing to fetch.

mod blocks;
pub(crate) mod node;
mod replay;
pub(crate) mod run;

pub(crate) use replay::replay_page;
pub use run::run_page;

/// Formats a value, or gives a dash if it was not measured.
pub(crate) fn or_dash(value: Option<f64>, format: fn(f64) -> String) -> String {
    value.map_or("–".into(), format)
}
