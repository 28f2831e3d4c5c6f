//! The code that the Reprise web page and the command line share, from a node's replies to a scenario file.
//!
//! ```text
//! rpc ──► scan ──► profile ──► plan ──► config (YAML)
//!                    ▲  │
//!            csv ────┘  └──► compare, charts
//! ```
//!
//! | Module | Job |
//! |---|---|
//! | [`rpc`], [`wire`] | Call a node, and parse its blocks and receipts. |
//! | [`scan`], [`tokens`] | Fetch a range of blocks, classify and trace their transactions, and name their tokens. |
//! | [`profile`], [`csv`], [`source`] | Hold the totals of a scan, and read and write them as files. |
//! | [`mix`], [`plan`], [`config`] | Turn a profile into a scenario file that replays its traffic. |
//! | [`work`], [`world`], [`state`], [`rules`] | Describe a node's work, the state that it runs on, and a chain's rules. |
//! | [`compare`], [`charts`] | Compare two profiles, and draw them. |
//!
//! The crate uses no async runtime, file system or DOM, and builds both natively and for WebAssembly. It reaches the
//! outside world only through [`rpc::Transport`] and [`rpc::Clock`], so the page and the command line run the same
//! code and write the same bytes.

mod activity;
pub mod api;
pub mod charts;
mod classify;
pub mod compare;
pub mod config;
pub mod csv;
mod encoding;
pub mod gas;
pub mod html;
mod json_format;
pub mod mix;
mod mix_factors;
pub mod plan;
pub mod profile;
pub mod result_file;
pub mod rpc;
pub mod rules;
pub mod scan;
pub mod shard;
pub mod source;
pub mod state;
pub mod text;
pub mod tokens;
mod trace;
mod tx_type;
pub mod wire;
pub mod work;
pub mod world;

/// The configuration for a property test that runs the same `cases` every time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
