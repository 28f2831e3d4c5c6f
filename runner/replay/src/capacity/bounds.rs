//! The user's settings for a search.

use std::time::Duration;

use alloy_primitives::U256;
use tokio::time::Instant;

const DEFAULT_MAX_SCALE: f64 = 10_000.0;

/// Where a search starts, and what bounds it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bounds {
    /// The scale of the first step.
    pub first_scale: f64,
    /// The highest scale that may be tried.
    pub max_scale: f64,
    /// How long the search may take, counted from the creation of these bounds. By default it is 360 block periods.
    pub time: Option<Duration>,
    /// The most wei that the root wallet may spend. By default it may spend all that it holds.
    pub wei: Option<U256>,
    /// A step fails if its 99th percentile of inclusion exceeds this. By default it is the time of three blocks.
    pub latency: Option<Duration>,
    /// A step fails if its blocks take more than this many times as long as on the idle chain. Infinity turns that
    /// off. By default it is 1.25, and off for a node that
    /// [rests between blocks](reprise_engine::Survey::rests_between_blocks).
    pub block_slowdown: Option<f64>,
    /// How many slots a short step is measured for. By default it is measured for eight block periods.
    pub slots: Option<u32>,
    pub(super) began: Instant,
}

impl Default for Bounds {
    fn default() -> Self {
        Self {
            first_scale: 1.0,
            max_scale: DEFAULT_MAX_SCALE,
            time: None,
            wei: None,
            latency: None,
            block_slowdown: None,
            slots: None,
            began: Instant::now(),
        }
    }
}
