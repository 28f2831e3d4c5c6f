//! The names of the files that the commands write into `--out-dir`.

/// A profile.
pub(crate) const SUMMARY: &str = "summary.json";
/// A profile's figures for each block.
pub(crate) const ROWS: &str = "per_block.csv";
/// The tokens that a scan has seen.
pub(crate) const TOKENS: &str = "tokens.json";
/// The state of an unfinished scan, from which `--resume` continues.
pub(crate) const CHECKPOINT: &str = "checkpoint.json";

/// How close a replay came to its source.
pub(crate) const FIDELITY: &str = "fidelity.json";
/// The profile of the blocks that a replay has filled.
pub(crate) const REPLAY_SUMMARY: &str = "replay_summary.json";
/// The engine's report of the run behind a replay or a capacity search.
pub(crate) const RUN_REPORT: &str = "run.json";
/// The run report that `reprise merge` makes from those of shards.
pub(crate) const MERGED_REPORT: &str = "report.json";
/// The result of a capacity search.
pub(crate) const CAPACITY: &str = "capacity.json";
/// The result of a benchmark.
pub(crate) const BENCH: &str = "bench.json";
/// The result of a replay, a capacity search or a benchmark as a web page.
pub(crate) const HTML_REPORT: &str = "report.html";
