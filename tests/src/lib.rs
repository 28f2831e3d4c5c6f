//! Nodes and helpers for the end-to-end tests.
//!
//! | To | Use |
//! |---|---|
//! | Send transactions to a real anvil or geth | [`devnet`] |
//! | Scan a chain whose blocks are known beforehand | [`chain_node`], with the real blocks of [`recorded`] |
//! | Make a node's connections fail, hang or lag | [`proxy`] |
//! | Change what a node answers to single calls | [`middleware`], and [`signed_tx`] to decode the transactions |
//! | Wait for something, or let time pass | [`clock`] |

mod binary;
pub mod chain_node;
pub mod clock;
pub mod devnet;
pub mod middleware;
pub mod proxy;
pub mod recorded;
pub mod signed_tx;
pub mod typical;

use std::{
    env,
    fs::File,
    io::{self, Write},
    thread,
};

pub use binary::{reprise, reprise_path, reprise_with_hangups};

/// Reports that the running test is skipped, and why.
///
/// nextest hides what a passing test prints, so the line goes to the file that `REPRISE_SKIP_LOG` names, if it is set.
///
/// # Panics
/// If `REPRISE_NO_SKIPS` is set, as it is in CI.
pub fn say_skipped(reason: &str) {
    assert!(
        env::var_os("REPRISE_NO_SKIPS").is_none(),
        "REPRISE_NO_SKIPS is set, and this test would be skipped: {reason}"
    );
    let line = format!("skipped {}: {reason}\n", thread::current().name().unwrap_or("test"));
    let written = match env::var_os("REPRISE_SKIP_LOG") {
        Some(path) => File::options()
            .create(true)
            .append(true)
            .open(path)
            .and_then(|mut log| log.write_all(line.as_bytes())),
        // `eprintln!` would be captured by the test harness.
        None => io::stderr().write_all(line.as_bytes()),
    };
    written.expect("the skip can be reported");
}

/// The example's `summary.json` without its one point evaluation, for which a node would spend seconds on loading the
/// KZG set-up.
pub fn example_without_point_evaluation() -> String {
    include_str!("../../examples/mainnet/summary.json").replace("point_evaluation", "left_out")
}

/// The path of a file in `tests/released`, which holds files that earlier releases wrote.
pub fn released(name: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("released").join(name)
}
