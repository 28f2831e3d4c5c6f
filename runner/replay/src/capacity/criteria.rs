//! What steps are judged against.

/// By default, blocks are slow once they take this many times as long as on the idle chain.
pub(super) const DEFAULT_MAX_SLOWDOWN: f64 = 1.25;

#[derive(Clone, Copy, Debug)]
pub(super) struct Criteria {
    /// The idle chain's time between blocks. It is `None` for a node that mines on demand.
    pub(super) idle_block_seconds: Option<f64>,
    /// The time between blocks in seconds, but at least 1.
    pub(super) block_period: f64,
    /// A step fails if its 99th percentile of inclusion exceeds this.
    pub(super) max_latency_seconds: f64,
    /// The most blobs that a block takes.
    pub(super) max_blobs: u64,
    /// A step fails if its blocks take this many times `idle_block_seconds`. With `None`, a step is judged only by what
    /// was mined, and how soon.
    pub(super) max_slowdown: Option<f64>,
}
