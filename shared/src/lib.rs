//! What the Reprise page and runner share: everything between a node's replies and a scenario file.
//!
//! ```text
//! rpc ──► scan ──► profile ──► plan ──► config (YAML)
//!        │   │      ▲   │        ▲
//!   tokens   trace  csv └► charts work
//! ```
//!
//! The crate has no runtime, files or DOM, and builds natively and for WebAssembly. It reaches the
//! outside through [`rpc::Transport`] and [`rpc::Clock`], so the page and the command line run the same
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
pub mod mix;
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
pub mod wire;
pub mod work;
pub mod world;

/// Property tests that run the same cases every time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
