//! Test nodes and helpers for the end-to-end tests.

mod binary;
pub mod chain_node;
pub mod devnet;
pub mod middle;
pub mod proxy;
pub mod raw;
pub mod recorded;
pub mod typical;

pub use binary::{reprise, reprise_path, reprise_with_hangups};

/// Says that the running test is skipped, and why, past the test harness's capture of output.
pub fn say_skipped(reason: &str) {
    use std::io::Write;
    let test = std::thread::current().name().unwrap_or("test").to_owned();
    let _ = writeln!(std::io::stderr(), "skipped {test}: {reason}");
}

/// The path of a file that the first release wrote.
pub fn released(name: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("released").join(name)
}
